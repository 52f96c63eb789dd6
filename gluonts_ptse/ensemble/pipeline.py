"""From a plan and some series to trained ensembles: train the members, then calibrate."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from gluonts.dataset import DataEntry, Dataset

from ..members.choices import build_members, covariates_read
from ..members.covariates import usual_values
from ..members.entries import read_entries
from ..members.family import KNOWN
from ..members.member import Member
from ..members.probes import choose_probes
from ..members.task import summarise
from ..members.training import Outcome, survivors, train_members
from ..preparation.forecaster import PreparedForecaster
from ..runtime.workers import Workers
from . import auto
from .auto.selection import select_members
from .calibration import Calibration, calibrate
from .doubts import warn_of_unread_covariates
from .fingerprints import Fingerprints
from .leaderboard import Scores, score_members
from .plan import Plan
from .record import cross_fitted_record, in_sample_record
from .settings import FitSettings
from .trained import Ensemble

logger = logging.getLogger(__name__)


@dataclass
class Pipeline:
    """Carries out a plan. A backtest puts its cache into `train` and `forecaster`."""

    plan: Plan
    workers: Workers

    def __post_init__(self) -> None:
        self.preparation = self.plan.preparation

    def run(
        self,
        entries: list[DataEntry],
        validation: list[DataEntry] | None = None,
        schema: dict[str, Any] | None = None,
    ) -> tuple[list[Ensemble], Calibration]:
        """An ensemble for each of the plan's combiners. They share the members' forecasts."""
        plan = self.plan
        self.preparation = self.preparation.in_zone_of(schema)
        train = partial(self.train, validation=validation)
        choose, make_record = (
            (select_members, cross_fitted_record)
            if plan.automatic
            else (_use_all, in_sample_record)
        )
        members, calibration, scores = choose(plan, entries, train, self.forecaster)
        self.preparation = self.preparation.learned_from(entries)
        reads_known = KNOWN in covariates_read({m.name: plan.choices[m.name] for m in members})
        warn_of_unread_covariates(entries, members, plan.choices, plan.horizon, schema)
        own = [member.name for member in members if not isinstance(plan.choices[member.name], str)]
        fingerprints, usual = Fingerprints.of(entries), usual_values(entries)
        return [
            Ensemble(
                members=members,
                freq=plan.task.freq,
                horizon=plan.horizon,
                num_windows=calibration.sample.target.shape[1],
                num_known_covariates=summarise(entries).num_dynamic_real if reads_known else 0,
                schema=schema,
                fitted=fitted,
                fingerprints=fingerprints,
                scores=scores,
                record=make_record(fitted, calibration, entries),
                automatic=plan.automatic,
                quality=plan.task.quality,
                usual=usual,
                preparation=self.preparation,
                probes=dict.fromkeys(own, choose_probes(entries)) if own else {},
            )
            for fitted in calibration.fits
        ], calibration

    def train(
        self, names: Iterable[str], entries: list[DataEntry], validation: list[DataEntry] | None
    ) -> Iterator[Outcome]:
        """Train the named members, on as much of the entries as the plan lets them see."""
        plan, seen = self.plan, self.plan.training_entries(entries)
        choices = {name: plan.choices[name] for name in names}
        self.preparation = self.preparation.learned_from(seen)
        seen, validation = (
            self.preparation.for_training(seen),
            validation and self.preparation.for_training(validation),
        )
        return train_members(
            build_members(choices, plan.task, seen, entries),
            seen,
            seed=plan.horizon.seed,
            workers=self.workers,
            time_limit=plan.settings.time_limit,
            validation=validation,
        )

    def forecaster(self, members: list[Member]) -> PreparedForecaster:
        return PreparedForecaster(members, self.plan.horizon, self.workers, self.preparation)


def _use_all(
    plan: Plan,
    entries: list[DataEntry],
    train: Callable[[Iterable[str], list[DataEntry]], Iterator[Outcome]],
    make_forecaster: Callable[[list[Member]], PreparedForecaster],
) -> tuple[list[Member], Calibration, Scores]:
    """Train the plan's members, and calibrate on every series."""
    outcomes = list(train(plan.choices, entries))
    forecaster = make_forecaster(members := survivors(outcomes, plan.choices))
    calibration = calibrate(entries, forecaster, plan.combiners, plan.settings.num_windows)
    return members, calibration, score_members(calibration.sample, forecaster, outcomes)


def fit(plan: Plan, dataset: Dataset, validation_data: Dataset | None = None) -> Ensemble:
    """The ensemble of a plan with one combiner."""
    if plan.automatic and plan.combiners[0].name == FitSettings.combiner:
        logger.warning(
            "%s has too few windows to learn from under members='auto'. PTSEEstimator.auto(...) is "
            "the better choice: it blends the same members by %s, as --auto does.",
            *(FitSettings.combiner, auto.COMBINER),
        )
    entries, validation = read_entries(dataset, plan.task.freq), None
    if validation_data is not None:
        validation = read_entries(validation_data, plan.task.freq, usual_values(entries))
    schema = getattr(dataset, "schema", None)
    with Workers(plan.settings.n_jobs) as workers:
        pipeline = Pipeline(plan, workers)
        ensembles, _ = pipeline.run(
            entries, validation, schema if isinstance(schema, dict) else None
        )
    return ensembles[0]
