"""How the kernels are compiled, cached and spread over threads."""

import hashlib
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from ...runtime.threads import thread_count

logger = logging.getLogger(__name__)

# False under NUMBA_DISABLE_JIT, which runs the kernels as Python for a debugger.
COMPILING = not vars(numba.config)["DISABLE_JIT"]

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    # Kernels allocate nothing, so they need not count references to their arrays.
    "_nrt": False,
}

# Numba tests a signed index for being negative at each use, which stops loops from vectorising.
unsigned: Any = numba.uint64

# A kernel that is not inlined is built twice, and the builds may round differently. The process
# that compiles would run one of them, and those that load the cache the other.
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
kernel: Any = numba.njit(**_INNER_OPTIONS)


class EntryPoint:
    """A kernel that Python calls. It is compiled on first use, and cached on disk if possible."""

    _lock = threading.Lock()

    def __init__(self, function: Callable[..., None]) -> None:
        # Numba's cache notices changes to this function's file, but not to those that it calls.
        function.__qualname__ += f"_{_source_digest()}"
        self._dispatcher: Any
        self._cached = True
        try:
            self._dispatcher = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
        except RuntimeError:  # no folder is writable
            self._dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
            self._cached = False
        self._ready = not COMPILING

    def __call__(self, *arguments: Any) -> None:
        if not self._ready:
            self._compile(tuple(numba.typeof(argument) for argument in arguments))
        self._dispatcher(*arguments)

    def _compile(self, signature: tuple[Any, ...]) -> None:
        with self._lock, event.install_listener("numba:compile", _Announcer(self._cached)):
            try:
                self._dispatcher.compile(signature)
            except OSError:
                # A full disk fails the cache's write, after the code has been compiled.
                if not self._dispatcher.signatures:
                    raise
            self._ready = True


def run_in_blocks(work: Callable[[slice], None], num_rows: int, block_size: int) -> None:
    """Call `work` on each block of rows, on as many threads as are allowed and useful."""
    blocks = [slice(start, start + block_size) for start in range(0, num_rows, block_size)]
    num_threads = min(thread_count(), len(blocks)) if len(blocks) > 1 else 1
    if num_threads == 1:
        for block in blocks:
            work(block)
        return
    with ThreadPoolExecutor(num_threads) as pool:
        list(pool.map(work, blocks))


class _Announcer(event.Listener):
    """Hears of compilations, which happen only when the cache has nothing."""

    def __init__(self, cached: bool) -> None:
        self._cached = cached

    def on_start(self, event: Any) -> None:
        _announce(self._cached)

    def on_end(self, event: Any) -> None:
        pass


@cache
def _announce(cached: bool) -> None:
    outlook = (
        "and happens once."
        if cached
        else "in every process, until NUMBA_CACHE_DIR names a folder that can be written."
    )
    logger.warning("Compiling pTSE's kernels. This takes some seconds, %s", outlook)


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
