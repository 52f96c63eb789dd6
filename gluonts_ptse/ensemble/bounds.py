"""What a series' own history says it can't be: negative, or a fraction of a count.

This comes after every combiner, and reads only the values before each forecast.
"""

from collections.abc import Sequence

import numpy as np

from ..combiners.base import Combiner
from ..runtime.arrays import Array
from ..runtime.sparsity import sales_above_zero

# Fewer whole numbers than this may be whole by chance.
_MIN_COUNTS = 4


def floors(histories: Sequence[Array]) -> Array:
    """[series]: zero for a history without a negative value, and minus infinity for the others."""
    return np.array([-np.inf if (history < 0).any() else 0.0 for history in histories])


def bound(quantiles: Array, histories: Sequence[Array], combiner: Combiner) -> Array:
    """A copy of [series, ...] with only such values as each series' history allows.

    Where a series rests on zero, a quantile just above it would leave all those zeros outside
    the interval. So it moves to the nearest value that can occur. Some combiners ask for that on
    all counts.
    """
    bounded = np.array(quantiles, np.float64)
    for values, history, floor in zip(bounded, histories, floors(histories), strict=True):
        np.maximum(values, floor, out=values)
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
