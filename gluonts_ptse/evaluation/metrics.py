"""The metrics, under their public names.

error     WAPE: the sum of |median - actual| over the sum of |actual|
bias      the sum of (median - actual) over the sum of |actual|
coverage  the share of actuals inside the 80% prediction interval, ends included
risk      weighted quantile loss (WQL): the sum of `quantile_loss`, averaged over the levels, over
          the sum of |actual|

Each is a ratio of `SUMS`, which add up over steps, series and forecasts. A figure is NaN if its
levels are missing, or if it would divide by zero.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..combiners.panel import pinball_loss
from ..runtime.arrays import Array

# The levels of the 80% prediction interval, with the median between them.
INTERVAL = (0.1, 0.5, 0.9)
SUMS = ["values", "size", "error", "bias", "risk", "intervals", "inside"]


def quantile_loss(actual: Array, quantiles: Array, levels: Sequence[float] | Array) -> Array:
    """[..., level]: twice the pinball loss, as in GluonTS. At 0.5 it is the absolute error."""
    return 2 * pinball_loss(actual[..., None], quantiles, np.asarray(levels))


def ratio(above: Array, below: Array) -> Array:
    """NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)


def weighted_quantile_loss(
    actual: Array, quantiles: Array, levels: Sequence[float] | Array
) -> float:
    """The WQL of all the forecasts together. `quantiles` is [..., level]."""
    sums = terms(actual, quantiles, list(levels)).reshape(-1, len(SUMS)).sum(axis=0)
    return float(figures(pd.DataFrame([sums], columns=SUMS))["risk"].iloc[0])


def terms(actual: Array, quantiles: Array, levels: Sequence[float]) -> Array:
    """[..., SUMS], from actual [...] and quantiles [..., level]. Zeros where either is missing."""
    low, median, high = (
        quantiles[..., list(levels).index(level)] if level in levels else np.nan * actual
        for level in INTERVAL
    )
    loss = quantile_loss(actual, quantiles, levels).mean(axis=-1)
    error, intervals = median - actual, ~np.isnan(low + high)
    inside = (low <= actual) & (actual <= high)
    each = np.stack(
        [np.ones_like(loss), abs(actual), abs(error), error, loss, intervals, inside], -1
    )
    return np.where(np.isnan(loss)[..., None], 0, each)


def sums_by_series(item_ids: Array, each: Array) -> pd.DataFrame:
    """Add up terms [row, SUMS] by item_ids [row]. Series with no scored value are left out."""
    rows = pd.DataFrame(each, pd.Index(item_ids, object, name="item_id"), SUMS)
    return rows[rows["values"] > 0].groupby("item_id", sort=False).sum(min_count=1)


def figures(sums: pd.DataFrame) -> pd.DataFrame:
    """The WAPE (`error`), bias, coverage and WQL (`risk`) of each row of sums."""
    shares = sums[["error", "bias", "risk"]].div(sums["size"].where(sums["size"] > 0), axis=0)
    shares.insert(2, "coverage", sums["inside"] / sums["intervals"].where(sums["intervals"] > 0))
    return shares


def overall(sums: pd.DataFrame) -> pd.Series:
    """The four figures of all the rows together, and the number of `values` behind them."""
    total = sums.sum(min_count=1).to_frame().T
    return figures(total).assign(values=total["values"]).iloc[0]
