"""The screen for slips in the past of a known covariate, such as a price."""

import numpy as np
from gluonts.dataset import DataEntry

from ..members.family import KNOWN
from ..runtime.arrays import Array
from .blocks import GROSS

_MIN_VALUES, _MIN_ABOVE_ZERO = 20, 8


def without_covariate_typos(entry: DataEntry) -> tuple[DataEntry, Array]:
    """The entry with the median in place of each slip, and which covariates [typo] had one.

    A slip is one value far above all the others. Where those are never near zero, so is one far
    below them, and so are the zeros that stand for blanks at the start.
    """
    past = np.asarray(entry[KNOWN])[:, : len(entry["target"])]
    if past.shape[1] < _MIN_VALUES:
        return entry, np.empty(0, int)
    ordered = np.sort(past, axis=1)
    usual = ordered[:, [past.shape[1] // 2]]
    low = past < usual / np.exp(GROSS)
    is_lone = (low.sum(axis=1, keepdims=True) == 1) & (entry["target"] != 0)  # or it was closed
    low &= is_lone | np.logical_and.accumulate(past == 0, axis=1)
    rest = np.where(low, usual, past)
    is_flag = (rest == 1).all(axis=1, keepdims=True)
    slips = low & (rest > usual / 2).all(axis=1, keepdims=True) & ~is_flag
    slips |= (past / np.exp(GROSS) > ordered[:, [-2]]) & (ordered[:, [-_MIN_ABOVE_ZERO]] > 0)
    slips &= ordered[:, :1] >= 0
    if len(rows := np.flatnonzero(slips.any(axis=1))):
        entry = {**entry, KNOWN: np.array(entry[KNOWN], np.float64)}
        entry[KNOWN][:, : past.shape[1]] = np.where(slips, usual, past)
    return entry, rows
