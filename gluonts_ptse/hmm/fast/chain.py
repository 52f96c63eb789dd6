"""The E step, the updates of π and A, and the stationary distribution.

Tables over time and members, or over two members, are flat: [row * num_members + member].
"""

from typing import NamedTuple

import numpy as np

from ..chain import PSEUDO_COUNT, Array
from .compiler import inlined_kernel, kernel, unsigned

# The recursions are rescaled only when their sums leave this range, which keeps a division out
# of nearly every step.
_SMALL, _LARGE = 1e-40, 1e40


class Chain(NamedTuple):
    """Working memory for one HMM."""

    initial: Array  # π
    transition: Array  # A
    likelihoods: Array  # over time
    states: Array  # γ, over time
    forward: Array  # α, over time
    backward: Array  # β, over time
    counts: Array  # like A


def make_chain(num_members: int, length: int) -> Chain:
    """Room for `length` steps."""
    over_time = np.zeros((4, length * num_members))
    return Chain(
        np.zeros(num_members), np.zeros(num_members**2), *over_time, np.zeros(num_members**2)
    )  # type: ignore[call-arg]


@kernel
def update_chain(chain: Chain) -> tuple[float, float]:
    """Update γ, π and A. Returns the log-likelihood, and how much of γ moved between members."""
    # With a constant number of members the loops unroll, and every preset has four.
    if len(chain.initial) == 4:
        return _update_chain(chain, 4)
    return _update_chain(chain, len(chain.initial))


@inlined_kernel
def _update_chain(chain: Chain, size: int) -> tuple[float, float]:
    initial, transition, likelihoods, states, forward, backward, counts = chain
    last = len(states) - size
    for member in range(size):
        forward[member] = initial[member] * likelihoods[member]
        backward[unsigned(last + member)] = 1.0

    # The two recursions share a loop, so that each runs while the other waits for its last step.
    log_likelihood = 0.0
    for early in range(size, last + size, size):
        late = last - early
        forward_sum, backward_sum = 0.0, 0.0
        for member in range(size):
            arriving, leaving = 0.0, 0.0
            for other in range(size):
                before, after = unsigned(early - size + other), unsigned(late + size + other)
                arriving += forward[before] * transition[unsigned(other * size + member)]
                leaving += transition[unsigned(member * size + other)] * (
                    likelihoods[after] * backward[after]
                )
            arriving *= likelihoods[unsigned(early + member)]
            forward[unsigned(early + member)] = arriving
            backward[unsigned(late + member)] = leaving
            forward_sum += arriving
            backward_sum += leaving
        if min(forward_sum, backward_sum) < _SMALL or max(forward_sum, backward_sum) > _LARGE:
            log_likelihood += np.log(forward_sum)
            for member in range(size):
                forward[unsigned(early + member)] /= forward_sum
                backward[unsigned(late + member)] /= backward_sum

    for pair in range(size * size):
        counts[pair] = 0.0
    moved, total = 0.0, 0.0
    for row in range(0, last + size, size):
        total = 0.0
        for member in range(size):
            total += forward[unsigned(row + member)] * backward[unsigned(row + member)]
        inverse = 1 / total
        for member in range(size):
            here = unsigned(row + member)
            state = forward[here] * backward[here] * inverse
            moved += abs(state - states[here])
            states[here] = state
    # ξ_ij(t) is γ_j(t + 1) times the share of α_j(t + 1) that came from i.
    for row in range(size, last + size, size):
        for member in range(size):
            arriving = 0.0
            for other in range(size):
                arriving += (
                    forward[unsigned(row - size + other)]
                    * transition[unsigned(other * size + member)]
                )
            ratio = states[unsigned(row + member)] / arriving
            for other in range(size):
                counts[unsigned(other * size + member)] += (
                    forward[unsigned(row - size + other)] * ratio
                )
    _reestimate(chain)
    return log_likelihood + np.log(total), moved / 2


@kernel
def _reestimate(chain: Chain) -> None:
    size = len(chain.initial)
    for member in range(size):
        chain.initial[member] = (chain.states[member] + PSEUDO_COUNT) / (1 + size * PSEUDO_COUNT)
        total = 0.0
        for pair in range(member * size, (member + 1) * size):
            chain.counts[pair] = chain.counts[pair] * chain.transition[pair] + PSEUDO_COUNT
            total += chain.counts[pair]
        for pair in range(member * size, (member + 1) * size):
            chain.transition[pair] = chain.counts[pair] / total


@kernel
def find_stationary(chain: Chain, weights: Array) -> None:
    """Write π* by Grassmann, Taksar and Heyman's elimination, which never subtracts.

    The pseudo-counts keep every transition possible, so π* is unique.
    """
    size, reduced = len(weights), chain.counts
    for pair in range(size * size):
        reduced[pair] = chain.transition[pair]
    for removed in range(size - 1, 0, -1):
        leaving = 0.0
        for other in range(removed):
            leaving += reduced[removed * size + other]
        for source in range(removed):
            reduced[source * size + removed] /= leaving
            for other in range(removed):
                reduced[source * size + other] += (
                    reduced[source * size + removed] * reduced[removed * size + other]
                )
    weights[0] = total = 1.0
    for member in range(1, size):
        weights[member] = 0.0
        for source in range(member):
            weights[member] += weights[source] * reduced[source * size + member]
        total += weights[member]
    for member in range(size):
        weights[member] /= total
