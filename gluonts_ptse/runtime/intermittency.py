"""Intermittent demand, in three degrees by its share of zeros. Each changes a forecast differently.

Saved models forecast by these thresholds, so none of them can move.
"""

import numpy as np

from .arrays import Array

# The share of zeros above which demand is zero-inflated, intermittent, or rare.
ZERO_INFLATED, INTERMITTENT, RARE = 0.05, 0.25, 0.9
LATEST = 200


def zero_share(values: Array) -> Array:
    """[...], among the known values of [..., time]."""
    return (values == 0).sum(axis=-1) / np.maximum((~np.isnan(values)).sum(axis=-1), 1)


def demand_sizes(history: Array) -> Array:
    """The latest non-zero demand sizes of a zero-inflated series. Empty for other series.

    A low quantile just above zero would leave all its zeros outside the prediction interval.
    """
    if zero_share(history[-LATEST:]) <= ZERO_INFLATED or (history < 0).any():
        return history[:0]
    return history[history > 0][-LATEST:]


def is_intermittent(sales: Array) -> bool:
    """Whether demand is often zero, in runs too many to be an off season or a late launch.

    Exponential smoothing doesn't suit such demand. `sales` has no gaps.
    """
    latest = sales[-LATEST // 2 :]
    zero = latest == 0
    runs = np.count_nonzero(zero[:-1] & ~zero[1:]) + (not zero[0])
    is_often_zero = len(zero) > 3 and bool(zero_share(latest) > INTERMITTENT)
    return is_often_zero and 4 * runs >= np.count_nonzero(~zero)


def rare_demand(history: Array) -> Array:
    """The latest values if demand is rare and irregularly spaced. Empty for other series.

    Such demand lies above the top decile, so a model of the deciles would forecast almost none.
    """
    latest = history[~np.isnan(history)][-LATEST:]
    if not RARE < zero_share(latest) < 1:
        return latest[:0]
    waits = np.diff(np.flatnonzero(latest))
    return latest[:0] if len(waits) > 2 and waits.std() < 0.2 * waits.mean() else latest
