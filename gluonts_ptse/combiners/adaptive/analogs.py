"""Analogs: the stretches of a series' own past that look most like a forecast.

Members blur a series' shape, and their quantiles seldom know which hours are erratic. What really
happened on similar days knows both. Every starting point is searched, so neither the season nor
the time of the forecast has to be known.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..panel import Array

_NEIGHBOURS = 32

# A stretch's weight falls by a factor of e for each half of the best one's distance.
_TEMPERATURE = 0.5

# A quantile is the mean of the values this close to its level, which steadies it.
_BAND = 0.2


def analog_quantiles(
    forecast: Array, past: Array, levels: Array, allowed: Array | bool
) -> tuple[Array, Array]:
    """Weighted quantiles of the nearest stretches, and whether there were any.

    forecast  [series, window, step]
    past      [series, time], float32, NaN where unknown
    allowed   [window, start]: the stretches that each window may use
    returns   [level, series, window, step] and [series, window, step]
    """
    num_series, _, num_steps = forecast.shape
    if past.shape[1] - num_steps < _NEIGHBOURS:
        return np.zeros((len(levels), *forecast.shape)), np.zeros(forecast.shape, bool)
    distances = _distances(forecast.astype(np.float32), past, allowed)
    starts = np.argpartition(distances, _NEIGHBOURS, axis=-1)[..., : _NEIGHBOURS + 1]
    weights = _weights(np.take_along_axis(distances, starts, -1).astype(np.float64))
    stretches = sliding_window_view(past, num_steps, axis=-1)
    values = stretches[np.arange(num_series)[:, None, None], starts].swapaxes(-1, -2)
    return _weighted_quantiles(values, weights[:, :, None], levels)


def apart_from_each_window(length: int, num_windows: int, num_steps: int) -> Array:
    """[window, start]: the stretches open to calibration windows that end a past of `length`.

    The windows on either side are closed too, because later forecasts won't have such neighbours.
    """
    starts = np.arange(length - num_steps + 1) - (length - num_windows * num_steps)
    own = np.arange(num_windows)[:, None] * num_steps
    return (starts + num_steps <= np.maximum(own - num_steps, 0)) | (starts >= own + 2 * num_steps)


def _distances(forecast: Array, past: Array, allowed: Array | bool) -> Array:
    """[series, window, start]: mean absolute differences. Infinite where a quarter is unknown."""
    num_steps = forecast.shape[-1]
    seen = np.pad((~np.isnan(past)).cumsum(axis=-1), ((0, 0), (1, 0)))
    known = (seen[:, None, num_steps:] - seen[:, None, :-num_steps]).astype(np.float32)
    num_starts = known.shape[-1]
    total = np.zeros((*forecast.shape[:2], num_starts), np.float32)
    gaps, zeros = np.empty_like(total), np.zeros_like(total)
    for step in range(num_steps):
        np.subtract(past[:, None, step : step + num_starts], forecast[..., step, None], out=gaps)
        total += np.fmax(np.abs(gaps, out=gaps), zeros, out=gaps)
    return np.where((4 * known >= 3 * num_steps) & allowed, total / np.maximum(known, 1), np.inf)


def _weights(distances: Array) -> Array:
    """Weights for [..., neighbour], of which the last is the furthest."""
    usable = np.isfinite(distances)
    distances = np.where(usable, distances, 1e100) + 1e-3
    weights = np.exp((1 - distances / distances.min(axis=-1, keepdims=True)) / _TEMPERATURE)
    # They fade out at the furthest, so that nothing jumps when another stretch takes its place.
    return (weights - weights[..., -1:] + 1e-9 * weights) * usable


def _weighted_quantiles(values: Array, weights: Array, levels: Array) -> tuple[Array, Array]:
    """Over the last axis of [series, window, step, neighbour]."""
    order = values.argsort(axis=-1)
    values = np.take_along_axis(values, order, -1).astype(np.float64)
    missing = np.isnan(values)
    values[missing] = 0
    weights = np.where(missing, 0.0, np.take_along_axis(weights, order, -1))
    edges = np.pad(weights.cumsum(axis=-1), [(0, 0)] * 3 + [(1, 0)])
    found = edges[..., -1] > 0
    edges /= np.where(found, edges[..., -1], 1.0)[..., None]
    quantiles = []
    for level in levels:
        band = min(level, 1 - level, _BAND)
        shares = np.diff(edges.clip(level - band, level + band))
        quantiles.append((shares * values).sum(axis=-1) / (2 * band))
    return np.array(quantiles), found
