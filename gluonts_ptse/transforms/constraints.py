"""What a series' own history says it can't be: negative, over its ceiling, or a fraction.

These come after every combiner, and read only the values before each forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Array
from ..runtime.sparsity import sales_above_zero
from .base import Batch, Combined, Transform

# Fewer whole numbers than this may be whole by chance.
_MIN_COUNTS = 4
# A ceiling holds this share of the latest values, in at least so many visits.
_PILE, _LATEST, _MIN_VISITS, _MIN_DISTINCT = 0.03, 200, 4, 5


@dataclass(frozen=True)
class Constraint(Transform):
    """A transform that leaves the members' forecasts alone. Its state is the histories."""

    def forward(self, batch: Batch) -> list[Array]:
        return batch.histories


class NonNegative(Constraint):
    """A series that has never been negative won't be."""

    def constrain(self, combined: Combined, state: list[Array]) -> None:
        combined.floors = floors(state)
        combined.quantiles = np.maximum(combined.quantiles, combined.floors[:, None, None])
        combined.mean = np.maximum(combined.mean, combined.floors[:, None])


class Ceiling(Constraint):
    """A series that is censored at a capacity stays below it."""

    def constrain(self, combined: Combined, state: list[Array]) -> None:
        combined.ceilings = np.array(list(map(ceiling, state)))
        combined.quantiles = np.minimum(combined.quantiles, combined.ceilings[:, None, None])
        combined.mean = np.minimum(combined.mean, combined.ceilings[:, None])


class Rounding(Constraint):
    """Moves the quantiles of a series with many zeros to the nearest values that can occur.

    One just above zero would leave all those zeros outside the prediction interval. Some combiners
    ask for whole numbers on all counts.
    """

    def constrain(self, combined: Combined, state: list[Array]) -> None:
        for values, history in zip(combined.quantiles, state, strict=True):
            has_zeros = len(sales_above_zero(history)) > 0
            if (has_zeros or combined.fitted.combiner.rounds_counts) and is_whole(history):
                values[...] = values.round() + 0.0  # adding zero turns -0 into 0
            if has_zeros:
                values[values < history[history > 0].min() / 2] = 0


def floors(histories: Sequence[Array]) -> Array:
    """[series]: zero for a history without a negative value, and minus infinity for the others."""
    return np.array([-np.inf if (history < 0).any() else 0.0 for history in histories])


def ceiling(history: Array) -> float:
    """The largest value, if the series piles up against it again and again. Otherwise infinity."""
    latest = history[~np.isnan(history)][-_LATEST:]
    at_top = latest == np.fmax.reduce(history, initial=-np.inf)
    if np.count_nonzero(at_top[1:] & ~at_top[:-1]) < _MIN_VISITS:
        return np.inf
    values, counts = np.unique(latest, return_counts=True)
    # Small counts touch their largest by chance, but less often than the value below it.
    is_piled = len(values) >= _MIN_DISTINCT and counts[-1] > max(
        2 * counts[-2], _PILE * len(latest)
    )
    return float(values[-1]) if is_piled else np.inf


def is_whole(history: Array) -> bool:
    """Whether a series holds only whole numbers."""
    known = history[~np.isnan(history)]
    return len(known) >= _MIN_COUNTS and bool((known == known.round()).all())
