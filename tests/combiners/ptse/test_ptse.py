import json
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.runtime.threads import limit_threads

LEVELS = np.array([0.1, 0.5, 0.9])
seeds = st.integers(0, 10_000)
member_counts = st.integers(2, 5)


def simulate(seed=0, num_series=2, num_members=4, levels=LEVELS, num_windows=5):
    """Targets, and members that are noisier the later they come."""
    generator = np.random.default_rng(seed)
    signal = 20 + 5 * generator.standard_normal((num_series, num_windows, 12))
    noise = generator.standard_normal((*signal.shape, num_members))
    centres = signal[..., None] + noise * (0.3 + 2 * np.arange(num_members))
    return signal + generator.standard_normal(signal.shape), centres[..., None] + norm.ppf(levels)


def fit(target, forecasts, levels=LEVELS, **options):
    return get_combiner("ptse", **options).fit(target, forecasts, levels)


def assert_within_members(combined, forecasts):
    assert (np.nanmin(forecasts, axis=-2) <= combined).all()
    assert (combined <= np.nanmax(forecasts, axis=-2)).all()


@given(seeds, member_counts, st.sampled_from(["plain", "counts", "outliers", "crossing", "gaps"]))
def test_result_is_sorted_and_lies_between_the_members(seed, num_members, kind):
    target, forecasts = simulate(seed, num_members=num_members)
    if kind == "counts":
        target, forecasts = (
            np.maximum(target.round() - 22, 0),
            np.maximum(forecasts.round() - 22, 0),
        )
    elif kind == "outliers":
        target[:, 1, 3], forecasts[:, 2:, :, 0] = -1e30, 1e200
    elif kind == "crossing":
        forecasts = forecasts[..., ::-1]
    elif kind == "gaps":
        target[:, 1:3, ::2] = forecasts[:, 2, :, 0] = np.nan

    fitted = fit(target, forecasts)
    combined = fitted.combine(forecasts)

    assert_allclose(fitted.weights.sum(axis=1), 1)
    assert (np.diff(combined) >= 0).all()
    assert_within_members(combined, np.sort(forecasts))


@given(seeds, st.integers(1, 5))
def test_one_member_or_identical_members_come_back_unchanged(seed, copies):
    target, single = simulate(seed, num_members=1)
    forecasts = single.repeat(copies, axis=3)
    fitted = fit(target, forecasts)
    assert_array_equal(fitted.combine(forecasts), single[..., 0, :])
    assert_allclose(fitted.weights, 1 / copies)


@given(seeds, st.integers(-6, 9), st.floats(-1000, 1000))
def test_shifting_and_scaling_the_data_does_the_same_to_the_result(seed, exponent, shift):
    target, forecasts = simulate(seed)
    target[1] = np.nan  # so that the pooled fit is covered too
    scale = 10.0**exponent
    moved = scale * (forecasts + shift)
    combined = fit(scale * (target + shift), moved).combine(moved)
    assert_allclose(combined / scale - shift, fit(target, forecasts).combine(forecasts), atol=1e-4)


@given(seeds, st.permutations(range(4)))
def test_order_of_the_members_does_not_matter(seed, order):
    target, forecasts = simulate(seed)
    fitted, reordered = fit(target, forecasts), fit(target, forecasts[..., order, :])
    assert_allclose(reordered.weights, fitted.weights[:, order], atol=1e-8)
    assert_allclose(
        reordered.combine(forecasts[..., order, :]), fitted.combine(forecasts), atol=1e-5
    )


