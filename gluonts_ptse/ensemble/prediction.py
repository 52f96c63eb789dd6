"""An ensemble's forecasts for a stream of entries, a block at a time."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from gluonts.dataset import DataEntry
from gluonts.model import QuantileForecast

from ..combiners.base import FittedCombiner, State
from ..members.entries import has_values, series_name
from ..members.quantiles import BoundedForecast
from ..members.rolling import Forecaster, Horizon
from ..runtime.arrays import Array
from ..runtime.calendars import cycles
from ..runtime.guest import each_warning_once
from ..runtime.sparsity import sales_above_zero
from ..runtime.workers import Workers
from .bounds import bound, floors
from .calibration import chunk_size, fit_series, place, rolling_panel, shared_fit
from .notices import doubts
from .trained import Ensemble

logger = logging.getLogger(__name__)

_OWN_HISTORY = "not seen in calibration, so calibrated on their own history"
_POOLED = "with too few calibration values, so given the fit pooled over all series"
_NO_VALUES = "without any value, so forecast as zero"
_NAMES_SHOWN = 5


def stream_forecasts(
    ensemble: Ensemble, entries: Iterator[DataEntry], workers: Workers
) -> Iterator[QuantileForecast]:
    """One forecast for each entry. Blocks start small, so that the first ones come soon."""
    horizon = ensemble.horizon
    with workers:
        blocks = _Blocks(ensemble, workers)
        largest = chunk_size(blocks.forecaster, ensemble.num_windows)
        size, position = min(blocks.forecaster.batch_size, largest), 0
        upcoming = list(islice(entries, 1))
        while upcoming:
            block = [*upcoming, *islice(entries, size - 1)]
            names = [series_name(entry, at) for at, entry in enumerate(block, position)]
            values = blocks.forecast(block, names)
            # Looking ahead lets us report even to a caller that never asks past the last one.
            if not (upcoming := list(islice(entries, 1))):
                blocks.report()
            with each_warning_once():
                forecasts = [_forecast(*each, horizon) for each in zip(block, values, strict=True)]
            yield from forecasts
            size, position = min(2 * size, largest), position + len(block)


def _forecast(entry: DataEntry, rows: Array, horizon: Horizon) -> QuantileForecast:
    target, item_id = entry["target"], entry.get("item_id")
    start, floor = entry["start"] + (len(target) + horizon.lead_time), floors([target])[0]
    return BoundedForecast(
        rows.copy(), start, horizon.levels, item_id, floor, sales_above_zero(target)
    )


class _Blocks:
    """Forecasts blocks of entries, and remembers which of them fell back or are in doubt."""

    def __init__(self, ensemble: Ensemble, workers: Workers) -> None:
        self.forecaster = Forecaster(ensemble.members, ensemble.horizon, workers)
        self._ensemble = ensemble
        self._started = workers.send(replace(ensemble.fitted, series={}))
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, list[object]] = defaultdict(list)

    def forecast(self, block: list[DataEntry], names: list[object]) -> Array:
        """[series, 1 + level, step]: the mean, then the quantiles."""
        for entry, name in zip(block, names, strict=True):
            _check_covariates(entry, name, self._ensemble)
        values = self.forecaster.forecast(block, [0])
        empty = np.array([not has_values(entry["target"]) for entry in block])
        for row in np.flatnonzero(np.isnan(values[:, 0, 0, :, 0]).all(axis=1) & ~empty):
            why = self.forecaster.explain_failures()
            raise RuntimeError(f"Every member failed on the series {names[row]!r}: {why}.")
        values[empty] = 0.0
        found = [self._ensemble.fingerprints.find(entry) for entry in block]
        fitted, new = self._fit(block, found)
        self.forecaster.warn(final=False)
        quantiles = fitted.combine(values[..., :-1])
        mean = fitted.mean(values[..., :-1], values[..., -1], quantiles)
        histories = [entry["target"] for entry in block]
        if self._ensemble.refines:
            quantiles = bound(quantiles, histories, fitted.combiner)
        result = np.concatenate([mean, quantiles[:, 0].swapaxes(1, 2)], axis=1)
        result = np.maximum(result, floors(histories)[:, None, None])
        result[empty] = 0.0

        pooled = fitted.series.get("pooled", np.zeros(len(block), bool))
        for row in np.flatnonzero(empty | pooled | new):
            fallback = _NO_VALUES if empty[row] else _POOLED if pooled[row] else _OWN_HISTORY
            self._note(fallback, names[row])
        for entry, name, calibrated in zip(block, names, found, strict=True):
            for doubt in doubts(entry, calibrated, self._ensemble):
                self._note(doubt, name)
        return result

    def report(self) -> None:
        self.forecaster.warn()
        fallbacks = []
        for kind, count in self._counts.items():
            names = ", ".join(map(repr, self._examples[kind])) + ", ..." * (count > _NAMES_SHOWN)
            if kind in (_NO_VALUES, _POOLED, _OWN_HISTORY):
                fallbacks.append(f"{count} {kind} ({names})")
            else:
                logger.warning("%d series (%s): %s.", count, names, kind)
        if fallbacks:
            logger.warning("Series that fell back: %s.", "; ".join(fallbacks))

    def _note(self, kind: str, name: object) -> None:
        self._counts[kind] += 1
        if self._counts[kind] <= _NAMES_SHOWN:
            self._examples[kind].append(name)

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
