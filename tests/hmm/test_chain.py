import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gluonts_ptse.hmm.chain import forward_backward, stationary_distribution, to_probabilities
from gluonts_ptse.hmm.fast.chain import find_stationary, make_chain, update_chain


def random_hmm(num_states, length, seed=0):
    generator = np.random.default_rng(seed)
    return (
        generator.dirichlet(np.ones(num_states)),
        generator.dirichlet(np.ones(num_states), num_states),
        generator.random((length, num_states)),
    )


@pytest.mark.parametrize(("num_states", "length"), [(1, 3), (2, 1), (3, 5), (4, 4)])
def test_forward_backward_equals_the_sum_over_all_paths(num_states, length):
    initial, transition, likelihoods = random_hmm(num_states, length)
    total, states, counts = 0, np.zeros_like(likelihoods), np.zeros_like(transition)
    for path in itertools.product(range(num_states), repeat=length):
        moves = list(itertools.pairwise(path))
        probability = (
            initial[path[0]]
            * np.prod([transition[move] for move in moves])
            * likelihoods[range(length), path].prod()
        )
        total += probability
        states[range(length), path] += probability
        for move in moves:
            counts[move] += probability

    posterior = forward_backward(initial, transition, likelihoods)

    assert_allclose(posterior.log_likelihood, np.log(total))
    assert_allclose(posterior.states, states / total)
    assert_allclose(posterior.transition_counts, counts / total)


def test_the_umbrella_example_gives_the_textbook_posterior():
    # Russell and Norvig's rain and umbrella, seen on two days running.
    posterior = forward_backward(
        np.array([0.5, 0.5]), np.array([[0.7, 0.3], [0.3, 0.7]]), np.array([[0.9, 0.2]] * 2)
    )
    assert_allclose(posterior.states, [[0.883, 0.117]] * 2, atol=5e-4)


def test_one_update_of_a_long_chain_equals_hmmlearn():
    hmm = pytest.importorskip("hmmlearn.hmm")
    initial, transition, _ = random_hmm(3, 1)
    generator = np.random.default_rng(1)
    emissions, symbols = generator.dirichlet(np.ones(6), 3), generator.integers(6, size=(3000, 1))
    model = hmm.CategoricalHMM(3, n_iter=1, params="st", init_params="")
    model.startprob_, model.transmat_, model.emissionprob_ = initial, transition, emissions

    posterior = forward_backward(initial, transition, emissions.T[symbols[:, 0]])

    assert_allclose(posterior.log_likelihood, model.score(symbols))
    assert_allclose(posterior.states, model.predict_proba(symbols))
    model.fit(symbols)
    assert_allclose(to_probabilities(posterior.states[0]), model.startprob_)
    assert_allclose(to_probabilities(posterior.transition_counts), model.transmat_)


@pytest.mark.parametrize(
    ("initial", "transition", "expected"),
    [
        ([1, 0], [[0.9, 0.1], [0.3, 0.7]], [0.75, 0.25]),
        ([1, 0], [[0, 1], [1, 0]], [0.5, 0.5]),
        ([0.2, 0.8], [[1, 0], [0, 1]], [0.2, 0.8]),
        ([1, 0, 0], [[0.6, 0.1, 0.3], [0, 1, 0], [0, 0, 1]], [0, 0.25, 0.75]),
    ],
    ids=["mixing", "periodic", "frozen", "two absorbing states"],
)
def test_stationary_distribution_matches_sums_on_paper(initial, transition, expected):
    found = stationary_distribution(np.array(initial), np.array(transition))
    assert_allclose(found, expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("num_states", [1, 3, 4, 6])
@pytest.mark.parametrize(("length", "scale"), [(1, 1), (2, 1), (700, 1e-9), (700, 1e7)])
def test_compiled_update_equals_the_reference(num_states, length, scale, call_kernel):
    initial, transition, likelihoods = random_hmm(num_states, length)
    chain, weights = make_chain(num_states, length), np.empty(num_states)
    chain.initial[:], chain.transition[:] = initial, transition.ravel()
    chain.likelihoods[:] = scale * likelihoods.ravel()

    log_likelihood, moved = call_kernel(update_chain)(chain)
    call_kernel(find_stationary)(chain, weights)

    expected = forward_backward(initial, transition, scale * likelihoods)
    updated = to_probabilities(expected.transition_counts)
    assert_allclose(log_likelihood, expected.log_likelihood)
    assert_allclose(moved, length / 2)
    assert_allclose(chain.states, expected.states.ravel())
    assert_allclose(chain.initial, to_probabilities(expected.states[0]))
    assert_allclose(chain.transition, updated.ravel())
    assert_allclose(weights, stationary_distribution(initial, updated))
