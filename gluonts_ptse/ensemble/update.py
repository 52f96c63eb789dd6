"""Fit an ensemble's combiner to newer data, without training its members again."""

from dataclasses import replace

from gluonts.dataset import Dataset

from ..members.entries import has_values, read_entries
from ..preparation.forecaster import PreparedForecaster
from ..runtime.workers import Workers
from .auto.update import revalidate
from .calibration import calibrate
from .fingerprints import Fingerprints
from .leaderboard import score_members
from .record import in_sample_record
from .trained import Ensemble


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
        forecaster = PreparedForecaster(ensemble.members, horizon, workers, ensemble.preparation)
        if ensemble.automatic:
            ensemble = replace(ensemble, fitted=revalidate(ensemble, entries, forecaster))
        else:
            combiners = [ensemble.fitted.combiner]
            calibration = calibrate(entries, forecaster, combiners, ensemble.num_windows)
            ensemble = replace(
                ensemble,
                fitted=calibration.fits[0],
                scores=score_members(calibration.sample, forecaster, []),
                record=in_sample_record(calibration.fits[0], calibration, entries),
            )
    return replace(ensemble, fingerprints=Fingerprints.of(entries), refines=True)
