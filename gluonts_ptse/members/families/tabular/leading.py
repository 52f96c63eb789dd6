"""Past covariates as leading indicators: which of their lags to read, and the features of those.

Lags are identified from the cross-correlation of prewhitened series, as for a Box-Jenkins transfer
function model. A covariate with no significant lag adds no feature, and so changes no forecast.
"""

import numpy as np
from gluonts.dataset import DataEntry
from scipy.signal import fftconvolve

from ....runtime.arrays import Array, known_mean, shifted
from ....runtime.calendars import cycles, short_season
from ...family import PAST
from .history import History, stacked

_MAX_SERIES, _LATEST, _MAX_LAGS = 64, 4000, 6
# Lags are searched up to two horizons or two seasons, but at least this far.
_MIN_REACH = 60
# A lag needs this heteroskedasticity-robust z-score (two-sided p of 1 in 16,000), and this
# correlation.
_MIN_Z, _MIN_CORRELATION = 4, 0.08


def past_covariates(entry: DataEntry) -> Array:
    """[covariate, time], up to the target's end."""
    length = len(entry["target"])
    return np.asarray(entry.get(PAST, np.empty((0, length))), np.float64)[:, :length]


def leading_lags(
    targets: list[Array], pasts: list[Array], freq: str, horizon: int
) -> list[list[int]]:
    """Pairs of a covariate and a lag, from each series' [time] and [covariate, time]."""
    if len({len(each) for each in pasts}) > 1 or not len(pasts[0]):
        return []
    stride = -(-len(targets) // _MAX_SERIES)
    own = [1, 2, 3, *(round(cycle) + x for cycle in cycles(freq)[:2] for x in (0, 1))]
    whitened = [
        np.array([_innovations(row[-_LATEST:], own) for row in (target, *past)])
        for target, past in zip(targets[::stride], pasts[::stride], strict=True)
    ]
    y, x = np.split(np.nan_to_num(stacked(whitened)), [1], axis=1)
    length, reach = y.shape[-1], max(2 * horizon, 2 * short_season(freq), _MIN_REACH)
    products, squares = (  # [covariate, lag from 1]
        fftconvolve(y**power, x[..., ::-1] ** power, axes=-1).sum(axis=0)[
            :, length : length + reach
        ]
        for power in (1, 2)
    )
    correlations = np.abs(products) / np.sqrt((y**2).sum() * (x**2).sum((0, 2)) + 1)[:, None]
    is_real = np.abs(products) > _MIN_Z * np.sqrt(squares.clip(1))
    rows, lags = np.nonzero(is_real & (correlations > _MIN_CORRELATION))
    # A lag shorter than the horizon helps only its first steps.
    worth = correlations[rows, lags] ** 2 * np.minimum(lags + 1, horizon)
    return np.column_stack([rows, lags + 1])[np.argsort(-worth, kind="stable")[:_MAX_LAGS]].tolist()


def lag_features(x: History, lag: int, times: Array, origins: Array, span: int) -> list[Array]:
    """Four features [row]: deviations from the covariate's mean, over its mean absolute change.

    They are its value `lag` steps before the row's time, if that is before the origin; its latest
    value, if it isn't; and its values `lag` steps before the target's last value and recent mean.
    """
    usual, is_seen = x.mean(origins, 12 * span), times - lag < origins
    values = [
        np.where(is_seen, x.at(times - lag), usual),
        np.where(is_seen, usual, x.at(origins - 1)),
        x.at(origins - 1 - lag),
        x.mean(origins - lag, span),
    ]
    change = known_mean(np.abs(np.diff(x.values)), axis=1)[x.series]
    return [(each - usual) / np.where(change > 0, change, np.inf) for each in values]


def _innovations(values: Array, lags: list[int]) -> Array:
    """[time]: an autoregression's residuals, standardised, and 0 where they are unknown."""
    earlier = [shifted(values, lag) for lag in lags if 4 * lag < len(values)]
    design = np.column_stack([np.ones(len(values)), *earlier])
    known = ~np.isnan(design.sum(axis=1) + values)
    residuals = np.zeros(len(values))
    if known.sum() > 2 * design.shape[1]:
        fit = design[known] @ np.linalg.lstsq(design[known], values[known], rcond=None)[0]
        residuals[known] = values[known] - fit
    return residuals / spread if (spread := residuals.std()) > 1e-9 else 0 * residuals
