"""Four local forecasters. Each detects a series' seasons, and estimates its own error quantiles."""

import numpy as np
from gluonts.core.component import validated
from gluonts.dataset import DataEntry
from gluonts.model import Forecast
from gluonts.model.predictor import RepresentablePredictor

from ....runtime.arrays import Array
from ....runtime.intermittency import is_intermittent
from ...quantiles import BoundedForecast
from .seasons import Cycle, decompose, possible_cycles, repeat_into_gaps
from .smoothing import Setting, smooth, smoothed_quantiles
from .spread import GUESSED_CHANGE, choose_leads, error_quantiles, judged_steps, sample_quantiles
from .zeros import closed_phases, latest_demand

# The mean is the average of the quantiles at these levels.
_MEAN_LEVELS = (np.arange(20) + 0.5) / 20
# A member reads this many of the longest cycle, and no fewer steps than this.
_CYCLES_READ, _MIN_CONTEXT = 6, 240

_LEVELS: tuple[Setting, ...] = ((1, 0), (0.5, 0), (0.25, 0), (0.1, 0), (0.03, 0))
_SLOPES = ((1, 0), (1, 6), (1, 18), (1, 60), (0.5, 18), (0.5, 60), (0.2, 0), (0.2, 60), (0.05, 200))


class LocalPredictor(RepresentablePredictor):
    """What the four share: gaps, intermittent demand, closing times and the floor at zero."""

    # Intermittent demand is forecast by the empirical quantiles of this many horizons of its past.
    intermittent_memory: int

    @validated()
    def __init__(
        self,
        prediction_length: int,
        freq: str,
        quantile_levels: list[float],
        context_length: int | None = None,
    ) -> None:
        super().__init__(prediction_length=prediction_length)
        self.freq = freq
        self.quantile_levels = quantile_levels
        self.context_length = context_length

    def predict_item(self, item: DataEntry) -> Forecast:
        """The forecast for one entry, which needs at least one value."""
        target = np.asarray(item["target"])
        known = np.flatnonzero(~np.isnan(target))
        if not len(known):
            raise ValueError("the series has no value")
        cycles = possible_cycles(self.freq)
        context = max([_MIN_CONTEXT, *(_CYCLES_READ * cycle.lag for cycle in cycles)])
        first = known[np.searchsorted(known, known[-1] + 1 - (self.context_length or context))]
        values = target[first : known[-1] + 1].astype(np.float64)
        # Missing last values only put the forecast further ahead.
        ahead = len(target) - known[-1] + np.arange(self.prediction_length)
        rows = self._mean_and_quantiles(values, cycles, ahead)
        floor = -np.inf if (values < 0).any() else 0.0
        start, levels = item["start"] + len(target), tuple(self.quantile_levels)
        return BoundedForecast(rows.T, start, levels, item.get("item_id"), floor)

    def quantiles(
        self, values: Array, cycles: tuple[Cycle, ...], ahead: Array, levels: Array
    ) -> Array:
        """[step, level], for the steps that lie `ahead` of the last value.

        The values lie between -1 and 1. They may have gaps, but not at either end.
        """
        raise NotImplementedError

    def _mean_and_quantiles(self, values: Array, cycles: tuple[Cycle, ...], ahead: Array) -> Array:
        """[step, 1 + level]."""
        known, count = ~np.isnan(values), len(self.quantile_levels)
        lowest, highest = values[known].min(), values[known].max()
        if lowest == highest and known.sum() > 3:
            return np.full((len(ahead), 1 + count), lowest)
        levels = np.concatenate([self.quantile_levels, _MEAN_LEVELS])
        closed = closed_phases(values, cycles)
        demand = values[known & ~closed[np.arange(-len(values), 0) % len(closed)]]
        if lowest == 0 and is_intermittent(demand):
            latest = latest_demand(demand, self.intermittent_memory * max(len(ahead), 10))
            row = np.append(latest.mean(), sample_quantiles(latest, levels[:count]).clip(0))
            rows = np.tile(row, (len(ahead), 1))
        else:
            unit = max(-lowest, highest) or 1.0
            quantiles = unit * self.quantiles(values / unit, cycles, ahead, levels)
            if lowest >= 0:
                quantiles = np.maximum(quantiles, 0)
            rows = np.column_stack([quantiles[:, count:].mean(axis=1), quantiles[:, :count]])
        rows[closed[(ahead - 1) % len(closed)]] = 0
        return rows


