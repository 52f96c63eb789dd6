"""Update `auto`'s weights and accuracy figures with the values that came after its fit."""

from dataclasses import replace

import numpy as np
from gluonts.dataset import DataEntry

from ...members.entries import series_name
from ...runtime.arrays import Array
from ..calibration import Calibration
from ..fingerprints import Fingerprints
from ..forecaster import TransformingForecaster
from ..leaderboard import Score, score_members
from ..record import cross_fitted_record, in_sample_record
from ..trained import Ensemble
from .validation import extend, served_alone, to_combine, validate, validation_design


def revalidate(
    ensemble: Ensemble, entries: list[DataEntry], forecaster: TransformingForecaster
) -> Ensemble:
    """Update the fit, scores and record on the new values only: the members trained on the rest.

    The scores and the record change only once a whole window is new, which may take several
    updates. A partial window would distort the correlation between steps, and so the totals.
    """
    fitted, steps = ensemble.fitted, forecaster.horizon.prediction_length
    rows, most = validation_design(entries, list(forecaster.seconds), forecaster.horizon, None)
    new, sampled = _new_steps(entries, ensemble.fingerprints)[rows], [entries[r] for r in rows]
    unscored = new + (new > 0) * _unrecorded_steps(ensemble, entries[0]["start"].freq.n)
    to_fit, to_score = min(most, -(-new.max() // steps)), min(most, unscored.max() // steps)
    windows = validate(sampled, forecaster, max(to_fit, to_score) if ensemble.record else most)

    sample = to_combine(sampled, windows[-max(to_fit, 1) :])
    from_end = np.arange(sample.target[0].size, 0, -1).reshape(-1, steps)
    sample.target[from_end > new[:, None, None]] = np.nan
    if not np.isnan(sample.target).all():
        fitted = fitted.combiner.given(fitted.weights.mean(axis=(0, 2)), fitted.shared).start(
            sample
        )
    ensemble = replace(ensemble, fitted=extend(fitted, sample, rows, len(entries)))

    if to_score > 0:
        scored = to_combine(sampled, windows[-to_score:])
        seen = steps * np.arange(to_score, 0, -1) > unscored[:, None]
        scored.target[seen] = np.nan
        if not np.isnan(scored.target).all():
            alone = served_alone(scored, windows[-to_score:])
            calibration = Calibration([], [], rows, scored, windows[-to_score:], alone)
            record = cross_fitted_record(ensemble.fitted, calibration, entries, seen)
            # A dropped member's old loss can't be compared with these.
            scores = {name: each | Score(risk=None) for name, each in ensemble.scores.items()}
            return replace(
                ensemble, record=record, scores=scores | score_members(alone, forecaster, [])
            )
    if ensemble.record:
        return ensemble
    calibration = Calibration([], [], rows, to_combine(sampled, windows))  # saved in format 2
    return replace(ensemble, record=in_sample_record(ensemble.fitted, calibration, entries))


def _unrecorded_steps(ensemble: Ensemble, step: int) -> int:
    """By how many steps earlier updates have moved the median series past the record's end."""
    known, record = ensemble.fingerprints, ensemble.record
    ends = dict(zip(map(str, known.names), known.spans[:, 1].tolist(), strict=True))
    recorded = zip(record.item_ids, record.ends, strict=True) if record else ()
    lags = [ends[name] - end for name, end in recorded if name in ends]
    return max(int(np.median(lags or [0])) // step, 0)


def _new_steps(entries: list[DataEntry], known: Fingerprints) -> Array:
    """[series]: how far each runs past the fitted series of its name."""
    ends = dict(zip(map(str, known.names), known.spans[:, 1].tolist(), strict=True))
    counts = []
    for position, entry in enumerate(entries):
        start = entry["start"]
        end = ends.get(str(series_name(entry, position)), start.ordinal)
        counts.append(len(entry["target"]) - (end - start.ordinal) // start.freq.n)
    return np.array(counts)
