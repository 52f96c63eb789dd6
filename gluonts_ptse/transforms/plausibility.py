"""Members' forecasts that are implausible, given a series' history and its covariates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gluonts.dataset import DataEntry

from ..members.family import KNOWN
from ..members.member import Member
from ..members.registry import family_of
from ..runtime.arrays import Array, known_mean
from .base import Batch, Transform
from .blocks import unusual_covariates
from .constants import CORROBORATION, NEIGHBOURS, NOISE_FLOOR, SAMPLE
from .decomposition import WINDOW


@dataclass(frozen=True)
class PlausibilityCheck(Transform):
    """Treats a member as failed where neither the history nor another kind of member supports it.

    If that leaves no member, they are all clipped to what the history supports instead.
    """

    def forward(self, batch: Batch) -> tuple[list[DataEntry | None], int]:
        return list(batch.entries), batch.ahead

    def inverse(
        self,
        values: Array,
        state: tuple[list[DataEntry | None], int],
        members: list[Member],
        levels: Sequence[float],
    ) -> None:
        entries, ahead = state
        count = values.shape[1]  # fewer than the steps ahead, after a lead time
        families = [family_of(member.model) for member in members]
        reads = np.array([family_of(each.model).reads(each.name, KNOWN) for each in members])
        learns = reads & [family.trains for family in families]
        # Errors are correlated within a family, and among members trained on the same features.
        correlated = np.array(
            [[a is b or (a.trains and b.trains) for a in families] for b in families]
        )
        median = int(np.argmin(np.abs(np.array(levels) - 0.5)))
        for own, entry in zip(values, entries, strict=True):
            if entry is None or np.isnan(own[0, :, 0]).all():
                continue
            target = entry["target"]
            signs = unusual_covariates(entry, ahead)
            past, planned = signs[:, : len(target)], signs[:, -count:]
            low, high, lowest, highest = supported_range(target, ahead, bool(planned.any()))
            _drop_unsupported(own, median, correlated, low, high, lowest, highest)
            # A tail that a member forecast in logarithms may explode when back-transformed.
            medians, reach = own[..., median, None], highest - lowest
            own.clip(np.fmin(medians, lowest) - reach, np.fmax(medians, highest) + reach, out=own)
            if planned.any():
                settled = (past[:, -WINDOW:, None] == planned[:, None]).all(axis=1)
                _defer(own, ((planned != 0) & ~settled).any(axis=0), reads, median)
                # Only a global model can know the effect of a value that is new to this series.
                _defer(own, planned[~past.any(axis=1)].any(axis=0), learns, None)


def supported_range(
    target: Array, ahead: int, is_lifted: bool
) -> tuple[float, float, float, float]:
    """The history's lowest and highest values, and the lowest and highest median it supports.

    The supported range covers the history and twice the extrapolation of its latest trend, with a
    margin of half the history's range. The margin is wider for a short history, and where an
    unusual covariate lies ahead (`is_lifted`).
    """
    known = target[~np.isnan(target)]
    low, high, latest = known.min(), known.max(), known[-WINDOW - 1 :]
    size, slope = max(-low, high), (latest[-1] - latest[0]) / WINDOW
    slack = CORROBORATION * max(high - low, size * max(1 - len(known) / SAMPLE, NOISE_FLOOR))
    slack = max(slack, (NEIGHBOURS - 1) * size * is_lifted)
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
    implausible = (beyond & ~((shares >= CORROBORATION) & ~correlated).any(axis=-1)).any(axis=0)
    if (implausible | np.isnan(medians[0])).all():
        own += (medians.clip(lowest, highest) - medians)[..., None]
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
