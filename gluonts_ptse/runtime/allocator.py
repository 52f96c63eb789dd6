"""The C library's allocator, on a Dask worker."""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

# For each of glibc's thresholds: its number in `mallopt`, and our value in bytes.
_THRESHOLDS = {"MALLOC_TRIM_THRESHOLD_": (-1, 2**28), "MALLOC_MMAP_THRESHOLD_": (-3, 2**25)}
_DEFAULT = 2**17


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Dask has its workers give back each freed array at once, which nearly doubles our time."""
    if "MALLOC_TRIM_THRESHOLD_" not in os.environ or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    for number, ours in _THRESHOLDS.values():
        libc.mallopt(number, ours)
    try:
        yield
    finally:
        for name, (number, _) in _THRESHOLDS.items():
            given = os.environ.get(name, "")
            libc.mallopt(number, int(given) if given.isdigit() else _DEFAULT)
        libc.malloc_trim(0)
