"""Finding the header among a file's first rows, and the notes below its last."""

import re
from collections import Counter
from collections.abc import Callable
from statistics import median_low

from ..cells.dates import looks_like_date
from ..cells.names import TIME_NAMES
from ..options import Options
from ..table import header_key

Row = list[str]

_NUMBER = re.compile(r"[-+(]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?[-)]?", re.IGNORECASE)
_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|gesamt)\W*", re.IGNORECASE)


def header_candidates(rows: list[Row], options: Options) -> list[int]:
    """The rows that could be the header: one if that is clear, none if there is no table."""
    filled = [at for at, row in enumerate(rows) if any(row)]
    body = [rows[at] for at in filled[len(filled) // 2 :]]
    if not body:
        return []
    width = max(median_low(map(_extent, body)), 2)
    column, holds_value = _telling_column(body[:10])
    told = (options.time_column, options.saved.get("time_column"))
    names = {name for tier in TIME_NAMES for name in tier}
    names |= {header_key(name) for name in told if name}
    named: list[int] = []
    full: list[int] = []
    for at in filled:
        row = rows[at]
        is_value = holds_value(_cell(row, column))
        if is_value and (named or full):
            break
        if _extent(row) < 2 or looks_like_date(_cell(row, column)):
            continue
        if any(header_key(cell) in names for cell in row):
            # "Exported on, Date" above a wider table is not its header.
            if len(row) >= width or not named:
                named.append(at)
        elif not is_value and sum(map(bool, row)) >= width - 1 and _extent(row) >= width:
            # An empty row parts a title from the table.
            full = [*full, at] if full and full[-1] == at - 1 else [at]
    if named and (not full or len(rows[named[-1]]) >= width):
        # A row of units may say "date" under "timestamp".
        in_row = named[-2:] == [named[-1] - 1, named[-1]] and _extent(rows[named[-2]]) >= width > 2
        return named[-2:] if in_row else named[-1:]
    return full


def refuse_transposed(name: str, headers: list[str]) -> None:
    if sum(map(looks_like_date, headers)) > 1:
        raise ValueError(f"{name} has dates across its top. Transpose it, so that time runs down.")


def is_units(row: Row) -> bool:
    """Whether the row under a header describes the columns: it has words, and no value."""
    return not any(looks_like_date(cell) or _is_number(cell) or cell[:1].isdigit() for cell in row)


def is_footer(row: Row) -> bool:
    """Whether a last row is a total or a remark."""
    cells = [cell for cell in row if cell]
    if any(map(looks_like_date, cells)):
        return False
    if len(cells) == 1:
        return not cells[0][0].isdigit()
    return any(map(is_total, cells))


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell))


def _telling_column(body: list[Row]) -> tuple[int, Callable[[str], bool]]:
    """A column that tells values from names, and the test. Dates are best: a name may be 007."""
    for test in (looks_like_date, _is_number):
        counts = Counter(at for row in body for at, cell in enumerate(row) if test(cell))
        if counts:
            return counts.most_common(1)[0][0], test
    return 0, lambda cell: any(map(str.isdigit, cell))


def _is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def _cell(row: Row, at: int) -> str:
    return row[at] if at < len(row) else ""


def _extent(row: Row) -> int:
    return next((at for at in range(len(row), 0, -1) if row[at - 1]), 0)
