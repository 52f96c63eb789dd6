"""A robust decomposition into seasons and a level. All arrays are [series, time].

No value has a part in its own seasonal effect, so a residual is an out-of-sample error.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..runtime.arrays import Array, forward_filled, known_mean, known_median, shifted
from .constants import NEIGHBOURS, SAMPLE

WINDOW = 2 * NEIGHBOURS + 1


def seasons(values: Array, lags: list[int], ahead: int = 0) -> Array:
    """[series, time + ahead]: the seasonal components, each shrunk to minimise the MAE."""
    count, length = values.shape
    total = np.zeros((count, length + ahead))
    for lag in lags:
        rest = values - total[:, :length]
        detrended = rest - moving_mean(rest, lag)
        # Within half a cycle of either end, the moving mean still holds some of the season.
        is_early = np.isnan(shifted(forward_filled(rest), lag // 2))
        detrended[is_early | (np.arange(length) >= length - lag // 2)] = np.nan
        profile = np.nan_to_num(phase_medians(detrended, lag, ahead))
        shares = np.linspace(0, 1, NEIGHBOURS)
        losses = [known_mean(np.abs(detrended - x * profile[:, :length]), axis=1) for x in shares]
        total += shares[np.argmin(losses, axis=0), None] * profile
    return total


def phase_medians(values: Array, lag: int, ahead: int = 0) -> Array:
    """[series, time + ahead]: the leave-one-out median of each step's phase in nearby cycles."""
    count, length = values.shape
    cycles = min(SAMPLE, -(-length // lag))
    padded = np.pad(values, [(0, 0), (-length % (cycles * lag), 0)], constant_values=np.nan)
    folded = padded.reshape(count, -1, cycles, lag)
    ordered, known = np.sort(folded, axis=2), (~np.isnan(folded)).sum(axis=2, keepdims=True)

    def ranked(rank: Array) -> Array:
        return np.take_along_axis(ordered, rank.clip(0, cycles - 1), axis=2)

    plain = (ranked((known - 1) // 2) + ranked(known // 2)) / 2
    # Leaving a value out moves the ranks above it down by one.
    middles = [(ranked(at), ranked(at + 1)) for at in ((known - 2) // 2, (known - 1) // 2)]
    held_out = sum(np.where(low < folded, low, high) for low, high in middles) / 2
    medians = np.where(np.isnan(folded), plain, np.where(known > 1, held_out, np.nan))
    # A series' first few cycles take the later ones' season.
    is_few = known[:, :-1] < known[:, 1:] / 2
    medians[:, :-1] = np.where(is_few, plain[:, 1:], medians[:, :-1])
    coming = plain[:, -1, 0][:, np.arange(ahead) % lag]
    return np.hstack([medians.reshape(count, -1)[:, -length:], coming])


def moving_mean(values: Array, width: int) -> Array:
    """Centred, of the known values."""
    known = ~np.isnan(values)
    sums, shares = uniform_filter1d([np.where(known, values, 0), known], width, mode="constant")
    return sums / np.where(shares * width > 0.5, shares, np.nan)


def moving_median(values: Array, half_width: int = NEIGHBOURS) -> Array:
    """Centred, of the known values. It preserves a level shift."""
    lags = range(-half_width, half_width + 1)
    return known_median(np.array([shifted(values, lag) for lag in lags]))


def levels_around(values: Array) -> tuple[Array, Array]:
    """The medians of the `WINDOW` known values before each step, and of those after it."""
    order = np.argsort(~np.isnan(values), axis=1, kind="stable")
    margin = NEIGHBOURS + 1
    packed = np.take_along_axis(values, order, axis=1)
    medians = moving_median(np.pad(packed, [(0, 0), (margin, margin)], constant_values=np.nan))
    before, after = np.empty((2, *values.shape))
    np.put_along_axis(before, order, medians[:, : -2 * margin], axis=1)
    np.put_along_axis(after, order, medians[:, 2 * margin :], axis=1)
    return before, after


def beyond(values: Array, one: Array, other: Array) -> Array:
    """How far above both expected values each value is, or below both. Otherwise 0."""
    return np.nan_to_num(values - values.clip(np.fmin(one, other), np.fmax(one, other)))


def seasonal_median(values: Array, lag: int, sides: Sequence[int] = (-1, 1)) -> Array:
    """[series, time]: the median of the same phase in the cycles before (1) and after (-1)."""
    lags = [side * lag * count for side in sides for count in range(1, NEIGHBOURS + 1)]
    return known_median(np.array([shifted(values, each) for each in lags]))
