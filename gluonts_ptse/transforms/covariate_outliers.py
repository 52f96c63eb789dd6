"""Outliers in the past of a known covariate, such as a price."""

from dataclasses import dataclass

import numpy as np
from gluonts.dataset import DataEntry

from ..diagnostics.findings import COVARIATE_OUTLIER
from ..diagnostics.notices import Finding
from ..members.family import KNOWN
from ..runtime.arrays import Array
from .base import Batch, Transform
from .blocks import EXTREME

_MIN_VALUES, _MIN_ABOVE_ZERO = 20, 8


@dataclass(frozen=True)
class CovariateOutliers(Transform):
    """Replaces them by the covariate's median."""

    def forward(self, batch: Batch) -> None:
        for row, entry in enumerate(batch.entries):
            if entry is not None and np.size(entry.get(KNOWN, ())):
                batch.entries[row], found = _without_outliers(entry)
                batch.findings += [(COVARIATE_OUTLIER, Finding(row, covariate=x)) for x in found]


def _without_outliers(entry: DataEntry) -> tuple[DataEntry, Array]:
    """The entry with its outliers replaced, and the rows of the covariates that had one.

    An outlier is one value far above all the others. Where those are never near zero, so is one far
    below them, and so are the zeros that stand for blanks at the start.
    """
    past = np.asarray(entry[KNOWN])[:, : len(entry["target"])]
    if past.shape[1] < _MIN_VALUES:
        return entry, np.empty(0, int)
    ordered = np.sort(past, axis=1)
    usual = ordered[:, [past.shape[1] // 2]]
    low = past < usual / np.exp(EXTREME)
    is_lone = (low.sum(axis=1, keepdims=True) == 1) & (entry["target"] != 0)  # or it was closed
    low &= is_lone | np.logical_and.accumulate(past == 0, axis=1)
    rest = np.where(low, usual, past)
    is_flag = (rest == 1).all(axis=1, keepdims=True)
    outliers = low & (rest > usual / 2).all(axis=1, keepdims=True) & ~is_flag
    outliers |= (past / np.exp(EXTREME) > ordered[:, [-2]]) & (ordered[:, [-_MIN_ABOVE_ZERO]] > 0)
    outliers &= ordered[:, :1] >= 0
    if len(rows := np.flatnonzero(outliers.any(axis=1))):
        entry = {**entry, KNOWN: np.array(entry[KNOWN], np.float64)}
        entry[KNOWN][:, : past.shape[1]] = np.where(outliers, usual, past)
    return entry, rows
