"""The paper's Baum-Welch algorithm and prediction step, with no shortcuts.

Time and memory grow with the square of the number of residuals. The product runs `fast`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..runtime.arrays import Array
from .bandwidth import Draws, choose_bandwidth, residual_scales
from .chain import PSEUDO_COUNT, forward_backward, stationary_distribution, to_probabilities
from .emission import Emission, fit_emission


@dataclass(frozen=True)
class Model:
    """A fitted HMM for one series and level."""

    initial: Array  # π, [member]
    transition: Array  # A, [member, member]
    weights: Array  # π*, [member]
    emissions: list[Emission]
    log_likelihoods: list[float]
    converged: bool


def baum_welch(
    residuals: Array, level: float, *, max_iterations: int, tolerance: float, draws: Draws
) -> Model:
    """Fit the HMM to `residuals` [member, time].

    A step at which all are NaN has no target. Elsewhere NaN marks a member that gave no
    forecast. Each member needs a residual, and one of them must differ from zero.
    """
    num_members, length = residuals.shape
    present = ~np.isnan(residuals)
    observed = present.any(axis=0)
    scales = residual_scales(residuals)

    def update_emission(member: int, states: Array) -> Emission:
        own = residuals[member, present[member]]
        weights = states[present[member], member] + PSEUDO_COUNT
        weights /= weights.sum()
        bandwidth = choose_bandwidth(own, weights, scales[member], draws)
        return fit_emission(own, weights, bandwidth, level)[0]

    initial = np.full(num_members, 1 / num_members)
    transition = np.tile(initial, (num_members, 1))
    states = np.tile(initial, (length, 1))
    emissions = [update_emission(member, states) for member in range(num_members)]
    log_likelihoods: list[float] = []
    converged = False

    while not converged and len(log_likelihoods) < max_iterations:
        likelihoods = np.tile(np.where(observed, 0.0, 1.0), (num_members, 1))
        for member, emission in enumerate(emissions):
            own = present[member]
            likelihoods[member, own] = np.exp(emission.log_pdf(residuals[member, own]))
        posterior = forward_backward(initial, transition, likelihoods.T)
        log_likelihoods.append(float(posterior.log_likelihood))
        converged = np.abs(posterior.states - states).sum() / 2 < tolerance * observed.sum()

        states = posterior.states
        initial = to_probabilities(states[0])
        transition = to_probabilities(posterior.transition_counts)
        emissions = [update_emission(member, states) for member in range(num_members)]

    weights = stationary_distribution(initial, transition)
    return Model(initial, transition, weights, emissions, log_likelihoods, bool(converged))


def ensemble_quantile(model: Model, forecasts: Array, level: float) -> float:
    """τ, at which Σ π*_k F_k(τ − M_k) = `level`, for the members' `forecasts` M [member]."""

    def excess(value: float) -> float:
        members = zip(model.emissions, value - forecasts, strict=True)
        below = [emission.cdf(np.array(gap)) for emission, gap in members]
        return float(model.weights @ below) - level

    # Every F_k(0) is the level, so the members' own quantiles bracket the root.
    lowest, highest = forecasts.min(), forecasts.max()
    if lowest == highest or excess(lowest) >= 0:
        return lowest
    if excess(highest) <= 0:
        return highest
    return brentq(excess, lowest, highest, xtol=1e-12 * (highest - lowest))
