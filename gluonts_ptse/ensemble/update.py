"""Fit an ensemble's combiner to newer data, without training its members again."""

from dataclasses import replace

from gluonts.dataset import Dataset

from ..members.entries import has_values, read_entries
from ..runtime.workers import Workers
from ..transforms.constraints import Rounding
from .auto.update import revalidate
from .calibration import calibrate
from .fingerprints import Fingerprints
from .leaderboard import score_members
from .record import in_sample_record
from .trained import Ensemble


def recalibrate(ensemble: Ensemble, dataset: Dataset, n_jobs: int | None) -> Ensemble:
    """The same members, with the combiner fitted to this dataset's series."""
    entries = read_entries(dataset, ensemble.freq, ensemble.usual)
    ahead = ensemble.horizon.steps_ahead
    if not any(has_values(entry["target"][:-ahead]) for entry in entries):
        raise ValueError(
            f"No series has values before its last {ahead} steps, so there is nothing to "
            "calibrate on. Update with each series' history, not only its newest rows."
        )
    if Rounding() not in ensemble.transforms:  # saved in format 1
        ensemble = replace(ensemble, transforms=[*ensemble.transforms, Rounding()])
    with Workers(n_jobs) as workers:
        forecaster = ensemble.forecaster(workers)
        if ensemble.automatic:
            ensemble = revalidate(ensemble, entries, forecaster)
        else:
            calibration = calibrate(entries, forecaster, ensemble.combiners, ensemble.num_windows)
            ensemble = replace(
                ensemble,
                fitted=calibration.fits[0],
                scores=score_members(calibration.sample, forecaster, []),
                record=in_sample_record(calibration.fits[0], calibration, entries),
            )
    return replace(ensemble, fingerprints=Fingerprints.of(entries))
