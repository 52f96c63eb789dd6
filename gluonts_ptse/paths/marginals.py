"""One step's whole distribution, from the few quantiles that a forecast holds.

A *score* is a standard normal number. The score z stands for the quantile at the level Φ(z).
"""

from functools import lru_cache

import numpy as np
from scipy.special import logit, ndtr

from ..members.quantiles import BoundedForecast
from ..runtime.arrays import Array
from ..runtime.sparsity import sales_above_zero
from ..transforms.constraints import is_whole

# Quantiles are tabled at so many scores to the unit, this far to each side.
_FINENESS, _REACH = 32, 5
_GRID = ndtr(np.linspace(-_REACH, _REACH, 2 * _REACH * _FINENESS + 1))
# A tail continues the line through the outermost quantile and one about this many logits within.
_TAIL_BASE = 1.35
# Beyond the deciles it grows this much steeper with each logit, for the first four.
_TAIL_BEND = 0.12


def values_at(scores: Array, forecast: BoundedForecast, history: Array) -> Array:
    """The forecast's values at [step, sample] scores, within its bounds. Counts stay whole."""
    table = _quantile_table(forecast, history).clip(forecast.floor, forecast.ceiling)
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


def _quantile_table(forecast: BoundedForecast, history: Array) -> Array:
    """[step, score of the grid]."""
    quantiles = forecast.forecast_array[1:].T
    table = quantiles[:, :1] + np.diff(quantiles) @ _ramps(forecast.levels)
    rare = quantiles[:, -1] == 0
    if rare.any() and len(sizes := np.sort(sales_above_zero(history))):
        # Where sales are rare, the held levels are all zero. The mean tells how rare.
        above = forecast.levels[-1] < _GRID
        chance = np.clip(forecast.mean[rare] / sizes.mean(), 1e-12, 1 - forecast.levels[-1])
        ranks = np.ceil(len(sizes) * (1 - (1 - _GRID[above]) / chance[:, None])).clip(0)
        table[np.ix_(rare, above)] = np.r_[0, sizes][ranks.astype(int)]
    return table


@lru_cache
def _ramps(levels: tuple[float, ...]) -> Array:
    """[gap between levels, score of the grid]: how much of each gap lies below each score.

    Quantiles are straight in the logit of their level. That gives exponential tails, since real
    errors are wilder than normal ones.
    """
    held, grid = logit(levels), logit(_GRID)
    ramps = ((grid - held[:-1, None]) / np.diff(held)[:, None]).clip(0, 1)
    lower = 1 + np.abs(held[1:] - held[0] - _TAIL_BASE).argmin()
    upper = np.abs(held[-1] - held[:-1] - _TAIL_BASE).argmin()
    below, above = np.maximum(held[0] - grid, 0), np.maximum(grid - held[-1], 0)
    bend = 1 + _TAIL_BEND * np.clip(np.abs(grid) - logit(0.9), 0, 4)
    ramps[:lower] -= bend * below / (held[lower] - held[0])
    ramps[upper:] += bend * above / (held[-1] - held[upper])
    return ramps
