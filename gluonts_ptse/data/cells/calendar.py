"""Frequencies, and the time stamp of each step.

A calendar counts time in ticks: months, business days or microseconds. A series is then a first
tick and a constant step, whatever the lengths of the months.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...runtime.arrays import Array
from ...runtime.calendars import period_frequency
from ...runtime.schema import Schema
from ...runtime.third_party import ignored_warnings
from .dates import DAY

# Where in its month a stamp falls: a day's number (31 is the month's end), or one of these.
MonthDay = int | str
BUSINESS_DAYS = ("first business day", "last business day")
_WORDS = {
    **{"s": "every second", "min": "every minute", "h": "hourly", "D": "daily"},
    **{"B": "business days", "W": "weekly", "M": "monthly", "Q": "quarterly", "Y": "yearly"},
}


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """`utc_offset` is that of the clock that steps are even on, or None for the wall clock."""

    freq: str
    unit: str  # "month", "business" or "fixed"
    step: int
    month_day: MonthDay = 1
    time_of_day: int = 0
    zone: str | None = None
    utc_offset: int | None = None

    @property
    def is_daily_or_longer(self) -> bool:
        return self.unit != "fixed" or self.step % DAY == 0

    @property
    def in_words(self) -> str:
        return _WORDS.get(self.freq.split("-")[0], f"every {self.freq}")

    def ticks(self, clock: Array) -> Array:
        """The tick that each time, in microseconds, falls in."""
        if self.unit == "fixed":
            return clock
        days = (clock // DAY).view("M8[D]")
        if self.unit == "month":
            return days.astype("M8[M]").view(np.int64)
        return np.busday_count(np.datetime64(0, "D"), days)

    def clock(self, ticks: Array) -> Array:
        """Each tick's time in microseconds."""
        if self.unit == "fixed":
            return ticks
        if self.unit == "business":
            days = np.busday_offset(np.datetime64(0, "D"), ticks)
        else:
            start, following = ((ticks + later).view("M8[M]").astype("M8[D]") for later in (0, 1))
            end = following - np.timedelta64(1, "D")
            if isinstance(self.month_day, int):
                days = np.minimum(start + np.timedelta64(self.month_day - 1, "D"), end)
            elif self.month_day == BUSINESS_DAYS[0]:
                days = np.busday_offset(start, 0, roll="forward")
            else:
                days = np.busday_offset(end, 0, roll="backward")
        return days.view(np.int64) * DAY + self.time_of_day

    def period_starts(self, ticks: Array) -> Array:
        """The first tick of the period that contains each."""
        with ignored_warnings(category=FutureWarning):
            period = pd.Period("1970-01-01", self.freq)
        phase = 0
        if self.unit == "month":  # a fiscal year starts in a month of its own
            phase = period.start_time.month - 1
        elif "W-" in self.freq:
            phase = period.end_time.normalize().value // 1000 + DAY
        return ticks - (ticks - phase) % self.step

    def periods(self, ticks: Array) -> list[pd.Period]:
        """The period that GluonTS knows each tick as."""
        distinct, codes = np.unique(ticks, return_inverse=True)
        with ignored_warnings(category=FutureWarning):
            stamps = pd.DatetimeIndex(self.clock(distinct).view("M8[us]"))
            periods = [pd.Period(stamp, self.freq) for stamp in stamps]
        return [periods[code] for code in codes]

    def stamps(self, ticks: Array) -> pd.DatetimeIndex:
        """Each tick as the user's table would have it."""
        clock = self.clock(ticks)
        if self.utc_offset is not None:
            utc = pd.DatetimeIndex((clock - self.utc_offset).view("M8[us]"), tz="UTC")
            return utc.tz_convert(self.zone)
        return pd.DatetimeIndex(clock.view("M8[us]")).tz_localize(
            self.zone, ambiguous=np.ones(len(clock), bool), nonexistent="shift_forward"
        )

    def to_schema(self) -> Schema:
        return {"freq": self.freq, "month_day": self.month_day if self.unit == "month" else None}


def calendar_for(freq: str) -> Calendar:
    """The calendar of a pandas alias, old or new, for periods or for time stamps."""
    try:
        with ignored_warnings(category=FutureWarning):
            period = pd.Period("2000-01-03", period_frequency(freq))
        offset = period.freq
        if isinstance(offset, pd.offsets.Day | pd.offsets.Week):
            unit, size = "fixed", DAY * (7 if isinstance(offset, pd.offsets.Week) else 1)
        elif isinstance(offset, pd.offsets.Tick):
            unit, size = "fixed", offset.base.nanos // 1000
        elif offset.name == "B":
            unit, size = "business", 1
        else:
            unit, size = "month", {"M": 1, "Q": 3, "Y": 12}[offset.name[0]]
        if not 0 < size * offset.n < 2**62:
            raise ValueError(freq)
    except (TypeError, ValueError, KeyError, AttributeError, OverflowError) as error:
        raise ValueError(
            f"--freq {freq!r} is not a regular frequency. Use one such as 15min, h, D, B, W, M, Q "
            "or Y."
        ) from error
    return Calendar(freq=period.freqstr, unit=unit, step=size * offset.n)
