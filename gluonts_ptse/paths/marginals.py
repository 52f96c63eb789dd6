"""The copula's marginals: a forecast's quantile function, evaluated at normal scores.

A *score* is a standard normal number. The score z stands for the quantile at the level Φ(z).
"""

import numpy as np
from scipy.special import ndtr

from ..members.quantiles import BoundedForecast
from ..runtime.arrays import Array
from ..transforms.constraints import is_whole

# Quantiles are tabulated at this many scores per standard deviation, out to this many.
_FINENESS, _REACH = 32, 5
_GRID = tuple(ndtr(np.linspace(-_REACH, _REACH, 2 * _REACH * _FINENESS + 1)))


def values_at(scores: Array, forecast: BoundedForecast, history: Array) -> Array:
    """The forecast's values at [step, sample] scores, within its bounds. Counts stay whole."""
    table = forecast.distribution(_GRID)
    positions = scores * np.float32(_FINENESS) + np.float32(_REACH * _FINENESS)
    np.clip(positions, 0, len(_GRID) - 1.001, out=positions)
    below = np.floor(positions)
    positions -= below
    cells = below.astype(np.intp)
    cells += np.arange(len(table))[:, None] * len(_GRID)
    values = np.diff(table.ravel()).take(cells, mode="wrap")  # which skips the check of bounds
    values *= positions
    values += table.take(cells, mode="wrap")
    return np.rint(values, out=values) if is_whole(history) else values
