"""Global models: they learn from all series at once, from a table of lags and covariates."""

from functools import partial

import numpy as np

from ...family import KNOWN, PAST, STATIC_CAT, STATIC_REAL, Family
from ...task import DataSummary, Task
from .regression import MAX_ROWS, RegressionEstimator
from .trees import TreesEstimator, import_lightgbm

# Under a time limit. Both members learn twice, and the limit must leave room to validate.
_ROWS_A_SECOND = 700


def _build(kind: type[RegressionEstimator], task: Task, data: DataSummary) -> RegressionEstimator:
    rows = np.clip(_ROWS_A_SECOND * (task.time_limit or np.inf), MAX_ROWS // 10, MAX_ROWS)
    return kind(task.freq, task.prediction_length, task.levels, int(rows))


REGRESSION = Family(
    builders={"regression": partial(_build, RegressionEstimator)},
    presets={},
    modules=(RegressionEstimator.__module__,),
    covariates={"regression": (KNOWN, PAST)},
    priors={"fast": {"regression": 1}, "standard": {"regression": 2}},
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
    covariates={"trees": (KNOWN, PAST, STATIC_CAT, STATIC_REAL)},
    priors={"fast": {"trees": 30}, "standard": {"trees": 18}},
    trains=True,
    batch_size=64,
)
