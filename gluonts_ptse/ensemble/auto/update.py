"""Move `auto`'s weights on by the values that came since its fit."""

import numpy as np
from gluonts.dataset import DataEntry

from ...combiners import FittedCombiner
from ...members.entries import series_name
from ...members.rolling import Forecaster
from ...runtime.arrays import Array
from ..fingerprints import Fingerprints
from ..trained import Ensemble
from .validation import extend, validate, validation_design


def revalidate(
    ensemble: Ensemble, entries: list[DataEntry], forecaster: Forecaster
) -> FittedCombiner:
    """A fit for these entries, from their new values alone. The members know the others."""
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
