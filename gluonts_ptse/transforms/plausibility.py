"""Members' forecasts that are implausible, given a series' history and its covariates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gluonts.dataset import DataEntry

from ..members.family import KNOWN
from ..members.member import Member
from ..members.registry import family_of
from ..runtime.arrays import Array, known_mean
from ..runtime.sparsity import zero_share
from .base import Batch, Transform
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


@dataclass(frozen=True)
class PlausibilityCheck(Transform):
    """Treats a member as failed where neither the history nor another kind of member supports it.

    If that leaves no member, they are all clipped to what the history supports instead.
    """

    def forward(self, batch: Batch) -> list[DataEntry | None]:
        return list(batch.entries)

    def inverse(
        self,
        values: Array,
        state: list[DataEntry | None],
        members: list[Member],
        levels: Sequence[float],
    ) -> None:
        ahead = values.shape[1]
        families = [family_of(member.model) for member in members]
        reads = np.array([family_of(each.model).reads(each.name, KNOWN) for each in members])
        learns = reads & [family.trains for family in families]
        # Views of one model err together, and so do members that learn from the same features.
        correlated = np.array(
            [[a is b or (a.trains and b.trains) for a in families] for b in families]
        )
        median = int(np.argmin(np.abs(np.array(levels) - 0.5)))
        for own, entry in zip(values, state, strict=True):
            if entry is None or np.isnan(own[0, :, 0]).all():
                continue
            target = entry["target"]
            signs = unusual_covariates(entry, ahead)
            past, planned = signs[:, : len(target)], signs[:, len(target) :]
            _drop_unsupported(
                own, median, correlated, *supported_range(target, ahead, bool(planned.any()))
            )
            if planned.any():
                settled = (past[:, -_SETTLED:, None] == planned[:, None]).all(axis=1)
                _defer(own, ((planned != 0) & ~settled).any(axis=0), reads, median)
                # A series that never saw this can only learn it from the others.
                _defer(own, planned[~past.any(axis=1)].any(axis=0), learns, None)
                own[_closed(target, past, planned)] *= 0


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


def _drop_unsupported(
    own: Array,
    median: int,
    correlated: Array,
    low: float,
    high: float,
    lowest: float,
    highest: float,
) -> None:
    """In `own` [step, member, level + 1]. Correlated members don't corroborate each other."""
    medians = own[..., median]
    if not (beyond := (medians < lowest) | (medians > highest)).any():
        return
    excess = medians - medians.clip(low, high)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = excess[:, None] / excess[..., None]  # [step, member, the other]
    implausible = (beyond & ~((shares >= _SUPPORT) & ~correlated).any(axis=-1)).any(axis=0)
    if (implausible | np.isnan(medians[0])).all():
        own += (medians.clip(lowest, highest) - medians)[..., None]
        own[...] = own.clip(2 * lowest - highest, 2 * highest - lowest)
    else:
        own[:, implausible] = np.nan


def _defer(own: Array, steps: Array, informed: Array, median: int | None) -> None:
    """At `steps` [step], the other members take the mean of the `informed` [member].

    With `median`, the median's position, only those do whose interval excludes that mean.
    """
    consensus = known_mean(np.where(informed[:, None], own, np.nan), axis=1)[:, None]
    defers = steps[:, None] & ~informed & ~np.isnan(own + consensus)[..., 0]
    if median is not None:
        defers &= (consensus[..., median] < own[..., 0]) | (consensus[..., median] > own[..., -2])
    np.copyto(own, consensus, where=defers[..., None])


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
