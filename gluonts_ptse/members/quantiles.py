"""Any kind of GluonTS forecast, as rows of one array."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from gluonts.model import Forecast, QuantileForecast, SampleForecast
from numpy.typing import NDArray


def quantile_forecast(
    rows: NDArray[Any], start: pd.Period, levels: tuple[float, ...], item_id: Any
) -> QuantileForecast:
    """The forecast whose [1 + level, step] rows are the mean, then the quantiles."""
    keys = _keys(levels)
    # The constructor parses every key with pydantic, which costs as much as a cheap member.
    forecast = QuantileForecast(rows[:1], start, ["mean"], item_id)
    forecast.forecast_array, forecast.forecast_keys = rows, list(keys)
    forecast._forecast_dict = dict(zip(keys, rows, strict=True))
    return forecast


@lru_cache
def _keys(levels: tuple[float, ...]) -> tuple[str, ...]:
    return ("mean", *map(str, levels))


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


def _from_samples(samples: NDArray[Any], levels: tuple[float, ...]) -> NDArray[np.float64]:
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


def _rows(forecast: Forecast, levels: tuple[float, ...]) -> list[NDArray[Any]]:
    if isinstance(forecast, QuantileForecast):
        held = _held_levels(forecast)
        rows = [
            held[key] if (key := round(level, 9)) in held else forecast.quantile(level)
            for level in levels
        ]
        mean = forecast.mean if "mean" in forecast.forecast_keys else None
    else:
        rows = [forecast.quantile(level) for level in levels]
        try:
            mean = forecast.mean
        except NotImplementedError:
            mean = None
    if mean is None or not np.isfinite(mean).all():
        mean = rows[int(np.argmin(np.abs(np.array(levels) - 0.5)))]
    return [*rows, mean]


def _held_levels(forecast: QuantileForecast) -> dict[float, NDArray[Any]]:
    return {
        round(float(key), 9): row
        for key, row in zip(forecast.forecast_keys, forecast.forecast_array, strict=True)
        if key != "mean"
    }
