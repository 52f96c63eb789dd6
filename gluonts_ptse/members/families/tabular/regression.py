"""A global linear model: robust ridge regression on lags and covariates. It needs only NumPy."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Self

import numpy as np
from gluonts.core.component import validated
from gluonts.dataset import DataEntry, Dataset
from gluonts.model import Estimator

from ....runtime.arrays import Array
from ....runtime.calendars import period_frequency
from ...entries import read_entries
from ..base import DECILES, QuantilePredictor, at_levels
from .features import NUM_FOLDS, Rows, forecast_rows, training_rows
from .scaling import CovariateScaling

MAX_ROWS = 20_000
ERROR_LEVELS = (0.02, *DECILES, 0.98)
_PENALTIES = (1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1, 10)
# A feature counts if most targets have it, or at least this share and this number of them.
_MIN_SHARE, _MIN_TARGETS = 0.1, 30


class RegressionEstimator(Estimator):
    """Learns the median from lags and covariates, and the quantiles from out-of-fold errors.

    max_rows  how many pairs of a time and a step ahead to learn from
    """

    @validated()
    def __init__(
        self,
        freq: str,
        prediction_length: int,
        quantile_levels: Sequence[float] = DECILES,
        max_rows: int = MAX_ROWS,
    ) -> None:
        super().__init__()
        self.freq, self.prediction_length = period_frequency(freq), prediction_length
        self.quantile_levels, self.max_rows = list(quantile_levels), max_rows

    def train(self, training_data: Dataset, validation_data: Dataset | None = None) -> Any:
        """It validates on folds of the training data, so it has no use for `validation_data`."""
        entries = read_entries(training_data, self.freq)
        return self.fit(*training_rows(entries, self.freq, self.prediction_length, self.max_rows))[
            0
        ]

    def fit(self, rows: Rows, scaling: CovariateScaling) -> tuple[Any, Array]:
        """The predictor, and each row's median from a fit that didn't see the row's fold."""
        usual_traits = rows.traits.mean(axis=0)
        limits = _limits(rows)
        design, buckets = _design(rows, usual_traits, limits), bucket_of(rows.steps)
        coefficients, errors, held_out = [], [], np.empty(len(design))
        for bucket in range(bucket_of(self.prediction_length - 1) + 1):
            if (inside := buckets == bucket).any():
                target = rows.target[inside]
                solution, held_out[inside] = _robust_ridge(
                    design[inside], target, rows.weights[inside], rows.folds[inside]
                )
                coefficients.append(solution)
                errors.append(np.quantile(target - held_out[inside], ERROR_LEVELS))
            else:  # further ahead than any series is long: as a random walk would go on
                coefficients.append(coefficients[-1])
                errors.append(errors[-1] * np.sqrt(2))
        predictor = RegressionPredictor(
            *(self.freq, self.prediction_length, self.quantile_levels),
            *(np.array(each).tolist() for each in (usual_traits, coefficients, errors, limits)),
            scaling=asdict(scaling),
        )
        return predictor, held_out


