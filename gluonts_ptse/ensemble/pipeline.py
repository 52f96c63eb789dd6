"""From a plan and some series to trained ensembles: train the members, then calibrate."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry, Dataset

from ..members.choices import build_members, covariates_read
from ..members.covariates import usual_values
from ..members.entries import read_entries, without_last
from ..members.family import KNOWN
from ..members.member import Member
from ..members.probes import choose_probes
from ..members.registry import family_of
from ..members.rolling import Forecaster
from ..members.task import summarise
from ..members.training import Outcome, survivors, train_members
from ..runtime.workers import Workers
from . import auto
from .calibration import Calibration, calibrate
from .fingerprints import Fingerprints
from .leaderboard import Scores, score_members
from .notices import warn_of_unread_covariates
from .plan import Plan
from .trained import Ensemble
from .validation import earning_members, fit_on_sample, validate

_Fitted = tuple[list[Member], Calibration, Scores]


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
        plan = self.plan
        fit_members = self._choose if plan.automatic else self._calibrate
        members, calibration, scores = fit_members(entries, validation)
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
                automatic=plan.automatic,
                usual=usual,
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

    def _calibrate(self, entries: list[DataEntry], validation: list[DataEntry] | None) -> _Fitted:
        """Train the plan's members, and calibrate on every series."""
        plan = self.plan
        outcomes = list(self.train(plan.choices, entries, validation))
        forecaster = self.forecaster(members := survivors(outcomes, plan.choices))
        calibration = calibrate(entries, forecaster, plan.combiners, plan.settings.num_windows)
        return members, calibration, score_members(calibration.sample, forecaster, outcomes)

    def _choose(self, entries: list[DataEntry], validation: list[DataEntry] | None) -> _Fitted:
        """Try the candidates out of sample, and train those that earn a weight on all the data."""
        plan, steps = self.plan, self.plan.horizon.prediction_length
        auto.check_horizon(entries, steps)
        deadline = time.monotonic() + (plan.settings.time_limit or np.inf)
        names = auto.suited_members(auto.usable_members(plan.task.pretrained), entries, plan.task)
        rows, num_windows = auto.validation_design(entries, names, steps, plan.settings.time_limit)
        earlier = [without_last(entry, num_windows * steps) for entry in entries]
        outcomes = list(self.train(names, earlier, validation))
        forecaster = self.forecaster(members := survivors(outcomes, names))
        retraining = sum(each.seconds for each in outcomes)
        sample = validate(
            [entries[r] for r in rows], forecaster, num_windows, deadline - retraining
        )

        prior = np.array([auto.PRIOR[member.name] for member in members])
        ties = auto.ties([member.name for member in members])
        places = earning_members(sample, prior, ties)
        kept = {members[at].name: members[at] for at in places}
        learners = [name for name in kept if family_of(name).trains]
        if num_windows and learners and time.monotonic() + retraining / 2 < deadline:
            outcomes += (again := list(self.train(learners, entries, validation)))
            kept |= {each.name: each.member for each in again if each.member}
        calibration = fit_on_sample(
            [combiner.given(prior[places], {}, ties[places]) for combiner in plan.combiners],
            replace(sample, forecasts=sample.forecasts[..., places, :]),
            rows,
            len(entries),
        )
        return list(kept.values()), calibration, score_members(sample, forecaster, outcomes)


def fit(plan: Plan, dataset: Dataset, validation_data: Dataset | None = None) -> Ensemble:
    """The ensemble of a plan with one combiner."""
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
