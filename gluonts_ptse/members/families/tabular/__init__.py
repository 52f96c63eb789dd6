"""Members that learn from all series at once, laid out as a table of lags and covariates."""

from functools import partial

from ...family import KNOWN, STATIC_CAT, STATIC_REAL, Family
from ...task import DataSummary, Task
from .regression import RegressionEstimator
from .trees import TreesEstimator, import_lightgbm


def _build(kind: type[RegressionEstimator], task: Task, data: DataSummary) -> RegressionEstimator:
    return kind(task.freq, task.prediction_length, task.levels)


REGRESSION = Family(
    builders={"regression": partial(_build, RegressionEstimator)},
    presets={},
    modules=(RegressionEstimator.__module__,),
    covariates={"regression": (KNOWN,)},
    priors={"regression": 3},
    trains=True,
    batch_size=64,
)
TREES = Family(
    builders={"trees": partial(_build, TreesEstimator)},
    presets={"trees": ("trees",)},
    modules=(TreesEstimator.__module__,),
    extra="trees",
    libraries=("lightgbm",),
    load=import_lightgbm,
    covariates={"trees": (KNOWN, STATIC_CAT, STATIC_REAL)},
    priors={"trees": 15},
    trains=True,
    batch_size=64,
)
