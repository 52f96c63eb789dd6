"""Tasks that leave their result in a file, so that a later run need not repeat them."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pyarrow as pa
from joblib.externals.loky.process_executor import TerminatedWorkerError

from ..runtime.locations import Location
from ..runtime.progress import MORE_WORKERS, Wait, counted
from ..runtime.version import code_digest
from ..runtime.workers import Workers

logger = logging.getLogger(__name__)

# A worker that is cut off from the store fails its task, which another can then do.
_RETRIES = 3


def digest(*things: object) -> str:
    """A key for some plain values and tables. It changes with the package's source code too."""
    running = hashlib.sha256(code_digest().encode())
    for each in things:
        batches = each.to_batches() if isinstance(each, pa.Table) else ()
        running.update(b"".join([repr(each).encode(), *(x.serialize() for x in batches)]))
    return running.hexdigest()[:16]


def run_missing(
    workers: Workers,
    function: Callable[..., None],
    tasks: Mapping[Location, Any],
    doing: str,
    advice: str = MORE_WORKERS,
) -> Iterator[bytes]:
    """Run the tasks whose file isn't there yet, and give every file's content, in order.

    `tasks` has the arguments with which `function` writes each file. All are in one folder.
    """
    for attempt in range(_RETRIES + 1):
        done = next(iter(tasks)).parent.files()
        missing = [task for file, task in tasks.items() if file.name not in done]
        if count := len(tasks) - len(missing):
            logger.info("%s: %d of the %d parts are done already.", doing, count, len(tasks))
        try:
            results = workers.map(function, missing, ordered=False, retries=_RETRIES)
            wait = Wait(doing, missing.__len__, advice, warm_up=workers.count)
            for _ in counted(results, doing, len(missing), "parts"):
                wait.advance(1)
            break
        except TerminatedWorkerError:  # a cluster replaces its own workers
            if attempt == _RETRIES:
                raise
    return (file.read() for file in tasks)
