"""An ensemble's forecasts for a stream of entries, a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry
from gluonts.model import QuantileForecast

from ..combiners import FittedCombiner
from ..diagnostics.checks import check_history, extrapolated_covariates, hides_a_season, is_rescaled
from ..diagnostics.findings import (
    EXTRAPOLATION,
    NO_VALUES,
    OWN_HISTORY,
    POOLED,
    RESCALED,
    TOO_SHORT,
    Findings,
)
from ..diagnostics.notices import Finding
from ..members.entries import has_values, series_name
from ..members.family import KNOWN
from ..members.quantiles import BoundedForecast
from ..runtime.arrays import Array
from ..runtime.calendars import cycles
from ..runtime.intermittency import demand_sizes
from ..runtime.progress import MORE_WORKERS, Wait
from ..runtime.third_party import old_frequencies
from ..runtime.workers import Workers
from ..transforms.constraints import Rounding, floors
from .calibration import chunk_size, fit_series, rolling_panel, shared_fit, write_rows
from .forecaster import MemberForecasts, TransformingForecaster
from .serving import serve
from .trained import Ensemble

# Sees a block's entries and what the transforms made of them, and returns the findings to report.
Review = Callable[[list[DataEntry], MemberForecasts], list[tuple[str, Finding]]]


def stream_forecasts(
    ensemble: Ensemble,
    entries: Iterator[DataEntry],
    workers: Workers,
    count: Callable[[], int] = int,
    end: pd.Period | None = None,
    review: Review = lambda block, members: members.batch.findings,
) -> Iterator[QuantileForecast]:
    """One forecast for each entry. Blocks start small, so that the first ones come soon.

    count  gives the number of entries, or 0 if that is unknown
    end    the last period of the table that the entries are part of
    """
    with workers:
        forecaster = ensemble.forecaster(workers)
        findings = Findings(ensemble.schema)
        lookup = FitLookup([ensemble], forecaster)
        largest = chunk_size(forecaster, ensemble.num_windows)
        size, position = min(forecaster.batch_size, largest), 0
        wait = Wait("Forecasting", count, quicker_ways(ensemble))
        upcoming = list(islice(entries, 1))
        while upcoming:
            block = [*upcoming, *islice(entries, size - 1)]
            names = [series_name(entry, at) for at, entry in enumerate(block, position)]
            forecasts = _forecast_block(ensemble, lookup, block, names, findings, review)
            wait.advance(len(block))
            # Looking ahead lets us report even to a caller that never asks past the last one.
            if not (upcoming := list(islice(entries, 1))):
                forecaster.warn()
                findings.send(end)
            yield from forecasts
            size, position = min(2 * size, largest), position + len(block)


def quicker_ways(ensemble: Ensemble) -> str:
    """Advice for the notice of a long wait."""
    faster = " So would auto with quality='fast' (--quality fast)."
    return MORE_WORKERS + faster * (ensemble.quality != "fast")


class FitLookup:
    """Gives entries their fits, for ensembles that share their members and calibration data."""

    def __init__(self, ensembles: Sequence[Ensemble], forecaster: TransformingForecaster) -> None:
        self._ensembles, self._first, self.forecaster = ensembles, ensembles[0], forecaster
        self._started = [forecaster.workers.send(replace(x.fitted, series={})) for x in ensembles]

    def fits(
        self, entries: Sequence[DataEntry | None], found: Sequence[int | None]
    ) -> Iterator[FittedCombiner]:
        """Each ensemble's. `found` has the calibrated series that each entry continues.

        An entry that continues none is calibrated on its own history.
        """
        new = {at: entry for at, entry in enumerate(entries) if entry and found[at] is None}
        panel, workers = None, self.forecaster.workers
        for ensemble, started in zip(self._ensembles, self._started, strict=True):
            if not ensemble.fitted.combiner.fits_each_series:
                yield shared_fit(ensemble.fitted, len(entries))
                continue
            fitted = ensemble.fitted.take(np.array([row or 0 for row in found]))
            if new:
                panel = panel or rolling_panel(
                    [*new.values()], self.forecaster, ensemble.num_windows
                )
                for part, own in fit_series(started, panel, workers):
                    write_rows(fitted.series, len(entries), np.array(list(new))[part], own)
            lowest = floors([entry["target"] if entry else np.empty(0) for entry in entries])
            yield fitted.later(self._phases(entries, found), lowest)

    def _phases(self, entries: Sequence[DataEntry | None], found: Sequence[int | None]) -> Array:
        """[series]: each one's seasonal phase, relative to that of its calibration windows."""
        ensemble = self._first
        whole = [round(steps) for steps in cycles(ensemble.freq)]
        cycle = max((x for x in whole if ensemble.horizon.prediction_length % x == 0), default=1)
        # Only a model of format 1 doesn't round, and it forecasts as it did until it is updated.
        if Rounding() not in ensemble.transforms:
            cycle = 1
        pairs = zip(entries, found, strict=True)
        return (
            np.array([ensemble.fingerprints.extents(x, row)[1] if x else 0 for x, row in pairs])
            % cycle
        )


