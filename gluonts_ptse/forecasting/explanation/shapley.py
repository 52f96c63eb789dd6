"""Shapley values, as weighted sums of a game's values in some coalitions."""

from collections import defaultdict
from itertools import combinations
from math import comb

import numpy as np

from ...runtime.arrays import Array

_MAX_COALITIONS = 128


def shapley_weights(num_players: int, seed: int) -> dict[frozenset[int], Array]:
    """For each coalition to evaluate, its value's weight in each player's Shapley value [player].

    They are exact if the coalitions are few. Otherwise they come from antithetic permutation
    sampling: random orders of the players, each with its reverse. That is still exact where no
    more than two players interact, and the values still add up.
    """
    weights: dict[frozenset[int], Array] = defaultdict(lambda: np.zeros(num_players))

    def add_marginal_contribution(player: int, others: frozenset[int], weight: float) -> None:
        weights[others | {player}][player] += weight
        weights[others][player] -= weight

    if 2**num_players <= _MAX_COALITIONS:
        for size in range(num_players):
            weight = 1 / (num_players * comb(num_players - 1, size))
            for others in map(frozenset, combinations(range(num_players), size)):
                for player in set(range(num_players)) - others:
                    add_marginal_contribution(player, others, weight)
        return dict(weights)
    random, pairs = np.random.default_rng(seed), max(_MAX_COALITIONS // (2 * num_players), 1)
    for _ in range(pairs):
        drawn = random.permutation(num_players).tolist()
        for order in (drawn, drawn[::-1]):
            for at, player in enumerate(order):
                add_marginal_contribution(player, frozenset(order[:at]), 1 / (2 * pairs))
    return dict(weights)
