"""How every model did on some windows: scores for all series, and a few series' forecasts."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ..combiners import get_combiner
from ..ensemble.bounds import bound
from ..ensemble.plan import Plan
from ..ensemble.trained import Ensemble
from ..members.entries import last_values
from ..runtime.arrays import Array
from ..runtime.calendars import season_length
from .accuracy import SUMS, terms
from .scores import MEAN_LOSS, MISSING, Scorer
from .split import Split
from .yardstick import seasonal_error, seasonal_naive

GAIN = "gain_over_seasonal_naive"
NUM_WORST = 10
# About as many steps of forecasts as a report has room for.
MAX_DRAWN_STEPS = 300_000


class Evaluation:
    """Takes the forecasts a block of series at a time, in order. Read the scores after the last.

    target        [series, window, step], NaN where it is missing or no model forecast it
    naive_errors  [series, window], the seasonal naive forecast's summed absolute errors
    band          the levels that are drawn: a low one, the median and a high one
    kept          by row, each model's [window, step, band]. It holds the series at the `named`
                  places, each model's worst, and a bounded number of the largest.
    risks         each model's [series, window] loss, as a mean over the levels; NaN where it failed
    unforecast    how many windows no model forecast

    With `bounds`, each forecast is first floored and rounded as a saved model's would be.
    """

    def __init__(
        self, split: Split, plan: Plan | Ensemble, named: Sequence[int] = (), *, bounds: bool = True
    ) -> None:
        self.split, self.levels, self._bounds = split, plan.horizon.levels, bounds
        self.combiners = {combiner.name: combiner for combiner in plan.combiners}
        self._capped = plan.preparation.careful
        steps = plan.horizon.prediction_length
        self.target = np.stack([last_values(window, steps) for window in split.tests], axis=1)
        self.season = season_length(plan.freq)
        self.naive_errors = np.zeros(self.target.shape[:2])
        self.band = (0.1 if 0.1 in self.levels else self.levels[0], 0.5, 0.9)
        self.kept: dict[int, dict[str, Array]] = {}
        self.risks: dict[str, Array] = defaultdict(lambda: np.zeros(self.target.shape[:2]))
        self.unforecast = 0
        self._sums: dict[str, Array] = defaultdict(lambda: np.zeros((len(self.target), len(SUMS))))
        self._scales = np.full(self.target.shape[:2], np.nan)
        self._scorers: dict[str, Scorer] = defaultdict(lambda: Scorer(self.levels))
        self._mase: dict[str, Array] = defaultdict(lambda: np.full(len(self.target), np.nan))
        largest = np.argsort(-np.nansum(np.abs(self.target), axis=(1, 2)), kind="stable")
        self._wanted = {
            *largest[: max(MAX_DRAWN_STEPS // self.target[0].size, 2)].tolist(),
            *np.flatnonzero(np.isin(split.places, named)).tolist(),
        }

    def add(self, rows: Array, forecasts: dict[str, Array]) -> None:
        """Score each model's [series, window, step, level] for the next rows."""
        failed = np.all([np.isnan(each[..., 0]) for each in forecasts.values()], axis=0)
        self.unforecast += int((failed & ~np.isnan(self.target[rows])).any(axis=-1).sum())
        self.target[rows] = np.where(failed, np.nan, self.target[rows])
        pasts = self.split.pasts(rows, self.target.shape[-1])
        self._add_yardstick(rows, pasts)
        if self._bounds:
            forecasts = {name: self._bounded(name, each, pasts) for name, each in forecasts.items()}
        for name, quantiles in forecasts.items():
            losses = self._scorers[name].update(self.target[rows], quantiles)
            self._mase[name][rows] = _mean(self._scaled(losses[..., 0], rows), axis=1)
            windows = terms(self.target[rows], quantiles, self.levels).sum(axis=2)
            self._sums[name][rows] = windows.sum(axis=1)
            missed = np.isnan(losses[..., 0])
            self.risks[name][rows] = np.where(missed, np.nan, windows[..., SUMS.index("risk")])
        wanted = self._wanted.union(*(self.worst(name) for name in forecasts))
        band = [self.levels.index(level) for level in self.band]
        self.kept = {row: kept for row, kept in self.kept.items() if row in wanted} | {
            row: {name: quantiles[at][..., band] for name, quantiles in forecasts.items()}
            for at, row in enumerate(rows.tolist())
            if row in wanted
        }

    def worst(self, model: str) -> list[int]:
        """The rows with the model's highest MASE, the worst first."""
        mase = self._mase[model]
        return [int(row) for row in np.argsort(-mase, kind="stable")[:NUM_WORST] if mase[row] > 0]

    @cached_property
    def losses(self) -> dict[str, Array]:
        """Each model's [series, window, 2] quantile loss at 0.5 and 0.9, NaN where it failed."""
        return {name: scorer.window_losses for name, scorer in self._scorers.items()}

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The table of scores.csv: the members, then the combiners."""
        scores = pd.DataFrame(
            {"model": name, "kind": "combiner" if name in self.combiners else "member"}
            | scorer.row()
            | {key: float(value) for key, value in self._errors(name, axis=None).items()}
            for name, scorer in self._scorers.items()
        )
        # Skipping windows can't win, since they may be the hard ones.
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
        """The model's MAE, MASE and gain, with a row for each series."""
        return pd.DataFrame(self._errors(model, axis=1))

    def sums(self, model: str) -> pd.DataFrame:
        """The model's `SUMS`, with a row for each series."""
        return pd.DataFrame(self._sums[model], columns=SUMS)

    def _bounded(self, model: str, quantiles: Array, pasts: list[list[Array]]) -> Array:
        combiner = self.combiners.get(model) or get_combiner("mean")  # as a lone member is saved
        windows = [
            bound(quantiles[:, at], each, combiner, capped=self._capped)
            for at, each in enumerate(pasts)
        ]
        return np.stack(windows, axis=1)

    def _add_yardstick(self, rows: Array, pasts: list[list[Array]]) -> None:
        steps = self.target.shape[-1]
        for window, each in enumerate(pasts):
            naive = np.array([seasonal_naive(past, self.season, steps) for past in each])
            self._scales[rows, window] = [seasonal_error(past, self.season) for past in each]
            self.naive_errors[rows, window] = np.nansum(abs(self.target[rows, window] - naive), -1)

    def _errors(self, model: str, axis: int | None) -> dict[str, Array]:
        errors = self.losses[model][..., 0]  # the quantile loss at 0.5 is the absolute error
        total, answered = np.nansum(errors, axis), ~np.isnan(errors)
        counts = np.count_nonzero(~np.isnan(self.target), axis=-1)
        return {
            "MAE": _ratio(total, np.sum(counts * answered, axis)),
            "MASE": _mean(self._scaled(errors, slice(None)), axis),
            GAIN: 1 - _ratio(total, np.sum(self.naive_errors * answered, axis)),
        }

    def _scaled(self, errors: Array, rows: Array | slice) -> Array:
        """Each window's MASE, [series, window]. NaN after a past that never changed."""
        counts = np.count_nonzero(~np.isnan(self.target[rows]), axis=-1)
        return _ratio(errors, counts * self._scales[rows])


def _ratio(above: Array, below: Array) -> Array:
    return above / np.where(below > 0, below, np.nan)


def _mean(values: Array, axis: int | None) -> Array:
    return _ratio(np.nansum(values, axis), np.sum(~np.isnan(values), axis))
