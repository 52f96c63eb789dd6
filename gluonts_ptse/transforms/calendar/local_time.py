"""Daylight saving time: puts steps of an hour or less on the local clock, as shops keep it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from ...members.covariates import KNOWN_AHEAD, PAST_ONLY
from ...runtime.arrays import Array
from ...runtime.calendars import steps_in
from ..base import Batch, Transform
from ..constants import NEGLIGIBLE


@dataclass(frozen=True)
class LocalTime(Transform):
    """Follows the clock changes of `zone`. The entries are `utc_offset` minutes ahead of UTC."""

    zone: str
    utc_offset: int

    def forward(self, batch: Batch) -> dict[int, Array]:
        """For each row that changes, which local step each step ahead is, [step]."""
        found = {}
        for row, entry in enumerate(batch.entries):
            if entry and (local := _on_local_clock(entry, self.zone, self.utc_offset, batch.ahead)):
                batch.entries[row], found[row] = local
                batch.histories[row] = local[0]["target"]
        return found

    def steps_of(self, entry: DataEntry, times: Sequence[pd.Period]) -> Array:
        """The entry's own steps at these times on the local clock."""
        walls = _wall_times(entry["start"], len(entry["target"]), self.zone, self.utc_offset)
        reached = np.maximum.accumulate(walls.to_numpy())
        return np.searchsorted(reached, [time.start_time.to_numpy() for time in times])

    def inverse(self, values: Array, state: dict[int, Array], *_: Any) -> None:
        count = values.shape[1]  # fewer than the steps ahead, after a lead time
        for row, steps in state.items():
            values[row] = values[row, (steps[-count:] - (len(steps) - count)).clip(0)]


def _wall_times(start: pd.Period, count: int, zone: str, utc_offset: int) -> pd.DatetimeIndex:
    first = start.start_time.tz_localize("UTC") - pd.Timedelta(minutes=utc_offset)
    return pd.date_range(first, periods=count, freq=start.freq).tz_convert(zone).tz_localize(None)


def _on_local_clock(
    entry: DataEntry, zone: str, utc_offset: int, ahead: int
) -> tuple[DataEntry, Array] | None:
    """The entry without the hours that clocks repeat, and with those that they skip.

    The second result says which of the new entry's steps each step ahead is. There is no result
    for an entry that stays as it is, because no clock changed or because its pattern ignores that.
    """
    start, length = entry["start"], len(entry["target"])
    if not length or not (hour := steps_in("1h", start.freqstr)):
        return None
    walls = _wall_times(start, length + ahead, zone, utc_offset)
    positions = np.asarray((walls - walls[0]) // pd.Timedelta(start.freq))
    jumps = np.diff(positions) - 1
    if not jumps.any() or _ignores_clock_changes(entry["target"], 7 * 24 * hour, jumps):
        return None
    reached = np.maximum.accumulate(positions)
    count = reached[length - 1] + 1
    sources = np.searchsorted(reached, np.arange(count + ahead)).clip(max=len(positions) - 1)
    local = {**entry, "start": pd.Period(walls[0], start.freq)}
    local["target"] = entry["target"][sources[:count]]
    for field in (each for each in (*KNOWN_AHEAD, *PAST_ONLY) if each in entry):
        local[field] = entry[field][:, sources[sources < entry[field].shape[1]]]
    steps = positions[length:] - count
    # A forecast across the spring's change is an hour short, and repeats the day before's.
    steps -= 24 * hour * (steps >= max(ahead, 24 * hour))
    return local, steps.clip(0, ahead - 1)


def _ignores_clock_changes(target: Array, week: int, jumps: Array) -> bool:
    """Whether, after past clock changes, the seasonal naive MAE was clearly lower in UTC.

    Solar power is an example. `jumps` [time] is by how many steps the clock moved after each step.
    """
    by_sun = by_clock = 0.0
    for time in np.flatnonzero(jumps[: len(target) - 1]):
        after = np.arange(max(time + 1, week + abs(jumps[time])), min(time + week, len(target)))
        errors = np.abs(target[after] - target[[after - week, after - week + jumps[time]]])
        by_sun, by_clock = errors[:, ~np.isnan(errors).any(axis=0)].sum(axis=1) + (by_sun, by_clock)
    return bool(by_sun < (1 - 2 * NEGLIGIBLE) * by_clock)
