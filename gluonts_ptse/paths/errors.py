"""Past forecast errors as normal scores, which are robust to outliers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rankdata

from ..ensemble.record import ValidationRecord
from ..runtime.arrays import Array

# Correlations are inflated by this exponent, to allow for tail dependence: normal scores ignore the
# size of the largest errors, which are the most correlated.
_INFLATION = 1.65
_MIN_RELIABILITY = 0.3
# The baseline forecast: its most windows, and the smoothing parameters of its level and season.
_MAX_WINDOWS, _LEVEL_RATES, _SEASON_RATE = 24, (1.0, 0.3, 0.1, 0.02), 0.2
# Its errors are down-weighted once the ensemble's MAE is under this share of its own.
_FAR_BETTER = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Errors:
    """Some windows of the record's series.

    scores       [series, window, step], with a weighted variance of 1
    weights      [series, window, step], 0 where a value is missing
    reliability  the share of a score's variance that is observed. Ties and few levels lower it.
    relevance    how far these represent the ensemble's errors, from 0 to 1
    """

    scores: Array
    weights: Array
    reliability: float = 1.0
    relevance: float = 1.0

    @property
    def num_windows(self) -> float:
        return _effective_size((self.weights**2).sum(axis=(0, 2)))

    @property
    def num_series(self) -> float:
        return _effective_size((self.weights**2).sum(axis=(1, 2)))

    def disattenuated(self, correlations: Array) -> Array:
        """The errors' correlations, from their scores', corrected for attenuation."""
        power = _INFLATION / max(self.reliability, _MIN_RELIABILITY)
        return 1 - (1 - correlations.clip(-1, 1)) ** power


def past_errors(record: ValidationRecord, levels: tuple[float, ...], season: int) -> list[Errors]:
    """The ensemble's errors, and those of a baseline forecast over the record's longer history.

    The ensemble's few windows may all lie in one calm period, and the baseline's cover more. But
    the baseline mistakes a known event, such as a promotion in all stores, for a shared shock. So
    it is down-weighted where the ensemble did far better.
    """
    target, quantiles = record.target, record.forecasts
    # A total's variance comes mostly from its most uncertain series, so those count for more.
    spreads = np.where(np.isnan(target), np.nan, np.ptp(quantiles, axis=-1))
    if not (live := (sizes := _mean(spreads)) > 0).any():
        return []
    influence = np.sqrt(np.minimum(sizes, np.quantile(sizes[live], 0.9, method="lower")))
    weights = np.nan_to_num(spreads) * (influence / np.where(live, sizes, 1))[:, None, None]
    scores, reliability = _between_quantiles(target, quantiles, levels)
    reliability = np.average(reliability, weights=weights**2)
    own = Errors(
        scores=_standardised(scores, weights), weights=weights, reliability=float(reliability)
    )
    if not record.held_out:
        return [own]
    baseline = _baseline_errors(record.values, target.shape[2], season)
    if not (weights := influence[:, None, None] * ~np.isnan(baseline)).any():
        return [own]
    centre = quantiles[..., np.abs(np.array(levels) - 0.5).argmin()]
    baseline_mae = _mean(np.abs(baseline[:, -target.shape[1] :]))
    ratios = _mean(np.abs(target - centre)) / (baseline_mae + 1e-100)
    relevance = min(np.median(ratios[live]) / _FAR_BETTER, 1) ** 2
    return [
        own,
        Errors(
            scores=_standardised(_ranked(baseline), weights), weights=weights, relevance=relevance
        ),
    ]


def _between_quantiles(
    target: Array, quantiles: Array, levels: tuple[float, ...]
) -> tuple[Array, Array]:
    """Each value's expected normal score, given the quantiles around it, and its reliability.

    The score is the mean of a truncated normal, and the reliability is 1 minus its variance.
    """
    edges = np.array([0, *levels, 1])
    low = (quantiles < target[..., None]).sum(axis=-1)
    high = len(edges) - 1 - (quantiles > target[..., None]).sum(axis=-1)
    cuts = ndtri(edges).clip(-10, 10)
    density = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    chance = edges[high] - edges[low]
    scores = (density[low] - density[high]) / chance
    return scores, scores**2 - ((cuts * density)[low] - (cuts * density)[high]) / chance


def _baseline_errors(values: Array, steps: int, season: int) -> Array:
    """[series, window, step], of seasonal exponential smoothing. A short history has no windows."""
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
    """The rank-based (van der Waerden) normal scores of each series' errors."""
    rows = errors.reshape(len(errors), -1)
    ranks = rankdata(rows, axis=1, nan_policy="omit")
    return ndtri(ranks / ((~np.isnan(rows)).sum(axis=1)[:, None] + 1)).reshape(errors.shape)


def _standardised(scores: Array, weights: Array) -> Array:
    """To unit variance, so that miscalibrated intervals don't bias the correlations."""
    scores = np.nan_to_num(scores)
    return scores / np.sqrt(np.average(scores**2, weights=weights**2) + 1e-9)


def _mean(values: Array) -> Array:
    """[series], without the missing values. 0 if all are missing."""
    return np.nansum(values, axis=(1, 2)) / np.maximum((~np.isnan(values)).sum(axis=(1, 2)), 1)


def _effective_size(weights: Array) -> float:
    """Kish's effective sample size."""
    return weights.sum() ** 2 / (weights**2).sum()
