"""Gradient-boosted quantile regression (LightGBM) on the residuals of the linear model.

Trees alone can't extrapolate beyond their training data. On top of a linear model, they can.
"""

from functools import lru_cache
from typing import Any, Self

import numpy as np
from gluonts.core.component import validated
from gluonts.dataset import DataEntry

from ....runtime.arrays import Array
from ....runtime.extras import require
from ..base import QuantilePredictor, at_levels
from .features import NUM_FOLDS, Rows
from .regression import ERROR_LEVELS, RegressionEstimator, RegressionPredictor
from .scaling import CovariateScaling

# On one thread, LightGBM is reproducible, survives a fork, and keeps out of PyTorch's way.
_COMMON = {"objective": "quantile", "num_threads": 1, "verbose": -1, "force_col_wise": True}
_COMMON |= {"max_bin": 63, "feature_fraction": 0.5}
_MEDIAN = {"alpha": 0.5, "learning_rate": 0.12, "num_leaves": 16, "min_data_in_leaf": 20}
_TAILS = {"learning_rate": 0.1, "num_leaves": 6}
_MAX_ROUNDS, _PATIENCE, _TAIL_ROUNDS = 150, 12, 25


def import_lightgbm() -> Any:
    return require("lightgbm", extra="trees", purpose="The trees preset")


class TreesEstimator(RegressionEstimator):
    """Trees across all series, on lags, the calendar, and static, known and past covariates.

    The median has a model for each fold, with early stopping on the held-out folds. The 0.1 and
    0.9 quantiles are then learned from held-out errors, which keeps the interval calibrated.
    """

    def fit(self, rows: Rows, scaling: CovariateScaling) -> tuple[Any, Array]:
        lightgbm = import_lightgbm()
        linear, centre = super().fit(rows, scaling)
        features, spread = _features(rows, centre), linear.spread(rows)
        errors = (rows.target - centre) / spread
        data = lightgbm.Dataset(
            features,
            errors,
            weight=rows.weights * spread,
            categorical_feature=list(range(rows.num_categories)),
            params=_COMMON,
            free_raw_data=False,  # older LightGBMs can't otherwise reuse data that has categories
        )
        folds = [
            each for each in rows.folds == np.arange(NUM_FOLDS)[:, None] if 0 < each.mean() < 1
        ]
        if not folds:
            return linear, centre
        median = lightgbm.cv(
            _COMMON | _MEDIAN,
            data,
            _MAX_ROUNDS,
            folds=[(np.flatnonzero(~held), np.flatnonzero(held)) for held in folds],
            callbacks=[lightgbm.early_stopping(_PATIENCE, verbose=False)],
            return_cvbooster=True,
        )["cvbooster"]
        for held, model in zip(folds, median.boosters, strict=True):
            errors[held] -= model.predict(features[held], num_threads=1)
        data.set_label(errors)
        # Rows that share a target are no more evidence than one.
        repeats = len(errors) / len(np.unique([rows.times, rows.asinh_scale], axis=1).T)
        settings = _COMMON | _TAILS | {"min_data_in_leaf": int(max(60 * repeats, len(errors) / 50))}
        tails = [lightgbm.train(settings | {"alpha": q}, data, _TAIL_ROUNDS) for q in (0.1, 0.9)]
        predictor = TreesPredictor(
            linear,
            [model.model_to_string() for model in (*tails, *median.boosters)],
            np.quantile(errors, ERROR_LEVELS).tolist(),
        )
        return predictor, rows.target - errors * spread


class TreesPredictor(QuantilePredictor):
    """`models` are LightGBM's texts: for the 0.1 and 0.9 quantiles, then for the median.

    `errors` are quantiles at `ERROR_LEVELS`, which give the shape between and beyond those.
    """

    @validated()
    def __init__(self, linear: RegressionPredictor, models: list[str], errors: list[float]) -> None:
        super().__init__(linear.prediction_length, linear.quantile_levels.tolist())
        self.linear, self.models, self.errors = linear, models, np.array(errors)
        self.known_rows = linear.known_rows

    def further(self, steps: int) -> Self:
        longer = super().further(steps)
        longer.linear = self.linear.further(steps)
        return longer

    def quantiles(self, entries: list[DataEntry], levels: Array) -> Array:
        rows = self.linear.rows(entries)
        centre = self.linear.median(rows)
        features = _features(rows, centre)
        low, high, *medians = (
            _model(each).predict(features, num_threads=1) for each in self.models
        )
        shape = self.errors - self.errors[ERROR_LEVELS.index(0.5)]
        shape /= np.where(shape < 0, -shape[1], shape[-2]).clip(1e-3)
        shape = at_levels(shape.clip(-4, 4), ERROR_LEVELS, levels)
        errors = np.mean(medians, axis=0)[:, None] + shape * np.abs(
            np.where(shape < 0, low[:, None], high[:, None])
        )
        values = rows.restore(centre[:, None] + self.linear.spread(rows)[:, None] * errors)
        return values.reshape(len(entries), self.prediction_length, -1)


def _features(rows: Rows, centre: Array) -> Array:
    return np.column_stack(
        [rows.other, rows.traits, centre, rows.levels - centre[:, None], rows.changes]
    )


@lru_cache(maxsize=16)
def _model(text: str) -> Any:
    return import_lightgbm().Booster(model_str=text)
