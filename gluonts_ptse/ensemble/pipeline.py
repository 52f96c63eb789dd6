"""From a specification and some series to ensembles: train the members, then calibrate."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import cast

from gluonts.dataset import DataEntry, Dataset

from ..diagnostics.checks import check_covariates_are_read
from ..diagnostics.notices import notify
from ..members.choices import build_members, covariates_read
from ..members.covariates import known_categories, usual_values, with_indicators
from ..members.entries import read_entries
from ..members.family import KNOWN
from ..members.member import Member
from ..members.probes import choose_probes
from ..members.task import summarise
from ..members.training import Outcome, survivors, train_members
from ..runtime.schema import Schema
from ..runtime.workers import Workers
from ..transforms.chain import fit_transforms, for_training
from . import auto
from .auto.selection import select_members
from .calibration import Calibration, calibrate
from .fingerprints import Fingerprints
from .forecaster import TransformingForecaster
from .leaderboard import Scores, score_members
from .record import cross_fitted_record, in_sample_record
from .settings import FitSettings
from .specification import Specification
from .trained import Ensemble


@dataclass
class Pipeline:
    """Carries out a specification. A backtest puts its cache into `train` and `forecaster`."""

    spec: Specification
    workers: Workers

    def __post_init__(self) -> None:
        self.transforms = self.spec.transforms(None)

    def run(
        self,
        entries: list[DataEntry],
        validation: list[DataEntry] | None = None,
        schema: Schema | None = None,
    ) -> tuple[list[Ensemble], Calibration]:
        """An ensemble for each combiner. They share the members' forecasts."""
        spec = self.spec
        self.transforms = spec.transforms(schema)
        usual = usual_values(entries) | (known_categories(entries) if spec.automatic else {})
        entries = [with_indicators(entry, usual) for entry in entries]
        validation = validation and [with_indicators(entry, usual) for entry in validation]
        train = partial(self.train, validation=validation)
        choose, make_record = (
            (select_members, cross_fitted_record)
            if spec.automatic
            else (_use_all, in_sample_record)
        )
        members, calibration, scores = choose(spec, entries, train, self.forecaster)
        self.transforms = fit_transforms(self.transforms, entries)
        reads_known = KNOWN in covariates_read({m.name: spec.choices[m.name] for m in members})
        check_covariates_are_read(entries, members, spec.choices, spec.horizon, schema)
        own = [member.name for member in members if not isinstance(spec.choices[member.name], str)]
        fingerprints = Fingerprints.of(entries)
        return [
            Ensemble(
                members=members,
                freq=spec.task.freq,
                horizon=spec.horizon,
                num_windows=calibration.sample.target.shape[1],
                num_known_covariates=summarise(entries).num_dynamic_real if reads_known else 0,
                schema=schema,
                fitted=fitted,
                fingerprints=fingerprints,
                scores=scores,
                record=make_record(fitted, calibration, entries),
                automatic=spec.automatic,
                quality=spec.task.quality,
                usual=usual,
                transforms=self.transforms,
                probes=dict.fromkeys(own, choose_probes(entries)) if own else {},
            )
            for fitted in calibration.fits
        ], calibration

    def train(
        self, names: Iterable[str], entries: list[DataEntry], validation: list[DataEntry] | None
    ) -> Iterator[Outcome]:
        """Train the named members, on as much of the entries as the specification lets them see."""
        spec, seen = self.spec, self.spec.training_entries(entries)
        choices = {name: spec.choices[name] for name in names}
        self.transforms = fit_transforms(self.transforms, seen)
        seen, validation = (
            for_training(self.transforms, seen),
            validation and for_training(self.transforms, validation),
        )
        return train_members(
            build_members(choices, spec.task, seen, entries),
            seen,
            seed=spec.horizon.seed,
            workers=self.workers,
            time_limit=spec.settings.time_limit,
            validation=validation,
        )

    def forecaster(self, members: list[Member]) -> TransformingForecaster:
        return TransformingForecaster(members, self.spec.horizon, self.workers, self.transforms)


def _use_all(
    spec: Specification,
    entries: list[DataEntry],
    train: Callable[[Iterable[str], list[DataEntry]], Iterator[Outcome]],
    make_forecaster: Callable[[list[Member]], TransformingForecaster],
) -> tuple[list[Member], Calibration, Scores]:
    """Train the specification's members, and calibrate on every series."""
    outcomes = list(train(spec.choices, entries))
    forecaster = make_forecaster(members := survivors(outcomes, spec.choices))
    calibration = calibrate(entries, forecaster, spec.combiners, spec.settings.num_windows)
    return members, calibration, score_members(calibration.sample, forecaster, outcomes)


def fit(spec: Specification, dataset: Dataset, validation_data: Dataset | None = None) -> Ensemble:
    """The ensemble of a specification with one combiner."""
    if spec.automatic and spec.combiners[0].name == FitSettings.combiner:
        notify(
            "{} has too few windows to learn from under members='auto'. PTSEEstimator.auto(...) is "
            "the better choice: it blends the same members by {}, as --auto does.",
            *(FitSettings.combiner, auto.COMBINER),
        )
    entries, validation = read_entries(dataset, spec.task.freq), None
    if validation_data is not None:
        validation = read_entries(validation_data, spec.task.freq, usual_values(entries))
    found = getattr(dataset, "schema", None)
    schema = cast(Schema, found) if isinstance(found, dict) else None
    with Workers(spec.settings.n_jobs) as workers:
        pipeline = Pipeline(spec, workers)
        ensembles, _ = pipeline.run(entries, validation, schema)
    return ensembles[0]
