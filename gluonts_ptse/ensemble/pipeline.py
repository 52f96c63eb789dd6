"""From a plan and some series to trained ensembles: train the members, then calibrate."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from gluonts.dataset import DataEntry, Dataset

from ..members.choices import build_members, covariates_read
from ..members.entries import has_values, read_entries, without_last
from ..members.family import KNOWN
from ..members.member import Member
from ..members.rolling import Forecaster
from ..members.task import summarise
from ..members.training import Outcome, survivors, train_members
from ..runtime.workers import Workers
from .calibration import Calibration, calibrate
from .fingerprints import Fingerprints
from .plan import Plan
from .trained import Ensemble


@dataclass
class Pipeline:
    """Carries out a plan. A backtest puts its cache into `train` and `forecaster`."""

    plan: Plan
    workers: Workers

    def run(
        self,
        entries: list[DataEntry],
        validation: list[DataEntry] | None = None,
        schema: dict[str, Any] | None = None,
    ) -> tuple[list[Ensemble], Calibration]:
        """An ensemble for each of the plan's combiners. They share the members' forecasts."""
        plan, num_windows = self.plan, self.plan.settings.num_windows
        members = survivors(self.train(plan.choices, entries, validation), plan.choices)
        calibration = calibrate(entries, self.forecaster(members), plan.combiners, num_windows)
        reads_known = KNOWN in covariates_read(plan.choices)
        fingerprints = Fingerprints.of(entries)
        return [
            Ensemble(
                members=members,
                freq=plan.task.freq,
                horizon=plan.horizon,
                num_windows=num_windows,
                num_known_covariates=summarise(entries).num_dynamic_real if reads_known else 0,
                schema=schema,
                fitted=fitted,
                fingerprints=fingerprints,
            )
            for fitted in calibration.fits
        ], calibration

    def train(
        self, names: Iterable[str], entries: list[DataEntry], validation: list[DataEntry] | None
    ) -> Iterator[Outcome]:
        """Train the named members, on as much of the entries as the plan lets them see."""
        plan, seen = self.plan, self.plan.training_entries(entries)
        choices = {name: plan.choices[name] for name in names}
        return train_members(
            build_members(choices, plan.task, seen, entries),
            seen,
            seed=plan.horizon.seed,
            workers=self.workers,
            time_limit=plan.settings.time_limit,
            validation=validation,
        )

    def forecaster(self, members: list[Member]) -> Forecaster:
        return Forecaster(members, self.plan.horizon, self.workers)


def fit(plan: Plan, dataset: Dataset, validation_data: Dataset | None = None) -> Ensemble:
    """The ensemble of a plan with one combiner."""
    entries, validation = read_entries(dataset, plan.task.freq), None
    if validation_data is not None:
        validation = [without_last(e, 0) for e in read_entries(validation_data, plan.task.freq)]
    schema = getattr(dataset, "schema", None)
    with Workers(plan.settings.n_jobs) as workers:
        pipeline = Pipeline(plan, workers)
        ensembles, _ = pipeline.run(
            entries, validation, schema if isinstance(schema, dict) else None
        )
    return ensembles[0]


def recalibrate(ensemble: Ensemble, dataset: Dataset, n_jobs: int | None) -> Ensemble:
    """The same members, with the combiner fitted to this dataset alone."""
    entries, horizon = read_entries(dataset, ensemble.freq), ensemble.horizon
    ahead = horizon.prediction_length + horizon.lead_time
    if not any(has_values(entry["target"][:-ahead]) for entry in entries):
        raise ValueError(
            f"No series has values before its last {ahead} steps, so there is nothing to "
            "calibrate on. Update with each series' history, not only its newest rows."
        )
    with Workers(n_jobs) as workers:
        forecaster = Forecaster(ensemble.members, horizon, workers)
        combiners = [ensemble.fitted.combiner]
        (fitted,) = calibrate(entries, forecaster, combiners, ensemble.num_windows).fits
    return replace(ensemble, fitted=fitted, fingerprints=Fingerprints.of(entries), refines=True)
