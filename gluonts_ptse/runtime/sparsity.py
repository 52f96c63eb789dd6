"""How sparse a series' sales are. Three degrees of it change a forecast, each in its own way.

Saved models forecast by these thresholds, so none of them can move.
"""

import numpy as np

from .arrays import Array

# The share of zeros above which a series rests on zero, is intermittent, or sells rarely.
RESTING, INTERMITTENT, RARE = 0.05, 0.25, 0.9
LATEST = 200


def zero_share(values: Array) -> Array:
    """[...], among the known values of [..., time]."""
    return (values == 0).sum(axis=-1) / np.maximum((~np.isnan(values)).sum(axis=-1), 1)


def sales_above_zero(history: Array) -> Array:
    """The latest values above zero of a series that rests on zero. Other series have none.

    A quantile just above zero would leave all of such a series' zeros outside the band.
    """
    if zero_share(history[-LATEST:]) <= RESTING or (history < 0).any():
        return history[:0]
    return history[history > 0][-LATEST:]


def is_intermittent(sales: Array) -> bool:
    """Whether sales are often zero, and stop too often for that to be a season or a late launch.

    Smoothing can't follow such sales. `sales` has no gaps.
    """
    latest = sales[-LATEST // 2 :]
    zero = latest == 0
    runs = np.count_nonzero(zero[:-1] & ~zero[1:]) + (not zero[0])
    is_often_zero = len(zero) > 3 and bool(zero_share(latest) > INTERMITTENT)
    return is_often_zero and 4 * runs >= np.count_nonzero(~zero)


def rare_sales(history: Array) -> Array:
    """The latest values if sales are rare and keep no schedule. Other series have none.

    Such sales lie beyond the deciles that models learn, so those would all but forget them.
    """
    latest = history[~np.isnan(history)][-LATEST:]
    if not RARE < zero_share(latest) < 1:
        return latest[:0]
    waits = np.diff(np.flatnonzero(latest))
    return latest[:0] if len(waits) > 2 and waits.std() < 0.2 * waits.mean() else latest
