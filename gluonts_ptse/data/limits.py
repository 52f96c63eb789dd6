"""Bounds on what reading may allocate, well above real use."""

MAX_BYTES = 8 * 2**30  # of one file, once decompressed
MAX_VALUES = 500_000_000  # cells of a table, and numbers held once the gaps are filled
MAX_COLUMNS = 1_000_000

# Missing steps that may be filled in: a fixed allowance, and some more for each row.
MAX_FILLED = 20_000_000
MAX_FILLED_PER_ROW = 10

# One gap may be this many steps, or this many times the table's distinct time stamps if there
# is more than one row on each side of it.
MAX_GAP = 1000
MAX_GAP_PER_STAMP = 10


def check_limit(source: str, count: float, limit: int, what: str, cure: str = "") -> None:
    """Refuse a `count` above `limit`."""
    if count > limit:
        raise ValueError(
            f"{source} is past the limit of {limit:,} {what}. "
            + (cure or "Split it, and read the parts one at a time.")
        )
