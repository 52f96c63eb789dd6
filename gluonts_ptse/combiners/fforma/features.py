"""The features that describe a series to FFORMA, named as in R's tsfeatures.

docs/paper/baselines.md lists where they differ from R's.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import entr

from ...runtime.arrays import Array
from .models import (
    autocorrelations,
    autoregression,
    garch_residuals,
    smoothing_parameters,
    stl,
    unexplained,
)

FEATURES = (
    *("x_acf1", "x_acf10", "diff1_acf1", "diff1_acf10", "diff2_acf1", "diff2_acf10", "seas_acf1"),
    *("x_pacf5", "diff1_pacf5", "diff2_pacf5", "seas_pacf"),
    *("trend", "seasonal_strength", "spike", "linearity", "curvature", "e_acf1", "e_acf10"),
    *("peak", "trough", "entropy", "hurst", "stability", "lumpiness"),
    *("crossing_points", "flat_spots", "alpha", "beta", "hw_alpha", "hw_beta", "hw_gamma"),
    *("arch_lm", "arch_acf", "arch_r2", "garch_acf", "garch_r2", "nonlinearity"),
    *("unitroot_kpss", "unitroot_pp", "series_length"),
)

# Series are cut to these lengths, so that ragged ones still form a few rectangular arrays.
_LENGTHS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
MIN_LENGTH = _LENGTHS[0]
_USUAL_LENGTH = 512

_BLOCK_SIZE = 256
_ARCH_LAGS = 12

Features = dict[str, Array]


def series_features(values: Array, period: int, origin: int = 0) -> Array:
    """Float32 [series, feature] for `values` [series, time], which may hold NaN.

    Peaks and troughs are counted from the time `origin`. A feature that a series is too short or
    too flat for is 0.
    """
    table = np.zeros((len(values), len(FEATURES)))
    longest = next(length for length in _LENGTHS if length >= max(_USUAL_LENGTH, 4 * period))
    for rows, starts, block in _standardised_blocks(values, longest):
        season = period if block.shape[1] > 2 * period else 1
        with np.errstate(all="ignore"):
            features = (
                _correlation_features(block, season)
                | _stl_features(block, season, starts - origin)
                | _spectral_features(block)
                | _shape_features(block, season)
                | _smoothing_features(block, season)
                | _variance_features(block)
                | _test_statistics(block)
            )
        for name, column in features.items():
            table[rows, FEATURES.index(name)] = column
    table[:, FEATURES.index("series_length")] = np.count_nonzero(~np.isnan(values), axis=1)
    return np.nan_to_num(table, posinf=0, neginf=0).clip(-1e30, 1e30).astype(np.float32)


def find_period(values: Array) -> int:
    """The season that `values` [series, time] share, from their mean autocorrelation; 1 if none."""
    totals, counts = np.zeros((2, _LENGTHS[-1] // 5 + 2))
    for _, _, block in _standardised_blocks(values, _LENGTHS[-1]):
        line = _polynomials(block.shape[1])[0]
        detrended = block - (block * line).sum(axis=1, keepdims=True) * line
        detrended = detrended[detrended.std(axis=1) > 1e-6]
        correlations = autocorrelations(detrended, min(block.shape[1] // 3 + 1, len(totals) - 1))
        # Fewer pairs lie at a longer lag, which would pull the peaks towards zero.
        overlaps = 1 - np.arange(correlations.shape[1]) / block.shape[1]
        totals[: correlations.shape[1]] += correlations.sum(axis=0) / overlaps
        counts[: correlations.shape[1]] += len(detrended)
    # Lags that only a few long series reach say little about the rest.
    mean = (totals / np.maximum(counts, 1))[counts > counts[0] / 2]
    lags = np.arange(2, len(mean) - 1)
    peaks = lags[(mean[lags] > mean[lags - 1]) & (mean[lags] >= mean[lags + 1])]
    peaks = peaks[mean[peaks] > 0.2]
    rises = (mean - np.minimum.accumulate(mean))[peaks]
    clear = peaks[rises >= max(0.2, 0.7 * rises.max(initial=0))]
    if not len(clear):
        return 1
    # A season's multiples rise about as far as it does, so take the top of the first hump.
    hump = clear[clear < 1.5 * clear[0]]
    return int(hump[mean[hump].argmax()])


def _standardised_blocks(values: Array, longest: int) -> Iterator[tuple[Array, Array, Array]]:
    """Rows, start times and latest values [row, time] of the series that vary, with gaps filled."""
    known = ~np.isnan(values)
    groups = defaultdict(list)
    for row in np.flatnonzero(known.sum(axis=1) >= MIN_LENGTH):
        first, end = int(known[row].argmax()), len(known[row]) - int(known[row, ::-1].argmax())
        length = _LENGTHS[bisect(_LENGTHS, min(end - first, longest)) - 1]
        groups[length].append((row, end - length))
    for length, group in groups.items():
        for offset in range(0, len(group), _BLOCK_SIZE):
            rows, starts = np.transpose(group[offset : offset + _BLOCK_SIZE])
            times = starts[:, None] + np.arange(length)
            block = values[rows[:, None], times]
            for index in np.flatnonzero(np.isnan(block).any(axis=1)):
                seen = np.flatnonzero(known[rows[index]])
                block[index] = np.interp(times[index], seen, values[rows[index], seen])
            varying = block.max(axis=1) > block.min(axis=1)
            if varying.any():
                block = block[varying]
                block /= np.abs(block).max(axis=1, keepdims=True)  # so that squares can't overflow
                block -= block.mean(axis=1, keepdims=True)
                yield rows[varying], starts[varying], block / block.std(1, ddof=1, keepdims=True)


def _correlation_features(values: Array, period: int) -> Features:
    features = {}
    for order, name in enumerate(["x", "diff1", "diff2"]):
        correlations = autocorrelations(np.diff(values, order), 10)
        features[f"{name}_acf1"] = correlations[:, 1]
        features[f"{name}_acf10"] = _sum_of_squares(correlations[:, 1:])
        features[f"{name}_pacf5"] = _sum_of_squares(autoregression(correlations[:, :6])[1])
    if period > 1:
        correlations = autocorrelations(values, period)
        features["seas_acf1"] = correlations[:, -1]
        features["seas_pacf"] = autoregression(correlations)[1][:, -1]
    return features


def _stl_features(values: Array, period: int, starts: Array) -> Features:
    length = values.shape[1]
    trend, season = (np.ascontiguousarray(part) for part in stl(values, period))
    remainder = values - trend - season
    noise = remainder.var(axis=1, ddof=1)
    deviations = (remainder - remainder.mean(axis=1, keepdims=True)) ** 2
    correlations = autocorrelations(remainder, 10)
    linearity, curvature = ((trend * curve).sum(axis=1) for curve in _polynomials(length))

    def strength(part: Array) -> Array:
        variance = (part + remainder).var(axis=1, ddof=1)
        return np.where(variance > 1e-10, np.clip(1 - noise / variance, 0, 1), 0.0)

    return {
        "trend": strength(trend),
        "seasonal_strength": strength(season),
        # The variance of the remainder's leave-one-out variances.
        "spike": deviations.var(axis=1, ddof=1) / (length - 2) ** 2,
        "linearity": linearity,
        "curvature": curvature,
        "e_acf1": correlations[:, 1],
        "e_acf10": _sum_of_squares(correlations[:, 1:]),
        "peak": (starts + season.argmax(axis=1)) % period,
        "trough": (starts + season.argmin(axis=1)) % period,
    }


def _spectral_features(values: Array) -> Features:
    power = np.abs(fft.rfft(values)[:, 1:]) ** 2
    power /= power.sum(axis=1, keepdims=True)
    # Whittle's estimate: the order of differencing that leaves the least variance.
    orders = np.linspace(0, 0.5, 26)
    gains = 2 * np.sin(np.pi * np.arange(1, power.shape[1] + 1) / values.shape[1])
    gains /= np.exp(np.log(gains).mean())
    variances = [(power * gains ** (2 * order)).sum(axis=1) for order in orders]
    return {
        "entropy": entr(power).sum(axis=1) / np.log(power.shape[1]),
        "hurst": 0.5 + orders[np.argmin(variances, axis=0)],
    }


def _shape_features(values: Array, period: int) -> Features:
    low = values <= np.median(values, axis=1, keepdims=True)
    heights = (values - values.min(axis=1, keepdims=True)) / np.ptp(values, axis=1, keepdims=True)
    # Counts often lie right on the edge of a bin, where rounding must not pick the side.
    bins = np.maximum(np.ceil(10 * heights - 1e-9), 1)
    times = np.arange(1, values.shape[1])
    run_starts = np.maximum.accumulate(times * (bins[:, 1:] != bins[:, :-1]), axis=1)
    features = {
        "crossing_points": np.count_nonzero(low[:, 1:] != low[:, :-1], axis=1),
        "flat_spots": (times - run_starts).max(axis=1) + 1,
    }
    width = period if period > 1 else 10
    if (num_tiles := values.shape[1] // width) > 1:
        tiles = values[:, : num_tiles * width].reshape(len(values), num_tiles, width)
        features["stability"] = tiles.mean(axis=2).var(axis=1, ddof=1)
        features["lumpiness"] = tiles.var(axis=2, ddof=1).var(axis=1, ddof=1)
    return features


def _smoothing_features(values: Array, period: int) -> Features:
    features = dict(zip(["alpha", "beta"], smoothing_parameters(values, 1).T[:2], strict=True))
    if period > 1:
        names = ["hw_alpha", "hw_beta", "hw_gamma"]
        features |= dict(zip(names, smoothing_parameters(values, period).T, strict=True))
    return features


def _variance_features(values: Array) -> Features:
    if values.shape[1] < 4 * _ARCH_LAGS:
        return {}
    order = min(24, values.shape[1] // 4)
    coefficients, _ = autoregression(autocorrelations(values, order))
    past = sliding_window_view(values[:, :-1], order, axis=1)
    whitened = values[:, order:] - np.einsum("stl,sl->st", past, coefficients[:, ::-1])
    features = {"arch_lm": _arch_r_squared(values)}
    for name, residuals in [("arch", whitened), ("garch", garch_residuals(whitened))]:
        features[f"{name}_acf"] = _sum_of_squares(autocorrelations(residuals**2, _ARCH_LAGS)[:, 1:])
        features[f"{name}_r2"] = _arch_r_squared(residuals)
    return features


def _arch_r_squared(values: Array) -> Array:
    squares = (values - values.mean(axis=1, keepdims=True)) ** 2
    lagged = sliding_window_view(squares, squares.shape[1] - _ARCH_LAGS, axis=1)
    return 1 - unexplained(lagged[:, -1], lagged[:, :-1])


def _test_statistics(values: Array) -> Features:
    """Teräsvirta's for nonlinearity, KPSS for a level, and Phillips and Perron's Z-alpha."""
    length = values.shape[1]
    before, after = values[:, :-1], values[:, 1:]
    powers = np.stack([before, before * before, before * before * before], axis=1)
    linear, cubic = (np.maximum(unexplained(after, powers[:, :size]), 1e-8) for size in (1, 3))

    before, after = (part - part.mean(axis=1, keepdims=True) for part in (before, after))
    spread = _sum_of_squares(before)
    slope = (before * after).sum(axis=1) / spread
    errors = after - slope[:, None] * before
    excess = _long_run_variance(errors) - errors.var(axis=1)
    drift = _sum_of_squares(values.cumsum(axis=1)) / length**2
    return {
        "nonlinearity": 10 * np.log(linear / cubic),
        "unitroot_kpss": drift / _long_run_variance(values),
        "unitroot_pp": (length - 1) * (slope - 1) - (length - 1) ** 2 * excess / (2 * spread),
    }


def _long_run_variance(values: Array) -> Array:
    """Newey and West's estimate."""
    num_lags = int(4 * (values.shape[1] / 100) ** 0.25)
    taper = 1 - np.arange(1, num_lags + 1) / (num_lags + 1)
    correlations = autocorrelations(values, num_lags)[:, 1:]
    return values.var(axis=1) * (1 + 2 * (taper * correlations).sum(axis=1))


def _polynomials(length: int) -> Array:
    """A line and a parabola [2, time], orthonormal and with mean 0."""
    line = np.linspace(-1, 1, length)
    curves = np.stack([line, line**2 - (line**2).mean()])
    return curves / np.sqrt(_sum_of_squares(curves))[:, None]


def _sum_of_squares(values: Array) -> Array:
    return (values * values).sum(axis=1)
