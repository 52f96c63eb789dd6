"""Risks and coverage, from the metrics of GluonTS's evaluator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gluonts.ev import metrics

from ..combiners.panel import Array

RISKS = ("0.5-risk", "0.9-risk", "average")
MEAN_LOSS = "mean_wQuantileLoss"
INTERVAL_COVERAGE = "coverage[0.1-0.9]"
MISSING = "missing_windows"


def score(target: Array, quantiles: Array, levels: Sequence[float]) -> dict[str, float]:
    """One model's row of scores.csv. It is scored on the windows that it forecast.

    target     [series, window, step], NaN where missing
    quantiles  [series, window, step, level], NaN where the model failed
    """
    data = _batch(target, quantiles, levels)
    risks = {q: float(_measure(metrics.WeightedSumQuantileLoss(q), data)) for q in levels}
    row = dict(zip(RISKS, (risks[0.5], risks[0.9], (risks[0.5] + risks[0.9]) / 2), strict=True))
    row[MEAN_LOSS] = float(_measure(metrics.MeanWeightedSumQuantileLoss(levels), data))
    if 0.1 in levels:
        # Both ends count as inside, or an exact forecast of zero would count as a miss.
        inside = (data["0.1"] <= data["label"]) & (data["label"] <= data["0.9"])
        row[INTERVAL_COVERAGE] = float(np.ma.filled(inside.mean(), np.nan))
    row |= {f"coverage[{q}]": float(_measure(metrics.Coverage(q), data)) for q in levels}
    row[MISSING] = int(_missed(target, quantiles).sum())
    return row


def window_losses(target: Array, quantiles: Array, levels: Sequence[float]) -> Array:
    """[series, window, 2]: the quantile loss at 0.5 and 0.9, NaN where the model failed."""
    data = _batch(target, quantiles, levels)
    losses = np.stack([_measure(metrics.SumQuantileLoss(q), data, 2) for q in (0.5, 0.9)], axis=-1)
    losses = np.nan_to_num(losses)
    losses[_missed(target, quantiles)] = np.nan
    return losses


def _batch(target: Array, quantiles: Array, levels: Sequence[float]) -> dict[str, Any]:
    unscored = np.isnan(target) | np.isnan(quantiles[..., 0])
    forecasts = {str(level): quantiles[..., at] for at, level in enumerate(levels)}
    return {"label": np.ma.masked_array(target, unscored), **forecasts}


def _measure(definition: Any, data: dict[str, Any], axis: int | None = None) -> Array:
    metric = definition(axis=axis)
    if np.ma.count(data["label"]) == 0:
        return np.full(() if axis is None else data["label"].shape[:2], np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        metric.update(data)
        return np.ma.filled(metric.get(), np.nan)


def _missed(target: Array, quantiles: Array) -> Array:
    return (np.isnan(quantiles[..., 0]) & ~np.isnan(target)).any(axis=-1)
