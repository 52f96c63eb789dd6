"""Known covariates that would mislead the members: outliers, and values that mean "closed"."""

from dataclasses import dataclass

import numpy as np
from gluonts.dataset import DataEntry

from ..diagnostics.findings import COVARIATE_OUTLIER
from ..diagnostics.notices import Finding
from ..members.family import KNOWN
from ..runtime.arrays import Array
from ..runtime.calendars import short_season
from ..runtime.intermittency import zero_share
from .base import Batch, Transform
from .constants import CORROBORATION, EXTREME, NEIGHBOURS, RARE, SAMPLE
from .decomposition import seasonal_median
from .scenarios import Adjustment, Scenarios


@dataclass(frozen=True)
class CovariateOutliers(Transform):
    """Replaces them by the covariate's median."""

    def forward(self, batch: Batch) -> None:
        for row, entry in enumerate(batch.entries):
            if entry is not None and np.size(entry.get(KNOWN, ())):
                batch.entries[row], found = _without_outliers(entry)
                batch.findings += [(COVARIATE_OUTLIER, Finding(row, covariate=x)) for x in found]


@dataclass(frozen=True)
class Closures(Adjustment):
    """Forecasts zero where a covariate has a value at which the series has always been zero.

    Those steps are imputed in the history. Otherwise the members would learn a false effect from
    them: that a lower price means lower sales, say, because sold-out days had a price of 0.
    """

    def forward(self, batch: Batch) -> dict[int, Scenarios]:
        state = {}
        for row, entry in enumerate(batch.entries):
            if entry and np.size(entry.get(KNOWN, ())) and (entry["target"] == 0).any():
                length = len(entry["target"])
                closed = _closed(entry["target"], entry[KNOWN][:, : length + batch.ahead])
                if closed.any():
                    batch.entries[row] = _reopened(entry, closed)
                    if len(ahead := closed.any(axis=0)[length:]) == batch.ahead and ahead.any():
                        state[row] = Scenarios.either(ahead * 1.0, 0)
        return state


def _closed(target: Array, known: Array) -> Array:
    """[covariate, time + ahead]: at or beyond values where the target is significantly often 0."""
    closed, is_zero = np.zeros(known.shape, bool), target == 0
    for sign in (1, -1):
        signed = sign * np.asarray(known, np.float64)
        past = signed[:, : len(target)]
        is_past_open = past > past[:, ~is_zero & ~np.isnan(target)].max(
            axis=1, keepdims=True, initial=-np.inf
        )
        for row in np.flatnonzero((is_past_open & is_zero).sum(axis=1) >= NEIGHBOURS):
            own = is_past_open[row] & is_zero
            # A covariate that only grows, such as a count of days, can't explain a final run of 0.
            is_run = own[np.flatnonzero(own)[0] :].all() and len(np.unique(past[row, own])) > 1
            others = target[~own]
            if len(others) and not is_run and zero_share(others) ** own.sum() * len(known) < RARE:
                closed[row] |= signed[row] >= past[row, own].min()
    return closed


def _reopened(entry: DataEntry, closed: Array) -> DataEntry:
    """The entry with its closed steps imputed by the seasonal median of nearby cycles."""
    target, lag = entry["target"], short_season(entry["start"].freqstr)
    shut = closed[:, : len(target)].any(axis=0)
    usual = seasonal_median(np.where(shut, np.nan, target), lag)
    known = np.array(entry[KNOWN], np.float64)
    for own, steps in zip(known[:, : closed.shape[1]], closed, strict=True):
        # A flag stays as it is, since the members are known to read only covariates that move.
        if steps.any() and not shut.all() and np.ptp(own[: len(target)][~shut]) > 0:
            own[steps] = np.median(own[: len(target)][~shut])
    return {**entry, "target": np.where(shut & ~np.isnan(usual), usual, target), KNOWN: known}


def _without_outliers(entry: DataEntry) -> tuple[DataEntry, Array]:
    """The entry with its outliers replaced, and the rows of the covariates that had one.

    An outlier is a single value far above all the others. In a covariate that is otherwise never
    near zero, a single value far below them is one too, and so are leading zeros, which stand for
    missing values.
    """
    past = np.asarray(entry[KNOWN])[:, : len(entry["target"])]
    if past.shape[1] <= SAMPLE:
        return entry, np.empty(0, int)
    ordered = np.sort(past, axis=1)
    usual = ordered[:, [past.shape[1] // 2]]
    low = past < usual / np.exp(EXTREME)
    is_lone = (low.sum(axis=1, keepdims=True) == 1) & (entry["target"] != 0)  # or it was closed
    low &= is_lone | np.logical_and.accumulate(past == 0, axis=1)
    rest = np.where(low, usual, past)
    is_flag = (rest == 1).all(axis=1, keepdims=True)
    outliers = low & (rest > CORROBORATION * usual).all(axis=1, keepdims=True) & ~is_flag
    outliers |= (past / np.exp(EXTREME) > ordered[:, [-2]]) & (ordered[:, [-SAMPLE]] > 0)
    outliers &= ordered[:, :1] >= 0
    if len(rows := np.flatnonzero(outliers.any(axis=1))):
        entry = {**entry, KNOWN: np.array(entry[KNOWN], np.float64)}
        entry[KNOWN][:, : past.shape[1]] = np.where(outliers, usual, past)
    return entry, rows
