import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.combiners.fforma.trees import (
    grow_trees,
    softmax_objective,
    train_booster,
    tree_scores,
)
from gluonts_ptse.runtime.threads import limit_threads


@pytest.fixture
def xgboost():
    return pytest.importorskip("xgboost")


def two_kinds(num_series, seed=0):
    """Seasonal series that suit member 0, in turn with random walks that suit member 1."""
    generator = np.random.default_rng(seed)
    noise = generator.standard_normal((num_series, 144))
    kinds = np.arange(num_series) % 2
    values = np.where(kinds[:, None], noise.cumsum(axis=1), 4 * np.sin(np.arange(144) * np.pi / 6))
    values += noise
    target = values[:, 96:].reshape(-1, 4, 12)
    spreads = np.where(np.arange(3) == kinds[:, None], 1, 4)[:, None, None]
    forecasts = target[..., None] + spreads * generator.standard_normal((*target.shape, 3))
    return target, forecasts[..., None], values[:, :96], kinds


def test_gradient_equals_central_differences():
    generator = np.random.default_rng(0)
    scores, losses = generator.standard_normal((5, 4)), generator.random((5, 4))

    def objective(points):
        return (softmax(points, axis=1) * losses).sum(axis=1)

    steps = 1e-5 * np.eye(4)
    differences = [(objective(scores + step) - objective(scores - step)) / 2e-5 for step in steps]
    assert_allclose(softmax_objective(scores, losses)[0], np.transpose(differences), atol=1e-9)


def test_objective_matches_sums_on_paper_and_skips_an_absent_member():
    # w = (1/4, 3/4) and L = (4, 8), so the mean loss is 7.
    gradient, hessian = softmax_objective(np.log([[1, 3, 9]]), np.array([[4, 8, np.nan]]))
    assert_allclose(gradient, [[-3 / 4, 3 / 4, 0]])
    assert_allclose(hessian, [[15 / 16, 15 / 16, 0]])


@pytest.mark.parametrize("num_members", [2, 4])
def test_trees_as_arrays_give_xgboosts_own_scores(xgboost, num_members):
    generator = np.random.default_rng(0)
    features = generator.integers(9, size=(100, 5)).astype(np.float32)
    unseen = generator.integers(18, size=(2000, 5)).astype(np.float32) / 2  # some on a threshold
    losses = generator.exponential(size=(100, num_members, 2))
    settings = {"max_depth": 6, "subsample": 0.9, "seed": 3}

    scores = tree_scores(grow_trees(features, losses, 10, settings), unseen)

    for level in range(2):
        booster = train_booster(features, losses[..., level], 10, settings)
        expected = booster.predict(xgboost.DMatrix(unseen, nthread=1), output_margin=True)
        assert expected.std() > 0.1
        assert_allclose(scores[..., level], expected, atol=1e-5)


@pytest.mark.parametrize("with_history", [True, False])
def test_new_series_get_the_member_that_suits_their_features(xgboost, with_history):
    target, forecasts, history, _ = two_kinds(60)
    fitted = get_combiner("fforma").fit(target, forecasts, [0.5], history if with_history else None)
    target, forecasts, history, kinds = two_kinds(40, seed=1)

    # All members are alike here, so only the features can tell them apart.
    others = fitted.for_series(target, np.zeros_like(forecasts), history if with_history else None)

    assert others.weights[np.arange(40), kinds].mean() > 0.9


@pytest.mark.parametrize("num_series", [1, 2, 5])
def test_handful_of_series_still_learns_and_drops_a_broken_member(xgboost, num_series):
    target, forecasts, _, kinds = two_kinds(num_series)
    forecasts[..., 2, :] += 1e6
    weights = get_combiner("fforma").fit(target, forecasts, [0.5]).weights
    assert weights[np.arange(num_series), kinds].min() > 0.8
    assert weights[:, 2].max() < 1e-6


def test_series_without_a_past_gets_the_mean_weights(xgboost):
    target, forecasts, history, _ = two_kinds(20)
    fitted = get_combiner("fforma").fit(target, forecasts, [0.5], history)
    weights = fitted.for_series(np.full_like(target[:1], np.nan), forecasts[:1]).weights
    assert_allclose(weights.ravel(), [0.5, 0.5, 0], atol=0.05)


def test_seed_fixes_the_trees_on_any_number_of_threads(xgboost):
    target, forecasts, history, _ = two_kinds(20)

    def weights(seed, threads):
        combiner = get_combiner("fforma", seed=seed, num_rounds=10)
        with limit_threads(threads):
            return combiner.fit(target, forecasts + [-1, 0, 1], [0.1, 0.5, 0.9], history).weights

    assert_array_equal(weights(1, threads=3), weights(1, threads=1))
    assert not np.array_equal(weights(2, threads=1), weights(1, threads=1))


def test_only_fitting_needs_xgboost(xgboost, monkeypatch):
    target, forecasts, _, _ = two_kinds(4)
    fitted = get_combiner("fforma", num_rounds=5).fit(target, forecasts, [0.5])
    monkeypatch.setitem(sys.modules, "xgboost", None)
    assert_array_equal(fitted.for_series(target, forecasts).weights, fitted.weights)


def test_missing_xgboost_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "xgboost", None)
    target, forecasts, _, _ = two_kinds(1)
    with pytest.raises(ImportError, match=r"pip install.*\[baselines\]"):
        get_combiner("fforma").check_installed()
    with pytest.raises(ImportError, match=r"pip install.*\[baselines\]"):
        get_combiner("fforma").fit(target, forecasts, [0.5])


@pytest.mark.parametrize(
    ("setting", "value"),
    [("season_length", 0), ("num_rounds", 1.5), ("max_depth", 0), ("subsample", 2), ("seed", -1)],
)
def test_bad_setting_is_refused_by_name(setting, value):
    with pytest.raises(ValueError, match=f"{setting} must be"):
        get_combiner("fforma", **{setting: value})
