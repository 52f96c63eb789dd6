"""The null model of a series' latest values, and a quick test of the interventions against it.

It is a local level, whose forecast is simple exponential smoothing. As in Chen and Liu (1993), an
intervention has a start and a shape, and its size is a regression of the innovations. All values
are seasonally adjusted and on the asinh scale, with their gaps closed.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from ...runtime.arrays import Array, known_mean, known_quantile
from ..constants import NEIGHBOURS, NOISE_FLOOR, RARE, RECENT, SPANS
from ..decomposition import WINDOW
from .evidence import largest_of

STEP, RAMP = 0, 1  # the first two shapes. The others are bursts.
HALF_LIVES = SPANS[:-1]
_SMOOTHING = 1 / SPANS
_CRITICAL = ndtri(1 - RARE / RECENT)


@dataclass(frozen=True, eq=False)
class LocalLevel:
    """Fitted to the values before each series' latest `reach`. Other arrays are [series].

    innovations  [series, time], less their median, which is the `drift`
    critical     the least size that is worth a full test, over the norm of its signature
    critical_fall  the same, for a low last value
    noise        the innovations' standard deviation
    """

    innovations: Array
    smoothing: Array
    drift: Array
    noise: Array
    critical: Array
    critical_fall: Array
    reach: Array

    @classmethod
    def fit(cls, values: Array, reach: int) -> Self:
        """To values [series, time] with no gaps after their first, by least absolute error."""
        known = ~np.isnan(values)
        first = np.take_along_axis(values, known.argmax(axis=1)[:, None], axis=1)
        seen = known.cumsum(axis=1)
        reaches = np.minimum(seen[:, -1] // 2, reach)
        is_early = (seen > 1) & (seen <= seen[:, -1:] - reaches[:, None])
        centred = np.where(known, values - first, 0)
        errors = np.array([innovations_of(centred, each) for each in _SMOOTHING])
        best = (np.abs(errors) * is_early).sum(axis=-1).argmin(axis=0)
        own = errors[best, np.arange(len(values))]
        drift = np.nan_to_num(known_quantile(np.where(is_early, own, np.nan), 0.5, axis=1))
        own = (own - drift[:, None]) * (seen > 1)
        variance = known_mean(np.where(is_early, own**2, np.nan), axis=1)
        noise = np.fmax(np.sqrt(variance), NOISE_FLOOR)
        # Nothing that has happened several times before will prove significant.
        critical = np.maximum(_CRITICAL * noise, largest_of(abs(own) * is_early, NEIGHBOURS)[:, -1])
        fall = np.maximum(ndtri(1 - RARE) * noise, largest_of(-own * is_early, NEIGHBOURS)[:, -1])
        critical, fall = np.where(is_early.sum(axis=1) < 2, np.inf, [critical, fall])
        return cls(own, _SMOOTHING[best], drift, noise, critical, fall, reaches)

    def scores(self) -> Array:
        """[series, shape, age - 1]: each intervention's t statistic, over the critical value."""
        width = max(int(self.reach.max()), 1)
        found = np.zeros((len(self.reach), RAMP + 1 + len(HALF_LIVES), width))
        for smoothing in np.unique(self.smoothing):
            rows = self.smoothing == smoothing
            found[rows] = np.tensordot(self.innovations[rows, -width:], _tests(smoothing, width), 1)
        is_in_reach = np.arange(width) < self.reach[:, None, None]
        scores = np.abs(found) / self.critical[:, None, None]
        # A low last value is so often incomplete that it is tested on its own.
        scores[:, STEP, 0] = np.maximum(scores[:, STEP, 0], -found[:, STEP, 0] / self.critical_fall)
        return scores * is_in_reach


def innovations_of(values: Array, smoothing: float) -> Array:
    """[..., time]: the errors of simple exponential smoothing, from a level of 0."""
    return lfilter([1, -1], [1, smoothing - 1], values)


def smoothed(values: Array, smoothing: float) -> Array:
    """[...]: the level after [..., time], if it was 0 before."""
    return values @ (smoothing * (1 - smoothing) ** np.arange(values.shape[-1])[::-1])


def shapes(ages: Array, times: Array) -> Array:
    """[shape, age, time]: a step, a ramp that has now reached 1, and bursts that fade.

    ages   [age], how many values each has covered
    times  [time], where -1 is the last value's
    """
    elapsed = times + ages[:, None]
    since = np.maximum(elapsed, 0)
    bursts = np.exp2(-since / HALF_LIVES[:, None, None])
    return np.array([np.ones(since.shape), (since + 1) / ages[:, None], *bursts]) * (elapsed >= 0)


@lru_cache(maxsize=64)
def _tests(smoothing: float, width: int) -> Array:
    """[time, shape, age - 1]: what each adds to the latest innovations, at a norm of 1."""
    signatures = innovations_of(shapes(np.arange(1, width + 1), np.arange(-width, 0)), smoothing)
    signatures /= np.linalg.norm(signatures, axis=-1, keepdims=True)
    signatures[RAMP, : WINDOW - 1] = 0  # a few values can't tell a trend from outliers
    signatures[RAMP + 1 :, :1] = 0  # one value can't tell a burst from a step
    signatures[RAMP + 1 :][np.arange(width) > WINDOW * HALF_LIVES[:, None]] = 0  # fully decayed
    return np.moveaxis(signatures, -1, 0).copy()
