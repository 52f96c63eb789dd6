"""The ensemble before training, as GluonTS sees it."""

import inspect
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any

from gluonts.dataset import Dataset
from gluonts.model import Estimator, Predictor

from .diagnostics.notices import notify
from .ensemble import auto
from .ensemble.pipeline import fit
from .ensemble.settings import FitSettings
from .ensemble.specification import specify
from .members import PRETRAINED
from .predictor import PTSEPredictor


@dataclass(eq=False, repr=False)
class PTSEEstimator(FitSettings, Estimator):
    """Trains the members, and fits a combiner to their forecasts of each series' last windows.

    freq                   a pandas frequency, such as "h", "D" or "M"
    prediction_length      the steps in a forecast
    lead_time              the steps skipped before the first forecast; by default that of your
                           own members, or else 0
    members                a preset such as "paper", "paper_torch" or "local"; a list of presets
                           and members; a dict from names to GluonTS estimators or trained
                           predictors; or "auto"
    quantile_levels        increasing, between 0 and 1
    combiner               a name, or what `combiners.get_combiner` returns
    num_windows            the rolling calibration windows at the end of each series
    holdout                whether to keep those windows from the members' training
    seed                   the same seed, data and settings give the same forecasts
    n_jobs                 workers, as in joblib
    context_length         for a preset's members; 168 on hourly data by default
    epochs                 for a preset's networks; 20 by default
    num_batches_per_epoch  for a preset's networks; 50 by default
    time_limit             seconds for training all the members, not counting calibration
    pretrained             for the pretrained members: a hub name or a folder
    quality                which members `auto` tries: "fast" or "standard"
    holidays               a country or region whose public holidays matter, such as "DE" or "US-CA"
    screen                 whether `auto` treats outliers as missing
    extra_members          your own estimators or predictors by name, which compete in `auto`
    """

    def __post_init__(self) -> None:
        self._spec = specify(
            self, self.freq, self.prediction_length, [self.combiner], self.extra_members
        )
        self.freq, self.prediction_length = self._spec.freq, self._spec.horizon.prediction_length
        Estimator.__init__(self, lead_time=self._spec.horizon.lead_time)
        self._specified = self._arguments()

    def _arguments(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(FitSettings)}

    @property
    def __init_passed_kwargs__(self) -> dict[str, Any]:
        """What GluonTS's serde writes."""
        return self._arguments()

    def train(
        self, training_data: Dataset, validation_data: Dataset | None = None
    ) -> PTSEPredictor:
        """Train and calibrate. Only the members' training uses `validation_data`."""
        if any(getattr(self, name) is not value for name, value in self._specified.items()):
            self.__post_init__()
        return PTSEPredictor(fit(self._spec, training_data, validation_data), self.n_jobs)

    @classmethod
    def auto(
        cls,
        freq: str,
        prediction_length: int,
        *,
        quality: str = FitSettings.quality,
        quantile_levels: Sequence[float] = FitSettings.quantile_levels,
        time_limit: float | None = None,
        seed: int = 0,
        n_jobs: int | None = 1,
        pretrained: str | PathLike[str] | None = PRETRAINED,
        holidays: str | None = None,
        screen: bool = True,
        lead_time: int | None = None,
        extra_members: Mapping[str, Estimator | Predictor] | None = None,
    ) -> "PTSEEstimator":
        """An estimator that chooses its members and validation windows from the data.

        freq               a pandas frequency, such as "h", "D" or "M"
        prediction_length  the steps in a forecast
        quality            "standard", or "fast" for many series: far quicker, and less accurate
        quantile_levels    increasing, between 0 and 1
        time_limit         seconds for the whole of `train`
        seed               the same seed, data and settings give the same forecasts
        n_jobs             worker processes, or -1 for one on each core
        pretrained         Chronos's weights: a hub name, a folder, or None for no pretrained member
        holidays           a country or region whose public holidays matter, such as "DE" or "US-CA"
        screen             whether to treat outliers and an incomplete last period as missing
        lead_time          the steps skipped before the first forecast; by default that of
                           `extra_members`, or else 0
        extra_members      your own GluonTS estimators or predictors by name, to compete for weight
        """
        return cls(
            freq,
            prediction_length,
            members=auto.NAME,
            combiner=auto.COMBINER,
            quality=quality,
            quantile_levels=quantile_levels,
            time_limit=time_limit,
            seed=seed,
            n_jobs=n_jobs,
            holidays=holidays,
            screen=screen,
            lead_time=lead_time,
            extra_members=extra_members,
            pretrained=pretrained,  # type: ignore[arg-type]
        )

    @classmethod
    def from_hyperparameters(cls, **hyperparameters: Any) -> "PTSEEstimator":
        """Build one as GluonTS's shell does, which passes numbers as text, and keys of its own."""
        known = inspect.signature(cls).parameters
        if unknown := sorted(set(hyperparameters) - set(known)):
            notify("Ignoring {}: PTSEEstimator has no such setting.", ", ".join(unknown))
        settings = {key: hyperparameters[key] for key in known & hyperparameters.keys()}
        if isinstance(levels := settings.get("quantile_levels"), str):
            settings["quantile_levels"] = f"[{levels.strip('[]() ')}]"
        return cls(**{key: _decode(value) for key, value in settings.items()})

    def __repr__(self) -> str:
        return (
            f"<PTSEEstimator: {self._spec.combiners[0].name} over {', '.join(self._spec.choices)};"
            f" freq={self.freq!r}, prediction_length={self.prediction_length}>"
        )


def _decode(value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError):
            return json.loads({"True": "true", "False": "false", "None": "null"}.get(value, value))
    return value
