"""Where each step falls in the month and the year, and which holiday it is at or near."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ...runtime.arrays import Array
from ...runtime.calendars import step_in_days
from ..constants import NEIGHBOURS
from .countries import IN_LIEU, WORKED, named_days, weekend_and_off


@dataclass(frozen=True, eq=False)
class CalendarKeys:
    """All arrays are [time + ahead]. Steps with the same key are occurrences of one event.

    dates          the keys for the days before a month's end, its other days, its first and last
                   working days, and the year's dates
    dates_in_week  if a step is a week, the year's date of each of its days: [7 * (time + ahead)]
    holidays       the keys for holidays and the steps around them, and -1 elsewhere
    holiday_names  for each of those keys, a text that means the same in any span of time
    kinds          1 on a weekend, 2 on a working day between a holiday and a weekend, and else 0
    """

    dates: list[Array]
    dates_in_week: Array | None
    holidays: Array
    holiday_names: list[str]
    kinds: Array


@lru_cache(maxsize=16)
def calendar_keys(end: pd.Period, length: int, ahead: int, country: str | None) -> CalendarKeys:
    """For the `length` steps before `end`, and the `ahead` from there on."""
    step = step_in_days(end.freqstr)
    ordinals = end.ordinal + end.freq.n * np.arange(-length, ahead + 1)
    bounds = pd.PeriodIndex.from_ordinals(ordinals, freq=end.freq).asfreq("D", "start").asi8
    days, per_day = bounds[:-1].astype("M8[D]"), max(round(1 / step), 1)
    slots = ordinals[:-1] // end.freq.n % per_day
    months = days.astype("M8[M]")
    dates, kinds = [], np.zeros(len(days), int)
    if step < 2:
        a_day, a_month = np.timedelta64(1, "D"), np.timedelta64(1, "M")
        first, following = months.astype("M8[D]"), (months + a_month).astype("M8[D]")
        week = "1111100" if step > 1 else "1111111"
        left = np.busday_count(days, following, week)
        every = np.arange(first[0] - a_day, following[-1] + a_day, a_day)
        weekend, off = weekend_and_off(country, every)
        at = (days - every[0]).astype(int)
        kinds = weekend[at] * int(step <= 1)
        calendar = np.busdaycalendar("1111111", every[off])
        working = [
            np.busday_offset(day, offset, "forward", busdaycal=calendar)
            for day, offset in ((first, 0), (following, -1))
        ]
        dates = [
            np.where(left <= NEIGHBOURS, left, -1),
            np.busday_count(first, days, week),
            np.select([days == each for each in working], [0, 1], -1),
            _in_year(days),
        ]
    keys, names = np.full(len(days), -1), []
    if country:
        labels = np.array(_holiday_labels(bounds, step, country), object)
        named = labels != ""
        # In steps of a month or more, Easter in March is another event than Easter in April.
        phases = months.astype(int) % 12 if step > 7 else slots
        keys[named], found = pd.factorize(labels[named] + phases[named].astype(str).astype(object))
        names = found.tolist()
        for side in (-1, 1) if step < 2 else ():
            is_beside = np.char.endswith(labels.astype(str), f"|{side:+d} ")
            kinds[is_beside & ~weekend[at] & weekend[at + side]] = 2
    return CalendarKeys(
        dates=[np.where(each < 0, -1, each * per_day + slots) for each in dates],
        dates_in_week=_in_year(days[0] + np.arange(7 * len(days))) if step == 7 else None,
        holidays=keys,
        holiday_names=names,
        kinds=kinds,
    )


def _in_year(days: Array) -> Array:
    """A number for each day's month and day of the month."""
    months = days.astype("M8[M]")
    return 31 * (months.astype(int) % 12) + (days - months).astype(int)


def _holiday_labels(bounds: Array, step: float, country: str) -> list[str]:
    """For each step between the `bounds` [time + 1] in days: its nearest holiday, and how far."""
    first, last = bounds[[0, -1]].astype("M8[D]").astype("M8[Y]").astype(int) + 1970
    years = range(max(first - 1, 1), min(last + 2, 10_000))
    events = [
        (np.datetime64(day).astype(int), name, day.month)
        for day, name in named_days(country, years).items()
        if step < 2 or name != WORKED
    ]
    if step > 7:  # a holiday that keeps to one month is part of the season
        months = {(name, month) for _, name, month in events}
        moving = Counter(name for name, _ in months if name != IN_LIEU)
        events = [each for each in events if moving[each[1]] > 1]
    labels = np.full(len(bounds) - 1, "", object)
    reach = NEIGHBOURS if step < 2 else 1
    for offset in sorted(range(-reach, reach + 1), key=abs):
        for day, name, _ in (
            each for each in events if offset == 0 or each[1] not in (IN_LIEU, WORKED)
        ):
            if step < 2:
                steps = slice(*np.searchsorted(bounds[:-1], [day + offset, day + offset + 1]))
            else:
                at = np.searchsorted(bounds, day, "right") - 1
                steps = slice(max(at + offset, 0), (at + offset + 1) * (0 <= at < len(labels)))
            labels[steps] = [each or f"{name}|{offset:+d} " for each in labels[steps]]
    return labels.tolist()
