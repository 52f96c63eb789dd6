"""The plain mean and median of the members' quantiles."""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Array
from ..runtime.third_party import ignored_warnings
from .base import Combiner, State, equal_weights, weighted_mean
from .panel import Panel


@dataclass(frozen=True, kw_only=True)
class Mean(Combiner):
    """Averages the members at each level."""

    name = "mean"

    def fit_series(self, panel: Panel, shared: State) -> State:
        return {"weights": equal_weights(panel)}

    def combine(self, forecasts: Array, levels: Array, shared: State, series: State) -> Array:
        return weighted_mean(forecasts, np.ones(1))


@dataclass(frozen=True, kw_only=True)
class Median(Mean):
    """Takes the members' median at each level. Its weights are equal: it favours no member."""

    name = "median"

    def combine(self, forecasts: Array, levels: Array, shared: State, series: State) -> Array:
        if not np.isnan(forecasts).any():
            return np.median(forecasts, axis=-2)
        with ignored_warnings("All-NaN slice"):
            return np.nanmedian(forecasts, axis=-2)
