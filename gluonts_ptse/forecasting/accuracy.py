"""How good some forecasts were, in the four figures that a planner reads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..combiners.panel import pinball_loss
from ..runtime.arrays import Array


def accuracy_by_series(
    item_ids: Array, actual: Array, quantiles: Array, levels: Sequence[float]
) -> pd.DataFrame:
    """Indexed by item_id, from item_ids [row], actual [row] and quantiles [row, level].

    error     the sum of |median - actual| over the sum of |actual|
    bias      the sum of (median - actual) over the same
    coverage  the share of actuals inside the 80% band
    risk      twice the mean pinball loss over the levels, summed, over the sum of |actual|

    Rows with no actual are left out. A figure is NaN if its levels are missing, or if it would
    divide by zero.
    """
    scored = ~np.isnan(actual)
    actual, quantiles = actual[scored], quantiles[scored]
    low, median, high = (
        quantiles[:, list(levels).index(level)] if level in levels else np.nan * actual
        for level in (0.1, 0.5, 0.9)
    )
    rows = pd.DataFrame(
        {
            "error": np.abs(median - actual),
            "bias": median - actual,
            "coverage": np.where(np.isnan(low + high), np.nan, (low <= actual) & (actual <= high)),
            "risk": 2 * pinball_loss(actual[:, None], quantiles, np.array(levels)).mean(axis=1),
            "size": np.abs(actual),
        }
    )
    means = rows.groupby(pd.Index(item_ids[scored], object, name="item_id"), sort=False).mean()
    size = means.pop("size")
    return means.div(size.where(size > 0), axis=0).assign(coverage=means["coverage"])
