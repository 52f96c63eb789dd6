"""Time zones: which one a table is in, and which clock its steps are even on."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from ..options import Options
from ..table import first
from .dates import DAY, HOUR, MINUTE
from .times import Times, in_zone


def settle_zone(
    times: Times, series: Array, describe: Callable[[int], str], options: Options
) -> Times:
    """The times in the zone that forecasts will be stamped in, if there is one."""
    saved = options.saved.get("timezone")
    if times.offset is None:
        zone = options.timezone or saved
        if zone and np.ptp(times.wall % DAY):
            return _localize(times.wall, zone, series, describe)
        return Times(times.wall, None, zone)
    if zone := wanted_zone(times, options):
        return in_zone(times.instants, zone)
    if times.zone:
        return times
    if saved and ((local := in_zone(times.instants, saved)).wall == times.wall).all():
        return local
    instants = times.instants
    latest = int(times.offset[instants == instants.max()].max())
    hours, minutes = divmod(abs(latest) // MINUTE, 60)
    zone = f"{'-' if latest < 0 else '+'}{hours:02}:{minutes:02}"
    if np.ptp(times.offset):
        notify(
            "{} and other time stamps differ in their UTC offsets. Forecasts will carry the "
            "latest, {}; pass --timezone to follow clock changes.",
            *(describe(first(times.offset != latest)), zone),
        )
    return Times(times.wall, times.offset, zone)


def wanted_zone(times: Times, options: Options) -> str | None:
    """The zone to show instants in. Those in UTC, as Spark's are, have none of their own."""
    is_utc = times.offset is not None and not times.offset.any() and times.zone in (None, "UTC")
    return options.timezone or (options.saved.get("timezone") if is_utc else None)


def is_named(zone: str | None) -> bool:
    return zone is not None and zone[0] not in "+-"


def steady_offset(times: Times, within: Array, daily: bool | None, options: Options) -> int | None:
    """The UTC offset of a clock that never changes, or None to count steps on the wall clock.

    Hours are even in elapsed time, but days are even on the wall. `times` is in order, `within`
    marks the neighbours that are in one series, and `daily` is None if the frequency is unknown.
    """
    if times.offset is None:
        return None
    on_wall, elapsed = (
        int(np.gcd.reduce(pd.unique(np.diff(ticks)[within])))
        for ticks in (times.wall, times.instants)
    )
    if on_wall % DAY == 0 and daily is not False or daily and elapsed % DAY:
        return None
    if on_wall >= elapsed and on_wall > HOUR and not (times.wall % on_wall).any():
        return None
    if (saved := options.saved.get("utc_offset_minutes")) is not None:
        return int(saved) * MINUTE
    if times.zone is None or not is_named(times.zone):
        return int(times.offset.min())
    seasons = times.instants.max() - np.arange(4) * 91 * DAY
    return int((in_zone(seasons, times.zone).wall - seasons).min())


def _localize(wall: Array, zone: str, series: Array, describe: Callable[[int], str]) -> Times:
    index = pd.DatetimeIndex(wall.view("M8[us]"))
    one, other = (
        index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        for summer in (True, False)
    )
    if (skipped := np.asarray(one.isna())).any():
        raise ValueError(
            f"{describe(first(skipped))} never happened in {zone}, where the clocks skipped it. "
            "Check --timezone; use UTC for a clock that never changes."
        )
    utc, later = np.minimum(one.asi8, other.asi8), np.maximum(one.asi8, other.asi8)
    rows = np.flatnonzero(utc != later)
    keys = pd.DataFrame({"series": series[rows], "wall": wall[rows]})
    if keys.duplicated().any():
        # Only the order of the rows tells the two passes through a repeated hour apart.
        steps = pd.Series(wall[utc == later]).groupby(series[utc == later]).diff()
        rising, falling = (
            np.isin(series[rows], series[utc == later][moves]) for moves in (steps > 0, steps < 0)
        )
        if (unclear := keys.duplicated().to_numpy() & (rising == falling)).any():
            raise ValueError(
                f"{describe(rows[first(unclear)])} happened twice in {zone}, and the rows are not "
                "in order of time. Sort them, or add UTC offsets to the time stamps."
            )
        second = rows[np.where(falling, keys.duplicated(keep="last"), keys.duplicated())]
        utc[second] = later[second]
    return Times(wall, wall - utc, zone)


def never_happened(times: Times, zone: str) -> Array:
    """Which local times fall in an hour that the clocks skipped."""
    index = pd.DatetimeIndex(times.wall.view("M8[us]"))
    local = index.tz_localize(zone, ambiguous=np.ones(len(index), bool), nonexistent="NaT")
    return np.asarray(local.isna()) & (times.offset is None)
