"""Bayesian model averaging over the interventions that may explain a series' latest values.

A burst is a jump that decays exponentially, which Chen and Liu (1993) call a temporary change.
Here, a temporary change is a step that ends after a random duration.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy.special import softmax

from ...runtime.arrays import Array
from ..constants import (
    DURATION_INDEX,
    FLOW_RATE,
    INCOMPLETE_RATE,
    NEGLIGIBLE,
    NEIGHBOURS,
    RARE,
    SAMPLE,
)
from .evidence import change_density, error_density, outlier_rate
from .local_level import HALF_LIVES, RAMP, STEP, LocalLevel, innovations_of, shapes

# Sizes stay within this, so that no exponential overflows.
_LARGEST = 50


class Kind(Enum):
    OUTLIER = auto()
    TEMPORARY_CHANGE = auto()
    LEVEL_SHIFT = auto()
    NEW_TREND = auto()
    BURST = auto()


@dataclass(frozen=True, eq=False)
class Intervention:
    """One kind, with a start and a fitted size. Its effects are on the asinh scale.

    age        how many of the latest values it covers
    prior      its prior density, at that size
    misfit     its residuals' standard deviation, relative to the noise before it
    signature  [age], what a size of 1 adds to the innovations
    effects    [3, age + ahead]: at that size, and at a standard error to either side
    ended      the same, if it doesn't go on
    lasts      [ahead], the probability that it goes on
    """

    kind: Kind
    age: int
    is_additive: bool
    size: float
    prior: float
    misfit: float
    signature: Array
    effects: Array
    ended: Array
    lasts: Array
    probability: float = 0.0


def posterior(
    model: LocalLevel, scores: Array, values: Array, season: Array, is_flow: float
) -> list[Intervention]:
    """The plausible ones, given that something happened. The likeliest comes first.

    model   of only this series
    scores  [shape, age - 1], and 0 for those to leave out
    values  [time], and `season` [time + ahead]
    is_flow the probability that the series is a flow
    """
    innovations, smoothing = model.innovations[0], model.smoothing[0]
    shape, ages, adds = _candidates(scores)
    span, steps = ages.max(), np.arange(len(season) - len(values))
    units = shapes(ages, np.r_[-span:0, steps])[shape, np.arange(len(ages))]  # [candidate, time]
    units = units.clip(max=2)  # a trend goes at most as far again, or its mean would explode
    levels = (values - innovations - model.drift[0])[-ages, None]
    baseline = levels + season[len(values) - span :]
    centre = baseline[:, :span].mean(axis=1, keepdims=True)

    def effects(sizes: Array, units: Array = units) -> Array:
        added = np.sinh(baseline) + (np.sinh(centre + sizes) - np.sinh(centre)) * units
        faded = np.log1p(np.expm1(sizes).clip(RARE - 1) * units.clip(0, 1))
        scaled = np.where(shape[:, None] > RAMP, faded, (sizes * units).clip(-_LARGEST, _LARGEST))
        return np.where(adds[:, None], np.arcsinh(added) - baseline, scaled)

    paths, sizes = units, np.ones((len(ages), 1))
    for _ in range(NEIGHBOURS):  # least squares, repeated because some effects aren't linear
        signatures = innovations_of(paths[:, :span], smoothing) / sizes
        precisions = (signatures**2).sum(axis=1, keepdims=True) + 1e-12
        sizes = (signatures @ innovations[-span:, None] / precisions).clip(-_LARGEST, _LARGEST)
        paths = effects(sizes := np.where(sizes == 0, 1e-12, sizes))
    squares = ((innovations[-span:] - innovations_of(paths[:, :span], smoothing)) ** 2).sum(axis=1)
    # Student's t, since the noise may have changed: the past's counts as `SAMPLE` values.
    variances = (squares + SAMPLE * model.noise[0] ** 2) / (span + SAMPLE)
    errors = np.minimum(np.sqrt(variances[:, None] / precisions), np.abs(sizes))
    likelihoods = softmax(np.log(errors[:, 0]) - (span + SAMPLE) / 2 * np.log(variances))

    # A trend that ends at some time before a step has gone, on average, half the way.
    halfway = (units + units[:, [span - 1]]) / 2
    going, halted = (
        np.stack([effects(sizes + x * errors, each) for x in (0, -1, 1)], axis=1)
        for each in (units, halfway)
    )
    found, weights = [], []
    for at in np.flatnonzero(likelihoods > RARE**2):
        age, size = int(ages[at]), float(sizes[at, 0])
        misfit = np.sqrt(variances[at]) / model.noise[0]
        own, signature = going[at, :, span - age :], signatures[at, span - age :]
        ended = halted[at, :, span - age :] if shape[at] == RAMP else 0 * own
        for kind, prior, lasts in _priors(shape[at], age, size, is_flow, steps + 1):
            found.append(
                Intervention(kind, age, adds[at], size, prior, misfit, signature, own, ended, lasts)
            )
            weights.append(prior * likelihoods[at] + 1e-300)
    shares = np.array(weights) / sum(weights)
    likeliest = np.argsort(-shares, kind="stable")[:SAMPLE]
    return [replace(found[at], probability=shares[at]) for at in likeliest if shares[at] > RARE]


def _candidates(scores: Array) -> tuple[Array, Array, Array]:
    """Each shape at its likeliest starts: the shapes, the ages, and whether each adds.

    A step or a ramp may multiply the series or add to it, and so is listed twice.
    """
    best = np.argsort(-scores, axis=1, kind="stable")[:, :NEIGHBOURS]
    shape, rank = np.nonzero(np.take_along_axis(scores, best, axis=1))
    order = np.r_[np.arange(len(shape)), np.flatnonzero(shape <= RAMP)]
    return shape[order], 1 + best[shape, rank][order], np.arange(len(order)) >= len(shape)


def _priors(
    shape: int, age: int, size: float, is_flow: float, steps: Array
) -> list[tuple[Kind, float, Array]]:
    """The kinds that have this shape, their prior densities, and the chances that they go on."""
    always, lasted = np.ones(len(steps)), goes_on(age, steps)
    if shape == RAMP:
        return [(Kind.NEW_TREND, RARE * error_density(size) / 2, lasted)]
    if shape != STEP:
        return [(Kind.BURST, RARE * error_density(size) / len(HALF_LIVES), always)]
    # The share of a period that an incomplete one covers is uniform.
    incomplete = INCOMPLETE_RATE * is_flow * np.exp(size) if size < 0 and age == 1 else 0
    outlier = outlier_rate(is_flow) * error_density(size) * NEGLIGIBLE ** (age - 1) + incomplete
    temporary = FLOW_RATE * is_flow * change_density(size) / (age + 1) ** DURATION_INDEX
    return [
        (Kind.OUTLIER, outlier / 2, 0 * always),
        (Kind.TEMPORARY_CHANGE, temporary / 2, lasted**DURATION_INDEX),
        (Kind.LEVEL_SHIFT, RARE * change_density(size) / 2, always),
    ]


def goes_on(age: int, steps: Array) -> Array:
    """[step]: the chance of lasting so many more, where only the age is known (Gott, 1993)."""
    return age / (age + steps)
