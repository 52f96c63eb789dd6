"""The method of analogs (Lorenz, 1969): a k-nearest-neighbour search of a series' own past.

It finds the subsequences that most resemble a forecast, and gives the quantiles of their outcomes.
Every start is searched, so the season need not be known, and a window may begin at any hour.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...runtime.arrays import Array

# A quantile is the mean of the quantile function within this distance of its level (an
# L-estimator), which has less variance than a single order statistic.
_HALF_WIDTH = 0.2

# Longer windows are compared at only this many steps, so that the cost isn't quadratic.
_MAX_COMPARED_STEPS = 48


@dataclass(frozen=True, kw_only=True)
class Search:
    """How subsequences are compared and weighted.

    neighbours    how many of the nearest are used
    temperature   of the exponential kernel, as a share of the distance to the nearest
    ignore_level  whether each subsequence is centred on its mean before it is compared
    gap           how many windows on each side of a calibration window its search excludes
    least_choice  the least history, in windows, in which a search is made
    """

    neighbours: int
    temperature: float
    ignore_level: bool
    gap: int
    least_choice: float


@dataclass(frozen=True)
class Analogs:
    """What a search found. The arrays end in [series, window, step or 1].

    quantiles  [level]: of the outcomes in the nearest subsequences; 0 where none was found
    found      whether any was
    distance   to the nearest; NaN if there is none
    choice     how much history there was to search, in windows
    """

    quantiles: Array
    found: Array
    distance: Array
    choice: Array


def find_analogs(
    search: Search,
    query: Array,
    importance: Array,
    keys: Array,
    outcomes: Array,
    levels: Array,
    calibrating: bool,
) -> Analogs:
    """Compare each window of `query` with every subsequence of `keys`.

    query, importance  [channel, series, window, step]
    keys               [channel, series, time], float32
    outcomes           [series, time], NaN where unknown
    calibrating        whether the windows are themselves the end of `keys`, and so are excluded
    """
    _, num_series, num_windows, num_steps = query.shape
    # The padding makes sure of enough subsequences, though they may be unusable.
    padding = max(num_steps + search.neighbours - outcomes.shape[-1], 0)
    keys = np.pad(keys, ((0, 0), (0, 0), (padding, 0)))
    outcomes = np.pad(outcomes, ((0, 0), (padding, 0)), constant_values=np.nan)

    distances = _distances(query, importance, keys, ~np.isnan(outcomes), search.ignore_level)
    if calibrating:
        excluded = _near_each_window(outcomes.shape[-1], num_windows, num_steps, search.gap)
        distances[:, excluded] = np.inf
    choice = (np.isfinite(distances).sum(axis=-1, keepdims=True) + num_steps - 1) / num_steps
    distances[choice[..., 0] < search.least_choice] = np.inf
    starts = np.argpartition(distances, search.neighbours, axis=-1)[..., : search.neighbours + 1]
    nearest = np.take_along_axis(distances, starts, -1).astype(np.float64)
    subsequences = sliding_window_view(outcomes, num_steps, axis=-1)
    values = subsequences[np.arange(num_series)[:, None, None], starts].swapaxes(-1, -2)
    quantiles, found = _weighted_quantiles(values, _weights(nearest, search.temperature), levels)
    least = nearest.min(axis=-1, keepdims=True)
    return Analogs(quantiles, found, np.where(np.isfinite(least), least, np.nan), choice)


def _distances(
    query: Array, importance: Array, keys: Array, known: Array, ignore_level: bool
) -> Array:
    """[series, window, start]: weighted mean absolute differences. Infinite if half is unknown."""
    num_steps = query.shape[-1]
    num_starts = keys.shape[-1] - num_steps + 1
    steps = np.unique(np.linspace(0, num_steps - 1, _MAX_COMPARED_STEPS).round().astype(int))
    spans = [slice(step, step + num_starts) for step in steps]
    query, importance = np.take(query, steps, axis=-1), np.take(importance, steps, axis=-1)
    importance = (importance / importance.mean(axis=-1, keepdims=True).sum(axis=0)).astype("f4")

    keys, seen = np.where(known, keys, np.float32(0)), known.astype(np.float32)
    count = np.sum([seen[:, span] for span in spans], axis=0)
    level: Array | np.float32 = np.float32(0)
    if ignore_level:
        level = np.sum([keys[..., span] for span in spans], axis=0) / np.maximum(count, 1)
        query = query - query.mean(axis=-1, keepdims=True)
    query = query.astype(np.float32)

    total = np.zeros((*query.shape[:-1], num_starts), np.float32)
    gaps = np.empty_like(total)
    for index, span in enumerate(spans):
        np.subtract((keys[..., span] - level)[:, :, None], query[..., index, None], out=gaps)
        np.abs(gaps, out=gaps)
        gaps *= importance[..., index, None]
        gaps *= seen[:, None, span]
        total += gaps
    mean = total.sum(axis=0) / np.maximum(count, 1)[:, None]
    # A subsequence that hangs over the start of the past would match on too little.
    begun = np.maximum.accumulate(known, axis=-1)[:, :num_starts]
    return np.where((begun & (2 * count >= len(steps)))[:, None], mean, np.float32(np.inf))


def _near_each_window(length: int, num_windows: int, num_steps: int, gap: int) -> Array:
    """[window, start]: the subsequences that overlap each window or the `gap` around it."""
    starts = np.arange(length - num_steps + 1) - (length - num_windows * num_steps)
    windows = np.arange(num_windows)[:, None]
    first, last = np.maximum(windows - gap, 0), windows + gap
    return (starts > (first - 1) * num_steps) & (starts < (last + 1) * num_steps)


def _weights(distances: Array, temperature: float) -> Array:
    """Weights for [..., neighbour], of which the last is the furthest."""
    usable = np.isfinite(distances)
    distances = np.where(usable, distances, 1e100) + 1e-3
    weights = np.exp((1 - distances / distances.min(axis=-1, keepdims=True)) / temperature)
    # The kernel tapers to zero at the furthest, so the forecast is continuous in the distances.
    return (weights - weights[..., -1:] + 1e-9 * weights) * usable


def _weighted_quantiles(values: Array, weights: Array, levels: Array) -> tuple[Array, Array]:
    """Of `values` [series, window, step, neighbour], by `weights` [series, window, neighbour]."""
    order = values.argsort(axis=-1)
    # With the neighbours first, their sums run along whole blocks.
    values, weights = (
        np.moveaxis(np.take_along_axis(v, order, -1), -1, 0).astype(np.float64, order="C")
        for v in (values, weights[:, :, None])
    )
    missing = np.isnan(values)
    values[missing] = weights[missing] = 0
    edges = np.concatenate([np.zeros_like(weights[:1]), weights.cumsum(axis=0)])
    found = edges[-1] > 0
    edges /= np.where(found, edges[-1], 1.0)
    quantiles = []
    for level in levels:
        half_width = min(level, 1 - level, _HALF_WIDTH)
        shares = np.diff(edges.clip(level - half_width, level + half_width), axis=0)
        quantiles.append((shares * values).sum(axis=0) / (2 * half_width))
    return np.array(quantiles), found
