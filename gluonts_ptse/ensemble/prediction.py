"""An ensemble's forecasts for a stream of entries, a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from gluonts.dataset import DataEntry
from gluonts.model import QuantileForecast

from ..combiners.base import FittedCombiner, State
from ..members.entries import has_values, series_name
from ..members.quantiles import BoundedForecast
from ..preparation.forecaster import PreparedForecaster
from ..runtime.arrays import Array
from ..runtime.calendars import cycles
from ..runtime.guest import each_warning_once
from ..runtime.progress import MORE_WORKERS, Wait
from ..runtime.sparsity import sales_above_zero
from ..runtime.workers import Workers
from .bounds import bound, ceiling, floors
from .calibration import chunk_size, fit_series, place, rolling_panel, shared_fit
from .doubts import covariate_names, doubts
from .notices import NO_VALUES, OWN_HISTORY, POOLED, UNSETTLED, Notices
from .trained import Ensemble


def stream_forecasts(
    ensemble: Ensemble,
    entries: Iterator[DataEntry],
    workers: Workers,
    notices: Notices | None = None,
    count: Callable[[], int] = int,
) -> Iterator[QuantileForecast]:
    """One forecast for each entry. Blocks start small, so that the first ones come soon.

    The notices are logged at the end, unless they are gathered in the caller's own `notices`.
    `count` gives the number of entries, or 0 if that is unknown.
    """
    with workers:
        blocks = _Blocks(ensemble, workers, notices or Notices())
        largest = chunk_size(blocks.forecaster, ensemble.num_windows)
        size, position = min(blocks.forecaster.batch_size, largest), 0
        wait = Wait("Forecasting", count, quicker_ways(ensemble))
        upcoming = list(islice(entries, 1))
        while upcoming:
            block = [*upcoming, *islice(entries, size - 1)]
            names = [series_name(entry, at) for at, entry in enumerate(block, position)]
            forecasts = blocks.forecast(block, names)
            wait.advance(len(block))
            # Looking ahead lets us report even to a caller that never asks past the last one.
            if not (upcoming := list(islice(entries, 1))):
                blocks.forecaster.warn()
                if notices is None:
                    with each_warning_once():
                        blocks.notices.log()
            yield from forecasts
            size, position = min(2 * size, largest), position + len(block)


def quicker_ways(ensemble: Ensemble) -> str:
    """For someone who faces a long wait."""
    faster = " So would auto with quality='fast' (--quality fast)."
    return MORE_WORKERS + faster * (ensemble.quality != "fast")


class _Blocks:
    """Forecasts blocks of entries, and remembers which of them fell back or are in doubt."""

    def __init__(self, ensemble: Ensemble, workers: Workers, notices: Notices) -> None:
        self.forecaster = PreparedForecaster(
            ensemble.members, ensemble.horizon, workers, ensemble.preparation
        )
        self._ensemble = ensemble
        self._started = workers.send(replace(ensemble.fitted, series={}))
        self.notices = notices

    def forecast(self, block: list[DataEntry], names: list[object]) -> list[QuantileForecast]:
        for entry, name in zip(block, names, strict=True):
            _check_covariates(entry, name, self._ensemble)
        values, prepared = self.forecaster.forecast_next(block)
        empty = np.array([not has_values(entry["target"]) for entry in block])
        for row in np.flatnonzero(np.isnan(values[:, 0, 0, :, 0]).all(axis=1) & ~empty):
            why = self.forecaster.explain_failures()
            raise RuntimeError(f"Every member failed on the series {names[row]!r}: {why}.")
        values[empty] = 0.0
        found = [self._ensemble.fingerprints.find(entry) for entry in block]
        fitted, new = self._fit(block, found)
        self.forecaster.warn(final=False)
        quantiles = fitted.combine(values[..., :-1])
        quantiles[:, 0] = prepared.spanning_both_outcomes(quantiles[:, 0], values[:, 0])
        mean = fitted.mean(values[..., :-1], values[..., -1], quantiles)
        histories = [prepared.history(row, entry) for row, entry in enumerate(block)]
        if self._ensemble.refines:
            quantiles = bound(quantiles, histories, fitted.combiner, capped=prepared.careful)
        result = np.concatenate([mean, quantiles[:, 0].swapaxes(1, 2)], axis=1)
        result = np.maximum(result, floors(histories)[:, None, None])
        result[empty] = 0.0

        pooled = fitted.series.get("pooled", np.zeros(len(block), bool))
        for row in np.flatnonzero(empty | pooled | new):
            fallback = NO_VALUES if empty[row] else POOLED if pooled[row] else OWN_HISTORY
            self.notices.note(fallback, repr(names[row]))
        with each_warning_once():
            for row, (entry, name) in enumerate(zip(block, names, strict=True)):
                for doubt in doubts(entry, found[row], self._ensemble):
                    self.notices.note(doubt, repr(name))
                if row in prepared.outliers:
                    self.notices.note_outliers(name, *prepared.outliers[row])
                for each in covariate_names(self._ensemble, prepared.covariate_typos.get(row, ())):
                    self.notices.note_covariate_typo(name, each)
                if row in prepared.unsettled:
                    self.notices.note(UNSETTLED, repr(name))
                if row in prepared.shifts:
                    self.notices.note_shift(name, prepared.shifts[row])
                if prepared.careful and not empty[row]:
                    self.notices.note_end(name, entry)
            return list(map(self._as_forecast, block, histories, result))

    def _as_forecast(self, entry: DataEntry, history: Array, rows: Array) -> QuantileForecast:
        horizon = self._ensemble.horizon
        return BoundedForecast(
            rows.copy(),
            entry["start"] + (len(entry["target"]) + horizon.lead_time),
            horizon.levels,
            entry.get("item_id"),
            floors([history])[0],
            sales_above_zero(history),
            ceiling=ceiling(history) if self._ensemble.preparation.careful else np.inf,
        )

    def _fit(self, block: list[DataEntry], found: list[int | None]) -> tuple[FittedCombiner, Array]:
        """The block's fit, and which of its series had to be calibrated afresh."""
        num_windows, fitted = self._ensemble.num_windows, self._ensemble.fitted
        if not fitted.combiner.fits_each_series:
            return shared_fit(fitted, len(block)), np.zeros(len(block), bool)
        new = np.array([row is None for row in found])
        state: State = fitted.take(np.array([row or 0 for row in found])).series
        if len(rows := np.flatnonzero(new)):
            panel = rolling_panel([block[row] for row in rows], self.forecaster, num_windows)
            for part, own in fit_series(self._started, panel, self.forecaster.workers):
                place(state, len(block), rows[part], own)
        steps = np.array([self._shift(*each) for each in zip(block, found, strict=True)])
        lowest = floors([entry["target"] for entry in block])
        return replace(fitted, series=state).later(steps, lowest), new

    def _shift(self, entry: DataEntry, row: int | None) -> int:
        """How far the entry has moved through a cycle at whose same point all its windows began."""
        if row is None or not self._ensemble.refines:
            return 0
        horizon = self._ensemble.horizon.prediction_length
        whole = [round(steps) for steps in cycles(self._ensemble.freq)]
        cycle = max((steps for steps in whole if horizon % steps == 0), default=1)
        return self._ensemble.fingerprints.extents(entry, row)[1] % cycle


def _check_covariates(entry: DataEntry, name: object, ensemble: Ensemble) -> None:
    if not ensemble.num_known_covariates:
        return
    ahead = ensemble.horizon.prediction_length + ensemble.horizon.lead_time
    count, length = np.shape(entry.get("feat_dynamic_real", np.empty((0, 0))))
    if count != ensemble.num_known_covariates or length < len(entry["target"]) + ahead:
        raise ValueError(
            f"The members need {ensemble.num_known_covariates} known covariate(s) for the {ahead} "
            f"steps ahead, but the series {name!r} has {count}, reaching "
            f"{max(length - len(entry['target']), 0)} steps ahead. Give a plan with --future, "
            "or add future rows with an empty target. In an entry, extend feat_dynamic_real."
        )
