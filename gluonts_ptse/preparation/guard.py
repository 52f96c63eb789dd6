"""Members' forecasts that can't be trusted, step by step and series by series."""

from collections.abc import Sequence

import numpy as np
from gluonts.dataset import DataEntry

from ..members.family import KNOWN
from ..members.member import Member
from ..members.registry import family_of
from ..runtime.arrays import Array, known_mean
from ..runtime.sparsity import zero_share
from .blocks import unusual_covariates

# A history supports forecasts this far outside its range, as a share of that range, and twice as
# far again as its latest trend would go. A short one may not have shown its range yet.
_SLACK, _TREND_STEPS, _SHORT = 0.5, 6, 12
# Where a covariate is unusual, it supports this many times its largest value.
_LARGEST_LIFT = 3
# Another member supports a forecast if it goes this share of the way.
_SUPPORT = 1 / 3
# After this many steps at a new price, every member has seen its effect.
_SETTLED = 7
# A flag means "closed" after this many zeros, if chance would give them this seldom.
_MIN_CLOSED, _CHANCE = 3, 1e-3


def guarded(
    values: Array,
    entries: Sequence[DataEntry | None],
    members: list[Member],
    levels: Sequence[float],
) -> Array:
    """`values` [series, step, member, level + 1], NaN for a member that is set aside.

    That is one which neither the history nor another kind of member supports. If that leaves no
    member, they are all held to what the history supports instead.
    """
    values, ahead = values.copy(), values.shape[1]
    families = [family_of(member.model) for member in members]
    reads = np.array([family_of(each.model).reads(each.name, KNOWN) for each in members])
    learns = reads & [family.trains for family in families]
    # Views of one model err together, and so do members that learn from the same features.
    kin = np.array([[a is b or (a.trains and b.trains) for a in families] for b in families])
    middle = int(np.argmin(np.abs(np.array(levels) - 0.5)))
    for own, entry in zip(values, entries, strict=True):
        if entry is None or np.isnan(own[0, :, 0]).all():
            continue
        target = entry["target"]
        signs = unusual_covariates(entry, ahead)
        past, planned = signs[:, : len(target)], signs[:, len(target) :]
        _set_aside_unsupported(
            own, middle, kin, *supported_range(target, ahead, bool(planned.any()))
        )
        if planned.any():
            settled = (past[:, -_SETTLED:, None] == planned[:, None]).all(axis=1)
            _defer(own, ((planned != 0) & ~settled).any(axis=0), reads, middle)
            # A series that never saw this can only learn it from the others.
            _defer(own, planned[~past.any(axis=1)].any(axis=0), learns, None)
            own[_closed(target, past, planned)] *= 0
    return values


def supported_range(
    target: Array, ahead: int, is_lifted: bool
) -> tuple[float, float, float, float]:
    """The history's lowest and highest values, and the lowest and highest median it supports."""
    known = target[~np.isnan(target)]
    low, high, latest = known.min(), known.max(), known[-_TREND_STEPS - 1 :]
    size, slope = max(-low, high), (latest[-1] - latest[0]) / _TREND_STEPS
    slack = _SLACK * max(high - low, size * max(1 - len(known) / _SHORT, 1e-3))
    slack = max(slack, (_LARGEST_LIFT - 1) * size * is_lifted)
    lowest, highest = (latest[-1] + 2 * ahead * each for each in (min(slope, 0), max(slope, 0)))
    return low, high, min(low, lowest) - slack, max(high, highest) + slack


def _set_aside_unsupported(
    own: Array, middle: int, kin: Array, low: float, high: float, lowest: float, highest: float
) -> None:
    """In `own` [step, member, level + 1]. `kin` [member, member] can't vouch for one another."""
    medians = own[..., middle]
    if not (beyond := (medians < lowest) | (medians > highest)).any():
        return
    excess = medians - medians.clip(low, high)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = excess[:, None] / excess[..., None]  # [step, member, the other]
    stray = (beyond & ~((shares >= _SUPPORT) & ~kin).any(axis=-1)).any(axis=0)
    if (stray | np.isnan(medians[0])).all():
        own += (medians.clip(lowest, highest) - medians)[..., None]
        own[...] = own.clip(2 * lowest - highest, 2 * highest - lowest)
    else:
        own[:, stray] = np.nan


def _defer(own: Array, steps: Array, knowing: Array, middle: int | None) -> None:
    """At `steps` [step], the other members say what the `knowing` [member] say on average.

    With `middle`, the median's place, only those do whose band leaves out what is said.
    """
    said = known_mean(np.where(knowing[:, None], own, np.nan), axis=1)[:, None]
    defers = steps[:, None] & ~knowing & ~np.isnan(own + said)[..., 0]
    if middle is not None:
        defers &= (said[..., middle] < own[..., 0]) | (said[..., middle] > own[..., -2])
    np.copyto(own, said, where=defers[..., None])


def _closed(target: Array, past: Array, planned: Array) -> Array:
    """[step]: where a covariate [covariate, time] is unusual in a way that always meant zero."""
    closed = np.zeros(planned.shape[1], bool)
    for before, coming in zip(past, planned, strict=True):
        for sign in np.unique(coming[coming != 0]):
            seen = target[(before == sign) & ~np.isnan(target)]
            by_chance = zero_share(target[before != sign]) ** len(seen) > _CHANCE
            if len(seen) >= _MIN_CLOSED and not seen.any() and not by_chance:
                closed |= coming == sign
    return closed