class SeasonalNaivePredictor(LocalPredictor):
    """The seasonal naive method, or the naive method if the series shows no season."""

    intermittent_memory = 2

    def quantiles(
        self, values: Array, cycles: tuple[Cycle, ...], ahead: Array, levels: Array
    ) -> Array:
        """See `LocalPredictor`."""
        shown = decompose(values, cycles, 0).cycles
        lag = _best_lag(values, shown, ahead[len(ahead) // 2])
        back = -(-ahead // lag) * lag
        centre = repeat_into_gaps(values, lag)[len(values) - 1 + ahead - back]
        leads = lag * choose_leads(back[-1] // lag, len(values) // lag)
        time = judged_steps(len(values), shown)
        origins = time - leads[:, None]
        errors = np.where(origins >= 0, values[time] - values[origins.clip(0)], np.nan)
        guess = GUESSED_CHANGE * abs(values[-1]) / np.sqrt(lag)
        return centre[:, None] + error_quantiles(errors, leads, back, levels, 1, guess)


class SeasonalAveragePredictor(LocalPredictor):
    """Seasonal means, plus simple exponential smoothing of the seasonally adjusted series."""

    intermittent_memory = 5

    def quantiles(
        self, values: Array, cycles: tuple[Cycle, ...], ahead: Array, levels: Array
    ) -> Array:
        """See `LocalPredictor`."""
        if np.nanmin(values) < 0 or len(values) < 4 or not (shift := np.nanmean(values) / 5):
            return smoothed_quantiles(values, cycles, ahead, levels, _LEVELS)
        # On a log scale, seasons and errors grow with the level, as they do in most such series.
        logs = smoothed_quantiles(np.log1p(values / shift), cycles, ahead, levels, _LEVELS)
        # Well above the largest value the inverse turns linear, so that no tail explodes.
        top = np.log1p(1 / shift) + 1
        return shift * (np.exp(np.minimum(logs, top)) * (1 + np.maximum(logs - top, 0)) - 1)


class SeasonalDriftPredictor(LocalPredictor):
    """Seasonal means, plus a smoothed level with drift: the mean change over recent steps."""

    intermittent_memory = 3

    def quantiles(
        self, values: Array, cycles: tuple[Cycle, ...], ahead: Array, levels: Array
    ) -> Array:
        """See `LocalPredictor`."""
        if np.nanmin(values) < 0 or len(values) < 4:
            return smoothed_quantiles(values, cycles, ahead, levels, _SLOPES)
        # Square roots let the season grow with the level, and keep a linear trend nearly linear.
        shift = np.nanmean(values) / 20
        roots = smoothed_quantiles(np.sqrt(values + shift), cycles, ahead, levels, _SLOPES)
        return np.maximum(roots, 0) ** 2 - shift


class NPTSPredictor(LocalPredictor):
    """Empirical quantiles of past values at the same seasonal phase, as in GluonTS's NPTS.

    Each value is shifted by the change of level since then, times the series' autocorrelation at
    that lead time.
    """

    intermittent_memory = 10

    def quantiles(
        self, values: Array, cycles: tuple[Cycle, ...], ahead: Array, levels: Array
    ) -> Array:
        """See `LocalPredictor`."""
        parts, length = decompose(values, cycles, ahead[-1]), len(values)
        lag = next((cycle.lag for cycle in parts.cycles if length >= 8 * cycle.lag), 1)
        count = min(20 if lag > 1 else 60, (length - ahead[-1]) // lag - 1)
        time = (length - 1 + ahead + (-ahead // lag) * lag)[:, None] - lag * np.arange(count)
        if count < 8 or parts.tested[time].mean() < 0.75:
            return smoothed_quantiles(values, cycles, ahead, levels, _LEVELS)
        level = smooth(parts.adjusted, 0.5 if lag > 1 else 1)
        leads, recent = choose_leads(ahead[-1], length), slice(-2 * (count * lag + ahead[-1]), None)
        correlations = [_correlation(parts.adjusted[recent], level[recent], lead) for lead in leads]
        # Sample autocorrelations are biased low in a short series.
        persistence = np.clip(1.2 * np.interp(ahead, leads, correlations), 0, 1)[:, None]
        samples = parts.adjusted[time] + persistence * (level[-1] - level[time - ahead[:, None]])
        return parts.seasonal[length - 1 + ahead, None] + sample_quantiles(samples, levels)


def _correlation(later: Array, earlier: Array, lead: int) -> float:
    mean = later.mean()
    later, earlier = later[lead:] - mean, earlier[:-lead] - mean
    return later @ earlier / (np.sqrt((later @ later) * (earlier @ earlier)) + 1e-300)


def _best_lag(values: Array, cycles: list[Cycle], lead: int) -> int:
    """The seasonal naive lag with the least MAE, `lead` steps ahead. 1 if none is of use."""

    def error(back: int) -> float:
        changes = np.abs(values[back:] - values[:-back])[-700:]
        changes = changes[~np.isnan(changes)]
        return changes.mean() if len(changes) else np.inf

    # A year is cut to whole weeks, so that the days of the week match too.
    lags = [cycle.lag - cycle.lag % cycles[0].lag for cycle in cycles]
    useful = [lag for lag in lags if error(lag) < error(lag // 2)]
    return min(useful, key=lambda lag: error(-(-lead // lag) * lag), default=1)
