"""The small time-series models that FFORMA's features describe, fitted to many series at once.

`values` is always [series, time], with nothing missing. Parameters are picked from grids: trees
need no more precision than that, and an optimiser would have to take one series at a time.
"""

from itertools import product

import numpy as np
from scipy import fft, sparse
from scipy.signal import lfilter

from ...runtime.arrays import Array

_SEASONAL_WINDOW = 11

_ALPHAS = (0.02, 0.1, 0.25, 0.45, 0.7, 0.98)
# β as a share of α, and γ as a share of 1 − α, which is the region that R's ets searches.
_BETA_SHARES, _GAMMA_SHARES = (0.0, 0.05, 0.3, 0.9), (0.0, 0.15, 0.4, 0.9)

_GARCH_PERSISTENCES, _GARCH_SHARES = (0.0, 0.5, 0.8, 0.9), (0.1, 0.4, 0.7, 0.95)


def autocorrelations(values: Array, num_lags: int) -> Array:
    """[series, lag] for lags 0 to `num_lags`. A constant series gives NaN."""
    size = fft.next_fast_len(values.shape[1] + num_lags, real=True)
    spectrum = fft.rfft(values - values.mean(axis=1, keepdims=True), size)
    covariances = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, : num_lags + 1]
    return covariances / covariances[:, :1]


def autoregression(correlations: Array) -> tuple[Array, Array]:
    """Yule-Walker coefficients and partial autocorrelations, both [series, lag from 1]."""
    coefficients, partials = np.zeros((2, len(correlations), correlations.shape[1] - 1))
    variance = np.ones(len(correlations))
    for order in range(partials.shape[1]):
        earlier = coefficients[:, :order]
        explained = (earlier * correlations[:, order:0:-1]).sum(axis=1)
        partial = (correlations[:, order + 1] - explained) / variance
        earlier -= partial[:, None] * earlier[:, ::-1]
        coefficients[:, order] = partials[:, order] = partial
        variance *= 1 - partial**2
    return coefficients, partials


def unexplained(outcome: Array, predictors: Array) -> Array:
    """1 − R² [series] of `outcome` [series, time] on `predictors` [series, predictor, time]."""
    columns = np.concatenate([outcome[:, None], predictors], axis=1)
    columns -= columns.mean(axis=2, keepdims=True)
    products = np.nan_to_num(columns @ columns.transpose(0, 2, 1))
    gram, cross = products[:, 1:, 1:], products[:, 1:, :1]
    # A trace of ridge, because predictors can repeat or be constant.
    ridge = 1e-10 * np.trace(gram, axis1=1, axis2=2) + 1e-100
    slopes = np.linalg.solve(gram + ridge[:, None, None] * np.eye(gram.shape[1]), cross)
    return 1 - (slopes * cross).sum(axis=(1, 2)) / products[:, 0, 0]


def stl(values: Array, period: int) -> tuple[Array, Array]:
    """The trend and the season of Cleveland et al.'s STL, each [series, time].

    With a period of 1 there is no season, and the trend is a loess over a fifth of the series.
    """
    columns = np.ascontiguousarray(values.T)
    length = len(columns)
    if period == 1:
        smoother = _loess(length, max(5, length // 5 | 1), degree=1)
        return (smoother @ columns).T, np.zeros_like(values)

    trend_window = int(np.ceil(1.5 * period / (1 - 1.5 / _SEASONAL_WINDOW))) | 1
    trend_smoother = _loess(length, trend_window, degree=1)
    low_pass = _loess(length, (period + 1) | 1, degree=1)
    cycle_smoothers = {
        count: _loess(count, _SEASONAL_WINDOW, degree=0, margin=1)
        for count in (length // period, length // period + 1)
    }
    trend, cycles = np.zeros_like(columns), np.empty((length + 2 * period, len(values)))
    for _ in range(2):
        for phase in range(period):
            detrended = columns[phase::period] - trend[phase::period]
            cycles[phase::period] = cycle_smoothers[len(detrended)] @ detrended
        drift = cycles
        for window in (period, period, 3):
            sums = np.cumsum(np.vstack([np.zeros_like(drift[:1]), drift]), axis=0)
            drift = (sums[window:] - sums[:-window]) / window
        season = cycles[period:-period] - low_pass @ drift
        trend = trend_smoother @ (columns - season)
    return trend.T, season.T


def _loess(length: int, window: int, *, degree: int, margin: int = 0) -> sparse.csr_array:
    """The matrix that smooths `length` values, and extends them by `margin` at both ends."""
    positions = np.arange(-margin, length + margin)[:, None]
    size = min(window, length)
    neighbours = np.clip(positions - window // 2, 0, length - size) + np.arange(size)
    offsets = neighbours - positions
    reach = np.abs(offsets).max(axis=1, keepdims=True) + (window - size) // 2
    weights = (1 - (np.abs(offsets) / reach) ** 3) ** 3
    weights /= weights.sum(axis=1, keepdims=True)
    if degree:
        centre = (weights * offsets).sum(axis=1, keepdims=True)
        variance = (weights * (offsets - centre) ** 2).sum(axis=1, keepdims=True)
        weights *= 1 - centre * (offsets - centre) / np.maximum(variance, 1e-12)
    starts = size * np.arange(len(positions) + 1)
    return sparse.csr_array((weights.ravel(), neighbours.ravel(), starts), (len(positions), length))


def smoothing_parameters(values: Array, period: int) -> Array:
    """α, β and γ [series, 3] of additive Holt-Winters. A period of 1 gives Holt's method."""
    shares = product(_ALPHAS, _BETA_SHARES, _GAMMA_SHARES if period > 1 else [0.0])
    grid = np.array([(alpha, alpha * beta, (1 - alpha) * gamma) for alpha, beta, gamma in shares])
    alpha, beta, gamma = grid.T.astype(np.float32)[..., None]
    columns = np.ascontiguousarray(values.T, np.float32)

    # The states, each [grid point, series], start from the first two seasons.
    span = period if period > 1 else 4
    first, second = columns[:span].mean(axis=0), columns[span : 2 * span].mean(axis=0)
    slope = np.tile((second - first) / span, (len(grid), 1))
    level = first - slope * (span + 1) / 2
    seasons = np.zeros((period, *slope.shape), np.float32)
    if period > 1:
        steps = np.arange(1, period + 1)[:, None, None]
        seasons[:] = columns[:period, None] - level - steps * slope
    total = np.zeros_like(level)
    for time, observed in enumerate(columns):
        season = seasons[time % period]
        level += slope
        error = observed - level - season
        level += alpha * error
        slope += beta * error
        season += gamma * error
        total += error * error
    return grid[np.nan_to_num(total, nan=np.inf).argmin(axis=0)]


def garch_residuals(values: Array) -> Array:
    """`values` divided by their deviation under a GARCH(1, 1) that has their overall variance."""
    squares = values**2 / (values**2).mean(axis=1, keepdims=True)
    least, best = np.full(len(values), np.inf), np.ones_like(values)
    for beta in _GARCH_PERSISTENCES:
        shocks = lfilter([0, 1], [1, -beta], squares - 1)
        for share in _GARCH_SHARES:
            variances = 1 + share * (1 - beta) * shocks
            deviance = (np.log(variances) + squares / variances).sum(axis=1)
            better = deviance < least
            least[better], best[better] = deviance[better], variances[better]
    return values / np.sqrt(best)
