"""What a series' own history says it can't be: negative, over its ceiling, or a fraction.

This comes after every combiner, and reads only the values before each forecast.
"""

from collections.abc import Sequence

import numpy as np

from ..combiners.base import Combiner
from ..runtime.arrays import Array
from ..runtime.sparsity import sales_above_zero

# Fewer whole numbers than this may be whole by chance.
_MIN_COUNTS = 4
# A ceiling holds this share of the latest values, in at least so many visits.
_PILE, _LATEST, _MIN_VISITS, _MIN_DISTINCT = 0.03, 200, 4, 5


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


def bound(
    quantiles: Array, histories: Sequence[Array], combiner: Combiner, *, capped: bool
) -> Array:
    """A copy of [series, ...] with only such values as each series' history allows.

    Where a series rests on zero, a quantile just above it would leave all those zeros outside
    the band. So it moves to the nearest value that can occur. Some combiners ask for that on
    all counts. Only a `capped` series keeps to its ceiling.
    """
    bounded = np.array(quantiles, np.float64)
    for values, history, floor in zip(bounded, histories, floors(histories), strict=True):
        np.clip(values, floor, ceiling(history) if capped else np.inf, out=values)
        rests = len(sales_above_zero(history)) > 0
        if rests or combiner.rounds_counts:
            if is_whole(history):
                values[...] = values.round() + 0.0  # adding zero turns -0 into 0
            if rests:
                values[values < history[history > 0].min() / 2] = 0
    return bounded


def is_whole(history: Array) -> bool:
    """Whether a series holds only whole numbers."""
    known = history[~np.isnan(history)]
    return len(known) >= _MIN_COUNTS and bool((known == known.round()).all())
