"""The Markov chain: posteriors over its states, and where it settles."""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Array

# Added to every expected count, so that nothing becomes impossible for good and no sum is zero.
PSEUDO_COUNT = 1e-12


class Posterior(NamedTuple):
    """What the observations say about the hidden states."""

    states: Array  # γ, [..., time, state]
    transition_counts: Array  # ξ summed over time, [..., state, state]
    log_likelihood: Array  # [...]


def forward_backward(initial: Array, transition: Array, likelihoods: Array) -> Posterior:
    """The E step, scaled so that it can't underflow.

    initial      π, [..., state]
    transition   A, [..., state, state]
    likelihoods  each state's density at each observation, [..., time, state]
    """
    likelihoods = np.moveaxis(likelihoods, -2, 0)
    forward = np.empty_like(likelihoods)
    scales = np.empty_like(likelihoods[..., :1])
    predicted = initial
    for time, likelihood in enumerate(likelihoods):
        joint = predicted * likelihood
        scales[time] = joint.sum(axis=-1, keepdims=True)
        forward[time] = joint / scales[time]
        predicted = np.einsum("...i,...ij->...j", forward[time], transition)

    evidence = likelihoods / scales
    backward = np.ones_like(likelihoods)
    for time in range(len(likelihoods) - 1, 0, -1):
        backward[time - 1] = np.einsum(
            "...ij,...j->...i", transition, evidence[time] * backward[time]
        )

    pairs = np.einsum("t...i,t...j->...ij", forward[:-1], (evidence * backward)[1:])
    return Posterior(
        states=np.moveaxis(forward * backward, 0, -2),
        transition_counts=transition * pairs,
        log_likelihood=np.log(scales).sum(axis=(0, -1)),
    )


def to_probabilities(counts: Array) -> Array:
    """Expected counts [..., state] as probabilities: the M step for π and for the rows of A."""
    padded = counts + PSEUDO_COUNT
    return padded / padded.sum(axis=-1, keepdims=True)


def stationary_distribution(initial: Array, transition: Array) -> Array:
    """π* [state], the long-run share of time in each state of a chain started from `initial`."""
    # A chain that stays put half of the time has the same limit, and is never periodic.
    power = (transition + np.eye(len(transition))) / 2
    for _ in range(64):
        power = power @ power
        power = power / power.sum(axis=1, keepdims=True)
    return initial @ power
