"""A column of dates, and one of times of day or of hours."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from ...options import Options
from ...table import Cells, Table, distinct_rows, factorize, header_key, matches, sample
from ..columns import MAX_SEARCHED, covariate_columns, is_dated
from .base import Reshaped
from .time_parts import hours_from_zero, unit_of, whole

_CLOCK = r"^\s*(\d\d?:\d\d|\d\d?\.\d\d\.\d\d\s*$|\d\d? ?[aApP][mM]$)"
_NAMES = ("time", "hour", "uhrzeit", "zeit", "anfang", "start", "starttime", "from", "timeofday")


def clock_column(table: Table, options: Options) -> Reshaped | None:
    keys = [header_key(header) for header in table.headers]
    told = header_key(options.time_column or options.saved.get("time_column") or "")
    day = next((keys.index(key) for key in (told, "date", "yyyymmdd") if key and key in keys), None)
    searched = range(min(len(keys), MAX_SEARCHED))
    if day is None:
        day = next((at for at in searched if is_dated(table, at)), None)
    if day is None or len(keys) < 3:
        return None
    named = [keys.index(key) for key in _NAMES if key in keys]
    for at in dict.fromkeys([*named, *searched]):
        if at != day and (clocks := _clocks(table, at, day, at in named, options)) is not None:
            days = table.columns[day].cast(pa.string())
            if pa.types.is_timestamp(table.columns[day].type):  # pandas has no type for a date
                days = pc.replace_substring_regex(days, r" 00:00:00(\.0+)?$", "")
            if matches(days, ":").any():
                return None
            joined = table.with_column(day, pc.binary_join_element_wise(days, clocks, " "))
            notice = f"joined the columns {table.label(day)} and {table.label(at)} into one time"
            used = {at, _minutes(table, at)} - covariate_columns(table, options)
            return Reshaped(joined.without(used), notice)
    return None


def _clocks(table: Table, at: int, day: int, named: bool, options: Options) -> Cells | None:
    cells, texts = table.columns[at], sample(table.columns[at], 20)
    if any(re.match(_CLOCK, text) for text in texts):
        # Under another name it may be a duration or a sunrise, unless the days need it.
        is_usual = header_key(table.headers[at]) in _NAMES[:2]
        return (
            cells.cast(pa.string())
            if is_usual or (named or at == day + 1) and _needs_clock(table, day, at, options)
            else None
        )
    if named and all(re.fullmatch(r"[012]\d[0-5][05]", text) for text in texts):
        return cells.cast(pa.string()) if _needs_clock(table, day, at, options) else None
    if all(re.fullmatch(r"[012]\d ?[-–] ?[012]\d", text) for text in texts):  # 00 - 01
        codes, ranges = table.labels(at)
        is_hours = all((int(each[-2:]) - int(each[:2])) % 24 == 1 for each in texts)
        if is_hours and _needs_clock(table, day, at, options):
            return pa.array([f"{each[:2]}:00" for each in ranges]).take(codes)
    is_hour = all(re.fullmatch(r"[012]?\d", text) for text in whole(texts))
    if is_hour and unit_of(table.headers[at]) == "hour" and _needs_clock(table, day, at, options):
        codes, hours = table.labels(at)
        minute = _minutes(table, at)
        parts = [(codes, hours_from_zero(whole(hours)))]
        parts.append((codes * 0, ["0"]) if minute is None else table.labels(minute))
        codes, pairs = distinct_rows(parts)
        return pa.array(["{}:{:0>2}".format(*whole(pair)) for pair in pairs]).take(codes)
    return None


def _minutes(table: Table, hour: int) -> int | None:
    """The column of minutes that goes with one of hours."""
    units = [*map(unit_of, table.headers[:MAX_SEARCHED])]
    if "minute" not in units or not whole(sample(table.columns[hour], 1))[0].isdecimal():
        return None
    at = units.index("minute")
    pattern = r"[0-5]?\d" if len(table.headers[at]) > 3 else r"[0-5]?[05]"  # "min" may be a minimum
    cells = whole(sample(table.columns[at]))
    return at if all(re.fullmatch(pattern, cell) for cell in cells) else None


def _needs_clock(table: Table, day: int, clock: int, options: Options) -> bool:
    """Whether days repeat, and the user has not said what to do with the repeats."""
    if "clock-column" in options.saved.get("reshaped", ()):
        return True
    if options.saved or table.headers[clock] in (*options.id_column, options.target_column):
        return False
    freq = (options.freq or "h").lower()
    by_day = options.duplicates and not re.search("h$|min|t$", freq if options.freq else "")
    return not by_day and len(factorize(table.columns[day])[1]) <= len(table) / 2
