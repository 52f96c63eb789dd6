"""Members that need no training, and forecast each series from its own history alone."""

from gluonts.model import Predictor

from ...family import Builder, Family
from ...task import DataSummary, Task
from .predictors import (
    LocalPredictor,
    NPTSPredictor,
    SeasonalAveragePredictor,
    SeasonalDriftPredictor,
    SeasonalNaivePredictor,
)


def _builder(kind: type[LocalPredictor]) -> Builder:
    def build(task: Task, data: DataSummary) -> Predictor:
        return kind(
            prediction_length=task.prediction_length,
            freq=task.freq,
            quantile_levels=list(task.levels),
            context_length=task.context_length if kind is NPTSPredictor else None,
        )

    return build


_BUILDERS = {
    "npts": _builder(NPTSPredictor),
    "seasonal_naive": _builder(SeasonalNaivePredictor),
    "seasonal_average": _builder(SeasonalAveragePredictor),
    "seasonal_drift": _builder(SeasonalDriftPredictor),
}
FAMILY = Family(
    builders=_BUILDERS,
    presets={"local": tuple(_BUILDERS)},
    modules=(f"{__name__}.",),
    priors={"standard": {"seasonal_drift": 7, "seasonal_average": 3, "npts": 5}},
)
