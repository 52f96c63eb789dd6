"""Inferring a table's calendar from its time stamps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...runtime.arrays import Array
from ..cells.calendar import BUSINESS_DAYS, Calendar, MonthDay, calendar_for
from ..cells.dates import DAY, HOUR, MINUTE, SECOND

_UNITS = {"D": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": 1000, "us": 1}
_USUAL = {SECOND, *(n * MINUTE for n in (1, 5, 10, 15, 30)), HOUR, DAY, 7 * DAY}
_WEEKDAYS = ("THU", "FRI", "SAT", "SUN", "MON", "TUE", "WED")  # from 1 January 1970


def infer_calendar(clock: Array, within: Array) -> Calendar | None:
    """The likeliest calendar, which the caller checks. None if no series has two times.

    `clock` is sorted by series and time. `within` marks the neighbours that are in one series.
    """
    gaps = _counts(np.diff(clock)[within])
    if gaps.empty:
        return None
    if gaps[gaps.index >= 26 * DAY].sum() > gaps.sum() / 2:
        monthly = calendar_for("M")
        even_in_days = not (gaps.index % gaps.index[0]).any()
        if fit_convention(monthly, clock, None) or not even_in_days:
            months = _counts(np.diff(monthly.ticks(clock))[within])
            if not months.empty:
                step = _step(months, {1, 3, 12})
                return calendar_for({3: "Q", 12: "Y"}.get(step, f"{step}M"))
    step = _step(gaps, _USUAL)
    if step % (7 * DAY) == 0:
        weekday = np.bincount(clock // DAY % 7).argmax()
        return calendar_for(f"{step // (7 * DAY)}W-{_WEEKDAYS[weekday]}")
    if step == DAY and _skips_weekends(clock, within):
        return calendar_for("B")
    unit = next(name for name, size in _UNITS.items() if step % size == 0)
    return calendar_for(f"{step // _UNITS[unit]}{unit}")


def fit_convention(calendar: Calendar, clock: Array, saved: MonthDay | None) -> Calendar | None:
    """The calendar with the day of the month and the time of day that all the stamps share."""
    if calendar.unit == "fixed":
        return calendar
    clock = pd.unique(clock)
    ticks = calendar.ticks(clock)
    latest = int(pd.DatetimeIndex(clock.view("M8[us]")).day.max())
    # A lone 30 April fits several, so an earlier file's convention comes first.
    for month_day in (saved or 1, 31, latest, *BUSINESS_DAYS):
        fitted = replace(calendar, month_day=month_day, time_of_day=int(clock[0] % DAY))
        if (fitted.clock(ticks) == clock).all():
            return fitted
    return None


def _counts(gaps: Array) -> pd.Series:
    """How often each positive gap occurs, from the shortest up."""
    counts = pd.Series(gaps).value_counts().sort_index()
    return counts[counts.index > 0]


def _step(gaps: pd.Series, usual: set[int]) -> int:
    """The commonest gap, or the shortest if that is the step of data with many gaps."""
    commonest, shortest = int(gaps.idxmax()), int(gaps.index[0])
    if (gaps.index % shortest).any():
        return commonest
    frequent = gaps.iloc[0] >= max(3, gaps.sum() / 10)
    return shortest if frequent or shortest in usual and commonest not in usual else commonest


def _skips_weekends(clock: Array, within: Array) -> bool:
    days = clock // DAY
    over_weekend = within & (np.diff((days + 3) // 7) == 1) & (np.diff(days) <= 5)
    return bool(over_weekend.any() and np.is_busday(days.view("M8[D]")).all())
