"""Spans of time, as a manager would say them."""

import re

import pandas as pd

_UNITS = {
    **{"s": "second", "min": "minute", "h": "hour", "D": "day", "B": "business day"},
    **{"W": "week", "M": "month", "Q": "quarter", "Y": "year"},
}


def count(number: int, noun: str) -> str:
    """As in "1 step" and "1,000 steps"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(steps: int, freq: str) -> str:
    """As in "12 months", or "24 hours" for 48 half-hours."""
    size, unit = _step(freq)
    size *= steps
    for short, long in (("s", "min"), ("min", "h")):
        if unit == short and size % 60 == 0:
            size, unit = size // 60, long
    return count(size, _UNITS[unit]) if unit in _UNITS else count(steps, "step")


def date_range(first: pd.Timestamp, last: pd.Timestamp, freq: str) -> str:
    """As in "January to December 2019", "Q1 to Q4 2024" or "22 to 28 April 2024"."""
    unit = _step(freq)[1]
    if unit not in ("Y", "Q", "M", "W", "D", "B"):
        clock = "%H:%M" if unit in ("h", "min") else "%H:%M:%S"
        first_day, _, last_day = date_range(first, last, "D").rpartition(" to ")
        if first_day.isdigit():
            first_day += f" {first.month_name()}"
        begin = f"{first:{clock}}" + f" on {first_day}" * bool(first_day)
        return f"{begin} to " * (first != last) + f"{last:{clock}} on {last_day}"
    size = {"Y": 1, "Q": 2, "M": 2}.get(unit, 3)
    parts, ending = (
        [str(t.day), f"Q{t.quarter}" if _has_quarters(freq) else t.month_name(), str(t.year)][
            -size:
        ]
        for t in (first, last)
    )
    while parts and parts[-1] == ending[len(parts) - 1]:
        parts.pop()
    return f"{' '.join(parts)} to " * bool(parts) + " ".join(ending)


def period_names(stamps: pd.DatetimeIndex, freq: str) -> list[str] | None:
    """As in "Jun 2019", "Q2 2019" or "2019". None for steps of under a month."""
    if (unit := _step(freq)[1]) not in ("Y", "Q", "M"):
        return None
    names = [f"Q{t.quarter}" if _has_quarters(freq) else t.month_name()[:3] for t in stamps]
    years = map(str, stamps.year)
    return list(years if unit == "Y" else map(" ".join, zip(names, years, strict=True)))


def _has_quarters(freq: str) -> bool:
    """Those of the calendar. Others, such as February to April, go by their months."""
    return _step(freq)[1] == "Q" and freq.partition("-")[2] in ("", "MAR", "JUN", "SEP", "DEC")


def _step(freq: str) -> tuple[int, str]:
    unit = re.sub(r"^\d+|-.*", "", freq)
    return int(freq.partition(unit)[0] or 1), unit
