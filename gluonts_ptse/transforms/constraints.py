"""Constraints that a series' history implies: a floor of zero, a ceiling, and whole numbers.

These come after every combiner, and read only the values before each forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import bdtrc, logit

from ..combiners.marginals import GRID, MASSES, quantiles_at, resample_tail, rests_on_zero
from ..runtime.arrays import Array, known_median
from ..runtime.calendars import short_season
from ..runtime.intermittency import LATEST, demand_sizes, is_intermittent
from .base import Batch, Combined, Transform
from .constants import CORROBORATION, NEIGHBOURS, RARE, SPANS


@dataclass(frozen=True)
class Constraint(Transform):
    """A transform that leaves the members' forecasts alone. Its state is the histories."""

    def forward(self, batch: Batch) -> list[Array]:
        return batch.histories


class NonNegative(Constraint):
    """A series that has never been negative won't be."""

    def constrain(self, combined: Combined, state: list[Array]) -> None:
        combined.floors = floors(state)
        combined.quantiles = np.maximum(combined.quantiles, combined.floors[:, None, None])
        combined.mean = np.maximum(combined.mean, combined.floors[:, None])


class Ceiling(Constraint):
    """A series that is censored at a capacity stays below it."""

    def constrain(self, combined: Combined, state: list[Array]) -> None:
        combined.ceilings = np.array(list(map(ceiling, state)))
        combined.quantiles = np.minimum(combined.quantiles, combined.ceilings[:, None, None])
        combined.mean = np.minimum(combined.mean, combined.ceilings[:, None])


class Rounding(Constraint):
    """Moves the quantiles of a series with many zeros to the nearest values that can occur.

    One just above zero would leave all those zeros outside the prediction interval. Some combiners
    ask for whole numbers on all counts.
    """

    def constrain(self, combined: Combined, state: list[Array]) -> None:
        for values, history in zip(combined.quantiles, state, strict=True):
            has_zeros = len(demand_sizes(history)) > 0
            if (has_zeros or combined.fitted.combiner.rounds_counts) and is_whole(history):
                values[...] = values.round() + 0.0  # adding zero turns -0 into 0
            if has_zeros:
                values[values < history[history > 0].min() / 2] = 0


class ExponentialTails(Constraint):
    """Beyond the deciles, a tail is no lighter than the logistic one through the inner quantiles.

    Most members learn only the deciles, and extrapolate as if their errors were normal.
    """

    def constrain(self, combined: Combined, state: list[Array]) -> None:
        levels, quantiles = combined.fitted.levels, combined.quantiles
        scores = logit(levels)
        inner = np.flatnonzero(np.maximum(levels, 1 - levels) < 0.9 + 1e-9)
        middle = np.abs(scores).argmin()
        is_continuous = ~rests_on_zero(quantiles, tuple(levels))[..., None]
        for edge, outward in zip(inner[[0, -1]], (-1, 1), strict=True) if len(inner) else ():
            outer = outward * scores > outward * scores[edge]
            if edge != middle and outer.any():
                centre, own = quantiles[..., [middle]], quantiles[..., outer]
                shares = (scores[outer] - scores[middle]) / (scores[edge] - scores[middle])
                least = centre + shares * (quantiles[..., [edge]] - centre)
                is_light = is_continuous & (outward * own < outward * least)
                quantiles[..., outer] = np.where(is_light, least, own)


class CoherentMean(Constraint):
    """The mean of the distribution that the quantiles describe, and that sample paths draw from."""

    def forward(self, batch: Batch) -> Any:
        freq = next((each["start"].freqstr for each in batch.entries if each), "D")
        return batch.histories, short_season(freq), batch.ahead

    def constrain(self, combined: Combined, state: Any) -> None:
        (histories, season, ahead), levels = state, tuple(combined.fitted.levels)
        if len(levels) < 2:
            return
        table = quantiles_at(GRID, quantiles := combined.quantiles, levels)
        for row in np.flatnonzero((intermittent := rests_on_zero(quantiles, levels)).any(axis=1)):
            if len(sales := demand_sizes(history := histories[row])):
                # Where all quantiles are zero, they don't tell how rare a sale is.
                steps, means = (
                    intermittent[row],
                    known_median(combined.members[row, ..., -1].T, empty=0),
                )
                if not quantiles[row, :, -1].all() and is_intermittent(history[~np.isnan(history)]):
                    rates = _demand_rates(history, season, ahead)[-len(steps) :]
                    means = np.where(means > RARE * rates, rates, means)  # unless it is closed
                table[row, steps] = resample_tail(
                    table[row, steps],
                    GRID,
                    quantiles[row, steps, -1],
                    levels[-1],
                    means[steps],
                    sales,
                )
        bounds = (each[:, None, None] for each in (combined.floors, combined.ceilings))
        combined.mean = table.clip(*bounds) @ MASSES


def _demand_rates(history: Array, season: int, ahead: int) -> Array:
    """[step]: simple exponential smoothing with the α of least MSE, times a seasonal index."""
    latest = history[~np.isnan(history)][-LATEST:]
    centred = latest - (mean := latest.mean())
    fits = np.array([lfilter([x], [1, x - 1], centred) for x in 1 / SPANS[2:]])
    level = mean + fits[((centred[1:] - fits[:, :-1]) ** 2).sum(axis=1).argmin(), -1]
    # Additive smoothing: each phase gets a pseudo-count of `NEIGHBOURS` sales.
    phases = (np.flatnonzero(history > 0) - len(history)) % season
    counts = np.bincount(phases, minlength=season) + NEIGHBOURS
    return level * (counts / counts.mean())[np.arange(ahead) % season]


def floors(histories: Sequence[Array]) -> Array:
    """[series]: zero for a history without a negative value, and minus infinity for the others."""
    return np.array([-np.inf if (history < 0).any() else 0.0 for history in histories])


def ceiling(history: Array) -> float:
    """The largest value, if the series is censored there. Otherwise infinity.

    A binomial test compares the number of visits to that value with the number to the next value
    below. The null hypothesis is an ordinary tail, in which the largest is half as frequent.
    """
    latest = history[~np.isnan(history)][-LATEST:]
    top = np.fmax.reduce(history, initial=-np.inf)
    if np.count_nonzero(latest == top) <= NEIGHBOURS:
        return np.inf
    below = latest[(latest < top) & (latest != 0)].max(initial=-np.inf)
    at_top, at_next = (
        np.count_nonzero((latest[1:] == x) & (latest[:-1] != x)) for x in (top, below)
    )
    p_value = bdtrc(at_top - 1, at_top + at_next, CORROBORATION / (1 + CORROBORATION))
    return float(top) if p_value < RARE else np.inf


def is_whole(history: Array) -> bool:
    """Whether a series holds only whole numbers."""
    known = history[~np.isnan(history)]
    return len(known) > NEIGHBOURS and bool((known == known.round()).all())
