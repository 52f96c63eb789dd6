"""A sheet's cells as the text that its user sees."""

import re
from datetime import date, datetime, time, timedelta
from typing import Any

from ...diagnostics.notices import notify
from ..cells.dates import looks_like_date
from .header import Row, is_number

Sheet = list[list[Any]]  # calamine's values, by row. An empty cell is "".

_UNSAVED = "formula with no saved result"
# A time of day from 24:00 on comes as a date: the first of either of Excel's calendars.
_DAY_ONE = (date(1900, 1, 1), date(1904, 1, 2))


def mark_unsaved(sheet: Sheet, addresses: list[tuple[int, int]], name: str) -> None:
    """Put words where formulas have no result, so that they pass neither for gaps nor for 0."""
    if not addresses:
        return
    notify(
        "{}: {} formulas have no saved result, first {}. To calculate them, open the file in a "
        "spreadsheet and save it.",
        *(name, len(addresses), _address(*addresses[0])),
    )
    width = max(len(sheet[0]) if sheet else 0, 1 + max(column for _, column in addresses))
    sheet += [[] for _ in range(len(sheet), 1 + max(row for row, _ in addresses))]
    for cells in sheet:
        cells += [""] * (width - len(cells))
    for row, column in addresses:
        sheet[row][column] = _UNSAVED


def fill_merged(sheet: Sheet, spans: list[tuple[int, int, int]]) -> str | None:
    """Repeat merged cells down the rows that hold values. Gives the first one's address."""
    filled = []
    for top, left, bottom in spans:
        for cells in sheet[top + 1 : bottom + 1]:
            if (
                left < len(cells)
                and cells[left] == "" != sheet[top][left]
                and any(map(_is_value, cells))
            ):
                cells[left] = sheet[top][left]
                filled.append((top, left))
    return _address(*min(filled)) if filled else None


def as_text(sheet: Sheet, mark: str) -> tuple[list[Row], dict[str, str]]:
    """The rows with `mark` for a decimal point, and the usual spelling of numbers that differ."""
    _restore_midnights(sheet)
    respelled = {}

    def text(cell: Any) -> str:
        if not isinstance(cell, float) or cell.is_integer():
            return _text(cell)
        usual = repr(cell)
        # A fourth decimal shows that 1.234 is not a thousand and more.
        spelled = (usual + "0" * (usual[-4:-3] == ".")).replace(".", mark)
        if spelled != usual:
            respelled[spelled] = usual
        return spelled

    return [[*map(text, cells)] for cells in sheet], respelled


def _restore_midnights(sheet: Sheet) -> None:
    """Among times of day, make 24:00 a duration, which is then spelled as it was typed."""
    clocks = {at for cells in sheet for at, cell in enumerate(cells) if type(cell) is time}
    for row, cells in enumerate(sheet if clocks else ()):
        for at in clocks | {at + 1 for at in clocks if at + 1 < len(cells)}:
            cell = cells[at]
            if isinstance(cell, date):
                stamp = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
                is_clock = at in clocks or type(cells[at - 1]) is time
                if is_clock and stamp.date() in _DAY_ONE:
                    cells[at] = timedelta(1) + (stamp - datetime.combine(stamp, time()))
            elif cell == time() and row and _ends_day(sheet[row - 1], cells, at):
                cells[at] = timedelta(1)  # 0.9999999999, from filling a column down


def _ends_day(above: list[Any], cells: list[Any], clock: int) -> bool:
    """Whether a row follows one late on the same day, and differs only after its time."""
    is_late = type(above[clock]) is time and above[clock] >= time(23)
    has_day = any(isinstance(cell, date) for cell in cells[:clock])
    return is_late and has_day and above[:clock] == cells[:clock]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell))
    if isinstance(cell, str):  # calamine leaves an .ods's 24:00 as it is stored
        return re.sub(r"^PT(\d\d)H(\d\d)M(\d\d)S$", r"\1:\2:\3", cell) if cell[:2] == "PT" else cell
    if isinstance(cell, time):
        return _text(datetime.combine(datetime.min, cell))[11:]
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime) and not 5000 < cell.microsecond < 995_000:
        # A time is kept as a fraction of a day, which drifts when a column is filled down.
        return str((cell + timedelta(milliseconds=5)).replace(microsecond=0))
    return str(cell)


def _is_value(cell: Any) -> bool:
    return not isinstance(cell, str) or is_number(cell) or looks_like_date(cell)


def _address(row: int, column: int) -> str:
    """Such as B7, from a row and a column that count from 0."""
    letters = ""
    while column >= 0:
        column, letter = column // 26 - 1, chr(65 + column % 26)
        letters = letter + letters
    return f"{letters}{row + 1}"
