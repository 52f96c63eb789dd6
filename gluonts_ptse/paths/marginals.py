"""One step's whole distribution, from the few quantiles that a forecast holds.

A *score* is a standard normal number. The score z stands for the quantile at the level Φ(z).
"""

from functools import lru_cache

import numpy as np
from scipy.special import logit, ndtr, ndtri

from ..ensemble.bounds import is_whole
from ..members.quantiles import BoundedForecast
from ..runtime.arrays import Array
from ..runtime.sparsity import sales_above_zero

# Quantiles are tabled at so many scores to the unit, this far to each side.
_FINENESS, _REACH = 32, 5
_GRID = ndtr(np.linspace(-_REACH, _REACH, 2 * _REACH * _FINENESS + 1))
# A tail continues the line through the outermost quantile and one about this many logits within.
_TAIL_BASE = 1.35


def values_at(scores: Array, forecast: BoundedForecast, history: Array) -> Array:
    """The forecast's values at [step, sample] scores, within its bounds. Counts stay whole."""
    table = _quantile_table(forecast, history)
    places = scores * np.float32(_FINENESS) + np.float32(_REACH * _FINENESS)
    np.clip(places, 0, len(_GRID) - 1.001, out=places)
    below = np.floor(places)
    places -= below
    cells = below.astype(np.intp)
    cells += np.arange(len(table))[:, None] * len(_GRID)
    values = np.diff(table.ravel()).take(cells)
    values *= places
    values += table.take(cells)
    np.clip(values, forecast.floor, getattr(forecast, "ceiling", np.inf), out=values)
    return np.rint(values, out=values) if is_whole(history) else values


def scores_of(target: Array, quantiles: Array, levels: tuple[float, ...]) -> tuple[Array, Array]:
    """For target [...] and quantiles [..., level]: each value's expected score, and its clarity.

    Only the two quantiles around a value count, so a wild one does no harm. Ties, such as zeros,
    leave the score in doubt. Its clarity is the share of a score's variance that isn't in doubt.
    Both are 0 where the value is missing.
    """
    edges = np.array([0, *levels, 1])
    low = (quantiles < target[..., None]).sum(axis=-1)
    high = len(edges) - 1 - (quantiles > target[..., None]).sum(axis=-1)
    cuts = ndtri(edges).clip(-10, 10)
    density = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    chance = edges[high] - edges[low]
    scores = (density[low] - density[high]) / chance
    return scores, scores**2 - ((cuts * density)[low] - (cuts * density)[high]) / chance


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
    ramps[:lower] += np.minimum(grid - held[0], 0) / (held[lower] - held[0])
    ramps[upper:] += np.maximum(grid - held[-1], 0) / (held[-1] - held[upper])
    return ramps
