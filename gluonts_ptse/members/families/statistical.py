"""Classical models from statsforecast, fitted afresh to each history that they are given."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from gluonts.core.component import validated
from gluonts.dataset import DataEntry
from scipy.special import ndtri

from ...runtime.arrays import Array
from ...runtime.calendars import cycles, period_frequency
from ...runtime.extras import require
from ...runtime.third_party import ignored_warnings
from ..family import Family
from ..task import DataSummary, Task
from .base import DECILES, QuantilePredictor

Method = Literal["ets", "theta", "mstl", "sparse"]

# Longer seasons are too slow to decompose. ETS, with a parameter for each step, stops far sooner.
_MAX_SEASON, _MAX_ETS_SEASON = 400, 12
_MIN_LENGTH = 8
_Z80 = ndtri(0.9)


def import_models() -> Any:
    return require("statsforecast.models", extra="statistical", purpose="The statistical preset")


class StatisticalPredictor(QuantilePredictor):
    """One of statsforecast's models, with gaps filled. If its fit fails, it is seasonal naive.

    method          "ets"; "theta"; "mstl" for several seasons; "sparse" for intermittent demand
    context_length  how many of the latest steps it reads; by default some seasons
    sampled_band    takes Theta's intervals from statsforecast's 200 random paths, which is noisy
    """

    sampled_band = True  # see `QuantilePredictor.deserialize`

    @validated()
    def __init__(
        self,
        freq: str,
        prediction_length: int,
        method: Method = "ets",
        quantile_levels: Sequence[float] = DECILES,
        context_length: int | None = None,
        sampled_band: bool = False,
    ) -> None:
        super().__init__(prediction_length, quantile_levels)
        import_models()
        self.freq, self.method, self.context_length = period_frequency(freq), method, context_length
        self.sampled_band = sampled_band

    def quantiles(self, entries: list[DataEntry], levels: Array) -> Array:
        # The warnings are about single fits, whose results are checked instead.
        with ignored_warnings(), np.errstate(all="ignore"):
            return np.array([self._forecast(entry["target"], levels) for entry in entries])

    def _forecast(self, target: Array, levels: Array) -> Array:
        """[step, level]"""
        known = np.flatnonzero(~np.isnan(target))
        # Missing last values are forecast too, so that the seasons stay in step.
        steps = self.prediction_length + len(target) - 1 - known[-1]
        target = target[known[0] : known[-1] + 1]
        seen = min(len(target), self.context_length or len(target))
        seasons = [n for n in map(round, cycles(self.freq)) if n <= _MAX_SEASON and 2 * n < seen]
        seasons = seasons if self.method == "mstl" else seasons[:1]
        season = max(seasons, default=1)
        context = self.context_length or max(min(12 * season, 500), 3 * season, 100)
        values = _filled(target, min(seasons, default=1))[-context:]
        quantiles = None
        if len(values) >= _MIN_LENGTH and np.ptp(values) > 0:
            try:
                quantiles = self._fit(values, seasons, steps, np.append(levels, [0.1, 0.9]))
            except Exception:  # statsforecast raises bare ones
                quantiles = None
        if quantiles is None or not _is_plausible(quantiles, values):
            return _seasonal_naive(values, season, steps, levels)[-self.prediction_length :]
        return quantiles[-self.prediction_length :, :-2]

    def _fit(self, values: Array, seasons: list[int], steps: int, levels: Array) -> Array:
        models = import_models()
        if self.method == "sparse":
            # It forecasts a rate. The recent values, scaled to that rate, give the distribution.
            rate = models.IMAPA().forecast(values, 1)["mean"][0]
            factor = np.clip(rate / values.mean(), 0.2, 5) if values.min() >= 0 else 1
            return np.tile(factor * np.quantile(values, levels), (steps, 1))
        season, trend = max(seasons, default=1), models.AutoETS(1, "AZN")
        if self.method == "theta":
            model = models.DynamicOptimizedTheta(season, decomposition_type="additive")
        elif season == 1:
            model = trend
        elif self.method == "ets" and season <= _MAX_ETS_SEASON:
            model = models.AutoETS(season, "AZA")
        else:
            jumps = dict.fromkeys(("trend_jump", "low_pass_jump"), max(season // 8, 1))
            model = models.MSTL(seasons, trend, stl_kwargs=jumps)
        # In logarithms, the additive models serve for seasons and errors that grow with the level.
        logged = values.min() > 0.05 * np.median(values) > 0
        by_formula = self.method == "theta" and not self.sampled_band
        forecast = _theta_forecast if by_formula else _library_forecast
        mean, deviation = forecast(model, np.log(values) if logged else values, steps)
        quantiles = mean[:, None] + np.outer(deviation, ndtri(levels))
        return np.exp(quantiles) if logged else quantiles


def _library_forecast(model: Any, values: Array, steps: int) -> tuple[Array, Array]:
    """The mean and the standard deviation, each [step]."""
    result = model.forecast(values, steps, level=[80])
    return result["mean"], np.subtract(result["hi-80"], result["lo-80"]) / (2 * _Z80)


def _theta_forecast(model: Any, values: Array, steps: int) -> tuple[Array, Array]:
    """The same, with the deviation of exponential smoothing, of which Theta is a case."""
    fit = model.fit(values).model_
    # statsforecast's own residuals have the season added back in.
    season = fit["seas_forecast"]["mean"] if fit.get("decompose") else np.zeros(1)
    errors = values - np.resize(season[::-1], len(values))[::-1] - fit["states"][:, -1]
    growth = np.sqrt(1 + np.arange(steps) * fit["par"]["alpha"] ** 2)
    return model.predict(steps)["mean"], np.std(errors[3:], ddof=1) * growth


def _filled(values: Array, season: int) -> Array:
    """Each gap, interpolated between the same moments of the seasons around it."""
    filled = values.copy()
    for stride in (season, 1) if np.isnan(values).any() else ():
        for part in (filled[phase::stride] for phase in range(stride)):
            if len(known := np.flatnonzero(~np.isnan(part))):
                part[:] = np.interp(np.arange(len(part)), known, part[known])
    return filled


def _is_plausible(quantiles: Array, values: Array) -> bool:
    """Whether the 80% interval, in the last two columns, stays within reach of the history."""
    reach = np.ptp(values) * (1 + 4 * len(quantiles) / len(values))
    low, high = quantiles[:, -2].min(), quantiles[:, -1].max()
    return bool(
        np.isfinite(quantiles).all()
        and values.min() - reach <= low
        and high <= values.max() + reach
    )


def _seasonal_naive(values: Array, season: int, steps: int, levels: Array) -> Array:
    """The last season, spread by the series' changes from season to season."""
    changes = values[season:] - values[:-season] if len(values) > season else values / 2
    seasons_ahead, phase = np.divmod(np.arange(steps), season)
    deviation = np.sqrt(np.mean(changes**2) * (seasons_ahead + 1))
    return values[-season:][phase, None] + np.outer(deviation, ndtri(levels))


def _build(method: Method, task: Task, data: DataSummary) -> StatisticalPredictor:
    return StatisticalPredictor(
        task.freq, task.prediction_length, method, task.levels, task.context_length
    )


_METHODS: tuple[Method, ...] = ("ets", "theta", "mstl", "sparse")
FAMILY = Family(
    builders={method: partial(_build, method) for method in _METHODS},
    presets={"statistical": _METHODS},
    modules=(__name__,),
    extra="statistical",
    libraries=("statsforecast",),
    load=import_models,
)
