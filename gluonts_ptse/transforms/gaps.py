"""Steps that hold no demand to learn from: late data, months of closure, and returns."""

from dataclasses import dataclass

import numpy as np
from gluonts.dataset import DataEntry

from ..members.covariates import KNOWN_AHEAD, PAST_ONLY
from ..members.families.base import SKIPS_BLANKS
from ..runtime.calendars import step_in_days
from ..runtime.intermittency import ZERO_INFLATED, zero_share
from .base import Batch, Transform
from .constants import NEGATIVE_SHARE


@dataclass(frozen=True)
class Returns(Transform):
    """Sets the few negative values of a series with many zeros to 0: they are returns."""

    def forward(self, batch: Batch) -> None:
        for row, entry in enumerate(batch.entries):
            if entry and (count := np.count_nonzero((target := entry["target"]) < 0)):
                most = min(1 + NEGATIVE_SHARE * len(target), np.count_nonzero(target > 0) - 1)
                is_small = -np.nanmin(target) <= np.nanmax(target)
                if count <= most and is_small and zero_share(target) > ZERO_INFLATED:
                    batch.histories[row] = target.clip(0)
                    batch.entries[row] = {**entry, "target": batch.histories[row]}


@dataclass(frozen=True)
class Gaps(Transform):
    """Turns missing last values into a longer horizon, and drops a seasonal closure's weeks."""

    def forward(self, batch: Batch) -> None:
        for row, entry in enumerate(batch.entries):
            if entry and row in batch.seasonal:
                entry = batch.entries[row] = _without_blank_weeks(entry)
            if entry and np.isnan(entry["target"][-1:]).any():
                batch.entries[row] = {**entry, SKIPS_BLANKS: True}


def _without_blank_weeks(entry: DataEntry) -> DataEntry:
    """It keeps its end and its weekdays. Other dates don't matter, once seasonally adjusted."""
    length, week = len(entry["target"]), 7 / step_in_days(entry["start"].freqstr)
    if week % 1 or not (is_blank := np.isnan(entry["target"])).any():
        return entry
    weeks = np.pad(is_blank, (-length % int(week), 0)).reshape(-1, int(week))
    dropped = np.flatnonzero(weeks.all(axis=1).repeat(int(week))[-length:])
    fields = [each for each in ("target", *KNOWN_AHEAD, *PAST_ONLY) if each in entry]
    kept = {field: np.delete(entry[field], dropped, axis=-1) for field in fields}
    return {**entry, **kept, "start": entry["start"] + len(dropped)}
