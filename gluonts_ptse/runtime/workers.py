"""Run tasks here, on joblib's processes or on a Dask cluster, behind one small interface."""

import ctypes
import os
import platform
import signal
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Generic, Self, TypeVar
from weakref import WeakSet

import cloudpickle
from joblib import Parallel, delayed, effective_n_jobs
from joblib.externals.loky import process_executor
from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend
from tqdm import tqdm

from .third_party import ignored_warnings
from .threads import limit_threads

T = TypeVar("T")

# On a worker: the bytes that a cluster delivered, and the objects unpacked from broadcasts.
_delivered: dict[str, bytes] = {}
_unpacked: dict[str, Any] = {}
_MAX_UNPACKED = 4
_BAR_LOCK = threading.RLock()
# For each of glibc's thresholds: its number in `mallopt`, and our value in bytes.
_MALLOC_THRESHOLDS = {"MALLOC_TRIM_THRESHOLD_": (-1, 2**28), "MALLOC_MMAP_THRESHOLD_": (-3, 2**25)}
_MALLOC_DEFAULT = 2**17


@dataclass(frozen=True)
class Broadcast(Generic[T]):
    """A handle to an object that many tasks need, and that each worker should receive once."""

    key: str
    path: Path | None = None
    content: T | None = field(default=None, repr=False)

    def open(self) -> T:
        if self.content is not None:
            return self.content
        if (content := _unpacked.get(self.key)) is None:
            content = cloudpickle.loads(
                self.path.read_bytes() if self.path else _delivered[self.key]
            )
            # Local workers outlive a job and are never told that it ended.
            for key in list(_unpacked)[: 1 - _MAX_UNPACKED]:
                _unpacked.pop(key, None)
            _unpacked[self.key] = content
        return content


class Workers:
    """The workers that `n_jobs` and the active joblib configuration ask for."""

    def __init__(self, n_jobs: int | None) -> None:
        backend, _ = get_active_backend()
        if isinstance(backend, MultiprocessingBackend):
            backend = LokyBackend()  # neither MXNet nor PyTorch survives a fork
        self._backend = backend
        self._client: Any = getattr(backend, "client", None)
        # On a cluster all of its threads are used, whatever `n_jobs` says.
        self.count = max(1, effective_n_jobs(n_jobs if self._client is None else -1))
        self.on_cluster = self._client is not None
        self.scheduler = self._client.scheduler.address if self._client else None
        self.in_process = self.count == 1 and not self.on_cluster
        self._cleanup = ExitStack()
        self._may_start_processes = isinstance(backend, LokyBackend)
        self._running: WeakSet[Any] = WeakSet()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        with self._cleanup, ignored_warnings():  # joblib's, about the tasks that we cancel
            for results in list(self._running):
                results.close()

    def send(self, content: T) -> Broadcast[T]:
        """Make `content` available to tasks until these workers are closed."""
        key = f"ptse-{uuid.uuid4().hex}"
        if self._client is not None:
            self._cleanup.enter_context(_on_cluster(self._client, key, cloudpickle.dumps(content)))
            return Broadcast(key)
        if self.in_process or not isinstance(self._backend, LokyBackend):
            return Broadcast(key, content=content)
        path = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory())) / key
        path.write_bytes(cloudpickle.dumps(content))
        return Broadcast(key, path=path)

    def map(
        self,
        function: Callable[..., T],
        tasks: Sequence[tuple[Any, ...]],
        *,
        ordered: bool = True,
        retries: int = 0,
    ) -> Iterator[T]:
        """`function(*task)` for each task: in order, or else as they finish.

        A cluster tries a task that raises `retries` more times.
        """
        if self.in_process:
            return (function(*task) for task in tasks)
        if self._client is not None:
            jobs: list[Callable[[], T]] = [partial(_run, function, task) for task in tasks]
            return self._map_on_cluster(jobs, ordered, retries)
        calls = [delayed(_run)(function, task) for task in tasks]
        streams = self._backend.supports_return_generator
        parallel = Parallel(
            n_jobs=self.count,
            backend=self._backend,
            batch_size=1,
            max_nbytes=None,
            return_as=("generator" if ordered else "generator_unordered") if streams else "list",
        )
        with _ignoring_ctrl_c() if self._may_start_processes else nullcontext():
            results = parallel(calls)
        self._may_start_processes = False
        if streams:
            self._running.add(results)
        return iter(results)

    def on_each(self, function: Callable[..., T], *arguments: Any) -> dict[str, T]:
        """What `function` returns on each of a cluster's workers, by address."""
        options = {"pure": False, "allow_other_workers": True}  # if that one has died
        futures = {
            address: self._client.submit(partial(function, *arguments), workers=address, **options)
            for address in (self._client.nthreads() if self.on_cluster else ())
        }
        results = {}
        for address, future in futures.items():
            try:
                results[address] = future.result()
            except Exception as error:
                raise RuntimeError(f"The worker {address} isn't ready. {error}") from error
        return results

    def _map_on_cluster(
        self, calls: list[Callable[[], T]], ordered: bool, retries: int
    ) -> Iterator[T]:
        # Not through joblib's Parallel, which runs tasks here while a cluster is down to one
        # thread, and scatters arguments, which are then lost for good with their worker.
        from distributed import as_completed

        options = {"pure": False, "retries": retries, **self._backend.submit_kwargs}
        futures = [self._client.submit(call, **options) for call in calls]
        try:
            with self._backend.retrieval_context():
                for future in futures if ordered else as_completed(futures):
                    yield future.result()
                    future.release()  # or its worker's death would repeat it
        finally:
            for future in futures:
                future.release()


def _run(function: Callable[..., T], task: tuple[Any, ...]) -> T:
    tqdm.set_lock(_BAR_LOCK)  # its default is a semaphore, which a stopped worker would leak
    # joblib restarts a worker that grows by 300 MB, as a Transformer's forecasts make it do.
    process_executor._MAX_MEMORY_LEAK_SIZE = 4 * 2**30
    with limit_threads(1), reusing_memory():
        return function(*task)


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Stop glibc returning freed memory at once. Dask sets it to, which nearly doubles our time."""
    if "MALLOC_TRIM_THRESHOLD_" not in os.environ or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    for number, ours in _MALLOC_THRESHOLDS.values():
        libc.mallopt(number, ours)
    try:
        yield
    finally:
        for name, (number, _) in _MALLOC_THRESHOLDS.items():
            given = os.environ.get(name, "")
            libc.mallopt(number, int(given) if given.isdigit() else _MALLOC_DEFAULT)
        libc.malloc_trim(0)


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Processes started in the block ignore Ctrl-C. We stop them, without a traceback each."""
    handler = signal.getsignal(signal.SIGINT)
    with ExitStack() as undo:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            undo.callback(signal.signal, signal.SIGINT, handler)
        yield


def _receive(key: str, payload: bytes) -> None:
    _delivered[key] = payload


def _forget(key: str) -> None:
    _delivered.pop(key, None)
    _unpacked.pop(key, None)


@contextmanager
def _on_cluster(client: Any, key: str, payload: bytes) -> Iterator[None]:
    """Keep `payload` on every worker. As a plugin it also reaches those that join or restart."""
    from distributed import WorkerPlugin

    class Delivery(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            _receive(key, payload)

        def teardown(self, worker: Any) -> None:
            _forget(key)

    client.register_plugin(Delivery(), name=key)
    try:
        yield
    finally:
        if client.status == "running":
            client.unregister_worker_plugin(key)
