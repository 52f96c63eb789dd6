"""Exponential smoothing with drift, averaged over a grid of parameters by their past errors."""

from functools import lru_cache

import numpy as np

from ....runtime.arrays import Array
from .seasons import Cycle, Decomposition, decompose
from .spread import GUESSED_CHANGE, choose_leads, error_quantiles, judged_steps

# The smoothing parameter α, where 1 is the naive method, and the drift's span in steps (0 is none).
Setting = tuple[float, int]

# A setting's weight is its inverse MAE to this power, or to the number of errors if that is lower.
_SHARPNESS = 25
# The slope of a short series is damped, as if it had been flat for this many steps before.
_FLAT_START = 4


def smoothed_quantiles(
    values: Array,
    cycles: tuple[Cycle, ...],
    ahead: Array,
    levels: Array,
    settings: tuple[Setting, ...],
) -> Array:
    """[step, level]: the seasons, plus the blended level and slope, plus their errors."""
    parts = decompose(values, cycles, ahead[-1])
    centre, errors, leads = _blend(parts, settings, ahead)
    lag = parts.cycles[0].lag if parts.cycles else 1
    spread = error_quantiles(errors, leads, ahead, levels, lag, GUESSED_CHANGE * abs(values[-1]))
    return (centre + parts.seasonal[len(values) - 1 + ahead])[:, None] + spread


def smooth(values: Array, factor: float, first: int = 0) -> Array:
    """The exponentially weighted mean up to each step from `first` on."""
    if factor == 1:
        return values[first:]
    kernel = _kernel(factor)
    start = max(first - len(kernel), 0)
    count = len(values) - start
    totals = kernel.cumsum()[np.minimum(np.arange(count), len(kernel) - 1)]
    return (np.convolve(values[start:], kernel)[:count] / totals)[first - start :]


@lru_cache
def _kernel(factor: float) -> Array:
    return (1 - factor) ** np.arange(round(5 / factor))


def _blend(
    parts: Decomposition, settings: tuple[Setting, ...], ahead: Array
) -> tuple[Array, Array, Array]:
    """The forecast [step], its past errors [lead, time], and their leads [lead]."""
    adjusted, length = parts.adjusted, len(parts.adjusted)
    leads, time = choose_leads(ahead[-1], length), judged_steps(length, parts.cycles)
    first = max(time[0] - leads[-1], 0)
    smoothed = {factor: smooth(adjusted, factor, first) for factor in dict(settings)}
    level = np.array([smoothed[factor] for factor, _ in settings])  # [setting, time]
    now, spans = np.arange(first, length), np.array([[span] for _, span in settings])
    change = adjusted[now] - adjusted[np.maximum(now - spans, 0)]
    slope = change / np.clip(spans, 1, now + _FLAT_START)

    origins = time - leads[:, None]
    usable = (origins >= 0) & parts.known[origins.clip(0)] & parts.tested[time]
    at = np.maximum(origins - first, 0)
    errors = (adjusted[time] - level[:, at] - slope[:, at] * leads[:, None]) * usable
    losses = np.abs(errors) @ np.exp((time - length) / max(len(time) / 2, 40)) + 1e-300
    weights = (losses.min(axis=0) / losses) ** np.minimum(usable.sum(axis=1), _SHARPNESS)
    weights /= weights.sum(axis=0)  # [setting, lead]
    by_step = np.array([np.interp(ahead, leads, row) for row in weights])
    centre = (by_step * (level[:, -1:] + slope[:, -1:] * ahead)).sum(axis=0)
    return centre, np.where(usable, (weights[..., None] * errors).sum(axis=0), np.nan), leads
