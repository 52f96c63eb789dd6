"""The rows under a header, and under the data, that are not data."""

import re

import numpy as np
import pyarrow.compute as pc

from ..cells.dates import looks_like_date, looks_like_time, part_of_year
from ..options import Options, note_reshaping
from ..table import Table, shown
from .header import Row, is_number

_TOTAL = re.compile(r"((grand|sub) ?)?(totals?|totale|totaal|sum|summe|gesamt)\W*", re.IGNORECASE)
_SUMMARY = re.compile(r"mean|average|avg|median|m(ax|in)(imum)?|std", re.IGNORECASE)
_FOOTNOTE = re.compile(r"^[^\W\d]+\s\w|[^\W\d]{2}\W{1,2}[^\W\d]{2}|[^\W\d]{12}")
_MAX_NOTES = 60


def without_notes(table: Table, options: Options) -> Table:
    """Drop units and descriptions under the header, and totals and remarks under the data."""

    def row(at: int) -> Row:
        return [cells[at].as_py().strip() for cells in table.columns]

    def is_note(at: int) -> bool:
        cells = row(at)
        if _SUMMARY.fullmatch(cells[0]) and looks_like_time(row(len(table) // 3)[0]):
            return True
        if not is_footer(cells):
            return at == len(table) - 1 > 1 and not cells[0] and _is_sum(table, cells)
        # With times such as 2024 or 45292, only its other rows show that "Total" is a series.
        return sum(map(bool, cells)) == 1 or not any(
            _TOTAL.fullmatch(cell) and pc.sum(pc.equal(column, column[at])).as_py() > 1
            for cell, column in zip(cells, table.columns, strict=True)
        )

    if len(table) < 2 or not options.allows("notes"):
        return table
    begin, end = 0, len(table)
    while end > max(len(table) - _MAX_NOTES, 1) and is_note(end - 1):
        end -= 1
    # Beside a column of times, a first column of years may hold names.
    times = [at for at, cell in enumerate(row(end - 1)[:30]) if looks_like_time(cell)]
    time_leads = times == [0] or times[:1] == [0] and looks_like_date(row(end - 1)[0])
    while begin < min(_MAX_NOTES, end - 1) and _describes(
        row(begin), time_leads and row(begin)[0] != row(begin + 1)[0]
    ):
        begin += 1
    if notes := [*range(begin), *range(end, len(table))]:
        words = shown(" ".join(filter(None, row(notes[0]))))
        more = f" and {len(notes) - 1} more like it" if notes[1:] else ""
        what = f"skipped row {table.rows[notes[0]]} ({words}){more}, which is not data"
        note_reshaping(table, "notes", what, options)
    return table.keep(np.isin(np.arange(len(table)), notes, invert=True)) if notes else table


def is_footer(row: Row) -> bool:
    """Whether a last row is a total or a remark."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if not cells or cells[0].startswith("# ") or cells[0].endswith(":"):
        return bool(cells)
    if any(map(looks_like_date, cells)):
        return False
    if len(cells) == 2 and re.fullmatch(r"\d\d?", cells[0]) and _FOOTNOTE.search(cells[1]):
        return True  # a numbered footnote
    return any(map(_TOTAL.fullmatch, cells)) or not any(map(_is_value, cells))


def _is_sum(table: Table, last: Row) -> bool:
    """Whether the last row has nothing but the sums of its columns."""
    try:
        filled = (cells for cells, cell in zip(table.columns, last, strict=True) if cell)
        columns = [
            pc.replace_substring(cells, ",", "").cast("float64").to_numpy() for cells in filled
        ]
    except ValueError:
        return False
    return all(np.isclose(values[:-1].sum(), values[-1]) for values in columns)


def _describes(row: Row, time_leads: bool) -> bool:
    """Whether a first row has words and no value, or a label where the others have a time."""
    if all(re.fullmatch(r"\d+[sdn]", cell) for cell in row):  # the USGS's widths and types
        return True
    label = row[0]
    if time_leads and re.search(r"[^\W\d]{3}", label) and not looks_like_time(label):
        return not label[0].isdigit() and part_of_year(label) is None
    return not any(looks_like_date(cell) or _is_value(cell) and "=" not in cell for cell in row)


def _is_value(cell: str) -> bool:
    """A number, or what may be a time. A footnote also begins with a digit, but has words."""
    is_prose = re.search(r"[^\W\d]{2} [^\W\d]{2}|^\d\) ", cell)
    return is_number(cell) or bool(re.match(r"\W{0,2}\d", cell)) and not is_prose
