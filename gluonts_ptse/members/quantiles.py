"""Any kind of GluonTS forecast as rows of one array, and such rows as a forecast."""

import copy
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from gluonts.model import Forecast, QuantileForecast, SampleForecast
from gluonts.model.forecast import Quantile
from numpy.typing import NDArray

from ..combiners.marginals import quantiles_at, resample_tail, rests_on_zero
from ..runtime.arrays import Array


class BoundedForecast(QuantileForecast):
    """A `QuantileForecast` that stays within bounds, even at levels that it doesn't hold.

    rows            [1 + level, step]: the mean, then the quantiles
    floor, ceiling  the least and the most that a quantile can be
    sales           for intermittent demand, a sample of the sizes above zero
    is_coherent     whether the mean and every level come from `distribution`, as under `auto`
    """

    def __init__(
        self,
        rows: Array,
        start: pd.Period,
        levels: tuple[float, ...],
        item_id: Any,
        floor: float,
        sales: Array | None = None,
        *,
        ceiling: float = np.inf,
        is_coherent: bool = False,
    ) -> None:
        rows = np.minimum(rows, ceiling) if ceiling < np.inf else rows
        # The base class parses every key with pydantic, which costs as much as a cheap member.
        super().__init__(rows[:1], start, ["mean"], item_id)
        keys, sortable_keys = _keys(levels)
        self.forecast_array, self.forecast_keys = rows, list(keys)
        self._forecast_dict = dict(zip(sortable_keys, rows, strict=True))
        self.levels, self.floor, self.ceiling, self._sales = levels, floor, ceiling, sales
        self.is_coherent = is_coherent

    def distribution(self, wanted: tuple[float, ...]) -> Array:
        """[step, wanted level], as sample paths draw them."""
        quantiles, sales = self.forecast_array[1:].T, self._sales
        table = quantiles_at(wanted, quantiles, self.levels)
        if sales is not None and len(sales):
            steps = (
                rests_on_zero(quantiles, self.levels) if self.is_coherent else quantiles[:, -1] == 0
            )
            table[steps] = resample_tail(
                table[steps], wanted, quantiles[steps, -1], self.levels[-1], self.mean[steps], sales
            )
        return table.clip(self.floor, self.ceiling)

    def quantile(self, inference_quantile: float | str) -> Array:
        """[step]. GluonTS estimates the levels that aren't held from those that are."""
        level = Quantile.parse(inference_quantile).value
        if level in self.levels:
            return self.forecast_array[1 + self.levels.index(level)]
        if self.is_coherent and 0 < level < 1:
            return self.distribution((level,))[:, 0]
        estimate = super().quantile(level)
        if level > self.levels[-1] and self._sales is not None and len(self._sales):
            # Where sales are rare, the held levels are all zero. The mean tells how rare.
            chance = np.clip(self.mean / self._sales.mean(), 1e-12, 1 - self.levels[-1])
            rank = 1 - (1 - level) / chance
            size = np.quantile(self._sales, rank.clip(0, 1), method="higher")
            estimate = np.where((self.forecast_array[-1] == 0) & (rank > 0), size, estimate)
        return np.clip(estimate, self.floor, self.ceiling)

    def copy_aggregate(self, agg_fun: Callable[..., Array]) -> "BoundedForecast":
        """A copy, since there is only one dimension to aggregate."""
        return copy.copy(self)

    def copy_dim(self, dim: int) -> "BoundedForecast":
        """A copy, since there is only one dimension."""
        return copy.copy(self)


@lru_cache
def _keys(levels: tuple[float, ...]) -> tuple[list[str], list[str]]:
    """GluonTS's names, and names that keep their order when it sorts them as text."""
    return ["mean", *map(str, levels)], ["mean", *map(np.format_float_positional, levels)]


def to_array(forecasts: list[Forecast], levels: tuple[float, ...]) -> NDArray[np.float64]:
    """[forecast, step, level + 1]: the quantiles, then the mean."""
    shapes = {each.samples.shape if type(each) is SampleForecast else None for each in forecasts}
    if len(shapes) == 1 and None not in shapes:
        return _from_samples(np.array([each.samples for each in forecasts]), levels)  # type: ignore[attr-defined]
    return np.array([_rows(forecast, levels) for forecast in forecasts], np.float64).swapaxes(1, 2)


def missing_levels(forecast: Forecast, levels: tuple[float, ...]) -> list[float]:
    """The levels that GluonTS would have to guess for this forecast, and does without a word."""
    if not isinstance(forecast, QuantileForecast):
        return []
    held = _held_levels(forecast)
    return [level for level in levels if round(level, 9) not in held]


def _from_samples(samples: Array, levels: tuple[float, ...]) -> NDArray[np.float64]:
    """The same order statistics as `SampleForecast.quantile`, from [forecast, sample, step]."""
    if samples.ndim != 3:
        raise ValueError("it gives multivariate forecasts")
    ordered = np.array(samples.swapaxes(1, 2), order="C")
    ordered.sort(axis=-1)
    ranks = np.round((ordered.shape[-1] - 1) * np.array(levels)).astype(int)
    with np.errstate(invalid="ignore"):
        mean = ordered.mean(axis=-1, keepdims=True, dtype=np.float64)
    values = np.concatenate([ordered[..., ranks], mean], axis=-1)
    # NaN sorts last, where no level may look; the mean sees every sample.
    return np.where(np.isfinite(mean), values, np.nan)


def _rows(forecast: Forecast, levels: tuple[float, ...]) -> list[Array]:
    if isinstance(forecast, QuantileForecast):
        held = _held_levels(forecast)
        mean = forecast.mean if "mean" in forecast.forecast_keys else None
        if len(held) < 2:  # a point forecast, for which GluonTS gives NaN
            rows = [next(iter(held.values()), forecast.forecast_array[0])] * len(levels)
        else:
            rows = [
                held[key] if (key := round(level, 9)) in held else forecast.quantile(level)
                for level in levels
            ]
    else:
        rows = [forecast.quantile(level) for level in levels]
        try:
            mean = forecast.mean
        except NotImplementedError:
            mean = None
    if mean is None or not np.isfinite(mean).all():
        mean = rows[int(np.argmin(np.abs(np.array(levels) - 0.5)))]
    return [*rows, mean]


def _held_levels(forecast: QuantileForecast) -> dict[float, Array]:
    return {
        round(float(key), 9): row
        for key, row in zip(forecast.forecast_keys, forecast.forecast_array, strict=True)
        if key != "mean"
    }
