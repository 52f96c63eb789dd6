import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

from gluonts_ptse.combiners import get_combiner

LEVELS = np.array([0.1, 0.5, 0.9])


def simulate(errors, series=16, windows=4, width=1.0):
    """Unit noise about zero, and members that miss its centre by noise of these sizes."""
    random = np.random.default_rng(0)
    shape = (series, windows, 12)
    misses = random.normal(size=(*shape, len(errors), 1)) * np.array(errors)[:, None]
    return random.normal(size=shape), misses + width * ndtri(LEVELS)


def weights(target, forecasts, **settings):
    return get_combiner("stacking", **settings).fit(target, forecasts, LEVELS).weights[0, :, 0]


def test_without_evidence_it_is_the_priors_weighted_mean():
    forecasts = np.array([[1, 2, 3], [5, 10, 15]])[None, None, None]
    combiner = get_combiner("stacking", prior=[3, 1], widening=2, trim=0)
    fitted = combiner.fit([[[np.nan]]], forecasts, LEVELS)
    assert_allclose(fitted.combine(forecasts).ravel(), [0, 4, 8])


@pytest.mark.parametrize(
    "values, expected",
    [
        # In order of size, the members hold the weight from 0 to 0.4, to 0.7, to 0.9 and to 1.
        ([1e9, 30, 20, 10], (0.15 * 10 + 0.3 * 20 + 0.05 * 30) / 0.5),
        # Without the last, they hold it from 0 to 1/6, to 1/2 and to 1.
        ([-1e9, 30, 50, np.nan], 40),
    ],
)
def test_it_averages_the_middle_half_of_the_weight(values, expected):
    forecasts = np.add.outer(values, [0, 0, 0])[None, None, None]
    fitted = get_combiner("stacking", prior=[1, 2, 3, 4]).fit([[[np.nan]]], forecasts, LEVELS)
    assert_allclose(fitted.combine(forecasts), expected)


def test_with_no_pull_it_finds_the_weights_that_brute_force_does():
    target, forecasts = simulate([0.5, 0.9])
    shares = np.linspace(0, 1, 201)
    errors = [target[..., None] - np.moveaxis(forecasts, 3, -1) @ [w, 1 - w] for w in shares]
    losses = [np.maximum(LEVELS * each, (LEVELS - 1) * each).sum() for each in errors]
    assert abs(weights(target, forecasts, pull=1e-6)[0] - shares[np.argmin(losses)]) < 0.02


def test_the_weights_leave_the_prior_as_evidence_builds_up():
    moved = [
        weights(*simulate([0.1, 1], series, windows), prior=[1, 4], pull=0.3)[0]
        for series, windows in ((1, 1), (4, 3), (64, 8))
    ]
    assert 0.2 < moved[0] < moved[1] < moved[2] and moved[0] < 0.6 and moved[2] > 0.85


def test_a_member_that_is_far_ahead_overcomes_a_small_prior():
    assert weights(*simulate([0, 20, 20], 2, 3), prior=[1, 50, 50])[0] > 0.95


def test_tied_members_gain_weight_together_and_keep_their_proportions():
    found = weights(*simulate([0.1, 3, 0.5]), prior=[1, 6, 3], ties=[7, 2, 7])
    assert found[2] == pytest.approx(3 * found[0]) and found[1] < 0.1


@pytest.mark.parametrize("width", [0.6, 1.7])
def test_intervals_that_are_too_narrow_or_too_wide_are_corrected(width):
    target, forecasts = simulate([0.1, 0.1], 64, 8, width)
    low, _, high = get_combiner("stacking").fit(target, forecasts, LEVELS).combine(forecasts).T
    assert abs(((low < target.T) & (high > target.T)).mean() - 0.8) < 0.05


@pytest.mark.parametrize("prior", [[1, 0], [1, np.nan], [[1, 1]], [1, 1, 1]])
def test_a_bad_prior_is_refused(prior):
    with pytest.raises(ValueError, match="stacking's prior"):
        weights(*simulate([1, 1]), prior=prior)


def test_intermittent_series_get_their_own_weights_even_if_they_are_new():
    random = np.random.default_rng(0)
    target = np.vstack([random.poisson(0.7, (20, 4, 12)), random.normal(500, 10, (20, 4, 12))])
    right = np.repeat([[0, 1, 2], 500 + 10 * ndtri(LEVELS)], 20, axis=0)
    # The first member is wrong on the intermittent series, and the second on the others.
    members = [right * np.repeat(factors, 20)[:, None] for factors in ([4, 1], [1, 1.2])]
    forecasts = np.stack(members, axis=1)[:, None, None] * np.ones((4, 12, 1, 1))

    def errors(**settings):
        fitted = get_combiner("stacking", **settings).fit(target, forecasts, LEVELS)
        new = fitted.for_series(np.full(target.shape, np.nan), forecasts)
        return np.abs(new.combine(forecasts)[[0, -1], 0, 0, 1] / [1, 500] - 1)

    assert errors(by_kind=True).max() < 0.01 < 1 < errors().max()


def test_under_a_cap_a_series_that_one_member_gets_exactly_does_not_outvote_the_rest():
    target, forecasts = simulate([0.2, 0.6], series=6)
    target[0], forecasts[0, :, :, 0], forecasts[0, :, :, 1] = 0, 1000 + ndtri(LEVELS), 0
    without = weights(target[1:], forecasts[1:], cap=0.75)
    assert without[0] > 0.6
    assert_allclose(weights(target, forecasts, cap=0.75), without, atol=0.05)
