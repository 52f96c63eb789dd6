"""How every model did on some windows: scores for all series, and a few series' forecasts."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..ensemble.specification import Specification
from ..ensemble.trained import Ensemble
from ..members.entries import last_values
from ..runtime.arrays import Array
from ..runtime.calendars import season_length
from .baselines import seasonal_error, seasonal_naive
from .metrics import SUMS, overall, quantile_loss, ratio, terms
from .split import Split

# Columns of scores.csv. The first three are the paper's q-risks.
RISKS = ("0.5-risk", "0.9-risk", "average")
MEAN_LOSS, INTERVAL_COVERAGE = "mean_wQuantileLoss", "coverage[0.1-0.9]"
MISSING, GAIN = "missing_windows", "gain_over_seasonal_naive"
RISK_LEVELS = (0.5, 0.9)
NUM_WORST = 10
# About as many steps of forecasts as a report has room for.
MAX_DRAWN_STEPS = 300_000


class Evaluation:
    """Takes the forecasts a block of series at a time. Read the scores after the last.

    target        [series, window, step], NaN where it is missing or no model forecast it
    naive_errors  [series, window], the seasonal naive forecast's summed absolute errors
    interval      the levels that are drawn: a low one, the median and a high one
    kept          by row, each model's [window, step, 3] at those. It holds the series at the
                  `named` positions, each model's worst, and a bounded number of the largest.
    losses        each model's [series, window, 2] quantile loss at 0.5 and 0.9; NaN where it failed
    mean_losses   each model's [series, window] quantile loss, as a mean over all the levels
    overlap       how many windows hold the same step, when their cutoffs are `step` apart
    blocks        [window], a label shared by each run of `overlap` windows
    unforecast    how many windows no model forecast
    """

    def __init__(
        self,
        split: Split,
        model: Specification | Ensemble,
        named: Sequence[int] = (),
        step: int = 0,
    ) -> None:
        self.split, self.levels = split, model.horizon.levels
        self.combiners = [combiner.name for combiner in model.combiners]
        steps = model.horizon.prediction_length
        self._ahead, self.overlap = model.horizon.steps_ahead, -(-steps // (step or steps))
        # A block bootstrap draws windows that share their targets together.
        self.blocks = np.arange(len(split.tests)) // self.overlap
        self.target = np.stack([last_values(window, steps) for window in split.tests], axis=1)
        shape = self.target.shape[:2]
        self.season, self.naive_errors = season_length(model.freq), np.zeros(shape)
        self.interval = (0.1 if 0.1 in self.levels else self.levels[0], *RISK_LEVELS)
        self.kept: dict[int, dict[str, Array]] = {}
        self.losses: dict[str, Array] = defaultdict(lambda: np.full((*shape, 2), np.nan))
        self.mean_losses: dict[str, Array] = defaultdict(lambda: np.zeros(shape))
        self.unforecast = 0
        self._sums: dict[str, Array] = defaultdict(lambda: np.zeros((shape[0], len(SUMS))))
        self._below: dict[str, Array] = defaultdict(lambda: np.zeros(len(self.levels)))
        self._scales = np.full(shape, np.nan)
        self._mase: dict[str, Array] = defaultdict(lambda: np.full(shape[0], np.nan))
        largest = np.argsort(-np.nansum(np.abs(self.target), axis=(1, 2)), kind="stable")
        self._wanted = {
            *largest[: max(MAX_DRAWN_STEPS // self.target[0].size, 2)].tolist(),
            *np.flatnonzero(np.isin(split.positions, named)).tolist(),
        }

    def add(self, rows: Array, forecasts: dict[str, Array]) -> None:
        """Score each model's [series, window, step, level] for these rows."""
        failed = np.all([np.isnan(each[..., 0]) for each in forecasts.values()], axis=0)
        self.unforecast += int((failed & ~np.isnan(self.target[rows])).any(axis=-1).sum())
        self.target[rows] = target = np.where(failed, np.nan, self.target[rows])
        self._add_baseline(rows)
        interval = [self.levels.index(level) for level in self.interval]
        for name, quantiles in forecasts.items():
            missed = (np.isnan(quantiles[..., 0]) & ~np.isnan(target)).any(axis=-1)
            losses = np.nansum(
                quantile_loss(target, quantiles[..., interval[1:]], RISK_LEVELS), axis=2
            )
            self.losses[name][rows] = np.where(missed[..., None], np.nan, losses)
            sums = terms(target, quantiles, self.levels).sum(axis=2)
            self.mean_losses[name][rows] = np.where(missed, np.nan, sums[..., SUMS.index("risk")])
            self._sums[name][rows] = sums.sum(axis=1)
            self._below[name] += (target[..., None] <= quantiles).sum(axis=(0, 1, 2))
            self._mase[name][rows] = _mean(self._scaled_errors(name, rows), axis=1)
        wanted = self._wanted.union(*(self.worst(name) for name in forecasts))
        self.kept = {row: kept for row, kept in self.kept.items() if row in wanted} | {
            row: {name: quantiles[at][..., interval] for name, quantiles in forecasts.items()}
            for at, row in enumerate(rows.tolist())
            if row in wanted
        }

    def worst(self, model: str) -> list[int]:
        """The rows with the model's highest MASE, the worst first."""
        mase = self._mase[model]
        return [int(row) for row in np.argsort(-mase, kind="stable")[:NUM_WORST] if mase[row] > 0]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The table of scores.csv: the members, then the combiners."""
        scores = pd.DataFrame(map(self._row, self.losses))
        # A model that failed on some windows ranks lower, since those may be the hard ones.
        return scores.assign(rank=scores.sort_values([MISSING, MEAN_LOSS]).index.argsort() + 1)

    @property
    def ranked(self) -> pd.DataFrame:
        """`scores`, best first."""
        return self.scores.sort_values("rank", ignore_index=True)

    @property
    def winner(self) -> str:
        """The best model's name."""
        return self.ranked["model"][0]

    def by_series(self, model: str) -> pd.DataFrame:
        """The model's MAE, MASE and skill over the seasonal naive forecast, for each series."""
        return pd.DataFrame(self._point_errors(model, axis=1))

    def sums(self, model: str) -> pd.DataFrame:
        """The model's `SUMS`, with a row for each series."""
        return pd.DataFrame(self._sums[model], columns=SUMS)

    def _row(self, model: str) -> dict[str, Any]:
        """On the windows that the model forecast."""
        sums, losses = self.sums(model), self.losses[model]
        whole, risks = overall(sums), ratio(np.nansum(losses, axis=(0, 1)), sums["size"].sum())
        coverages = zip(self.levels, ratio(self._below[model], whole["values"]), strict=True)
        return {
            "model": model,
            "kind": "combiner" if model in self.combiners else "member",
            **dict(zip(RISKS, (*risks, risks.mean()), strict=True)),
            MEAN_LOSS: whole["risk"],
            **({INTERVAL_COVERAGE: whole["coverage"]} if 0.1 in self.levels else {}),
            **{f"coverage[{level}]": share for level, share in coverages},
            MISSING: int(np.isnan(losses[..., 0]).sum()),
            **{key: float(value) for key, value in self._point_errors(model, axis=None).items()},
        }

    def _add_baseline(self, rows: Array) -> None:
        steps, ahead = self.target.shape[-1], self._ahead
        for window, entries in enumerate(self.split.tests):
            pasts = [x["target"][:-ahead] if (x := entries[row]) else np.empty(0) for row in rows]
            naive = np.array([seasonal_naive(past, self.season, ahead)[-steps:] for past in pasts])
            self._scales[rows, window] = [seasonal_error(past, self.season) for past in pasts]
            self.naive_errors[rows, window] = np.nansum(abs(self.target[rows, window] - naive), -1)

    def _point_errors(self, model: str, axis: int | None) -> dict[str, Array]:
        errors = self.losses[model][..., 0]
        total, answered = np.nansum(errors, axis), ~np.isnan(errors)
        counts = np.count_nonzero(~np.isnan(self.target), axis=-1)
        return {
            "MAE": ratio(total, np.sum(counts * answered, axis)),
            "MASE": _mean(self._scaled_errors(model, slice(None)), axis),
            GAIN: 1 - ratio(total, np.sum(self.naive_errors * answered, axis)),
        }

    def _scaled_errors(self, model: str, rows: Array | slice) -> Array:
        """Each window's MASE, [series, window]. NaN after a past that never changed."""
        counts = np.count_nonzero(~np.isnan(self.target[rows]), axis=-1)
        return ratio(self.losses[model][rows, :, 0], counts * self._scales[rows])


def _mean(values: Array, axis: int | None) -> Array:
    return ratio(np.nansum(values, axis), np.sum(~np.isnan(values), axis))
