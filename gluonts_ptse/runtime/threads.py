"""How many threads our own kernels may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def thread_count() -> int:
    """How many threads our own kernels may use here and now."""
    if (limit := _thread_limit.get()) is not None:
        return limit
    from joblib import cpu_count

    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (value := os.environ.get(variable, "")).isdigit() and int(value) > 0:
            return int(value)
    return cpu_count()


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Make `thread_count` answer `count` inside the block."""
    token = _thread_limit.set(count)
    try:
        yield
    finally:
        _thread_limit.reset(token)
