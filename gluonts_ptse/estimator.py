"""The ensemble before training, as GluonTS sees it."""

import inspect
import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gluonts.dataset import Dataset
from gluonts.model import Estimator

from .combiners import Combiner
from .ensemble.settings import LEVELS, checked_combiner, checked_jobs, make_settings
from .ensemble.trained import Team, calibrated
from .members.entries import without_last
from .members.registry import Members, known_covariates_needed
from .members.training import survivors
from .predictor import PTSEPredictor
from .runtime.workers import Workers

logger = logging.getLogger(__name__)


class PTSEEstimator(Estimator):
    """Trains the members, and fits a combiner to their forecasts of each series' last windows.

    freq                   a pandas frequency, such as "h", "D" or "M"
    prediction_length      the steps in a forecast
    members                "paper", "torch" or "local"; a list of presets and their members'
                           names; or a dict from names to GluonTS estimators or trained predictors
    quantile_levels        increasing, between 0 and 1
    combiner               a name, or what `combiners.get_combiner` returns
    num_windows            the rolling calibration windows at the end of each series
    holdout                whether to keep those windows from the members' training
    seed                   the same seed, data and settings give the same forecasts
    n_jobs                 workers, as in joblib
    context_length         for a preset's members; 168 on hourly data by default
    epochs                 for a preset's networks; 20 by default
    num_batches_per_epoch  for a preset's networks; 50 by default
    time_limit             seconds for training all the members; calibration comes on top
    """

    def __init__(
        self,
        freq: str,
        prediction_length: int,
        *,
        members: Members = "paper",
        quantile_levels: Sequence[float] = LEVELS,
        combiner: str | Combiner = "ptse",
        num_windows: int = 7,
        holdout: bool = False,
        seed: int = 0,
        n_jobs: int | None = 1,
        context_length: int | None = None,
        epochs: int | None = None,
        num_batches_per_epoch: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        self._settings = make_settings(
            freq=freq,
            prediction_length=prediction_length,
            members=members,
            quantile_levels=quantile_levels,
            num_windows=num_windows,
            holdout=holdout,
            seed=seed,
            context_length=context_length,
            epochs=epochs,
            num_batches_per_epoch=num_batches_per_epoch,
            time_limit=time_limit,
        )
        super().__init__(lead_time=self._settings.horizon.lead_time)
        self.freq = self._settings.task.freq
        self.prediction_length = self._settings.horizon.prediction_length
        self.n_jobs = checked_jobs(n_jobs)
        self._combiner = checked_combiner(combiner, self._settings)

    def train(
        self, training_data: Dataset, validation_data: Dataset | None = None
    ) -> PTSEPredictor:
        """Train and calibrate. `validation_data` goes to the members' own training alone."""
        settings = self._settings
        entries = settings.entries(training_data)
        validation = None
        if validation_data is not None:
            validation = [without_last(entry, 0) for entry in settings.entries(validation_data)]
        schema = getattr(training_data, "schema", None)
        with Workers(checked_jobs(self.n_jobs)) as workers:
            outcomes = settings.train(settings.choices, entries, workers, validation)
            team = Team(
                members=survivors(outcomes, settings.choices),
                freq=self.freq,
                horizon=settings.horizon,
                num_windows=settings.num_windows,
                num_known_covariates=known_covariates_needed(settings.choices, entries),
                schema=schema if isinstance(schema, dict) else None,
            )
            return PTSEPredictor(calibrated(team, self._combiner, entries, workers), self.n_jobs)

    @classmethod
    def from_hyperparameters(cls, **hyperparameters: Any) -> "PTSEEstimator":
        """Build one as GluonTS's shell does, which passes numbers as text, and keys of its own."""
        known = inspect.signature(cls).parameters
        if unknown := sorted(set(hyperparameters) - set(known)):
            logger.warning("Ignoring %s: PTSEEstimator has no such setting.", ", ".join(unknown))
        settings = {key: hyperparameters[key] for key in known & hyperparameters.keys()}
        if isinstance(levels := settings.get("quantile_levels"), str):
            settings["quantile_levels"] = f"[{levels.strip('[]() ')}]"
        return cls(**{key: _decode(value) for key, value in settings.items()})

    def __repr__(self) -> str:
        return (
            f"<PTSEEstimator: {self._combiner.name} over {', '.join(self._settings.choices)};"
            f" freq={self.freq!r}, prediction_length={self.prediction_length}>"
        )


def _decode(value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError):
            return json.loads({"True": "true", "False": "false", "None": "null"}.get(value, value))
    return value
