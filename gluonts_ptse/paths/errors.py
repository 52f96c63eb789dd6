"""Past errors as normal scores, which no wild value can sway."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rankdata

from ..ensemble.record import ValidationRecord
from ..runtime.arrays import Array

# Scores leave out how large the largest errors were, and those move together most.
_CAUTION = 1.65
_LEAST_CLARITY = 0.3
# The plain forecast: its windows, the rates at which its level may move, and its season's.
_MAX_WINDOWS, _LEVEL_RATES, _SEASON_RATE = 24, (1.0, 0.3, 0.1, 0.02), 0.2
# It loses trust once the ensemble's error is under this share of its own.
_FAR_BETTER = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Errors:
    """Some windows of the record's series.

    scores   [series, window, step], with a weighted variance of 1
    weights  [series, window, step], 0 where a value is missing
    clarity  the share of a score's variance that is known. Ties and few levels blur the rest.
    trust    how far these stand for the ensemble's errors, from 0 to 1
    """

    scores: Array
    weights: Array
    clarity: float = 1.0
    trust: float = 1.0

    @property
    def num_windows(self) -> float:
        return _count((self.weights**2).sum(axis=(0, 2)))

    @property
    def num_series(self) -> float:
        return _count((self.weights**2).sum(axis=(1, 2)))

    def sharpened(self, correlations: Array) -> Array:
        """The errors' correlations, from their scores'. Blurred scores show less than there is."""
        return 1 - (1 - correlations.clip(-1, 1)) ** (_CAUTION / max(self.clarity, _LEAST_CLARITY))


def past_errors(record: ValidationRecord, levels: tuple[float, ...], season: int) -> list[Errors]:
    """The ensemble's own, and a plain forecast's over the longer history that the record holds.

    The ensemble's few windows may all lie in one quiet spell. The plain forecast has seen more.
    But where the ensemble did far better, it knew something, such as a promotion in all stores,
    that the plain forecast takes for a shared shock.
    """
    target, quantiles = record.target, record.forecasts
    # A total follows its uncertain parts, so those count for more. But no one series decides.
    spreads = np.where(np.isnan(target), np.nan, np.ptp(quantiles, axis=-1))
    if not (live := (sizes := _mean(spreads)) > 0).any():
        return []
    says = np.sqrt(np.minimum(sizes, np.quantile(sizes[live], 0.9, method="lower")))
    weights = np.nan_to_num(spreads) * (says / np.where(live, sizes, 1))[:, None, None]
    scores, clarity = _between_quantiles(target, quantiles, levels)
    clarity = np.average(clarity, weights=weights**2)
    own = Errors(scores=_standardised(scores, weights), weights=weights, clarity=float(clarity))
    if not record.held_out:
        return [own]
    plain = _plain_errors(record.values, target.shape[2], season)
    if not (weights := says[:, None, None] * ~np.isnan(plain)).any():
        return [own]
    centre = quantiles[..., np.abs(np.array(levels) - 0.5).argmin()]
    ratios = _mean(np.abs(target - centre)) / (_mean(np.abs(plain[:, -target.shape[1] :])) + 1e-100)
    trust = min(np.median(ratios[live]) / _FAR_BETTER, 1) ** 2
    return [
        own,
        Errors(scores=_standardised(_ranked(plain), weights), weights=weights, trust=trust),
    ]


def _between_quantiles(
    target: Array, quantiles: Array, levels: tuple[float, ...]
) -> tuple[Array, Array]:
    """Each value's expected score, from the two quantiles around it, and that score's clarity."""
    edges = np.array([0, *levels, 1])
    low = (quantiles < target[..., None]).sum(axis=-1)
    high = len(edges) - 1 - (quantiles > target[..., None]).sum(axis=-1)
    cuts = ndtri(edges).clip(-10, 10)
    density = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    chance = edges[high] - edges[low]
    scores = (density[low] - density[high]) / chance
    return scores, scores**2 - ((cuts * density)[low] - (cuts * density)[high]) / chance


def _plain_errors(values: Array, steps: int, season: int) -> Array:
    """[series, window, step], of a smoothed level and season. A short history has no windows."""
    count = min((values.shape[1] - 2 * season) // steps, _MAX_WINDOWS)
    if count < 2:
        return np.empty((len(values), 0, steps))
    table = pd.DataFrame(values.T)
    waves = table - table.rolling(season, min_periods=1).mean()
    waves = waves.groupby(table.index % season).ewm(alpha=_SEASON_RATE).mean().droplevel(0)
    table -= waves.sort_index().shift(season)
    origins = len(table) - steps * np.arange(count, 0, -1)
    actual = table.to_numpy().T[:, origins[0] :].reshape(len(values), count, steps)
    levels = [table.ewm(alpha=rate).mean().to_numpy().T[:, origins - 1] for rate in _LEVEL_RATES]
    errors = actual - np.array(levels)[..., None]
    best = np.nansum(np.abs(errors), axis=(2, 3)).argmin(axis=0)
    return errors[best, np.arange(len(values))]


def _ranked(errors: Array) -> Array:
    """The normal scores of each series' errors."""
    rows = errors.reshape(len(errors), -1)
    ranks = rankdata(rows, axis=1, nan_policy="omit")
    return ndtri(ranks / ((~np.isnan(rows)).sum(axis=1)[:, None] + 1)).reshape(errors.shape)


def _standardised(scores: Array, weights: Array) -> Array:
    """Bands that were too narrow or too wide must not pass for more or less correlation."""
    scores = np.nan_to_num(scores)
    return scores / np.sqrt(np.average(scores**2, weights=weights**2) + 1e-9)


def _mean(values: Array) -> Array:
    """[series], without the missing values. 0 if all are missing."""
    return np.nansum(values, axis=(1, 2)) / np.maximum((~np.isnan(values)).sum(axis=(1, 2)), 1)


def _count(weights: Array) -> float:
    """How many equal weights some unequal ones are worth."""
    return weights.sum() ** 2 / (weights**2).sum()
