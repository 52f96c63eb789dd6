"""ptse_adaptive as a whole. test_protocol.py has what every combiner promises."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.combiners.adaptive import combiner as adaptive
from gluonts_ptse.combiners.panel import pinball_loss

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
PAST, NEXT = np.s_[:, :7], np.s_[:, 7:]


def simulate(noise=(0.5, 2.0, 2.0), series=12, steps=12, levels=LEVELS, seed=0):
    """14 windows of a signal that the past can't tell, and members that see it through noise."""
    generator = np.random.default_rng(seed)
    signal = 100 + 10 * generator.standard_normal((series, 14, steps))
    target = signal + generator.standard_normal(signal.shape)
    errors = generator.standard_normal((*signal.shape, np.shape(noise)[-1])) * noise
    return target, (signal[..., None] + errors)[..., None] + ndtri(levels)


def fit(target, forecasts, history=None, levels=LEVELS, **settings):
    combiner = get_combiner("ptse_adaptive", **settings)
    return combiner.fit(target[PAST], forecasts[PAST], levels, history)


def loss(target, combined, levels=LEVELS):
    return pinball_loss(target[NEXT][..., None], combined, levels).mean()


def next_loss(target, forecasts, **arguments):
    return loss(target, fit(target, forecasts, **arguments).combine(forecasts[NEXT]))


def member_loss(target, forecasts, member=0):
    return loss(target, forecasts[NEXT][..., member, :])


def blurred_waves(series=6, steps=12):
    """A spiky season that the members see only as a wave, with 28 seasons of history."""
    generator = np.random.default_rng(0)
    wave = 50 + 10 * np.sin(np.arange(steps) * 2 * np.pi / steps)
    shape = wave + 3 * generator.standard_normal((series, 1, steps))
    values = shape + 0.5 * generator.standard_normal((series, 42, steps))
    forecasts = wave[:, None, None] + generator.standard_normal((series, 14, steps, 3, 1))
    return values[:, 28:], forecasts + 3 * ndtri(LEVELS), values[:, :28].reshape(series, -1)


def test_each_series_weights_its_own_best_member():
    best = np.arange(12) % 3
    target, forecasts = simulate(np.where(best[:, None] == range(3), 0.3, 3.0)[:, None, None])
    weights = fit(target, forecasts).weights
    assert (weights[np.arange(12), best] > 0.7).all()


def test_weights_follow_the_step_where_members_take_turns():
    early = np.arange(12)[:, None] < 6
    target, forecasts = simulate(np.where(early, [0.2, 4.0], [4.0, 0.2]))
    assert next_loss(target, forecasts) < 0.65 * loss(target, forecasts[NEXT].mean(axis=-2))


def test_member_with_bad_tails_loses_weight_there():
    target, forecasts = simulate((1.0, 1.0))
    forecasts[..., 1, :] += 6 * ndtri(LEVELS)
    weights = fit(target, forecasts).weights[:, 1].mean(axis=0)
    assert max(weights[0], weights[-1]) < 0.6 * weights[2]


@pytest.mark.parametrize("stretch", [0.0, 0.2, 4.0])
def test_intervals_are_recalibrated(stretch):
    target, forecasts = simulate(series=40)
    forecasts += (stretch - 1) * ndtri(LEVELS)
    combined = fit(target, forecasts).combine(forecasts[NEXT])
    assert_allclose((target[NEXT][..., None] < combined).mean(axis=(0, 1, 2)), LEVELS, atol=0.04)


def test_bias_that_all_members_share_is_removed():
    target, forecasts = simulate(series=30)
    combined = fit(target, forecasts + 3).combine(forecasts[NEXT] + 3)
    assert abs((combined[..., 2] - target[NEXT]).mean()) < 0.5


@pytest.mark.parametrize("shift", [0, 5], ids=["same hour", "another hour"])
def test_analogs_restore_a_shape_that_the_members_blur(shift):
    target, forecasts, history = blurred_waves()
    fitted = fit(target, forecasts, history)
    target, forecasts = np.roll(target, shift, axis=2), np.roll(forecasts, shift, axis=2)
    mean = loss(target, forecasts[NEXT].mean(axis=-2))
    assert loss(target, fitted.combine(forecasts[NEXT])) < 0.45 * mean
    assert (fitted.analog_share > 0.7).all()


