"""Fit an ensemble's combiner to newer data, without training its members again."""

from dataclasses import replace

import numpy as np
from gluonts.dataset import DataEntry, Dataset

from ..combiners import FittedCombiner
from ..members.entries import has_values, read_entries, series_name
from ..members.rolling import Forecaster
from ..runtime.arrays import Array
from ..runtime.workers import Workers
from .auto import validation_design
from .calibration import calibrate
from .fingerprints import Fingerprints
from .leaderboard import score_members
from .trained import Ensemble
from .validation import extend, validate


def recalibrate(ensemble: Ensemble, dataset: Dataset, n_jobs: int | None) -> Ensemble:
    """The same members, with the combiner fitted to this dataset's series."""
    entries, horizon = read_entries(dataset, ensemble.freq, ensemble.usual), ensemble.horizon
    ahead = horizon.prediction_length + horizon.lead_time
    if not any(has_values(entry["target"][:-ahead]) for entry in entries):
        raise ValueError(
            f"No series has values before its last {ahead} steps, so there is nothing to "
            "calibrate on. Update with each series' history, not only its newest rows."
        )
    with Workers(n_jobs) as workers:
        forecaster = Forecaster(ensemble.members, horizon, workers)
        if ensemble.automatic:
            fitted, scores = _revalidate(ensemble, entries, forecaster), ensemble.scores
        else:
            combiners = [ensemble.fitted.combiner]
            calibration = calibrate(entries, forecaster, combiners, ensemble.num_windows)
            fitted, scores = calibration.fits[0], score_members(calibration.sample, forecaster, [])
    fingerprints = Fingerprints.of(entries)
    return replace(ensemble, fitted=fitted, fingerprints=fingerprints, scores=scores, refines=True)


def _revalidate(
    ensemble: Ensemble, entries: list[DataEntry], forecaster: Forecaster
) -> FittedCombiner:
    """Move the weights on by the values that came since the fit. The members know the others."""
    fitted, steps = ensemble.fitted, forecaster.horizon.prediction_length
    rows, num_windows = validation_design(entries, list(forecaster.seconds), steps, None)
    new = _new_steps(entries, ensemble.fingerprints)[rows]
    num_windows = min(num_windows, -(-new.max() // steps))
    sample = validate([entries[row] for row in rows], forecaster, num_windows)
    from_end = np.arange(sample.target[0].size, 0, -1).reshape(-1, steps)
    sample.target[from_end > new[:, None, None]] = np.nan
    if not np.isnan(sample.target).all():
        informed = fitted.combiner.given(fitted.weights.mean(axis=(0, 2)), fitted.shared)
        fitted = informed.start(sample)
    return extend(fitted, sample, rows, len(entries))


def _new_steps(entries: list[DataEntry], known: Fingerprints) -> Array:
    """[series]: how far each runs past the fitted series of its name."""
    ends = dict(zip(map(str, known.names), known.spans[:, 1].tolist(), strict=True))
    counts = []
    for position, entry in enumerate(entries):
        start = entry["start"]
        end = ends.get(str(series_name(entry, position)), start.ordinal)
        counts.append(len(entry["target"]) - (end - start.ordinal) // start.freq.n)
    return np.array(counts)
