"""A forecast's values at normal scores.

A *score* is a standard normal number. The score z stands for the quantile at the level Φ(z).
"""

import numpy as np
from scipy.special import ndtr

from ..members.quantiles import BoundedForecast
from ..runtime.arrays import Array
from ..transforms.constraints import is_whole

# Quantiles are tabled at so many scores to the unit, this far to each side.
_FINENESS, _REACH = 32, 5
_GRID = tuple(ndtr(np.linspace(-_REACH, _REACH, 2 * _REACH * _FINENESS + 1)))


def values_at(scores: Array, forecast: BoundedForecast, history: Array) -> Array:
    """The forecast's values at [step, sample] scores, within its bounds. Counts stay whole."""
    table = forecast.distribution(_GRID)
    places = scores * np.float32(_FINENESS) + np.float32(_REACH * _FINENESS)
    np.clip(places, 0, len(_GRID) - 1.001, out=places)
    below = np.floor(places)
    places -= below
    cells = below.astype(np.intp)
    cells += np.arange(len(table))[:, None] * len(_GRID)
    values = np.diff(table.ravel()).take(cells, mode="wrap")  # which skips the check of bounds
    values *= places
    values += table.take(cells, mode="wrap")
    return np.rint(values, out=values) if is_whole(history) else values
