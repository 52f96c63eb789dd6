"""Finding the header among a file's first rows."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import accumulate, pairwise
from statistics import median_low

from ..cells.dates import is_year, looks_like_date, looks_like_time, part_of_year
from ..cells.languages import unit_words, words_of
from ..cells.names import DATE_WORDS, TIME_NAMES
from ..options import Options
from ..table import header_key

Row = list[str]

_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?")
_NUMBER = re.compile(r"[-+(]?[.,]*+\d[\d.,]*+(e[-+]?\d++)?(\s?%)?[-)]?", re.IGNORECASE)


def header_candidates(rows: list[Row], options: Options) -> list[int]:
    """The rows that could be the header: one if that is clear, none if there is no table."""
    filled = [at for at, row in enumerate(rows) if any(row)]
    numeric = [at for at in filled if any(map(is_number, rows[at]))]
    last = numeric[-1] if len(numeric) > 1 else len(rows)  # remarks may follow
    body = [rows[at] for at in filled if at <= last]
    body = body[len(body) // 2 :]
    if not body or max(map(len, rows)) < 2:
        return []
    fitted = {options.saved.get("time_column"), *options.saved.get("series_columns", ())}
    if len(fitted) > 1 and len(known := [at for at in filled if fitted <= set(rows[at])]) == 1:
        return known
    width = max(median_low(map(_extent, body)), 2)
    # A later export may have only the newest period.
    for fewest in (2, 1) if "dates-across" in options.saved.get("reshaped", ()) else (2,):
        if (across := _header_of_periods(rows, filled, width, fewest)) is not None:
            return [across]
    column, holds_value = _telling_column(body[:10])
    told = (options.time_column, options.saved.get("time_column"))
    names = {name for tier in TIME_NAMES for name in tier}
    names |= {header_key(name) for name in (*told, "yyyy") if name}
    named: list[int] = []
    full: list[int] = []
    start = len(rows)
    for at in filled:
        row = rows[at]
        is_value = holds_value(_cell(row, column))
        is_short = not (named or full) and len(row) == width - 1 and _is_above_values(rows, at)
        if is_value and (named or full):
            start = at
            break
        if _extent(row) < 2 or looks_like_date(_cell(row, column)):
            continue
        if any(header_key(cell) in names for cell in row) and header_key(row[0]) != "frequency":
            # "Exported on, Date" above a wider table is not its header.
            is_units = named[-1:] == [at - 1] and "YYYY" in row
            if (len(row) >= width or not named) and not is_units:
                named.append(at)
        elif not is_value and (_is_full(row, width) or is_short):
            # An empty row parts a title from the table.
            joined = full and all(len(each) > 1 and each[0] for each in rows[full[-1] + 1 : at])
            full = [*full, at] if joined else [at]
    if named and (not full or len(rows[named[-1]]) >= width):
        # A row of units may say "date" under "timestamp".
        in_row = named[-2:] == [named[-1] - 1, named[-1]] and _extent(rows[named[-2]]) >= width > 2
        return named[-2:] if in_row else named[-1:]
    return _among_descriptions(rows, full, start)


def first_row_of_values(rows: list[Row]) -> int | None:
    """Where a table with no header begins: at a time and a number, under nothing but titles."""
    filled = [at for at, row in enumerate(rows) if sum(map(bool, row)) > 1 and row[0][:1] != "#"]
    body = [rows[at][:50] for at in filled[:20]]
    timed = [at for at, cell in enumerate(body[0] if body else ()) if period_of(cell)]
    if not timed:
        return None
    times = [_cell(row, timed[0]) for row in body]
    others = [cell for row in body for at, cell in enumerate(row) if at != timed[0] and cell]
    if 2 * sum(map(bool, map(period_of, times))) <= len(times) or not any(map(is_number, others)):
        return None
    # Beside a year that repeats, a number may be its month or the name of a series.
    is_unclear = is_year(times[0]) and len(set(times)) < len(times) and all(map(is_number, others))
    return None if is_unclear else filled[0]


def has_row_names(header: Row, body: list[Row], quoted: bool) -> bool:
    """Whether each row begins with a name that has no heading, as R's write.table saves it."""
    body = [row for row in body if any(row)]
    names = [row[0] for row in body]
    if {len(row) for row in body} != {len(header) + 1} or not any(row[-1] for row in body):
        return False
    # Decimal commas that aren't quoted also make a cell too many.
    dated = looks_like_time(names[0]) and (
        _names_time(header[0]) or not (quoted or part_of_year(header[0]))
    )
    return len(set(names)) == len(names) and not dated


def two_row_names(rows: list[Row], at: int) -> Row | None:
    """Names that a header repeats, told apart by the row below it or above it."""
    header = rows[at]
    filled = [name for name in header if name]
    if len(set(filled)) == len(filled):
        return None
    if sum(bool(period_of(name) or part_of_year(name)) for name in filled) > len(filled) / 3:
        return None
    for other in (at + 1, at - 1):
        row = rows[other] if 0 <= other < len(rows) else []
        if len(row) != len(header) or any(is_number(cell) or looks_like_date(cell) for cell in row):
            continue
        # A merged cell holds its text in the first of its columns.
        merged: Row = [*accumulate(row, lambda left, cell: cell or left, initial="")][1:]
        pairs = zip(*((header, row) if other > at else (merged, header)), strict=True)
        names = [header[0], *("/".join(filter(None, pair)) for pair in list(pairs)[1:])]
        if len(set(names)) == len(names):
            return names
    return None


