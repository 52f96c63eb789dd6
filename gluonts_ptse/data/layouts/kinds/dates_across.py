"""A row for each series, with dates across the header, as the World Bank and Eurostat have."""

import re

from ...cells.dates import is_year, part_of_year
from ...formats.header import period_of
from ...options import Options
from ...table import Table, sample, shown
from ..columns import is_dated, usual_time_columns
from .base import Reshaped, may_melt, melt
from .time_parts import unit_of


def dates_across(table: Table, options: Options) -> Reshaped | None:
    if not may_melt(table, options) or _time_runs_down(table):
        return None
    periods = _under_years(table) or dict(enumerate(map(period_of, table.headers)))
    values = [at for at, period in periods.items() if period]
    if len(values) < (1 if "dates-across" in options.saved.get("reshaped", ()) else 2):
        return None
    stamps = [str(periods[at]) for at in values]
    notice = f"read the columns {shown(stamps[0])} to {shown(stamps[-1])} as times"
    return melt(table, values, stamps, notice, options)


def _time_runs_down(table: Table) -> bool:
    """Then the dates in the header are the names of series."""
    for at in {0, len(table.headers) - 1, *(named := usual_time_columns(table))}:
        header, cells = table.headers[at], sample(table.columns[at], 5)
        is_named = at in named or unit_of(header) == "year"
        if is_named and all(re.match(r"\d", cell) for cell in cells):
            return True
        # A frame's index is the last column.
        if (is_named or at == 0 or not header) and is_dated(table, at):
            return True
    return False


def _under_years(table: Table) -> dict[int, str | None]:
    """Months or quarters in the header, with each year written once in the row above."""
    periods: dict[int, str | None] = {}
    year, above = None, table.above[-1] if table.above else []
    if any(map(is_year, above)):
        for at, header in enumerate(table.headers):
            if at < len(above) and above[at]:
                year = above[at][:4] if is_year(above[at]) else None
            if year and part_of_year(header):
                periods[at] = f"{header} {year}"
    return periods
