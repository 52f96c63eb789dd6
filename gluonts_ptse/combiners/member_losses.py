"""What the two baselines share: the members' losses, and weights for series without any."""

import numpy as np

from ..runtime.arrays import Array
from .base import equal_weights
from .panel import Panel, pinball_loss

# A member this many times worse than the best is out of the running either way.
_MAX_LOSS = 1e9


def scaled_losses(panel: Panel) -> Array:
    """Pinball losses [series, member, level], in units of the smallest one above zero.

    In a window where it failed, a member is charged the worst loss among the others. One that
    never met a target is NaN.
    """
    known = ~np.isnan(panel.target)[..., None]
    totals = np.empty_like(panel.forecasts[:, :, 0])
    for member in range(totals.shape[2]):
        losses = pinball_loss(
            panel.target[..., None], panel.forecasts[:, :, :, member], panel.levels
        )
        totals[:, :, member] = np.where(known, losses, 0.0).sum(axis=2)
    failed = np.isnan(totals)
    seen = (known.any(axis=2, keepdims=True) & ~failed).any(axis=1)
    charged = np.where(failed, np.fmax.reduce(totals, axis=2, keepdims=True), totals)
    losses = np.where(seen, charged.sum(axis=1), np.nan)
    units = losses.min(axis=1, keepdims=True, where=losses > 0, initial=np.finfo(float).max)
    with np.errstate(over="ignore"):
        return np.minimum(losses / units, _MAX_LOSS)


def average_weights(weights: Array) -> Array:
    """The mean [member, level] of weights [series, member, level]. Equal if there are none."""
    if not len(weights):
        return np.full(weights.shape[1:], 1 / weights.shape[1])
    return weights.mean(axis=0)


def among_present(weights: Array, panel: Panel) -> Array:
    """`weights` [..., member, level], shared among the members that forecast each series."""
    equal = equal_weights(panel)
    kept = weights * equal
    total = kept.sum(axis=1, keepdims=True)
    return np.divide(kept, total, out=equal, where=total > 0)
