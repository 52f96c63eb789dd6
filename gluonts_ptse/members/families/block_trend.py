"""Seasonal exponential smoothing with drift, vectorised over a block of series.

It is a simpler `seasonal_drift`, at about a fifth of the cost.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from gluonts.core.component import validated
from gluonts.dataset import DataEntry
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from ...runtime.arrays import Array, forward_filled, known_mean, linear_tailed_sinh, shifted
from ...runtime.calendars import period_frequency, short_season
from ..entries import last_values
from ..family import Family
from .base import DECILES, QuantilePredictor

# The smoothing parameter α, where 1 is the naive method, and the drift's span in steps (0 is none).
_SETTINGS = ((1, 0), (1, 6), (1, 18), (1, 60), (0.5, 18), (0.5, 60), (0.2, 0), (0.05, 0))
# It reads this many seasons, and no fewer steps than this.
_SEASONS, _MIN_CONTEXT = 10, 120
# The discount factor on each further cycle, in a seasonal mean.
_DECAY = 0.75
# A setting's weight is its inverse MAE to this power, or to the number of errors if that is lower.
_SHARPNESS = 25
# Logarithms are used where they narrow the prediction interval to this share.
_GAIN_OF_LOGS = 0.85
# The prior for a short series' MAE: its sample size, and its value as a share of the last value.
_GUESSES, _GUESSED_CHANGE = 0.2, 0.15


class BlockTrendPredictor(QuantilePredictor):
    """Averages a grid of smoothing parameters, weighted by their past errors on each series."""

    batch_size = 256

    @validated()
    def __init__(
        self, freq: str, prediction_length: int, quantile_levels: Sequence[float] = DECILES
    ) -> None:
        super().__init__(prediction_length, quantile_levels)
        self.freq = period_frequency(freq)

    def quantiles(self, entries: list[DataEntry], levels: Array) -> Array:
        season, ahead = short_season(self.freq), np.arange(1, self.prediction_length + 1)
        length = season * max(_SEASONS, _MIN_CONTEXT // season)
        values = last_values(entries, length)
        for row in np.flatnonzero(np.isnan(values).all(axis=1)):  # after a long gap
            values[row, -1] = forward_filled(entries[row]["target"])[-1]
        # Square roots keep a linear trend nearly linear. Logarithms suit a multiplicative season.
        signed = (values < 0).any(axis=1, keepdims=True)
        shift = known_mean(np.abs(values), axis=1)[:, None] / 20 + 1e-300
        roots = np.where(signed, values, np.sqrt(np.abs(values) + shift))
        logs = np.arcsinh(values / shift)
        rooted, logged = (_spread_out(each, season, ahead, levels) for each in (roots, logs))
        rooted = np.where(signed[..., None], rooted, rooted.clip(0) ** 2 - shift[..., None])
        top = np.fmax.reduce(np.abs(logs), axis=1)[:, None, None] + 0.5
        logged = shift[..., None] * linear_tailed_sinh(logged, top)
        plain, narrower = (np.ptp(each, axis=2).sum(axis=1) for each in (rooted, logged))
        suits_logs = (narrower < _GAIN_OF_LOGS * plain) & ~(values <= 0).any(axis=1)
        return np.where(suits_logs[:, None, None], logged, rooted)


def _spread_out(values: Array, season: int, ahead: Array, levels: Array) -> Array:
    """[series, step, level], on the scale of `values` [series, time]."""
    seasonal, length = _seasonal(values, season), values.shape[1]
    centre, size = _level_and_slope(values - seasonal[:, :length], ahead)
    centre += seasonal[:, length + (ahead - 1) % season]
    # Logistic errors. The standard logistic's mean absolute value is log 4.
    return centre[..., None] + size[..., None] * np.log(levels / (1 - levels)) / np.log(4)


def _seasonal(values: Array, season: int) -> Array:
    """[series, time + season], from the other seasons, as far as those predict one another."""
    known, turns = ~np.isnan(values), np.arange(values.shape[1] // season + 1)
    apart = np.abs(turns[:, None] - turns[:-1])
    weights = (apart > 0) * _DECAY**apart
    average = partial(uniform_filter1d, size=season, mode="constant")
    shares, profile = average(known * 1.0), np.zeros((len(values), len(turns) * season))
    for _ in range(3):  # a gap or an end lets the season into the trend, until it is taken out
        totals = average(np.where(known, values - profile[:, :-season], 0))
        swings = values - totals / np.where(shares > 0.75, shares, np.nan)
        folded = swings.reshape(len(values), -1, season)
        profile = weights @ np.nan_to_num(folded) / (weights @ ~np.isnan(folded) + 1e-300)
        profile = profile.reshape(len(values), -1)
    actual, expected = np.diff(swings), np.diff(profile[:, :-season])
    shared, own = (known_mean(expected * each, axis=1) for each in (actual, expected + 0 * actual))
    return np.nan_to_num(shared / (own + 1e-300)).clip(0, 1)[:, None] * profile


def _level_and_slope(adjusted: Array, ahead: Array) -> tuple[Array, Array]:
    """The forecast and the mean size of its errors, each [series, step], from [series, time]."""
    seen = np.cumsum(~np.isnan(adjusted), axis=1)
    first = adjusted[np.arange(len(seen)), np.argmax(seen > 0, axis=1), None]
    filled = np.nan_to_num(forward_filled(adjusted) - first)
    levels = {f: lfilter([f], [1, f - 1], filled) for f in dict(_SETTINGS)}
    level = np.array([levels[factor] for factor, _ in _SETTINGS])  # [setting, series, time]
    # A short series' slope is damped, as if it had been flat before.
    slope = np.array(
        [
            (filled - np.nan_to_num(shifted(filled, n))) / (seen + 4).clip(max=n or 1)
            for _, n in _SETTINGS
        ]
    )
    length = adjusted.shape[1]
    leads = np.unique(np.geomspace(1, min(ahead[-1], length // 3), 3).round().astype(int))
    weights, sizes = [], []
    for lead in leads:
        usable = ~np.isnan(adjusted[:, lead:]) & (seen[:, :-lead] > 0)
        recency = usable * np.exp(np.arange(lead - length, 0) / (length / 2))
        errors = filled[:, lead:] - (level + lead * slope)[..., :-lead]
        losses = (np.abs(errors) * recency).sum(axis=-1) + 1e-300
        weight = (losses.min(axis=0) / losses) ** np.minimum(usable.sum(axis=1), _SHARPNESS)
        weights.append(weight / weight.sum(axis=0))
        blended = np.abs((weights[-1][..., None] * errors).sum(axis=0))
        guess = _GUESSED_CHANGE * np.abs(filled[:, -1] + first[:, 0]) * np.sqrt(lead)
        guesses = _GUESSES * (usable.sum(axis=1) < 8)
        sizes.append(
            ((blended * recency).sum(axis=1) + guesses * guess) / (recency.sum(axis=1) + guesses)
        )
    by_step = np.array([np.interp(ahead, leads, each) for each in np.eye(len(leads))])
    courses = level[..., -1:] + slope[..., -1:] * ahead
    centre = first + (np.stack(weights, axis=-1) @ by_step * courses).sum(axis=0)
    size = np.maximum.accumulate(sizes).T @ by_step * np.sqrt(np.maximum(ahead / leads[-1], 1))
    return centre, size


FAMILY = Family(
    builders={
        "block_trend": lambda task, data: BlockTrendPredictor(
            task.freq, task.prediction_length, task.levels
        )
    },
    presets={},
    modules=(__name__,),
    batch_size=BlockTrendPredictor.batch_size,
    priors={"fast": {"block_trend": 25}, "standard": {"block_trend": 3}},
    seconds=lambda length, known, past: 0.0005,
)
