"""Effects that are taken out of a history, and whose future may be one of several."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..members.member import Member
from ..runtime.arrays import Array
from .base import Combined, Transform
from .constants import NEGLIGIBLE


@dataclass(frozen=True, eq=False)
class Scenarios:
    """In each, a forecast x becomes `factors * x + offsets`. All are [scenario, step]."""

    factors: Array
    offsets: Array
    probabilities: Array

    @classmethod
    def either(cls, probability: Array, factor: Array | float, offset: Array | float = 0) -> Self:
        """An effect that comes with this probability [step]. Otherwise there is none."""
        none = np.zeros(len(probability))
        return cls(
            np.array([none + 1, none + factor]),
            np.array([none, none + offset]),
            np.array([1 - probability, probability]),
        )

    def then(self, factor: Array, offset: Array) -> Self:
        """Each, followed by one more effect [step]."""
        return type(self)(factor * self.factors, factor * self.offsets + offset, self.probabilities)

    def with_also(self, other: Self, scale: float) -> Self:
        """Two effects. The one whose scenarios differ less keeps only its likeliest scenario."""
        pair = sorted([self, other], key=lambda x: np.ptp(x.factors + x.offsets / scale, 0).sum())
        return pair[1].then(*pair[0].likeliest)

    @cached_property
    def uncertain(self) -> Array:
        """[step]"""
        return self.probabilities.max(axis=0) < 1

    @cached_property
    def likeliest(self) -> tuple[Array, Array]:
        """The likeliest scenario's factor and offset [step], among the invertible ones."""
        largest = np.where(self.probabilities > 0, self.factors, 0).max(axis=0)
        chances = self.probabilities * (self.factors >= NEGLIGIBLE * largest)
        at = chances.argmax(axis=0), np.arange(len(largest))
        return self.factors[at], self.offsets[at]


@dataclass(frozen=True)
class Adjustment(Transform):
    """A transform whose state has the `Scenarios` of some rows.

    The members' forecasts take the likeliest scenario. The mixture over all scenarios is formed
    only after combining. Otherwise the combiner's widening, which was fitted on ordinary steps,
    would also stretch the gap between scenarios.
    """

    def inverse(
        self,
        values: Array,
        state: dict[int, Scenarios],
        members: list[Member],
        levels: Sequence[float],
    ) -> None:
        count = values.shape[1]  # fewer than the steps ahead, after a lead time
        for row, scenarios in state.items():
            factor, offset = (each[-count:, None, None] for each in scenarios.likeliest)
            values[row] = factor * values[row] + offset

    def constrain(self, combined: Combined, state: dict[int, Scenarios]) -> None:
        last = np.s_[..., -combined.quantiles.shape[1] :, None]
        for row, own in state.items():
            if own.uncertain[last].any():
                factor, offset = (each[last] for each in own.likeliest)
                plain = (combined.quantiles[row] - offset) / np.where(factor, factor, 1)
                components = own.factors[last] * plain + own.offsets[last]
                combined.mix(row, components, own.probabilities[last][..., 0])
