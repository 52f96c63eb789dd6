"""The parts of ptse_adaptive, against sums on paper and slow, obvious versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime

from gluonts_ptse.combiners.adaptive import analogs, candidates, gate, learning, record, spread
from gluonts_ptse.combiners.adaptive.windows import make_windows, usual_error
from gluonts_ptse.runtime.arrays import known_median

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LEVELS = np.array([0.1, 0.5, 0.9])
nan = np.nan


def calibrate(target, forecasts):
    windows = make_windows(forecasts, LEVELS, np.zeros(len(target)), np.ones(len(target)))
    calibration = record.CalibrationRecord(target, {})
    past = record.last_steps(target.reshape(len(target), -1), 100)
    return candidates.gather(windows, calibration, past), calibration


def simulate():
    generator = np.random.default_rng(0)
    return generator.normal(size=(3, 9, 5)), np.sort(generator.normal(size=(3, 9, 5, 2, 3)))


def test_median_leaves_out_nan():
    values = np.array([[1, 5, nan, nan], [9, nan, 4, nan], [2, 6, nan, nan]])
    assert_array_equal(known_median(values, empty=0), [2, 5.5, 4, 0])


@pytest.mark.parametrize(
    ("members", "unit"), [([1, 2, 9], 2), ([-3, 0, 4], 6), ([1, 50, 50], 2), ([0, 0, nan], 0)]
)
def test_usual_error_is_the_medians_unless_that_misleads(members, unit):
    forecasts = np.broadcast_to(np.array(members, float)[:, None], (1, 2, 3, 3, 1))
    assert usual_error(np.zeros((1, 2, 3)), forecasts, np.array([0.5])) == unit


def test_calibration_window_reads_the_others_and_later_ones_read_all():
    calibration = record.CalibrationRecord(np.array([[[1.0], [1e30], [nan], [4.0]]]), {})
    total, count = calibration._totals("error", abs, by_step=True)
    assert_array_equal(total.ravel(), [1e30, 5, 1e30, 1e30])
    assert_array_equal(count.ravel(), [2, 2, 3, 2])

    total, count = record.Saved(calibration.state, {})._totals("error", abs, by_step=True)
    assert_allclose([total.item(), count.item()], [1e30, 3], rtol=1e-6)


def test_no_analog_holds_the_target_that_it_forecasts():
    target, forecasts = simulate()
    # Members that agree leave the consensus the same whatever their record is.
    forecasts[..., 1, :] = forecasts[..., 0, :]
    before, _ = calibrate(target, forecasts)
    target[:, 4] = before.consensus[:, 4]
    after, _ = calibrate(target, forecasts)
    assert before.present[:, :, 4].all()
    assert_allclose(after.centres[:, :, 4], before.centres[:, :, 4], atol=1e-6)
    assert not np.allclose(after.centres[:, :, 0], before.centres[:, :, 0], atol=1e-3)


@pytest.mark.parametrize("ignore_level", [False, True])
def test_distances_match_a_plain_loop(ignore_level):
    generator = np.random.default_rng(0)
    query, importance = generator.uniform(1, 2, (2, 2, 1, 1, 4))
    keys = generator.uniform(1, 2, (2, 1, 12)).astype(np.float32)
    known = ~np.isin(np.arange(12), [0, 5, 7, 8])

    distances = analogs._distances(query, importance, keys, known[None], ignore_level)[0, 0]

    weights = importance[:, 0, 0] / importance.mean(axis=-1).sum()
    for start, distance in enumerate(distances):
        seen = known[start : start + 4]
        ours, theirs = query[:, 0, 0], keys[:, 0, start : start + 4][:, seen]
        if ignore_level:
            ours, theirs = (v - v.mean(axis=1, keepdims=True) for v in (ours, theirs))
        expected = (weights[:, seen] * abs(ours[:, seen] - theirs)).sum() / seen.sum()
        assert distance == pytest.approx(np.inf if start in (0, 5) else expected, rel=1e-5)


def test_weighted_quantiles_average_over_nearby_levels():
    values, weights = np.array([30.0, nan, 10, 20]), np.array([2.0, 9, 4, 4])
    quantiles, found = analogs._weighted_quantiles(
        values[None, None, None], weights[None, None], LEVELS
    )
    assert_allclose(quantiles.ravel(), [10, 17.5, 30])
    assert found.all()


@pytest.mark.parametrize("part", ["gate", "spread"])
def test_slopes_match_finite_differences(part):
    target, forecasts = simulate()
    forecasts[0, 2, :, 1] = nan
    rated, _ = calibrate(target, forecasts)
    rows = learning.choose_rows(target, np.ones(3), rated.local_error)
    generator = np.random.default_rng(1)
    if part == "gate":
        problem = gate.gate_problem(rated, gate.gate_inputs(rated), target, rows)
    else:
        terms = generator.normal(size=(3, len(spread.DEFAULTS), *target.shape))
        problem = spread.spread_problem(rated, terms, target, rows)
    inputs, departures = problem.inputs.astype(float), generator.normal(0, 0.3, problem.size)

    result, backward = problem.model(departures, inputs)

    slope = generator.normal(size=result.shape)
    expected = approx_fprime(
        departures, lambda x: (problem.model(x, inputs)[0] * slope).sum(), 1e-3
    )
    assert_allclose(backward(slope), expected, atol=0.02)


def test_rows_are_bounded_known_and_split_between_windows(monkeypatch):
    monkeypatch.setattr(learning, "_MAX_ROWS", 50)
    target, _ = simulate()
    target[0] = nan
    rows = learning.choose_rows(target, np.ones(3), np.ones_like(target))
    windows = rows.index[1]
    assert np.isfinite(rows.of(target)).sum() == 50
    assert windows[: rows.split].max() == 3 and windows[rows.split :].min() == 4


@pytest.mark.parametrize(("other", "chosen"), [([8, 9], 1), ([2, 11], 0), ([9.99, 9.99], 0)])
def test_unusual_choice_must_win_clearly_in_both_halves(other, chosen):
    assert learning._choose([np.array([10, 10]), np.array(other)], np.array([0, 0.01])) == chosen


@pytest.mark.parametrize(("simple", "model", "low", "high"), [(1, 0.9, 1, 1), (1, 3, 0.2, 0.6)])
def test_blend_falls_back_when_the_model_fails_validation(simple, model, low, high):
    rows = learning.choose_rows(np.zeros((1, 2, 5)), np.ones(1), np.ones((1, 2, 5)))
    ones = np.ones((3, 10))
    blend = learning.choose_blend(rows, np.zeros(10), simple * ones, model * ones, LEVELS)
    assert low <= blend <= high
