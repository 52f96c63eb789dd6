"""Frequencies: pandas' many spellings of them, and the cycles that they can show."""

import re
from functools import lru_cache
from typing import Any

import pandas as pd

from .third_party import ignored_warnings

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DAYS = {"B": 7 / 5, "W": 7, "M": 365.25 / 12, "Q": 365.25 / 4, "Y": 365.25}
_SEASONS = {"D": 7, "B": 5, "W": 52, "M": 12, "Q": 4}


def period_frequency(freq: Any) -> str:
    """The period alias for an alias or an offset: "MS", "ME" and "BME" all become "M"."""
    alias = getattr(freq, "freqstr", freq)
    try:
        # Periods have no starts, ends or business months.
        if parts := re.fullmatch(r"(\d*)B?([MQYA])([SE]?)(?:-(\w+))?", alias):
            count, unit, side, month = parts.groups()
            if month and side == "S":  # a period is named by the month that it ends with
                before = _MONTHS.index(month) - 1
                month = "DEC" if unit == "Q" and before % 3 == 2 else _MONTHS[before]
            alias = f"{count}{unit.replace('A', 'Y')}{f'-{month}' if month else ''}"
        with ignored_warnings(category=FutureWarning):
            return pd.Period("2000-01-03", alias).freqstr
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(
            f"freq={freq!r} is not a regular pandas frequency. Use one such as "
            "'15min', 'h', 'D', 'B', 'W', 'M', 'Q' or 'Y'."
        ) from error


@lru_cache
def step_in_days(freq: str) -> float:
    """The mean length of a step of a period frequency: 7 for "W" and for "7D", 1.4 for "B"."""
    with ignored_warnings(category=FutureWarning):
        offset = pd.Period("2000-01-03", freq).freq
    if isinstance(offset, pd.offsets.Tick):
        return offset.nanos / (86_400 * 1e9)
    return offset.n * _DAYS[offset.name[0]]


def cycles(freq: str) -> list[float]:
    """The steps in a day, a week and a year, for those that span two steps or more.

    Steps of under a minute get the minute and the hour instead of the week and the year.
    """
    step = step_in_days(freq)
    spans = (1, 7, _DAYS["Y"]) if step >= 1 / 1440 else (1 / 1440, 1 / 24, 1)
    return [steps for span in spans if (steps := round(span / step, 6)) >= 2]


def steps_in(span: str, freq: str) -> int:
    """How many steps of `freq` make up `span`, or 0 if they don't fit into it exactly."""
    offset = pd.Period("2000-01-03", freq).freq
    if not isinstance(offset, pd.offsets.Tick):
        return 0
    steps, rest = divmod(pd.Timedelta(span).value, offset.nanos)
    return 0 if rest else steps


def season_length(freq: str) -> int:
    """The steps in the frequency's shortest cycle: 7 for days, 52 for weeks. 1 if it has none."""
    return round(next(iter(cycles(freq)), 1))


def short_season(freq: str) -> int:
    """The season of the tabular members' features, which average over twelve of them.

    It skips a long cycle that isn't a whole number of steps, so weekly data has 1. Saved
    members depend on this rule.
    """
    return next((round(cycle) for cycle in cycles(freq) if cycle < 30 or cycle % 1 == 0), 1)


def context_season(freq: str, length: int) -> int:
    """The season that sets the networks' context: one that `length` steps show twice, or 1."""
    start = pd.Period("2000-01-03", freq)
    unit = start.freqstr.lstrip("0123456789").split("-")[0]
    whole, rest = divmod(_SEASONS.get(unit, 0), start.freq.n)
    candidates = [0 if rest else whole]
    candidates += [steps_in(span, freq) for span in ("1D", "7D", "1h", "1min")]
    if step_in_days(freq) >= 7:  # however it is spelled, as "7D" or "168h"
        candidates += map(round, cycles(freq))
    return next((season for season in candidates if 1 < season <= length // 2), 1)


def repeating_lags(freq: str) -> list[int]:
    """The cycles in whole steps. A year of days is 52 weeks, so that the weekdays match."""
    found = cycles(freq)
    week = next((round(steps) for steps in found[-2:-1] if steps % 1 == 0), 1)
    return [*map(round, found[:-1]), *(round(steps / week) * week for steps in found[-1:])]