def _forecast_block(
    ensemble: Ensemble,
    lookup: FitLookup,
    block: list[DataEntry],
    names: list[Any],
    findings: Findings,
    review: Review,
) -> list[QuantileForecast]:
    horizon, forecaster = ensemble.horizon, lookup.forecaster
    for entry, name in zip(block, names, strict=True):
        check_known_future(entry, name, ensemble.num_known_covariates, horizon.steps_ahead)
    (members,) = forecaster.forecast_next(block)
    empty = np.array([not has_values(entry["target"]) for entry in block])
    for row in np.flatnonzero(np.isnan(members.restored[:, 0, :, 0]).all(axis=1) & ~empty):
        why = forecaster.explain_failures()
        raise RuntimeError(f"Every member failed on the series {names[row]!r}: {why}.")
    found = [ensemble.fingerprints.find(entry) for entry in block]
    (fitted,) = lookup.fits(block, found)
    forecaster.warn(final=False)
    served = serve(members, fitted)
    rows = np.concatenate([served.mean[:, None], served.quantiles.swapaxes(1, 2)], axis=1)
    rows[empty] = 0.0

    for kind, finding in sorted(review(block, members), key=lambda each: each[1].series):
        findings.add(kind, replace(finding, series=names[finding.series]))
    pooled = fitted.series.get("pooled", np.zeros(len(block), bool))
    forecasts: list[QuantileForecast] = []
    with old_frequencies():
        for row, (entry, name) in enumerate(zip(block, names, strict=True)):
            is_new = found[row] is None and fitted.combiner.fits_each_series
            if empty[row] or pooled[row] or is_new:
                kind = NO_VALUES if empty[row] else POOLED if pooled[row] else OWN_HISTORY
                findings.add(kind, Finding(name))
            if not empty[row]:
                _check_entry(ensemble, entry, name, found[row], findings)
            forecasts.append(
                BoundedForecast(
                    rows[row].copy(),
                    entry["start"] + (len(entry["target"]) + horizon.lead_time),
                    horizon.levels,
                    entry.get("item_id"),
                    served.floors[row],
                    demand_sizes(members.batch.histories[row]),
                    ceiling=served.ceilings[row],
                    is_coherent=ensemble.automatic,
                )
            )
    return forecasts


def _check_entry(
    ensemble: Ensemble, entry: DataEntry, name: Any, row: int | None, findings: Findings
) -> None:
    """Add the findings for an entry that continues the calibrated series `row`."""
    target, freq, horizon = entry["target"], ensemble.freq, ensemble.horizon
    for kind in check_history(target, freq, horizon):
        findings.add(kind, Finding(name))
    if ensemble.num_known_covariates:
        for covariate in extrapolated_covariates(entry, horizon.steps_ahead):
            findings.add(EXTRAPOLATION, Finding(name, covariate=covariate))
    before, since = ensemble.fingerprints.extents(entry, row)
    if hides_a_season(len(target), before, freq, ensemble.members):
        findings.add(TOO_SHORT, Finding(name))
    if since and is_rescaled(target, since, ensemble.num_windows * horizon.prediction_length, freq):
        findings.add(RESCALED, Finding(name))
    if ensemble.automatic:
        findings.add_end(name, entry)


def check_known_future(entry: DataEntry, name: object, needed: int, ahead: int) -> None:
    """Raise unless the entry has the `needed` known covariates for so many steps `ahead`."""
    count, length = np.shape(entry[KNOWN]) if KNOWN in entry else (0, 0)
    if needed and (count != needed or length < len(entry["target"]) + ahead):
        raise ValueError(
            f"The members need {needed} known covariate(s) for the {ahead} steps ahead, but the "
            f"series {name!r} has {count}, reaching {max(length - len(entry['target']), 0)} steps "
            "ahead. Give a plan with --future, or add future rows with an empty target. In an "
            "entry, extend feat_dynamic_real."
        )
