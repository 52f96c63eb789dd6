"""A time given as a range, in one column or in two. Its start is the time."""

import re

from ...cells.dates import DAY, parse_clock, range_start, spans_two_years
from ...options import Options
from ...table import Table, header_key, sample
from ..columns import MAX_SEARCHED, is_dated, likely_time, usual_time_columns
from .base import Reshaped, with_times

_TIGHT = re.compile(r".+ (\d\d?:\d\d)-(\d\d?:\d\d)")
_START = re.compile(r"start|begin|from|von$|debut|inicio")
_END = re.compile(r"end|to$|until|bis$|fin$")


def time_ranges(table: Table, options: Options) -> Reshaped | None:
    at = likely_time(table, options)
    if at is None:
        return _two_columns(table, options)
    some = sample(table.columns[at], 5)
    is_tight = all(map(_TIGHT.fullmatch, some)) and _ends_follow(table, at, options)
    if not (is_tight or any(map(range_start, some)) or all(map(spans_two_years, some))):
        return None
    codes, ranges = table.labels(at)
    starts = [each.rpartition("-")[0] if is_tight else range_start(each) or each for each in ranges]
    if starts == ranges:
        if len(ranges) < 2 or not all(map(spans_two_years, ranges)):
            return None
        starts = [each[:4] for each in ranges]
    notice = f"took the start of each range in column {table.label(at)} as its time"
    found = with_times(table, [at], codes, starts, notice, options)
    zone = re.search(r"\b([CEW]ET)/[CEW]EST\b", f"{table.headers[at]} {ranges[0]}")
    if zone and not options.timezone and _has_clock_change(starts):
        return Reshaped(
            found.table, f"{notice}, in {zone[0]}", found.settles | {"timezone": zone[1]}
        )
    return found


def _ends_follow(table: Table, column: int, options: Options) -> bool:
    """In 10:00-11:00 the last part may be a UTC offset, but that doesn't move with the clock."""
    cells = table.columns[column]
    found = filter(None, map(_TIGHT.fullmatch, sample(cells) + sample(cells[:50])))
    pairs = {(parse_clock(each[1]) or 0, parse_clock(each[2]) or 0) for each in found}
    is_even = len({(end - start) % DAY for start, end in pairs}) == 1
    return is_even and (len(pairs) > 2 or "time-ranges" in options.saved.get("reshaped", ()))


def _has_clock_change(starts: list[str]) -> bool:
    """Whether European dates reach the last week of March or October."""
    return any(re.match(r"(2[5-9]|3[01])[./](03|10)[./]", each) for each in starts)


def _two_columns(table: Table, options: Options) -> Reshaped | None:
    if options.time_column or usual_time_columns(table):
        return None
    dated = [at for at in range(min(len(table.headers), MAX_SEARCHED)) if is_dated(table, at)]
    keys = [header_key(table.headers[at]) for at in dated]
    if len(dated) != 2 or not (_START.search(keys[0]) and _END.search(keys[1])):
        return None
    notice = f"took column {table.label(dated[0])} as the time, and not {table.label(dated[1])}"
    return Reshaped(table.without(dated[1:]), notice)
