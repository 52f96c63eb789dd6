"""The kernel's bandwidth, chosen by the bootstrap integrated mean squared error (BIMSE)."""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array

# The candidate bandwidths, as multiples of the pilot.
CANDIDATES = np.geomspace(0.35, 2.0, 9)

# The smallest pilot, as a share of `residual_scales`. Without it ties have infinite density.
PILOT_FLOOR = 1e-3

# Equal weights put a quartile exactly between two residuals. Rounding must not pick the side.
QUARTILES = (0.25 - 1e-9, 0.75 - 1e-9)


class Draws(NamedTuple):
    """The bootstrap's random numbers, each [resample, time]. No rows means the closed form."""

    uniform: Array
    normal: Array


def make_draws(num_resamples: int, length: int, seed: int) -> Draws:
    """Random numbers that serve every iteration, so that their noise can't stop convergence."""
    generator = np.random.default_rng(seed)
    shape = (num_resamples, length)
    return Draws(generator.random(shape), generator.standard_normal(shape))


def residual_scales(residuals: Array) -> Array:
    """The size of each member's residuals: [..., member, time] gives [..., member].

    It is the 0.9-quantile of the non-zero magnitudes, which neither ties at zero nor a few
    outliers move. A member that was never wrong borrows the smallest scale among the others.
    The scale is 0 only if no member was ever wrong.
    """
    magnitudes = np.abs(residuals)
    magnitudes[np.isnan(magnitudes)] = 0.0
    magnitudes.sort(axis=-1)
    rank = magnitudes.shape[-1] - 1 - np.count_nonzero(magnitudes, axis=-1, keepdims=True) // 10
    scales = np.take_along_axis(magnitudes, rank, axis=-1)[..., 0]
    smallest = scales.min(axis=-1, keepdims=True, where=scales > 0, initial=np.inf)
    return np.where((scales == 0) & np.isfinite(smallest), smallest, scales)


def choose_bandwidth(residuals: Array, weights: Array, scale: float, draws: Draws) -> float:
    """The candidate with the least BIMSE. `residuals` and `weights` (sum 1) are [time]."""
    order = np.argsort(residuals)
    residuals, weights = residuals[order], weights[order]
    pilot = max(pilot_bandwidth(residuals, weights), PILOT_FLOOR * scale)
    candidates = CANDIDATES * pilot
    if len(draws.uniform):
        errors = resampled_bimse(residuals, weights, pilot, candidates, draws)
    else:
        errors = exact_bimse(residuals, weights, pilot, candidates)
    return float(candidates[np.argmin(errors)])


def pilot_bandwidth(residuals: Array, weights: Array) -> float:
    """Silverman's rule for sorted `residuals` with `weights` that sum to 1."""
    deviation = np.sqrt(weights @ (residuals - weights @ residuals) ** 2)
    lower, upper = residuals[np.searchsorted(np.cumsum(weights), QUARTILES)]
    return float(1.06 * min(deviation, (upper - lower) / 1.349) * (weights @ weights) ** 0.2)


def exact_bimse(residuals: Array, weights: Array, pilot: float, candidates: Array) -> Array:
    """Each candidate's BIMSE in the limit of infinitely many resamples."""
    size = 1 / (weights @ weights)
    sample = (residuals, weights)
    return (
        1 / (2 * np.sqrt(np.pi) * size * candidates)
        + (1 - 1 / size) * _overlap(sample, sample, 2 * candidates**2 + 2 * pilot**2)
        - 2 * _overlap(sample, sample, candidates**2 + 2 * pilot**2)
        + _overlap(sample, sample, np.array([2 * pilot**2]))
    )


def resampled_bimse(
    residuals: Array, weights: Array, pilot: float, candidates: Array, draws: Draws
) -> Array:
    """Each candidate's BIMSE as the paper finds it, by resampling from the pilot density."""
    size = round(1 / float(weights @ weights))
    sample = (residuals, weights)
    boundaries = np.cumsum(weights)[:-1]
    errors = []
    for uniform, normal in zip(*draws, strict=True):
        points = residuals[np.searchsorted(boundaries, uniform[:size])] + pilot * normal[:size]
        resample = (points, np.full(size, 1 / size))
        errors.append(
            _overlap(resample, resample, 2 * candidates**2)
            - 2 * _overlap(resample, sample, candidates**2 + pilot**2)
        )
    return np.mean(errors, axis=0) + _overlap(sample, sample, np.array([2 * pilot**2]))


def normal_density(values: Array, variance: Array | float) -> Array:
    """The density of a Gaussian with mean 0."""
    return np.exp(-0.5 * values**2 / variance) / np.sqrt(2 * np.pi * variance)


def _overlap(first: tuple[Array, Array], second: tuple[Array, Array], variances: Array) -> Array:
    """The integral of the product of two KDEs, for each sum of their kernels' variances."""
    distances = first[0][:, None] - second[0]
    return np.array(
        [first[1] @ normal_density(distances, variance) @ second[1] for variance in variances]
    )
