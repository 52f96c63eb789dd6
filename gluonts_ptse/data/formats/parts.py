"""Choosing one of a workbook's sheets, an archive's files, or a file's tables."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import groupby
from typing import Any

from ...diagnostics.notices import notify
from ...runtime.schema import Schema
from ..cells.dates import looks_like_date, looks_like_time
from ..options import Options
from ..table import shown
from .header import Row, are_even, is_number, period_of

_COUNTS_TIME = re.compile(r"(?i)nth (hour|day|week|month)|date|time|day|week|month")


def choose(
    source: str, kind: str, names: list[str], promise: Callable[[int], int], options: Options
) -> int:
    """The part that `--sheet` or `--table` names or numbers, or else the most promising."""
    option = "table" if kind == "table" else "sheet"
    given, saved = getattr(options, option), options.saved.get(option)

    def numbered(positions: Any) -> str:
        return ", ".join(f"{at + 1} is {shown(names[at])}" for at in list(positions)[:8])

    if given is not None:
        for same in (str, str.casefold):
            if same(given) in (spelled := [*map(same, names)]):
                return spelled.index(same(given))
        if given.isdecimal() and 1 <= int(given) <= len(names):
            return int(given) - 1
        raise ValueError(
            f"{source} has no {kind} {shown(given)}. Give --{option} a name or a number: "
            f"{numbered(range(len(names)))}."
        )
    if saved in names or len(names) == 1:
        return names.index(saved) if saved in names else 0
    scores = [*map(promise, range(len(names)))]
    likely = [at for at, score in enumerate(scores) if score == max(scores) > 0]
    if len(likely) != 1:
        raise ValueError(
            f"{source} has several {kind}s. Choose one with --{option}: "
            f"{numbered(likely or range(len(names)))}."
        )
    notify(
        "{}: read {} {}, {}, the only one with times and values. For another, pass --{}.",
        *(source, kind, likely[0] + 1, shown(names[likely[0]]), option),
    )
    return likely[0]


def holds_series(rows: list[Row]) -> bool:
    """Whether times run down or across some first rows, and there are numbers with them."""
    down: Counter[int] = Counter()
    for at, row in enumerate(rows[:200]):
        row, below = row[:200], rows[at + 1 : at + 4]
        over_numbers = any(is_number(cell) for each in below for cell in each)
        is_header = len(row) > 1 and all(row[:2]) and not any(map(is_number, row))
        if over_numbers and is_header and _COUNTS_TIME.fullmatch(row[0]):
            return True
        times = [column for column, cell in enumerate(row) if period_of(cell)]
        if over_numbers and len(times) >= 3 and len(times) > sum(map(bool, row)) / 3:
            return True
        numbers = {column for column, cell in enumerate(row) if is_number(cell)}
        down.update(column for column in times if numbers - {column})
    return max(down.values(), default=0) >= 2


def one_table(rows: list[Row], name: str, options: Options, dialect: Schema) -> list[Row] | None:
    """The rows, with all but one table emptied. None if there is only one."""
    tidy = [[cell.strip() for cell in row] for row in rows]
    tables = _tables(tidy)
    if len(tables) < 2:
        return None
    headers = [tidy[header] for _, header, _ in tables]
    names = [", ".join(filter(None, header)) for header in headers]
    firsts = [{row[0] for row in tidy[header + 1 : end] if any(row)} for _, header, end in tables]
    every = set().union(*firsts)
    lengths = {len(cell) for cell in every if cell.isdecimal()}  # 2024 and 202401 don't mix
    if len(set(names)) == 1 and sum(map(len, firsts)) == len(every) and len(lengths) < 2:
        # One table, whose header is repeated to help the eye.
        again = {at for begin, header, _ in tables[1:] for at in range(begin, header + 1)}
        return [[] if at in again else row for at, row in enumerate(rows)]
    if options.header_row:
        chosen = sum(begin < options.header_row for begin, _, _ in tables[1:])
    else:
        series = [holds_series(tidy[header:end]) for _, header, end in tables]
        if not options.table and not any(series[:-1]):
            return None  # details above the table, which the search for a header skips
        counts = Counter(names)
        names = [
            f"{each} ({at + 1})" if counts[each] > 1 else each for at, each in enumerate(names)
        ]
        chosen = choose(name, "table", names, series.__getitem__, options)
    dialect["table"] = names[chosen]
    begin, _, end = tables[chosen]
    return [[]] * begin + rows[begin:end]


def _tables(rows: list[Row]) -> list[tuple[int, int, int]]:
    """Where each table's notes begin, its header is, and its rows end.

    A table is a header after an empty row or a comment, with values under it.
    """
    tables: list[tuple[int, int, int]] = []
    positions = range(len(rows))
    for is_gap, group in groupby(positions, lambda at: not any(rows[at]) or rows[at][0][:1] == "#"):
        block = list(group)
        if is_gap:
            continue
        header = _header_of(rows, block)
        if header is not None:
            tables.append((tables[-1][2] if tables else 0, header, block[-1] + 1))
        elif tables and _has_values(rows[block[0]]) and not rows[block[0]][0].endswith(":"):
            tables[-1] = (*tables[-1][:2], block[-1] + 1)
    return tables


def _header_of(rows: list[Row], block: list[int]) -> int | None:
    """The last row of names before the block's first values."""
    header = None
    for at in block:
        cells = [cell for cell in rows[at] if cell]
        periods = [cell for cell in cells if period_of(cell)]
        is_across = len(periods) >= 3 and are_even(periods) and not looks_like_time(cells[0])
        if header is None and is_across and not any(map(looks_like_date, rows[block[-1]])):
            header = at
        elif _has_values(cells):
            return header
        elif len(cells) > 1 and not any(cell.endswith(":") for cell in cells[:3]):
            header = at
    return None


def _has_values(row: Row) -> bool:
    return any(is_number(cell) or looks_like_date(cell) for cell in row)
