"""Where each step falls in the month and the year, and which holiday it is at or near."""

import difflib
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ...runtime.arrays import Array
from ...runtime.calendars import step_in_days
from ..constants import NEIGHBOURS

# For a holiday that falls on a weekend. Such days are few, so they count as one holiday.
_IN_LIEU = "day off in lieu"


@dataclass(frozen=True, eq=False)
class CalendarKeys:
    """All arrays are [time + ahead]. Steps with the same key are occasions of one event.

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
    dates = []
    if step < 2:
        first, following = months.astype("M8[D]"), (months + 1).astype("M8[D]")
        week = "1111100" if step > 1 else "1111111"
        left = np.busday_count(days, following, week)
        working = np.busday_offset(first, 0, "forward"), np.busday_offset(following, -1, "forward")
        dates = [
            np.where(left <= NEIGHBOURS, left, -1),
            np.busday_count(first, days, week),
            np.select([days == each for each in working], [0, 1], -1),
            _in_year(days),
        ]
    keys, names = np.full(len(days), -1), []
    kinds = ~np.is_busday(days) * int(step <= 1)
    if country:
        labels = np.array(_holiday_labels(bounds, step, country), object)
        named = labels != ""
        # In steps of a month or more, Easter in March is another event than Easter in April.
        phases = months.astype(int) % 12 if step > 7 else slots
        keys[named], found = pd.factorize(labels[named] + phases[named].astype(str).astype(object))
        names = found.tolist()
        for offset, weekday in (("|-1 ", "Mon"), ("|+1 ", "Fri")) if step < 2 else ():
            is_beside = np.char.endswith(labels.astype(str), offset)
            kinds[is_beside & np.is_busday(days, weekday)] = 2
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
    proper = public_holidays(country, years, observed=False)
    events = [
        (np.datetime64(day).astype(int), _plain(proper.get(day, _IN_LIEU)), day.month)
        for day in sorted(public_holidays(country, years))
    ]
    if step > 7:  # a holiday that keeps to one month is part of the season
        months = {(name, month) for _, name, month in events}
        moving = Counter(name for name, _ in months if name != _IN_LIEU)
        events = [each for each in events if moving[each[1]] > 1]
    labels = np.full(len(bounds) - 1, "", object)
    reach = NEIGHBOURS if step < 2 else 1
    for offset in sorted(range(-reach, reach + 1), key=abs):
        for day, name, _ in (each for each in events if offset == 0 or each[1] != _IN_LIEU):
            if step < 2:
                steps = slice(*np.searchsorted(bounds[:-1], [day + offset, day + offset + 1]))
            else:
                at = np.searchsorted(bounds, day, "right") - 1
                steps = slice(max(at + offset, 0), (at + offset + 1) * (0 <= at < len(labels)))
            labels[steps] = [each or f"{name}|{offset:+d} " for each in labels[steps]]
    return labels.tolist()


def _plain(name: str) -> str:
    """The first of a day's names, without a remark such as "(estimated)"."""
    return name.partition("; ")[0].partition(" (")[0]


def public_holidays(code: str, years: range, *, observed: bool = True) -> Any:
    """The `holidays` library's calendar for a country, such as DE, or a region, such as US-CA."""
    import holidays

    country, _, region = code.upper().replace("_", "-").partition("-")
    try:
        calendar = holidays.country_holidays(country, subdiv=region or None)
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(
            f"There are no holidays for {code!r}. Give a country's code, such as DE, or a "
            f"region's, such as US-CA. The nearest are {', '.join(_nearest_codes(code))}."
        ) from None
    # The names are keys in a saved model, so they mustn't follow this machine's language.
    language = calendar.default_language
    return holidays.country_holidays(
        country, region or None, years, observed=observed, language=language
    )


def _nearest_codes(code: str) -> list[str]:
    from holidays import list_supported_countries, registry

    regions = list_supported_countries(include_aliases=False)
    country = code.upper().partition("-")[0]
    spellings = {f"{country}-{each}": f"{country}-{each}" for each in regions.get(country, ())} or {
        spelling.upper(): names[1] for names in registry.COUNTRIES.values() for spelling in names
    }
    close = difflib.get_close_matches(code.upper(), list(spellings), n=4, cutoff=0)
    return list(dict.fromkeys(spellings[each] for each in close))
