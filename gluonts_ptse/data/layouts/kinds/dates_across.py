"""A row for each series, with dates across the header, as the World Bank and Eurostat have."""

import re
from collections import Counter
from contextlib import suppress
from datetime import datetime

from ...cells.dates import LONGEST, is_year, part_of_year
from ...formats.header import are_even, period_of
from ...options import Options
from ...table import Table, matches, sample, shown
from ..columns import is_dated, likely_time, usual_time_columns
from .base import Reshaped, may_melt, melt
from .time_parts import unit_of


def dates_across(table: Table, options: Options) -> Reshaped | None:
    if not may_melt(table, options) or _time_runs_down(table):
        return None
    periods = _under_years(table) or dict(enumerate(map(period_of, table.headers)))
    if not any(periods.values()) and likely_time(table, options) is None:
        periods = _in_format(table.headers, options) or _after_a_word(table.headers)
    values = [at for at, period in periods.items() if period]
    if len(values) < (1 if "dates-across" in options.saved.get("reshaped", ()) else 2):
        return None
    stamps = [str(periods[at]) for at in values]
    notice = f"read the columns {shown(stamps[0])} to {shown(stamps[-1])} as times"
    # INSEE gives each series a second row, of letters that say which values are final.
    if (coded := matches(table.columns[values[-1]].cast("string"), "^[A-Z]$")).any():
        for at in values:
            coded &= matches(table.columns[at].cast("string"), "^[A-Z]{0,2}$")
        notice += ", but for the rows of letters" * bool(coded.any())
    return melt(table.keep(~coded), values, stamps, notice, options)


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


def _in_format(headers: list[str], options: Options) -> dict[int, str | None]:
    """The headers that are spelled as `--date-format` says."""
    periods: dict[int, str | None] = {}
    if pattern := options.date_format or options.saved.get("date_format"):
        for at, header in enumerate(headers):
            with suppress(ValueError, re.error):
                datetime.strptime(header, pattern)
                periods[at] = header
    return periods


def _after_a_word(headers: list[str]) -> dict[int, str | None]:
    """Headers such as "Annual 2020" or sales_2020, if they all have the same word."""
    pattern = re.compile(r"(?i)(?!day|week|step)([^\W\d]{3}\D*?)[-_ .]*(\d{4}.*)")
    short = {at: name for at, name in enumerate(headers) if len(name) <= LONGEST}
    found = {at: match for at, name in short.items() if (match := pattern.fullmatch(name))}
    periods = {at: period for at, match in found.items() if (period := period_of(match[2]))}
    words = Counter(found[at][1] for at in periods)
    repeated = [word for word, count in words.items() if count > 1]
    if len(repeated) != 1 or not all(at in periods for at in found if found[at][1] in repeated):
        return {}
    periods = {at: period for at, period in periods.items() if found[at][1] in repeated}
    return {**periods} if are_even([*periods.values()]) else {}


def _under_years(table: Table) -> dict[int, str | None]:
    """Months or quarters in the header, with each year written once in the row above."""
    periods: dict[int, str | None] = {}
    year, above = None, table.above[-1] if table.above else []
    if any(map(is_year, above)):
        for at, header in enumerate(table.headers):
            position = table.number(at) - 1
            if position < len(above) and above[position]:
                year = above[position][:4] if is_year(above[position]) else None
            if year and part_of_year(header):
                periods[at] = f"{header} {year}"
    return periods
