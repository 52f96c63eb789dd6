"""Risks and coverage, from the metrics of GluonTS's evaluator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gluonts.ev import metrics, stats

from ..runtime.arrays import Array

RISKS = ("0.5-risk", "0.9-risk", "average")
MEAN_LOSS = "mean_wQuantileLoss"
INTERVAL_COVERAGE = "coverage[0.1-0.9]"
MISSING = "missing_windows"


class Scorer:
    """One model's scores, gathered a block of series at a time, on the windows that it forecast."""

    def __init__(self, levels: Sequence[float]) -> None:
        self._levels = levels
        self._risks = {q: metrics.WeightedSumQuantileLoss(q)(axis=None) for q in levels}
        self._coverages = {q: metrics.Coverage(q)(axis=None) for q in levels}
        self._losses: list[Array] = []
        self._scored = self._inside = 0

    def update(self, target: Array, quantiles: Array) -> Array:
        """Add some series, and return their part of `window_losses`.

        target     [series, window, step], NaN where missing
        quantiles  [series, window, step, level], NaN where the model failed
        """
        failed = np.isnan(quantiles[..., 0])
        label: Any = np.ma.masked_array(target, np.isnan(target) | failed)
        data = {"label": label} | {str(q): quantiles[..., at] for at, q in enumerate(self._levels)}
        losses = np.ma.stack([stats.quantile_loss(data, q).sum(axis=2) for q in (0.5, 0.9)], -1)
        missed = (failed & ~np.isnan(target)).any(axis=-1, keepdims=True)
        self._losses.append(np.where(missed, np.nan, losses.filled(0)))
        if label.count():
            self._scored += label.count()
            for metric in (*self._risks.values(), *self._coverages.values()):
                metric.update(data)
            if 0.1 in self._levels:
                # Both ends count as inside, or an exact forecast of zero would count as a miss.
                self._inside += ((data["0.1"] <= label) & (label <= data["0.9"])).sum()
        return self._losses[-1]

    @property
    def window_losses(self) -> Array:
        """[series, window, 2]: the quantile loss at 0.5 and 0.9, NaN where the model failed."""
        return np.concatenate(self._losses)

    def row(self) -> dict[str, float]:
        """The model's row of scores.csv."""
        risks = {q: self._value(metric) for q, metric in self._risks.items()}
        row = dict(zip(RISKS, (risks[0.5], risks[0.9], (risks[0.5] + risks[0.9]) / 2), strict=True))
        row[MEAN_LOSS] = float(np.mean(list(risks.values())))
        if 0.1 in self._levels:
            row[INTERVAL_COVERAGE] = self._inside / self._scored if self._scored else np.nan
        row |= {f"coverage[{q}]": self._value(metric) for q, metric in self._coverages.items()}
        return row | {MISSING: int(np.isnan(self.window_losses[..., 0]).sum())}

    def _value(self, metric: Any) -> float:
        with np.errstate(invalid="ignore", divide="ignore"):
            return float(np.ma.filled(metric.get(), np.nan)) if self._scored else np.nan
