"""A time in several columns: a year and a month, quarter or week, perhaps a day and an hour."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from itertools import takewhile

import numpy as np

from ....runtime.arrays import Array
from ...cells.dates import is_year, part_of_year
from ...cells.languages import unit_words, words_of
from ...options import Options
from ...table import Table, distinct_rows, first, sample
from ..columns import MAX_SEARCHED, is_dated, usual_time_columns
from .base import Reshaped, last_filled, with_times

_SHORT = {
    "year": "year yr y yy yyyy",
    "quarter": "quarter qtr q",
    "month": "month m mo mon mm mnth mth",
    "week": "week wk ww kw weekofyear",
    "day": "day d dy dd dayofmonth",
    "day of year": "doy dayofyear yday julianday",
    "hour": "hour h hr hh he hourending",
    "minute": "minute min mn mi",
    "second": "second sec ss",
    "period": "period periode periodo",
}
_UNITS = {word: unit for unit, words in _SHORT.items() for word in words.split()}
_CHAINS = [["month", "day"], ["day of year"], ["week"], ["month"], ["quarter"], ["period"]]
ROMAN = ["I", "II", "III", "IV"]
_CLOCK = ("hour", "minute", "second")


def time_parts(table: Table, options: Options) -> Reshaped | None:
    if options.time_column or any(is_dated(table, at) for at in usual_time_columns(table)):
        return None
    if not (parts := part_columns(table, options)):
        return None
    if any(is_dated(table, at) for at in range(min(len(table.headers), MAX_SEARCHED))):
        return None
    codes, stamps = joined_parts(table, parts)
    _refuse_fiscal_years(table, parts["year"], codes, stamps)
    columns = list(parts.values())
    notice = f"joined the columns {', '.join(map(table.label, columns))} into one time"
    found = with_times(table, columns, codes, stamps, notice, options)
    # The same time, given once more as a decimal year, is not a series.
    again = [
        at
        for at, name in enumerate(found.table.headers)
        if re.match(r"(?i)dec(imal)?[\W_]?(date|year|$)", name)
    ]
    return Reshaped(found.table.without(again), notice, found.settles)


def part_columns(table: Table, options: Options) -> dict[str, int]:
    """The columns of a year and of what divides it, by unit. Empty if there are none."""
    searched = range(min(len(table.headers), MAX_SEARCHED))
    cells = {at: whole(filter(None, sample(table.columns[at], 12))) for at in searched}
    years = [at for at in searched if cells[at] and all(map(is_year, cells[at]))]
    if not years:
        return {}
    units = [unit_of(table.headers[at]) for at in searched]
    found: dict[str, int] = {}
    for at, unit in enumerate(units):
        again = unit == "month" and {"month", "hour"} <= set(found)  # MM DD hh mm
        if unit and (unit != "year" or at in years):
            found.setdefault("minute" if again else unit, at)
    year = found.get("year", years[0])
    earlier = options.saved.get("time_column", "").split(" + ")
    named = [found[unit] for unit in ("month", "quarter", "period") if unit in found]
    for at in named or sorted(set(searched) - {*found.values()}, key=lambda at: abs(at - year)):
        is_parts = sum(part_of_year(cell) is not None for cell in cells[at]) > len(cells[at]) / 2
        is_known = named or table.headers[at] in ("", *earlier)
        if is_parts and (is_known or _divides_years(table.labels(at)[1])):
            found |= {"year": year} if named else {"year": year, "period": at}
            break
    if "year" not in found or 2 < len(table) == len(set(table.labels(year)[1]) - {""}):
        return {}  # with a row for each year, "mm" is rain
    for chain in _CHAINS:
        if all(unit in found and _fits(unit, cells[found[unit]]) for unit in chain):
            clock = takewhile(found.__contains__, _CLOCK) if chain[-1].startswith("day") else ()
            return {unit: found[unit] for unit in ("year", *chain, *clock)}
    return {}


def joined_parts(table: Table, parts: dict[str, int]) -> tuple[Array, list[str]]:
    """A code for each row, and the distinct stamps. A part that is wrong stays in its stamp."""
    labels = {unit: table.labels(at) for unit, at in parts.items()}
    labels = {unit: (codes, whole(names)) for unit, (codes, names) in labels.items()}
    for unit in {"year", "month"} & set(list(parts)[:-1]):  # often written only where it changes
        codes, names = labels[unit]
        labels[unit] = codes[last_filled(table.columns[parts[unit]])], names
    if "hour" in labels:
        labels["hour"] = labels["hour"][0], hours_from_zero(labels["hour"][1])
    codes, distinct = distinct_rows(list(labels.values()))
    return codes, [_stamp(dict(zip(parts, row, strict=True))) for row in distinct]


def hours_from_zero(hours: list[str]) -> list[str]:
    """Hours that are numbered 1 to 24 name their ends, so the first begins at midnight."""
    if "24" in hours and all(hour.isdecimal() and int(hour) for hour in hours):
        return [str(int(hour) - 1) for hour in hours]
    return hours


def unit_of(header: str) -> str | None:
    word = "".join(words_of(header))
    return None if re.search(r"\d", header) else _UNITS.get(word) or unit_words().get(word)


def stamp_in_year(year: str, month: int, months: int) -> str:
    part = {1: f"-{month:02}", 3: f"Q{month // 3 + 1}", 6: f"H{month // 6 + 1}", 12: ""}
    return year[:4] + part[months]


def _divides_years(labels: list[str]) -> bool:
    """With no heading to go by, S1 and S2 may be shops, M1 to M3 money, and MAR Morocco."""
    parts = {label: part for label in labels if (part := part_of_year(label))}
    spelled = any(re.search(r"(?i)q|[^\W\d]{3}", label) for label in parts)
    is_whole = len(parts) >= 4 and sum(months for _, months in set(parts.values())) >= 12
    return len(parts) > max(1, len(labels) / 2) and (spelled or is_whole)


def _refuse_fiscal_years(table: Table, year: int, codes: Array, stamps: list[str]) -> None:
    """Months that follow each other, but whose year changes at some other month than January."""
    if not all(re.fullmatch(r"\d{4}(-\d\d|Q\d)", stamp) for stamp in stamps):
        return
    count = 4 if "Q" in stamps[0] else 12
    steps = np.diff(np.array([int(each[:4]) * count + int(each[5:]) for each in stamps])[codes])
    rows, steps = np.flatnonzero(steps) + 1, steps[steps != 0]
    for step in (1, -1):
        early, late = steps == step * (1 + count), steps == step * (1 - count)
        if early.any() and late.any() and (early | late | (steps == step)).mean() > 0.75:
            raise ValueError(
                f"{table.location(rows[first(early)], year)}: the year changes here and not in "
                "January, so it may name a fiscal year's start or its end. Write calendar years."
            )


def whole(cells: Iterable[str]) -> list[str]:
    """One empty cell makes pandas write its column's 12 as 12.0."""
    return [cell.removesuffix(".0") for cell in cells]