def plant(seed, length=2400):
    """A chain of best members, each accurate in its own steps and far off in the others."""
    generator = np.random.default_rng(seed)
    transition = 0.7 * np.eye(3) + 0.3 * np.array([0.6, 0.3, 0.1])
    states = [0]
    for draw in generator.random(length - 1):
        states.append(np.searchsorted(transition[states[-1]].cumsum(), draw))
    best = np.eye(3, dtype=bool)[states]
    noise = generator.standard_normal(best.shape)
    errors = np.where(best, 0.2 * noise, np.sign(noise) * 2 + 10 * noise)
    return np.zeros((1, length // 24, 24)), errors.reshape(1, -1, 24, 3, 1), best, transition


@settings(max_examples=6)
@given(seeds)
def test_planted_weights_transitions_and_states_are_recovered(seed):
    target, forecasts, best, transition = plant(seed)
    fitted = fit(target, forecasts, [0.5])
    posterior = fitted.state_probabilities(target, forecasts).reshape(best.shape)

    assert_allclose(fitted.weights.ravel(), best.mean(axis=0), atol=0.003)
    assert_allclose(fitted.diagnostics(0, 0.5).transition, transition, atol=0.1)
    assert (posterior.argmax(axis=1) == best.argmax(axis=1)).mean() > 0.98


@pytest.mark.slow
def test_many_resamples_give_the_closed_forms_bandwidths():
    target, forecasts = simulate(num_series=8)

    def agreement(count):
        found, exact = (
            fit(target, forecasts, max_iterations=1, bootstrap_resamples=resamples)
            for resamples in (count, None)
        )
        return np.isclose(found.series["bandwidths"], exact.series["bandwidths"], rtol=0.02).mean()

    assert agreement(1) < 0.6 < 0.9 < agreement(1000)


@pytest.mark.parametrize("resamples", [None, 2])
def test_threads_and_other_series_change_nothing(resamples):
    target, forecasts = simulate(num_series=80)
    results = []
    for threads, rows in [(1, slice(None)), (3, slice(None)), (1, slice(77, None))]:
        with limit_threads(threads):
            fitted = fit(target[rows], forecasts[rows], bootstrap_resamples=resamples)
            results.append(fitted.combine(forecasts[rows]))
    assert_array_equal(results[1], results[0])
    assert_array_equal(results[2], results[0][77:])


def test_all_zero_series_gives_zero_and_can_still_combine_other_values():
    _, forecasts = simulate()
    fitted = fit(np.zeros(forecasts.shape[:3]), np.zeros_like(forecasts))
    assert not fitted.combine(np.zeros_like(forecasts)).any()
    assert_within_members(fitted.combine(forecasts), forecasts)
    assert_allclose(fitted.combine(1e-6 * forecasts), 1e-6 * fitted.combine(forecasts))


def test_member_that_is_never_wrong_takes_the_weight():
    target, forecasts = simulate()
    forecasts[..., 2, :] = target[..., None]
    assert (fit(target, forecasts).weights[:, 2] > 0.99).all()


def test_member_that_was_never_seen_is_left_out():
    target, forecasts = simulate()
    target[:, 2, :5] = np.nan
    without = forecasts[..., 1:, :]
    failed = np.concatenate([np.full_like(forecasts[..., :1, :], np.nan), without], axis=3)
    fitted = fit(target, failed)

    assert not fitted.weights[:, 0].any()
    assert_allclose(fitted.combine(forecasts), fit(target, without).combine(without), atol=1e-5)


def test_members_that_fail_later_are_left_out_of_that_window_only():
    target, forecasts = simulate()
    fitted, failed = fit(target, forecasts), forecasts.copy()
    failed[:, 0, :, :3] = failed[:, 1] = np.nan
    combined = fitted.combine(failed)

    assert_array_equal(combined[:, 0], forecasts[:, 0, :, 3])
    assert np.isnan(combined[:, 1]).all()
    assert_array_equal(combined[:, 2:], fitted.combine(forecasts)[:, 2:])


def test_series_with_no_past_borrows_what_the_others_taught():
    fitted = fit(*simulate(num_series=20))
    target, forecasts = (1e6 * array for array in simulate(seed=1, num_windows=30))
    newcomers = fitted.for_series(np.full((2, 1, 12), np.nan), np.full((2, 1, 12, 4, 3), np.nan))

    error = np.abs(newcomers.combine(forecasts)[..., 1] - target).mean()

    assert newcomers.diagnostics(0, 0.5).pooled
    assert error < 0.8 * np.abs(forecasts[..., 1].mean(axis=-1) - target).mean()
    assert_array_equal(newcomers.combine(forecasts[:, :1]), newcomers.combine(forecasts)[:, :1])


def test_only_series_with_too_few_targets_are_pooled():
    target, forecasts = simulate()
    target[0].flat[19:] = target[1].flat[20:] = forecasts[0, :, :, 1] = np.nan
    fitted = fit(target, forecasts)
    assert fitted.series["pooled"].tolist() == [True, False]
    assert not fitted.weights[0, 1].any()


def test_no_targets_anywhere_gives_equal_weights():
    target, forecasts = simulate()
    fitted = fit(np.full_like(target, np.nan), forecasts)
    assert_allclose(fitted.weights, 0.25)
    assert_within_members(fitted.combine(forecasts), forecasts)


def test_fitted_series_takes_under_14_kilobytes_whatever_the_span():
    levels = np.arange(1, 10) / 10
    sizes = {
        sum(array.nbytes for array in fit(*panel, levels).series.values())
        for panel in (simulate(0, 1, 4, levels, windows) for windows in (1, 100))
    }
    assert len(sizes) == 1
    assert sizes.pop() < 14_000


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("max_iterations", 0),
        ("max_iterations", 2.5),
        ("tolerance", float("nan")),
        ("tolerance", "0.1"),
        ("bootstrap_resamples", 0),
        ("min_targets", True),
        ("seed", -1),
    ],
)
def test_bad_setting_is_refused_by_name(setting, value):
    with pytest.raises(ValueError, match=f"{setting} must be"):
        get_combiner("ptse", **{setting: value})


