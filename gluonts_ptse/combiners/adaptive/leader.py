"""Shrinkage towards the leader: a member whose recent pinball loss is consistently far lower.

The gate uses mean errors, which one structural break can dominate, and its softmax never gives a
member zero weight.
"""

import numpy as np

from ...runtime.arrays import Array
from ..panel import pinball_loss
from .candidates import NUM_ANALOGS, Candidates

# A leader must be ahead in each of this many latest blocks, of this many steps if there is room.
_BLOCKS, _STEPS = 3, 12
# Shrinkage starts once the combined forecast's loss is this many times the leader's.
_FAR = 1.25


def leader_shares(candidates: Candidates, combined: Array, target: Array) -> Array:
    """[member, series]: how far to move `combined` [level, series, window, step] to a member."""
    windows = candidates.windows
    shares = np.zeros((len(windows.quantiles), len(target)))
    size = min(-(-_STEPS // target.shape[2]), target.shape[1] // _BLOCKS)
    if not size:
        return shares
    latest = np.s_[..., -size * _BLOCKS :, :]
    rivals = np.concatenate([combined[None][latest], windows.quantiles[latest]])
    losses = pinball_loss(target[latest], rivals, windows.levels[:, None, None, None]).sum(axis=1)
    losses = np.nansum(losses.reshape(*losses.shape[:2], _BLOCKS, -1), axis=-1) + 1e-9
    leads = (losses[0] / losses[1:]).min(axis=-1)
    leads = np.where(windows.present[latest].all(axis=(2, 3)), leads, 0)
    shares[leads.argmax(axis=0), np.arange(len(target))] = (
        1 - (_FAR / np.maximum(leads.max(axis=0), _FAR)) ** 4
    )
    return shares


def follow_leader(candidates: Candidates, combined: Array, shares: Array) -> Array:
    """Move [level, series, window, step] by `shares`, unless the leader is now an outlier."""
    windows = candidates.windows
    pull = shares[..., None, None] * windows.present * np.exp(candidates.log_trust[:-NUM_ANALOGS])
    return combined + (pull[:, None] * (windows.quantiles - combined)).sum(axis=0)