def _fits(unit: str, cells: list[str]) -> bool:
    if unit in ("month", "quarter", "period"):
        return sum(_part(unit, cell) is not None for cell in cells) > len(cells) / 2
    return all(re.fullmatch(r"[wW]?\d{1,3}", cell) for cell in cells)


def _part(unit: str, text: str) -> tuple[int, int] | None:
    if re.fullmatch(r"(?i)m13|q05|s03|a01|annual|year|total", text):  # a year's average or sum
        return 1, 12
    if unit == "quarter" and text in ROMAN:
        text = str(ROMAN.index(text) + 1)
    return part_of_year({"month": "m", "quarter": "q"}.get(unit, "") * text.isdecimal() + text)


def _stamp(parts: dict[str, str]) -> str:
    year, unit = parts["year"], list(parts)[1]
    try:
        if unit == "week":
            return f"{year}-W{parts[unit].lstrip('wW')}"
        if unit == "day of year":
            day = str(date(int(year), 1, 1) + timedelta(int(parts[unit]) - 1))
        elif part := _part(unit, parts[unit]):
            day = stamp_in_year(year, *part) + (f"-{parts['day']:0>2}" if "day" in parts else "")
        else:
            raise ValueError(parts[unit])
    except (ValueError, OverflowError):
        return " / ".join(parts.values())
    if "hour" not in parts or ":" in parts["hour"]:
        return f"{day} {parts.get('hour', '')}".strip()
    return f"{day} " + ":".join(parts.get(unit, "0").zfill(2) for unit in _CLOCK)