def test_analogs_get_little_weight_where_the_past_says_nothing():
    target, forecasts = simulate()
    history = np.random.default_rng(1).normal(100, 10, (12, 300))
    assert fit(target, forecasts, history).analog_share.max() < 0.35
    assert next_loss(target, forecasts, history=history) < 1.03 * member_loss(target, forecasts)


def test_forecast_follows_the_members_to_a_level_that_the_past_never_saw():
    target, forecasts, history = blurred_waves()
    combined = fit(target, forecasts, history).combine(forecasts[NEXT] + 500)
    assert_allclose(combined[..., 2], target[NEXT] + 500, atol=12)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.0, 30.0, 1e12, -1e200])
@pytest.mark.parametrize("when", [NEXT, np.s_[:, 3], np.s_[:]], ids=["later", "once", "always"])
def test_member_that_breaks_down_is_ignored(when, factor):
    target, forecasts = simulate((1.0, 1.0, 1.0))
    without = next_loss(target, forecasts[..., 1:, :])
    forecasts[when][..., 0, :] *= factor
    assert next_loss(target, forecasts) < 1.12 * without


@pytest.mark.parametrize("num_broken", [1, 2])
def test_one_sound_member_is_enough(num_broken):
    target, forecasts = simulate((0.5,) * (1 + num_broken), series=2)
    forecasts[..., 1:, :] = 1e9
    assert next_loss(target, forecasts) < 1.1 * member_loss(target, forecasts)


def test_exact_member_is_followed():
    target, forecasts = simulate()
    forecasts[..., 0, :] = target[..., None]
    assert next_loss(target, forecasts) < 0.02 * member_loss(target, forecasts, 1)


@pytest.mark.parametrize("value", [1e9, -1e9])
def test_one_outlier_does_little_harm(value):
    target, forecasts = simulate()
    usual = next_loss(target, forecasts)
    target[:, 3, 4] = value
    assert next_loss(target, forecasts) < 1.1 * usual


def test_missing_targets_do_little_harm():
    target, forecasts, history = blurred_waves()
    usual = next_loss(target, forecasts, history=history)
    generator = np.random.default_rng(1)
    for values in (target[PAST], history):
        values[generator.random(values.shape) < 0.2] = np.nan
    assert next_loss(target, forecasts, history=history) < 1.3 * usual


def test_series_with_no_past_gets_what_the_others_taught():
    fitted = fit(*simulate((0.3, 4.0, 4.0)))
    target, forecasts = (1000 * values for values in simulate((0.3, 4.0, 4.0), seed=1))
    unseen = fitted.for_series(np.full_like(target[PAST], np.nan), forecasts[PAST])
    assert (unseen.weights[:, 0] > 0.7).all()
    assert loss(target, unseen.combine(forecasts[NEXT])) < 1.2 * member_loss(target, forecasts)


def test_fit_with_no_targets_at_all_stays_near_the_mean():
    target, forecasts = simulate((1.0, 1.0, 1.0))
    fitted = fit(np.full_like(target, np.nan), forecasts)
    assert_allclose(fitted.weights, 1 / 3, atol=0.01)
    assert_allclose(fitted.combine(forecasts), forecasts.mean(axis=-2), atol=1.5)


@pytest.mark.parametrize("levels", [[0.9], [0.05, 0.95], [0.01, 0.5, 0.99]], ids=str)
def test_other_levels_are_calibrated(levels):
    levels = np.array(levels)
    target, forecasts = simulate(series=40, levels=levels)
    combined = fit(target, forecasts, levels=levels).combine(forecasts[NEXT])
    assert_allclose((target[NEXT][..., None] < combined).mean(axis=(0, 1, 2)), levels, atol=0.035)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e9, 0), (1, 1e9), (1, -1e4)])
def test_result_moves_with_the_data(scale, shift):
    target, forecasts, history = blurred_waves()
    usual = fit(target, forecasts, history).combine(forecasts[NEXT])
    target, forecasts, history = (scale * v + shift for v in (target, forecasts, history))
    moved = fit(target, forecasts, history).combine(forecasts[NEXT])
    assert_allclose((moved - shift) / scale, usual, atol=0.02)


