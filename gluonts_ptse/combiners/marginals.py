"""One step's whole distribution, from the few quantiles that a forecast holds."""

from functools import lru_cache

import numpy as np
from scipy.special import logit, ndtr

from ..runtime.arrays import Array

# A tail continues the line through the outermost quantile and one about this many logits within.
_TAIL_BASE = 1.35
# Beyond the deciles it grows this much steeper with each logit, for the first four.
_TAIL_BEND = 0.12

# Levels that are evenly spaced in normal scores, and the probability that each stands for.
_EDGES = np.linspace(-4, 4, 65)
GRID = tuple(ndtr((_EDGES[1:] + _EDGES[:-1]) / 2))
MASSES = np.diff(np.r_[0, ndtr(_EDGES[1:-1]), 1])


def quantiles_at(wanted: tuple[float, ...], quantiles: Array, levels: tuple[float, ...]) -> Array:
    """[..., wanted], from [..., level].

    Quantiles are interpolated linearly in the logit of their level. That gives exponential tails,
    since real errors have heavier tails than normal ones.
    """
    return quantiles[..., :1] + np.diff(quantiles) @ _ramps(levels, wanted)


def rests_on_zero(quantiles: Array, levels: tuple[float, ...]) -> Array:
    """[...], from [..., level]: whether the median is zero, so that no slope shapes the tail."""
    return quantiles[..., np.abs(np.array(levels) - 0.5).argmin()] == 0


def resample_tail(
    table: Array,
    wanted: tuple[float, ...],
    top: Array,
    level: float,
    mean: Array,
    sales: Array,
) -> Array:
    """`table` [step, wanted] of intermittent demand, with past sales above the highest level.

    top, mean  [step]: the quantile at that level, and the mean. Where the first is zero, the second
               tells how likely a sale is.
    sales      [sale], sizes above zero
    """
    sizes, remaining = np.r_[0, np.sort(sales)], 1 - np.array(wanted)
    chance = np.where(top > 0, 1 - level, np.clip(mean / sales.mean(), 1e-12, 1 - level))[:, None]
    smaller = np.searchsorted(sizes[1:], top)[:, None]
    ranks = np.ceil((len(sales) - smaller) * (1 - remaining / chance))
    tail = sizes[np.where(ranks > 0, smaller + ranks, 0).astype(int)]
    return np.where(np.array(wanted) > level, np.maximum(tail, top[:, None]), table)


def mixture_quantiles(components: Array, weights: Array, levels: Array) -> Array:
    """[step, level], of distributions with quantiles [component, step, level].

    weights  [component, step], summing to 1
    """
    steps = components.shape[1]
    values = quantiles_at(GRID, components, tuple(levels)).swapaxes(0, 1).reshape(steps, -1)
    masses = (weights.T[..., None] * MASSES).reshape(steps, -1)
    mixed = components[weights.argmax(axis=0), np.arange(steps)]
    for step in np.flatnonzero(weights.max(axis=0) < 1):
        order = np.argsort(values[step])
        own, mass = values[step, order], masses[step, order]
        mixed[step] = np.interp(levels, (mass.cumsum() - mass / 2)[mass > 0], own[mass > 0])
    return mixed


@lru_cache
def _ramps(levels: tuple[float, ...], wanted: tuple[float, ...]) -> Array:
    """[gap between levels, wanted]: how much of each gap lies below each wanted level."""
    held, grid = logit(levels), logit(wanted)
    ramps = ((grid - held[:-1, None]) / np.diff(held)[:, None]).clip(0, 1)
    if len(levels) > 1:
        lower = 1 + np.abs(held[1:] - held[0] - _TAIL_BASE).argmin()
        upper = np.abs(held[-1] - held[:-1] - _TAIL_BASE).argmin()
        below, above = np.maximum(held[0] - grid, 0), np.maximum(grid - held[-1], 0)
        bend = 1 + _TAIL_BEND * np.clip(np.abs(grid) - logit(0.9), 0, 4)
        ramps[:lower] -= bend * below / (held[lower] - held[0])
        ramps[upper:] += bend * above / (held[-1] - held[upper])
    return ramps
