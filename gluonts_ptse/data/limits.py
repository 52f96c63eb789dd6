"""Bounds on what reading may allocate, well above real use."""

import os
from contextlib import suppress
from pathlib import Path

MAX_BYTES = 8 * 2**30  # of one file, once decompressed
MAX_VALUES = 500_000_000  # cells of a table, and numbers held once the gaps are filled
MAX_COLUMNS = 1_000_000
MAX_LINE = 64 * 2**20  # bytes in a line of delimited text
MAX_SHEET_CELLS = 50_000_000  # from A1 to the last cell, empty or not

# Missing steps that may be filled in: a fixed allowance, and some more for each row.
MAX_FILLED = 20_000_000
MAX_FILLED_PER_ROW = 10

# One gap may be this many steps, or this many times the table's distinct time stamps if there
# is more than one row on each side of it.
MAX_GAP = 1000
MAX_GAP_PER_STAMP = 10


def max_bytes() -> int:
    """The most that one file may hold: reading takes at least twice its size in memory."""
    memory = [2 * MAX_BYTES]
    with suppress(ImportError, OSError, ValueError):  # Windows has neither
        import resource

        memory.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        memory.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):  # a container's share
        memory.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(each for each in memory if each > 0) // 2


def check_size(source: str, size: int, limit: int) -> None:
    """Refuse a file whose content is larger than `limit`, which is `max_bytes()`."""
    why = "" if limit == MAX_BYTES else ", which is half of the memory"
    check_limit(source, size, limit, f"bytes in a file, once decompressed{why}")


def check_limit(source: str, count: float, limit: int, what: str, cure: str = "") -> None:
    """Refuse a `count` above `limit`."""
    if count > limit:
        raise ValueError(
            f"{source} is past the limit of {limit:,} {what}. "
            + (cure or "Split it, and read the parts one at a time.")
        )