def test_order_of_the_members_does_not_matter():
    target, forecasts = simulate()
    fitted, turned = fit(target, forecasts), fit(target, forecasts[..., ::-1, :])
    assert_allclose(turned.weights[:, ::-1], fitted.weights, atol=0.01)
    assert_allclose(turned.combine(forecasts[..., ::-1, :]), fitted.combine(forecasts), atol=0.02)


@pytest.mark.parametrize(
    ("lowest_past", "lowest_member", "negative"),
    [(0.0, 0.0, False), (0.01, 0.0, False), (0.0, -1, False), (0.01, -1, True), (-0.01, 0.0, True)],
)
def test_forecast_is_negative_only_with_a_reason(lowest_past, lowest_member, negative):
    target, forecasts = simulate()
    target, forecasts = np.maximum(target - 100, lowest_past), forecasts - 100
    forecasts = np.maximum(forecasts, lowest_member)
    assert (fit(target, forecasts).combine(forecasts[NEXT]) < 0).any() == negative


def test_penalty_rises_when_the_two_halves_disagree():
    target, forecasts = simulate((1.0, 1.0, 1.0))
    steady = fit(target, forecasts).shared
    target[:, :3] += 3
    target[:, 3:] -= 3
    torn = fit(target, forecasts).shared
    assert torn["spread_penalty"] > steady["spread_penalty"]


def test_blend_of_zero_gives_the_weighted_mean_that_weights_shows():
    target, forecasts = simulate()
    fitted = fit(target, forecasts, blend=0)
    expected = (fitted.weights[:, None, None] * forecasts[NEXT]).sum(axis=-2)
    assert_allclose(fitted.combine(forecasts[NEXT]), expected, atol=0.1)
    assert not fitted.analog_share.any()


def test_history_is_not_searched_when_none_is_kept():
    target, forecasts, history = blurred_waves()
    results = [fit(target, forecasts, h, analog_history=0) for h in (history, history[:, ::-1])]
    assert_array_equal(*(fitted.combine(forecasts) for fitted in results))


def test_result_is_the_same_on_any_threads_and_in_any_chunks(monkeypatch):
    target, forecasts, history = blurred_waves()
    with threadpool_limits(1):
        usual = fit(target, forecasts, history).combine(forecasts)
    monkeypatch.setattr(adaptive, "_CHUNK_VALUES", 1)
    with threadpool_limits(4):
        fitted = fit(target, forecasts, history)
    assert_array_equal(fitted.combine(forecasts), usual)
    assert_array_equal(fitted.combine(forecasts[:, 9:10]), usual[:, 9:10])


def test_shared_fit_reads_the_latest_windows_of_series_with_targets(monkeypatch):
    target, forecasts = simulate(series=40)
    target[:30] = np.nan
    monkeypatch.setattr(adaptive, "_SHARED_VALUES", 10 * 4 * adaptive._window_cost(forecasts))
    sample = adaptive._bounded(adaptive.Panel(target, forecasts, LEVELS, np.empty((40, 0))))
    assert_array_equal(sample.target, target[30:, -4:])
    assert_array_equal(sample.history, target[30:, :-4].reshape(10, -1))


def test_series_keeps_under_ten_kilobytes():
    levels = np.arange(1, 10) / 10
    target, forecasts = simulate((1.0,) * 4, series=2, steps=24, levels=levels)
    state = fit(target, forecasts, np.ones((2, 5000)), levels).series
    assert sum(values[0].nbytes for values in state.values()) < 10_000


@pytest.mark.parametrize(
    ("setting", "value"),
    [("penalty", 0), ("penalty", "high"), ("blend", 1.5), ("analog_history", -1)],
)
def test_bad_setting_is_refused_by_name(setting, value):
    with pytest.raises(ValueError, match=f"ptse_adaptive's {setting} must be"):
        get_combiner("ptse_adaptive", **{setting: value})


@pytest.mark.parametrize("steps", [3, 12])
def test_member_that_is_far_ahead_since_a_structural_break_is_followed(steps):
    target, forecasts = simulate(noise=(0.3, 8.0, 8.0), steps=steps)
    forecasts[:, 0, :, 0] += 60
    assert next_loss(target, forecasts) < 1.2 * member_loss(target, forecasts)
    assert fit(target, forecasts).weights[:, 0].mean() > 0.75
