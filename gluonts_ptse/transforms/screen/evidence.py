"""The screen's test: a Bayes factor of a departure's size, as an anomaly and as ordinary noise."""

from typing import TypeVar

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtr

from ...runtime.arrays import Array, known_mean, shifted
from ..constants import (
    CHANGE_SCALE,
    CORROBORATION,
    ERROR_SCALE,
    EXTREME,
    FLOW_NOISE,
    FLOW_RATE,
    NOISE_FLOOR,
    RARE,
    RECENT,
    SAMPLE,
)

Size = TypeVar("Size", float, Array)


def flow_probability(transformed: Array) -> Array:
    """[series]: the probability that each of [series, time] is a flow rather than a stock.

    A total over a period varies from step to step, and is too low while the period is incomplete.
    A price or a head count is smooth, and its jumps tend to last.
    """
    moves = known_mean(np.abs(np.diff(transformed)).clip(max=CHANGE_SCALE), axis=1)
    return ndtr((np.nan_to_num(moves, nan=1) - FLOW_NOISE) / NOISE_FLOOR)


def outlier_rate(is_flow: Size) -> Size:
    """The prior probability of an outlier at a step, from `flow_probability`."""
    return RARE + FLOW_RATE * is_flow


def error_density(size: Size) -> Size:
    """Cauchy: an error may be of any size."""
    return ERROR_SCALE / np.pi / (ERROR_SCALE**2 + size**2)


def change_density(size: float) -> float:
    """Laplace: a real change is seldom by more than a few times."""
    return np.exp(-np.abs(size) / CHANGE_SCALE) / (2 * CHANGE_SCALE)


def ordinary_density(size: Array, largest: Array, count: Array | int) -> Array:
    """[...]: the predictive density of a departure of this size, if nothing has happened.

    This is peaks over threshold (Davison and Smith, 1990). The excesses are exponential, with an
    unknown mean, so a new one has a Pareto density.

    largest  [..., `SAMPLE` + 1], the largest of the others in decreasing order, and none negative
    count    how many steps those came from
    """
    threshold = largest[..., -1]
    excesses = largest - threshold[..., None]
    exceedances = 1 + (excesses > 0).sum(axis=-1)
    total = excesses.sum(axis=-1) + exceedances * NOISE_FLOOR
    tail = (1 + np.maximum(size - threshold, 0) / total) ** -(exceedances + 1.0)
    return exceedances**2 / (np.maximum(count, 1) * total) * tail


def largest_of(sizes: Array, count: int = SAMPLE + 1) -> Array:
    """[..., count], in decreasing order, from [..., time]. Zeros make up the number."""
    padded = np.concatenate([sizes, np.zeros((*sizes.shape[:-1], count))], axis=-1)
    return -np.sort(np.partition(-padded, count - 1)[..., :count])


def uncorroborated(sizes: Array, lags: list[int], most: int = RECENT) -> Array:
    """[..., time]: positive sizes, with 0 for those that recur one cycle before or after.

    A departure that recurs at the same phase of the day, week or year is seasonal. In a long
    cycle its phase may shift, by up to `most` steps.
    """
    repeats = np.zeros(sizes.shape)
    for lag in lags:
        slack = min(round(lag / RECENT), most)
        near = maximum_filter1d(sizes, 2 * slack + 1) if slack else sizes
        repeats = np.fmax(repeats, np.fmax(shifted(near, lag), shifted(near, -lag)))
    return np.where(repeats > CORROBORATION * sizes, 0, sizes)


def is_explained(sizes: Array, time: int, signs: Array) -> bool:
    """Whether a covariate or a holiday may account for one of these sizes [time].

    signs  [covariate, time], not 0 where one is unusual. The step after that is special too.
    """
    states = signs + 3 * np.nan_to_num(shifted(signs, 1))
    for own in states[states[:, time] != 0]:
        alike = np.delete(sizes, time)[np.delete(own, time) == own[time]]
        is_new = len(alike) < SAMPLE and sizes[time] < EXTREME
        if is_new or (alike > max(CORROBORATION * sizes[time], sizes[time] - EXTREME / 2)).any():
            return True
    return False


def is_significant(log_p: Array, tests: Array | int = 1) -> Array:
    """At the level `RARE`, with Bonferroni's correction for so many tests."""
    return log_p + np.log(tests) < np.log(RARE)
