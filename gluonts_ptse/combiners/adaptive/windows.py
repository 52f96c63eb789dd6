"""Members' forecasts in the layout and the units that the rest of this package works in.

Members and levels come first, so that sums over them run along whole [series, window, step]
blocks. That is fast, and rounds the same way however many series there are.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...runtime.arrays import Array, known_median

# Added to errors and distances before they are divided or logged, in units of the series' MAE.
SMALL = 0.05

# Keeps the powers of a broken member's forecasts finite.
LIMIT = 1e20

# Errors are winsorised at this many times their ordinary size.
_WINSOR_LIMIT = 10.0


@dataclass(frozen=True)
class ScaledWindows:
    """Forecasts as (value - origin) / unit.

    quantiles  [member, level, series, window, step]; the members' median where one is absent
    median     [level, series, window, step]; 0 where all are absent
    present    [member, series, window, 1]
    levels     [level]
    origin     [series, 1, 1]
    unit       [series, window, 1]
    rated      [series, 1, 1]: whether the unit comes from the series' past errors
    """

    quantiles: Array
    median: Array
    present: Array
    levels: Array
    origin: Array
    unit: Array
    rated: Array

    @property
    def central(self) -> int:
        return central_level(self.levels)

    @property
    def scores(self) -> Array:
        """[level, 1, 1, 1]: a Gaussian's quantiles about the central one, in units of its MAE."""
        normal = ndtri(self.levels) * np.sqrt(np.pi / 2)
        return (normal - normal[self.central])[:, None, None, None]

    def width(self, quantiles: Array) -> Array:
        """The MAE that [..., level, series, window, step] implies; 0 for one level."""
        return (quantiles[..., -1, :, :, :] - quantiles[..., 0, :, :, :]) / (
            np.ptp(self.scores) or 1.0
        )

    def scaled_target(self, target: Array) -> Array:
        """Put [series, window, step] into these units, winsorising values far from the members."""
        lowest, highest = self.quantiles[:, 0].min(axis=0), self.quantiles[:, -1].max(axis=0)
        return np.clip(
            (target - self.origin) / self.unit, lowest - _WINSOR_LIMIT, highest + _WINSOR_LIMIT
        )


def make_windows(forecasts: Array, levels: Array, origin: Array, unit: Array) -> ScaledWindows:
    """Lay out tidy [series, window, step, member, level] forecasts.

    `origin` and `unit` are [series]. Where the unit is 0, each window uses its members' spread.
    """
    quantiles = np.subtract(forecasts.transpose(3, 4, 0, 1, 2), origin[:, None, None], order="C")
    absent = np.isnan(quantiles[..., :1])
    median = known_median(quantiles, empty=0)
    np.copyto(quantiles, median, where=absent)
    units = np.broadcast_to(unit[:, None, None], absent.shape[2:])
    if not unit.all():
        deviations = abs(quantiles - median[central_level(levels)]).mean(axis=-1, keepdims=True)
        own = known_median(deviations.mean(axis=1), empty=0)
        units = np.where(units > 0, units, np.where(own > 0, own, 1.0))
    with np.errstate(over="ignore"):
        quantiles, median = (np.clip(v / units, -LIMIT, LIMIT) for v in (quantiles, median))
    rated = unit[:, None, None] > 0
    return ScaledWindows(
        quantiles, median, ~absent[:, 0], levels, origin[:, None, None], units, rated
    )


def usual_error(target: Array, forecasts: Array, levels: Array) -> Array:
    """[series]: the mean absolute error of the members' median. 0 if there is none to be seen.

    Where the median is exact, or far worse than some member, twice the best member's MAE is used.
    """
    centres = np.moveaxis(forecasts[..., central_level(levels)], -1, 0)
    errors = abs(target - np.concatenate([known_median(centres, empty=0)[None], centres]))
    errors = np.sort(errors.reshape(len(errors), len(target), -1), axis=-1)
    # Winsorised at a multiple of the 98th percentile, so that one outlier can't set the unit.
    count = (~np.isnan(errors)).sum(axis=-1, keepdims=True)
    high = np.take_along_axis(errors, (count - 1) * 49 // 50, -1)
    errors = np.minimum(errors, np.where(high > 0, _WINSOR_LIMIT * high, np.inf))
    means = np.nansum(errors, axis=-1) / np.maximum(count[..., 0], 1)
    means[1:] *= 2
    least = np.where(means > 0, means, np.inf).min(axis=0)
    return np.where(np.isfinite(least), least, 0.0)


def central_level(levels: Array) -> int:
    return int(np.argmin(abs(levels - 0.5)))


def softmax(logits: Array, present: Array) -> Array:
    """Over the first axis, among those present. Equal weights where none is."""
    logits = np.where(present, logits, -1e30)
    weights = np.exp(logits - logits.max(axis=0))
    return weights / weights.sum(axis=0)


def smooth(values: Array) -> Array:
    """Average each step of [..., step] with its two neighbours."""
    padded = np.concatenate([values[..., :1], values, values[..., -1:]], axis=-1)
    return values / 2 + (padded[..., 2:] + padded[..., :-2]) / 4
