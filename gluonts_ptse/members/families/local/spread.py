"""Empirical prediction intervals: quantiles of a small sample, and of a forecast's past errors."""

from functools import lru_cache

import numpy as np

from ....runtime.arrays import Array
from .seasons import Cycle

# With too few errors, the one-step MAE is assumed to be this share of the series' level.
GUESSED_CHANGE = 0.25
# With fewer errors than this, a series can't say how much it varies.
_MIN_ERRORS = 3
_USUAL_ERRORS, _MAX_ERRORS = 200, 700
# A phase's MAE is shrunk towards that of all phases, with this prior sample size in cycles.
_POOLED_CYCLES = 5
# Volatility clusters, so this share of the spread follows an exponentially weighted MAE. Its memory
# is one cycle, or this many steps if that is longer.
_LATEST_SHARE, _LATEST_STEPS = 0.4, 12


@lru_cache(maxsize=4096)
def choose_leads(furthest: int, length: int) -> Array:
    """Up to five log-spaced lead times at which to measure errors, within half the series."""
    return np.unique(np.geomspace(1, max(min(furthest, length // 2), 1), 5).round().astype(int))


def judged_steps(length: int, cycles: list[Cycle]) -> Array:
    """The last steps of a series, on which its errors are measured."""
    count = min(max(_USUAL_ERRORS, 14 * cycles[0].lag if cycles else 0), _MAX_ERRORS)
    return np.arange(max(length - count, 0), length)


def sample_quantiles(samples: Array, levels: Array) -> Array:
    """[..., level] from [..., sample], at Weibull's plotting positions i / (n + 1).

    A new draw then falls below each quantile with the stated probability. Beyond the smallest and
    the largest sample, the tails are exponential.
    """
    ordered, count = np.sort(samples, axis=-1), samples.shape[-1]
    ranks = np.clip(levels * (count + 1) - 1, 0, count - 1)
    below = ranks.astype(int)
    low, high = ordered[..., below], ordered[..., np.minimum(below + 1, count - 1)]
    quantiles = low + (ranks - below) * (high - low)
    beyond = np.maximum(-np.log(np.minimum(levels, 1 - levels) * (count + 1)), 0)
    if count > 1 and beyond.any():
        tail = min(max(count // 10, 2), count - 1)
        down = ordered[..., :tail].mean(axis=-1) - ordered[..., tail]
        up = ordered[..., -tail:].mean(axis=-1) - ordered[..., -tail - 1]
        quantiles += beyond * np.where(levels < 0.5, down[..., None], up[..., None])
    return quantiles


def error_quantiles(
    errors: Array, leads: Array, ahead: Array, levels: Array, lag: int, guess: float
) -> Array:
    """[step, level]: the quantiles of the coming errors, around a median of zero.

    errors  [lead, time], at the series' last steps, NaN where unknown
    leads   [lead], increasing: how far ahead each row was forecast
    ahead   [step], the same for the steps to come
    lag     the cycle that the errors' size may follow, or 1
    guess   the size of an error one step ahead, where too few are known
    """
    known = ~np.isnan(errors)
    enough = known.sum(axis=1) >= _MIN_ERRORS
    if not enough.any():
        size = np.abs(errors[known]).max(initial=guess)
        return size * np.sqrt(ahead)[:, None] * np.log(levels / (1 - levels)) / np.log(4)
    known, leads = known[enough], leads[enough]
    errors = np.where(known, errors[enough], 0)
    sizes = np.abs(errors).sum(axis=1) / known.sum(axis=1)
    if not sizes.any():
        return np.zeros((len(ahead), len(levels)))
    errors /= np.where(sizes > 0, sizes, 1)[:, None]
    scale = np.interp(ahead, leads, np.maximum.accumulate(sizes))
    scale *= np.sqrt(np.maximum(ahead / leads[-1], 1))

    time, counts = np.arange(-errors.shape[1], 0) + 1, known.mean(axis=0)
    if lag > 1:
        totals = np.bincount(time % lag, np.abs(errors).mean(axis=0), lag)
        by_phase = (totals + _POOLED_CYCLES) / (
            np.bincount(time % lag, counts, lag) + _POOLED_CYCLES
        )
        errors /= by_phase[time % lag]
        scale *= by_phase[ahead % lag]
    recency = np.exp(time / max(_LATEST_STEPS, lag))
    lately = (np.abs(errors).mean(axis=0) @ recency + 0.01) / (counts @ recency + 0.01)
    scale *= 1 + _LATEST_SHARE * (lately - 1)

    quantiles = sample_quantiles(errors[known], np.append(levels, 0.5))
    shape, bias = quantiles[:-1] - quantiles[-1], quantiles[-1]
    # A bias, such as a trend that the forecast ignores, may not last. It only widens its own side.
    shape += bias * np.clip(2.5 * (levels - 0.5) * np.sign(bias), 0, 1)
    return scale[:, None] * shape