def period_of(header: str) -> str | None:
    """The date or year in a column's name, which a program may have made X2020 or FY2020."""
    text = re.sub(r"^(X|F?Y|F|YR|[Yy]ear)[_ ]?(?=\d{4})", "", " ".join(header.split()))
    return text if looks_like_time(text) or _COMPACT.fullmatch(text) else None


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _header_of_periods(rows: list[Row], filled: list[int], width: int, fewest: int) -> int | None:
    """A row of dates, years or step numbers, which would otherwise pass for values."""
    leading = [rows[at][0] for at in filled[:: 1 + len(filled) // 40]]
    if sum(bool(period_of(cell)) and not is_year(cell) for cell in leading) > max(
        1, len(leading) / 4
    ):
        return None  # time runs down
    years_lead = sum(map(is_year, leading)) > len(leading) / 4
    for position, at in enumerate(filled[:40]):
        row, below = rows[at], [rows[each] for each in filled[position + 1 : position + 6]]
        if _extent(row) < width - 1 or not below:
            continue
        columns = [column for column, cell in enumerate(row[:500]) if period_of(cell)]
        periods = [row[column] for column in columns]
        if len(periods) >= fewest and are_even(periods):
            under = [_cell(each, column) for each in below for column in columns]
            if sum(part_of_year(cell) is not None for cell in below[0]) >= len(columns):
                return filled[position + 1]  # years above their months
            # Beside years, dates may only say when each column was published.
            is_detail = years_lead and (is_year(row[0]) or not is_year(below[0][0]))
            if not is_detail and not any(map(looks_like_date, under)):
                return at
        if _counts_steps(row):
            return at
        if sum(map(is_number, row)) > 1 or len(set(row) - {""}) >= max(
            width, 3 - _names_time(row[0])
        ):
            return None  # values, or a header of names
    return None


def _counts_steps(row: Row) -> bool:
    steps = row[row.index("1") :] if "1" in row[1:] and not is_number(row[0]) else []
    return len(steps) >= 5 and steps == [str(step + 1) for step in range(len(steps))]


def are_even(periods: list[str]) -> bool:
    """Values can look like years, but then they don't count up or down."""
    if not all(map(str.isdigit, periods)):
        return True
    if len(set(map(len, periods))) > 1:
        return False
    steps = [int(later) - int(earlier) for earlier, later in pairwise(periods)]
    return (
        len(periods[0]) > 4
        or set(steps) <= {0, 1, 5, 10}
        or set(steps) <= {0, -1}
        or len(steps) > 3
        and min(steps) > 0
    )


def _among_descriptions(rows: list[Row], full: list[int], start: int) -> list[int]:
    """Where several rows describe the columns, the first that tells them all apart."""
    if len(full) < 2:
        return full
    last = rows[full[-1]]
    if start - full[0] < 3 and re.fullmatch(r"[^#].*(?<!:)", last[0]):
        return full
    is_names = full[-1] == start - 1 and not re.search(r"(?i)^#|:$|note|unit|ticker", last[0])
    if all(last) and (is_names or _names_time(last[0])):
        return full[-1:]
    for at in full:
        names = [cell for cell in rows[at][1:] if cell]
        if len(set(names)) == len(names):
            return [at]
    return full[:1]


def _names_time(header: str) -> bool:
    key = "".join(words_of(header))
    return key in DATE_WORDS or key in unit_words() or any(key in tier for tier in TIME_NAMES)


def _is_full(row: Row, width: int) -> bool:
    """A header may leave out one name, or those of the first two columns."""
    return _extent(row) >= width and (
        sum(map(bool, row)) >= width - 1 or width > 2 and not any(row[:2]) and all(row[2:width])
    )


def _is_above_values(rows: list[Row], at: int) -> bool:
    below = rows[at + 1] if at + 1 < len(rows) else []
    return all(rows[at]) and len(below) == len(rows[at]) + 1 and any(map(is_number, below))


def _telling_column(body: list[Row]) -> tuple[int, Callable[[str], bool]]:
    """A column that tells values from names, and the test. Dates are best: a name may be 007."""
    for test in (looks_like_date, is_number):
        counts = Counter(at for row in body for at, cell in enumerate(row) if test(cell))
        if counts and (counts.total() > 1 or len(body) < 3 or test is is_number):
            return counts.most_common(1)[0][0], is_number if test is is_number else looks_like_time
    return 0, lambda cell: any(map(str.isdigit, cell))


def _cell(row: Row, at: int) -> str:
    return row[at] if at < len(row) else ""


def _extent(row: Row) -> int:
    return next((at for at in range(len(row), 0, -1) if row[at - 1]), 0)
