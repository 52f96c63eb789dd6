"""The E step, the updates of π and A, and the stationary distribution.

Tables over time and members, or over two members, are flat: [row * num_members + member].
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from ..chain import PSEUDO_COUNT
from .compiler import COMPILING, kernel, unsigned
from .vector import add, distance, load, multiply, repeat, store, total, weighted_sum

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
    backward: Array  # β times the likelihood, over time
    counts: Array  # like A


def make_chain(num_members: int, length: int) -> Chain:
    """Room for `length` steps."""
    likelihoods, states, forward, backward = np.zeros((4, length * num_members))
    transition, counts = np.zeros((2, num_members**2))
    return Chain(np.zeros(num_members), transition, likelihoods, states, forward, backward, counts)


@kernel
def update_chain(chain: Chain) -> tuple[float, float]:
    """Update γ, π and A. Returns the log-likelihood, and how much of γ moved between members."""
    in_registers = COMPILING and len(chain.initial) == 4
    log_likelihood, moved = _expect_four(chain) if in_registers else _expect(chain)
    _reestimate(chain)
    return log_likelihood, moved / 2


@kernel
def _expect(chain: Chain) -> tuple[float, float]:
    """The E step. It leaves γ in `states`, and the sums of ξ_ij / a_ij in `counts`."""
    initial, transition, likelihoods, states, forward, backward, counts = chain
    size = len(initial)
    last = len(states) - size
    log_likelihood, mass = 0.0, 0.0
    for row in range(0, last + size, size):
        mass = 0.0
        for member in range(size):
            arriving = initial[member] if row == 0 else 0.0
            for source in range(size if row else 0):
                arriving += (
                    forward[unsigned(row - size + source)]
                    * transition[unsigned(source * size + member)]
                )
            arriving *= likelihoods[unsigned(row + member)]
            forward[unsigned(row + member)] = arriving
            mass += arriving
        if not _SMALL < mass < _LARGE:
            log_likelihood += np.log(mass)
            for member in range(size):
                forward[unsigned(row + member)] /= mass
            mass = 1.0
    log_likelihood += np.log(mass)

    for pair in range(size * size):
        counts[pair] = 0.0
    moved = 0.0
    for row in range(last, -1, -size):
        mass = 0.0
        for member in range(size):
            leaving = 1.0 if row == last else 0.0
            for other in range(0 if row == last else size):
                leaving += (
                    transition[unsigned(member * size + other)]
                    * backward[unsigned(row + size + other)]
                )
            backward[unsigned(row + member)] = leaving
            mass += forward[unsigned(row + member)] * leaving
        inverse = 1 / mass
        for member in range(size):
            here = unsigned(row + member)
            share = forward[here] * inverse
            for other in range(0 if row == last else size):
                counts[unsigned(member * size + other)] += (
                    share * backward[unsigned(row + size + other)]
                )
            moved += abs(share * backward[here] - states[here])
            states[here] = share * backward[here]
            backward[here] *= likelihoods[here] * inverse
    return log_likelihood, moved


@kernel
def _expect_four(chain: Chain) -> tuple[float, float]:
    """`_expect` for four members, as every preset has, with a step's values in one register."""
    initial, transition, likelihoods, states, forward, backward, counts = chain
    for pair in range(16):
        counts[pair] = transition[pair % 4 * 4 + pair // 4]
    rows = load(transition, 0), load(transition, 4), load(transition, 8), load(transition, 12)
    columns = load(counts, 0), load(counts, 4), load(counts, 8), load(counts, 12)

    # The recursions share a loop, so that each runs while the other waits for its last step.
    log_likelihood, mass = 0.0, 0.0
    arriving, beta = load(initial, 0), repeat(1.0)
    last = len(states) - 4
    for row in range(0, len(states), 4):
        alpha = multiply(arriving, load(likelihoods, row))
        ahead = multiply(beta, load(likelihoods, last - row))
        mass, mass_ahead = total(alpha), total(ahead)
        if not (_SMALL < mass < _LARGE and _SMALL < mass_ahead < _LARGE):
            log_likelihood += np.log(mass)
            alpha, mass = multiply(alpha, repeat(1 / mass)), 1.0
            ahead = multiply(ahead, repeat(1 / mass_ahead))
        store(forward, row, alpha)
        store(backward, last - row, ahead)
        arriving, beta = weighted_sum(alpha, rows), weighted_sum(ahead, columns)

    beta = repeat(1.0)
    moved = ahead = first = second = third = fourth = repeat(0.0)
    for row in range(last, -1, -4):
        alpha = load(forward, row)
        inverse = repeat(1 / total(multiply(alpha, beta)))
        gamma, ahead = multiply(multiply(alpha, beta), inverse), multiply(ahead, inverse)
        first = add(first, multiply(ahead, repeat(forward[unsigned(row)])))
        second = add(second, multiply(ahead, repeat(forward[unsigned(row + 1)])))
        third = add(third, multiply(ahead, repeat(forward[unsigned(row + 2)])))
        fourth = add(fourth, multiply(ahead, repeat(forward[unsigned(row + 3)])))
        moved = add(moved, distance(gamma, load(states, row)))
        store(states, row, gamma)
        ahead = load(backward, row)
        beta = weighted_sum(ahead, columns)
    store(counts, 0, first)
    store(counts, 4, second)
    store(counts, 8, third)
    store(counts, 12, fourth)
    return log_likelihood + np.log(mass), total(moved)


@kernel
def _reestimate(chain: Chain) -> None:
    size = len(chain.initial)
    for member in range(size):
        chain.initial[member] = (chain.states[member] + PSEUDO_COUNT) / (1 + size * PSEUDO_COUNT)
        mass = 0.0
        for pair in range(member * size, (member + 1) * size):
            chain.counts[pair] = chain.counts[pair] * chain.transition[pair] + PSEUDO_COUNT
            mass += chain.counts[pair]
        for pair in range(member * size, (member + 1) * size):
            chain.transition[pair] = chain.counts[pair] / mass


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
    weights[0] = mass = 1.0
    for member in range(1, size):
        weights[member] = 0.0
        for source in range(member):
            weights[member] += weights[source] * reduced[source * size + member]
        mass += weights[member]
    for member in range(size):
        weights[member] /= mass
