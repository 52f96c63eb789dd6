"""The local members that saved models of format 1 name. New models use `families/local`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from gluonts.core.component import validated
from gluonts.dataset import DataEntry
from gluonts.dataset.util import forecast_start
from gluonts.model import Forecast, SampleForecast
from gluonts.model.npts import NPTSPredictor
from gluonts.model.npts._model import NPTS
from gluonts.model.predictor import RepresentablePredictor
from gluonts.transform import LastValueImputation

from ..runtime.arrays import Array


def mean_of_seasons(values: Array, axis: int | None = None) -> Any:
    """`np.nanmean`, under a name that GluonTS can save with one NumPy and load with another."""
    mean = np.mean(values, axis=axis)  # far quicker, and enough where nothing is missing
    return np.nanmean(values, axis=axis) if np.isnan(mean).any() else mean


class VectorisedNPTS(NPTSPredictor):
    """GluonTS's NPTS with its default kernel, without the Python loop over every pair of steps."""

    def predict_time_series(
        self,
        ts: pd.Series,
        num_samples: int,
        custom_features: Array | None = None,
        item_id: Any = None,
    ) -> SampleForecast:
        missing = np.flatnonzero(np.isnan(ts.to_numpy()))
        if len(missing) == len(ts):
            raise ValueError(f"the last {len(ts)} values are all missing")
        # Without covariates: unscaled, they would swamp the kernel and collapse the quantiles.
        features = np.hstack(self._get_features(ts.index, self.prediction_length, None))

        def weights() -> Iterator[Array]:
            for step in range(len(ts), features.shape[1]):
                distance = np.abs(features[:, :step] - features[:, step, None]).sum(axis=0)
                distance[missing] = np.inf
                yield np.exp(distance.min() - distance)

        return NPTS.predict(ts, self.prediction_length, weights(), num_samples, item_id)


class SeasonalDrift(RepresentablePredictor):
    """The last season, plus the spread of the series' own changes from season to season.

    Those changes carry the trend, which GluonTS's other simple predictors can't follow.
    """

    @validated()
    def __init__(self, prediction_length: int, season_length: int) -> None:
        super().__init__(prediction_length=prediction_length)
        self.season_length = season_length

    def predict_item(self, item: DataEntry) -> Forecast:
        target = np.array(item["target"], dtype=np.float64)
        if np.isnan(target).any():
            target = LastValueImputation()(target)
        season = self.season_length if len(target) > self.season_length else 1
        target = target[-max(8 * season, 40) :]
        changes = target[season:] - target[:-season] if len(target) > 1 else np.zeros(1)
        changes.sort()
        drift = (changes[len(changes) // 2] + changes[(len(changes) - 1) // 2]) / 2  # the median
        seasons_ahead, phase = np.divmod(np.arange(self.prediction_length), season)
        samples = (
            target[-season:][phase]
            + drift * (seasons_ahead + 1)
            + (changes - drift)[:, None] * np.sqrt(seasons_ahead + 1)
        )
        if target.min() >= 0:
            samples = np.maximum(samples, 0)
        return SampleForecast(samples, forecast_start(item), item.get("item_id"))