def test_settings_survive_json_even_when_given_as_numpy_numbers():
    combiner = get_combiner("ptse", max_iterations=np.int64(5), tolerance=np.float32(0.5))
    assert get_combiner("ptse", **json.loads(json.dumps(asdict(combiner)))) == combiner


def days_and_nights():
    """Member 0 is far better by day. Member 1 is better by a hair at night, when all is zero."""
    generator = np.random.default_rng(0)
    day = np.tile(np.arange(24) < 10, (4, 14, 1))
    target = day * generator.normal(20, 5, day.shape)
    errors = np.where(day[..., None], [1, 5], [0.1, 0.001]) * generator.normal(size=(*day.shape, 2))
    return target, (target[..., None] + errors)[..., None], day


def test_min_disagreement_keeps_the_nights_from_deciding_the_weights():
    target, forecasts, _ = days_and_nights()
    paper, cured = (
        get_combiner("ptse", **settings).fit(target[:, :7], forecasts[:, :7], [0.5])
        for settings in ({}, {"min_disagreement": 0.5})
    )
    assert (paper.weights[:, 1] > 0.5).all() and (cured.weights[:, 0] > 0.7).all()
    errors = [
        abs(each.combine(forecasts[:, 7:])[..., 0] - target[:, 7:]) for each in (paper, cured)
    ]
    assert errors[1].mean() < 0.5 * errors[0].mean()


def test_min_disagreement_treats_those_steps_as_missing_unless_too_few_remain():
    target, forecasts, day = days_and_nights()
    forecasts[..., 1, 0] = forecasts[..., 0, 0] + np.where(day, 3, 0.01)
    forecasts[1, 0, 0, 1] = 1e9  # beside this, all of the series' other steps look like agreement
    forecasts[2, 0] = target[2, 1] = np.nan
    by_hand = np.where(day, target, np.nan)
    by_hand[1] = target[1]
    cured = get_combiner("ptse", min_disagreement=0.5).fit(target, forecasts, [0.5])
    assert_array_equal(cured.weights, get_combiner("ptse").fit(by_hand, forecasts, [0.5]).weights)
    with pytest.raises(ValueError, match="min_disagreement must be a number from 0 to 1"):
        get_combiner("ptse", min_disagreement=2)
