"""Columns of numbers that say when or where a row is, and would otherwise pass for series."""

import re

from ...cells.dates import is_year
from ...cells.names import ID_NAMES
from ...options import Options
from ...table import Table, factorize, header_key, listed, sample
from ..columns import MAX_SEARCHED, covariate_columns, is_dated, likely_time, named_column
from ..series_names import given_ids, naming_word
from .base import Reshaped
from .time_parts import unit_of, whole

_LAST_OF = {"quarter": 4, "month": 12, "week": 53, "day": 31, "day of year": 366, "hour": 24}
_COORDINATE = re.compile(r"(lat|latitude|lon|long|lng|longitude|elevation|altitude)[xym]?")


def details(table: Table, options: Options) -> Reshaped | None:
    if options.layout == "wide" or (time := likely_time(table, options)) is None:
        return None
    searched = [at for at in range(min(len(table.headers), MAX_SEARCHED)) if at != time]
    earlier = options.saved.get("detail_columns", ())
    found = {at for at in searched if table.headers[at] in earlier}
    if len(table) > 4:
        found |= {at for at in searched if _says_where(table, at, time)}
        found |= _saying_when(table, searched) if is_dated(table, time) else set()
    if not found:
        return None
    target = named_column(table, options.target_column or options.saved.get("target_column", ""))
    found -= {target, *given_ids(table, options), *covariate_columns(table, options)}
    if not 0 < len(found) < len(table.headers) - 1:
        return None
    names = table.dialect["detail_columns"] = [table.headers[at] for at in sorted(found)]
    return Reshaped(table.without(found), f"took {listed(names)} for labels, not for series")


def _saying_when(table: Table, columns: list[int]) -> set[int]:
    """Beside the dates, their year. Months and the like count only if a year does, or in full."""
    units = {at: unit for at in columns if (unit := unit_of(table.headers[at]))}
    cells = {at: whole(sample(table.columns[at])) for at in units}
    years = {at for at in units if units[at] == "year" and all(map(is_year, cells[at]))}
    return years | {
        at
        for at, unit in units.items()
        if (years or header_key(table.headers[at]) in ("month", "quarter"))
        and all(cell.isdecimal() and int(cell) <= _LAST_OF.get(unit, -1) for cell in cells[at])
    }


def _says_where(table: Table, column: int, time: int) -> bool:
    """The number of the only station or shop, or coordinates that never move."""
    header, cells = table.headers[column], table.columns[column]
    is_coordinate = _COORDINATE.fullmatch(header_key(header))
    if any(header_key(header) in tier for tier in ID_NAMES) or re.search(r"\d", header):
        return False
    if not is_coordinate and not naming_word(header):
        return False
    some = set(whole(sample(cells)))
    if not all(
        re.fullmatch(r"-?[\d.,]+" if is_coordinate else r"0*[1-9]\d*", each) for each in some
    ):
        return False
    if not is_coordinate:
        return len(some) == 1 and len(factorize(cells)[1]) == 1
    return len(factorize(cells)[1]) * len(factorize(table.columns[time])[1]) <= 2 * len(table)
