"""Grids, where a cell's row gives part of its time and its column gives the rest."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...cells.dates import is_year, parse_date, part_of_year, spans_two_years
from ...options import Options
from ...table import Table, factorize, sample, shown, tidy_name
from ..columns import is_dated, likely_time
from .base import Reshaped, may_melt, melt
from .time_parts import ROMAN, joined_parts, part_columns, stamp_in_year

_HOUR = re.compile(r"(?:h|he|hr|hour)[-_ ]?(\d\d?)|(\d\d?) ?h", re.IGNORECASE)
_CLOCK = re.compile(r"(\d\d?:\d\d)(?::00)?(?: ?[-–] ?\d\d?:\d\d(?::00)?)?")


def year_grid(table: Table, options: Options) -> Reshaped | None:
    """Years by months or quarters, either way round, as the BLS and NASA's GISS have."""
    if len(table.headers) > 400 or not may_melt(table, options):
        return None
    for at in dict.fromkeys([*range(min(len(table.headers), 8)), len(table.headers) - 1]):
        cells = sample(table.columns[at], 12)
        if all(map(_names_year, cells)) and (parts := _parts_across(table.headers)):
            codes, years = table.labels(at)
            if not (grid := _stamps(table, years, [*parts.values()], options)):
                return None
            stamps = [stamp for column in zip(*grid, strict=True) for stamp in column]
            return melt(table, [*parts], stamps, _notice(table, [*parts]), options, ([at], codes))
        across = [column for column, header in enumerate(table.headers) if _names_year(header)]
        if across and _are_parts(cells):
            codes, names = table.labels(at)
            spans = [part_of_year(name) or (1, 12) for name in names]  # the rest are years' totals
            shortest = min(months for _, months in spans)
            if sum(months == shortest for _, months in spans) < 12 // shortest:
                return None
            kept = np.isin(codes, [n for n, span in enumerate(spans) if span[1] == shortest])
            codes, order = pd.factorize(codes[kept])
            years = [table.headers[column] for column in across]
            if not (grid := _stamps(table, years, [spans[n] for n in order], options)):
                return None
            stamps, notice = [stamp for year in grid for stamp in year], _notice(table, across)
            return melt(table.keep(kept), across, stamps, notice, options, ([at], codes))
    return None


def day_grid(table: Table, options: Options) -> Reshaped | None:
    """A row for each day and a column for each time of day, as meters' exports have."""
    if not 24 < len(table.headers) < 1500 or not may_melt(table, options):
        return None
    clocks = {
        at: found[1] for at, name in enumerate(table.headers) if (found := _CLOCK.fullmatch(name))
    }
    hours = {
        at: int(found[1] or found[2])
        for at, name in enumerate(table.headers)
        if (found := _HOUR.fullmatch(name))
    }
    if sorted(hours.values()) in ([*range(24)], [*range(1, 25)]):
        clocks = {at: f"{hour - min(hours.values())}:00" for at, hour in hours.items()}
    if len(clocks) < 24:
        return None
    spelled = list(clocks.values())
    if spelled[-1] in ("0:00", "00:00"):  # the midnight that ends the day
        spelled[-1] = "24:00"
    columns = [at for at in range(len(table.headers)) if at not in clocks and is_dated(table, at)]
    if not columns and (at := likely_time(table, options)) is not None:  # such as 20240131
        columns = [at] * all(re.fullmatch(r"\d{8}", cell) for cell in sample(table.columns[at], 5))
    if len(columns) == 1:
        codes, distinct = factorize(table.columns[columns[0]])
        days = [tidy_name(day).removesuffix(" 00:00:00") for day in distinct.to_pylist()]
    elif "day" in (parts := part_columns(table, options)):
        columns, (codes, days) = list(parts.values()), joined_parts(table, parts)
    else:
        return None
    stamps = [f"{day} {clock}" for clock in spelled for day in days]
    return melt(table, [*clocks], stamps, _notice(table, [*clocks]), options, (columns, codes))


def month_grid(table: Table, options: Options) -> Reshaped | None:
    """A row for each month and a column for each of its days, as weather records have."""
    numbers = (re.fullmatch(r"(?i)(?:d|day)?[-_ ]?(\d\d?)", name) for name in table.headers[:100])
    days = {at: int(found[1]) for at, found in enumerate(numbers) if found}
    if list(days.values()) != [*range(1, 32)] or not may_melt(table, options):
        return None
    if list(parts := part_columns(table, options)) != ["year", "month"]:
        return None
    codes, months = joined_parts(table, parts)
    stamps = [f"{month}-{day:02}" for day in days.values() for month in months]
    found = melt(
        table, [*days], stamps, _notice(table, [*days]), options, ([*parts.values()], codes)
    )
    codes, stamps = found.table.labels(len(found.table.headers) - 2)
    exists = [parse_date(each, "ymd") is not None or each[-2:] < "29" for each in stamps]
    return replace(found, table=found.table.keep(np.array(exists)[codes]))


def _names_year(text: str) -> bool:
    return is_year(text) or spans_two_years(text)


def _stamps(
    table: Table, years: list[str], parts: list[tuple[int, int]], options: Options
) -> list[list[str]] | None:
    """[year, part]. A part is its first month and its length, in the file's order."""
    wraps = sum(later < earlier for earlier, later in pairwise(parts)) == 1
    if wraps and not all(map(spans_two_years, years)):
        if options.saved.get("series_columns"):
            return None
        raise ValueError(
            f"{table.name}: its years run past December, so {years[0]} may be where one starts or "
            "ends. Write the years like 2023/24, or pass --layout wide if each column is a series."
        )
    opening = parts[0][0] if wraps else 1
    return [
        [
            stamp_in_year(str(int(year[:4]) + (month < opening)), month, months)
            if year[:4].isdecimal()
            else year
            for month, months in parts
        ]
        for year in years
    ]


def _parts_across(headers: list[str]) -> dict[int, tuple[int, int]]:
    """The columns of a year's months or quarters, and not those of its totals."""
    for numerals in ([str(month) for month in range(1, 13)], ROMAN, [*"JFMAMJJASOND"]):
        columns = [at for at, name in enumerate(headers) if name.isdecimal() or name in numerals]
        if [headers[at].lstrip("0") for at in columns] == numerals:
            months = 12 // len(numerals)
            return {at: (1 + position * months, months) for position, at in enumerate(columns)}
    parts = {at: part for at, name in enumerate(headers) if (part := part_of_year(name))}
    for months in (1, 3):
        own = {at: part for at, part in parts.items() if part[1] == months}
        steps = {(later[0] - earlier[0]) % 12 for earlier, later in pairwise(own.values())}
        is_whole = len(set(own.values())) == len(own) == 12 // months
        if is_whole or months == 1 and steps == {1} and 3 <= len(own) < 12:
            return own
    return {}


def _are_parts(cells: list[str]) -> bool:
    return sum(part_of_year(cell) is not None for cell in cells) > len(cells) / 2


def _notice(table: Table, columns: list[int]) -> str:
    ends = (shown(table.headers[columns[at]]) for at in (0, -1))
    return "read the grid's columns {} to {} as one series in time".format(*ends)
