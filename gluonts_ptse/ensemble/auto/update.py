"""Move `auto`'s weights and accuracy figures on by the values that came since its fit."""

from dataclasses import replace

import numpy as np
from gluonts.dataset import DataEntry

from ...members.entries import series_name
from ...runtime.arrays import Array
from ..calibration import Calibration
from ..fingerprints import Fingerprints
from ..forecaster import TransformingForecaster
from ..leaderboard import score_members
from ..record import cross_fitted_record, in_sample_record
from ..trained import Ensemble
from .validation import extend, validate, validation_design


def revalidate(
    ensemble: Ensemble, entries: list[DataEntry], forecaster: TransformingForecaster
) -> Ensemble:
    """With the fit, scores and record of the entries' new values. The members know the others."""
    fitted, steps = ensemble.fitted, forecaster.horizon.prediction_length
    rows, most = validation_design(entries, list(forecaster.seconds), steps, None)
    new, sampled = _new_steps(entries, ensemble.fingerprints)[rows], [entries[r] for r in rows]
    sample, windows = validate(sampled, forecaster, min(most, -(-new.max() // steps)))
    is_old = np.arange(sample.target[0].size, 0, -1).reshape(-1, steps) > new[:, None, None]
    sample.target[is_old] = np.nan
    if np.isnan(sample.target).all():
        fitted, record = extend(fitted, sample, rows, len(entries)), ensemble.record
        if record is None:  # saved before there were records
            sample, _ = validate(sampled, forecaster, most)
            record = in_sample_record(fitted, Calibration([], [], rows, sample), entries)
        return replace(ensemble, fitted=fitted, record=record)
    informed = fitted.combiner.given(fitted.weights.mean(axis=(0, 2)), fitted.shared)
    fitted = extend(informed.start(sample), sample, rows, len(entries))
    calibration = Calibration([], [], rows, sample, windows)
    # A dropped member's old loss can't be compared with these.
    dropped = {name: each | {"risk": None} for name, each in ensemble.scores.items()}
    return replace(
        ensemble,
        fitted=fitted,
        scores=dropped | score_members(sample, forecaster, []),
        record=cross_fitted_record(fitted, calibration, entries, is_old),
    )


def _new_steps(entries: list[DataEntry], known: Fingerprints) -> Array:
    """[series]: how far each runs past the fitted series of its name."""
    ends = dict(zip(map(str, known.names), known.spans[:, 1].tolist(), strict=True))
    counts = []
    for position, entry in enumerate(entries):
        start = entry["start"]
        end = ends.get(str(series_name(entry, position)), start.ordinal)
        counts.append(len(entry["target"]) - (end - start.ordinal) // start.freq.n)
    return np.array(counts)
