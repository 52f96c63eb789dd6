"""How good some forecasts were, in the four figures that a planner reads.

error     the sum of |median - actual| over the sum of |actual|
bias      the sum of (median - actual) over the same
coverage  the share of actuals inside the 80% band
risk      twice the mean pinball loss over the levels, summed, over the sum of |actual|

Each is a ratio of `SUMS`, which add up over steps, series and forecasts. A figure is NaN if its
levels are missing, or if it would divide by zero.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..combiners.panel import pinball_loss
from ..runtime.arrays import Array

SUMS = ["values", "size", "error", "bias", "risk", "banded", "inside"]


def terms(actual: Array, quantiles: Array, levels: Sequence[float]) -> Array:
    """[..., SUMS], from actual [...] and quantiles [..., level]. Zeros where either is missing."""
    low, median, high = (
        quantiles[..., list(levels).index(level)] if level in levels else np.nan * actual
        for level in (0.1, 0.5, 0.9)
    )
    risk = 2 * pinball_loss(actual[..., None], quantiles, np.array(levels)).mean(axis=-1)
    miss, banded, inside = (
        median - actual,
        ~np.isnan(low + high),
        (low <= actual) & (actual <= high),
    )
    each = np.stack([np.ones_like(risk), abs(actual), abs(miss), miss, risk, banded, inside], -1)
    return np.where(np.isnan(risk)[..., None], 0, each)


def sums_by_series(item_ids: Array, each: Array) -> pd.DataFrame:
    """Add up terms [row, SUMS] by item_ids [row]. Series with no scored value are left out."""
    rows = pd.DataFrame(each, pd.Index(item_ids, object, name="item_id"), SUMS)
    return rows[rows["values"] > 0].groupby("item_id", sort=False).sum(min_count=1)


def figures(sums: pd.DataFrame) -> pd.DataFrame:
    """The error, bias, coverage and risk of each row of sums."""
    shares = sums[["error", "bias", "risk"]].div(sums["size"].where(sums["size"] > 0), axis=0)
    shares.insert(2, "coverage", sums["inside"] / sums["banded"].where(sums["banded"] > 0))
    return shares


def overall(sums: pd.DataFrame) -> pd.Series:
    """The four figures of all the rows together, and the number of `values` behind them."""
    total = sums.sum(min_count=1).to_frame().T
    return figures(total).assign(values=total["values"]).iloc[0]