class RegressionPredictor(QuantilePredictor):
    """`coefficients` are [bucket, feature], and `errors` their quantiles [bucket, ERROR_LEVELS].

    `limits` [feature] keep the features near what training saw. `scaling` holds the fields of a
    `CovariateScaling`. Saved models of format 2 have neither.
    """

    @validated()
    def __init__(
        self,
        freq: str,
        prediction_length: int,
        quantile_levels: Sequence[float],
        usual_traits: list[float],
        coefficients: list[list[float]],
        errors: list[list[float]],
        limits: list[float] | None = None,
        scaling: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(prediction_length, quantile_levels)
        self.freq, self.usual_traits = freq, np.array(usual_traits)
        self.coefficients, self.errors = np.array(coefficients), np.array(errors)
        self.limits = np.array(np.inf if limits is None else limits)
        self.scaling = CovariateScaling(**scaling) if scaling else None

    @property
    def known_rows(self) -> list[int] | None:
        """The known covariates that it reads. Saved models of format 2 don't say."""
        return self.scaling.rows if self.scaling else None

    def further(self, steps: int) -> Self:
        """Past the last bucket, the errors go on growing as they did from the bucket before it."""
        longer = super().further(steps)
        buckets = np.arange(bucket_of(longer.prediction_length - 1) + 1)
        known = buckets.clip(max=len(self.errors) - 1)
        spreads = np.ptp(self.errors[-2:], axis=1) + 1e-9
        growth = np.clip(spreads[-1] / spreads[0], 1, 2) if len(spreads) > 1 else np.sqrt(2)
        longer.coefficients = self.coefficients[known]
        longer.errors = self.errors[known] * growth ** (buckets - known)[:, None]
        return longer

    def rows(self, entries: list[DataEntry]) -> Rows:
        """A row for each entry and step ahead."""
        return forecast_rows(entries, self.freq, self.prediction_length, self.scaling)

    def quantiles(self, entries: list[DataEntry], levels: Array) -> Array:
        rows = self.rows(entries)
        errors = at_levels(self.errors, ERROR_LEVELS, levels)[bucket_of(rows.steps)]
        values = rows.restore(self.median(rows)[:, None] + errors)
        return values.reshape(len(entries), self.prediction_length, -1)

    def median(self, rows: Rows) -> Array:
        """[row], on the target's scale."""
        design = _design(rows, self.usual_traits, self.limits)
        if design.shape[1] != self.coefficients.shape[1]:
            raise ValueError("The series has another number of known covariates than in training.")
        return (design * self.coefficients[bucket_of(rows.steps)]).sum(axis=1)

    def spread(self, rows: Rows) -> Array:
        """[row], the width of the 80% interval on the target's scale."""
        return (self.errors[:, -2] - self.errors[:, 1])[bucket_of(rows.steps)] + 1e-3


def bucket_of(steps: Any) -> Any:
    """Each step's horizon bucket, which has a model of its own: 1, 2, 3-4, 5-8 and so on."""
    return np.ceil(np.log2(steps + 1)).astype(int)


def _limits(rows: Rows) -> Array:
    """[feature]: where each is clipped. A lag that few rows have would overfit, so it gets 0."""
    sizes = np.abs(np.column_stack([rows.levels, rows.changes]))
    _, distinct = np.unique([rows.times, rows.asinh_scale], axis=1, return_index=True)
    known = ~np.isnan(sizes[distinct])
    is_common = (known.mean(axis=0) > 0.5) | (
        (known.mean(axis=0) > _MIN_SHARE) & (known.sum(axis=0) >= _MIN_TARGETS)
    )
    return 2 * np.nan_to_num(sizes).max(axis=0) * is_common


def _design(rows: Rows, usual_traits: Array, limits: Array) -> Array:
    """The features and their interactions with the traits, so coefficients vary by series."""
    features = np.column_stack([rows.levels, rows.changes]).clip(-limits, limits)
    features = np.column_stack([features, np.ones(len(features))])
    factors = np.column_stack([np.ones(len(features)), 2 * (rows.traits - usual_traits)])
    return (factors[:, :, None] * np.nan_to_num(features)[:, None]).reshape(len(features), -1)


def _robust_ridge(x: Array, y: Array, weights: Array, folds: Array) -> tuple[Array, Array]:
    """Huber regression by iteratively reweighted least squares, with a cross-validated ridge.

    It gives the coefficients [feature], and the held-out fit [row].
    """
    errors, width = np.abs(y), x.shape[1] // 4
    for _ in range(4):
        pull = weights / np.maximum(errors, 0.3 * errors.mean() + 1e-9)
        parts = [
            (x[rows].T * (pull[rows] / pull.mean()), rows)
            for rows in folds == np.arange(NUM_FOLDS)[:, None]
        ]
        grams = np.array([weighted @ x[rows] for weighted, rows in parts])
        moments = np.array([weighted @ y[rows] for weighted, rows in parts])
        gram, moment = grams.sum(axis=0), moments.sum(axis=0)
        ridge = np.diag(np.tile(np.diag(gram)[:width] + 1e-6, 4))
        fits = []
        for penalty in _PENALTIES:
            by_fold = np.linalg.solve(gram - grams + penalty * ridge, (moment - moments)[..., None])
            fits.append((x @ by_fold[..., 0].T)[np.arange(len(y)), folds])
        best = int(np.argmin(np.abs(np.array(fits) - y) @ weights))
        solution = np.linalg.solve(gram + _PENALTIES[best] * ridge, moment)
        errors = np.abs(y - x @ solution)
    return solution, fits[best]
