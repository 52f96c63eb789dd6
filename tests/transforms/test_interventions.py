"""Changes among a series' latest values, and the forecasts that follow from them."""

import numpy as np
import pytest
from fakes import arrays, entries_of, findings, hide_extras, transformed
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse import PTSEEstimator
from gluonts_ptse.diagnostics.findings import BURST, LEVEL_SHIFT, NEW_TREND, OUTLIERS
from gluonts_ptse.runtime.workers import Workers

TIME = np.arange(214)
WAVE = 100 + 20 * np.sin(TIME * 2 * np.pi / 7)


def noisy(truth, noise=0.03, seed=0):
    return (truth * np.random.default_rng(seed).lognormal(0, noise, len(truth)))[:200]


def since(age):
    """0 until something that is so old at the history's end began, and then 1, 2, 3..."""
    return (TIME - 199 + age).clip(0)


@pytest.fixture(scope="module")
def model():
    with pytest.MonkeyPatch.context() as patch:
        hide_extras(patch)
        clean = entries_of([noisy(WAVE, seed=seed) for seed in range(4)])
        return PTSEEstimator.auto("D", 14).train(clean)


def deciles(model, values):
    """The lowest, the median and the highest, each [step]."""
    return arrays(model.predict(entries_of([values])))[0, [1, 5, 9]]


CHANGES = {
    "rise": (LEVEL_SHIFT, 12, WAVE * np.where(since(12), 3, 1)),
    "fall": (LEVEL_SHIFT, 12, WAVE * np.where(since(12), 0.4, 1)),
    "added": (LEVEL_SHIFT, 20, WAVE + 200 * (since(20) > 0)),
    "burst": (BURST, 10, WAVE * (1 + 8 * (since(10) > 0) * 0.5 ** ((since(10) - 1) / 8))),
    "recovery": (BURST, 10, WAVE * (1 - 0.7 * (since(10) > 0) * 0.5 ** ((since(10) - 1) / 8))),
    "growth": (NEW_TREND, 30, WAVE * 1.05 ** since(30)),
    "decline": (NEW_TREND, 30, WAVE * 0.96 ** since(30)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind, age, truth", CHANGES.values(), ids=CHANGES)
def test_each_kind_is_told_from_the_others_and_followed(model, kind, age, truth):
    batch = transformed(entries_of([noisy(truth)]))
    assert {own for own, _ in batch.findings} & {LEVEL_SHIFT, BURST, NEW_TREND, OUTLIERS} == {kind}
    first = findings(batch, kind)[0].times[0] - batch.entries[0]["start"]
    assert abs(first.n - (200 - age)) <= (kind == NEW_TREND)
    assert_allclose(deciles(model, noisy(truth))[1], truth[200:], rtol=0.12)


def test_a_young_trend_goes_no_further_than_it_has_come(model):
    values = noisy(WAVE * 1.3 ** since(8))
    assert deciles(model, values).max() < 2 * values[-1] * 1.3**8


def test_a_level_shift_is_found_behind_an_incomplete_last_period(model):
    values = noisy(truth := CHANGES["rise"][2])
    values[-1] *= 0.3
    assert_allclose(deciles(model, values)[1], truth[200:], rtol=0.12)


def test_the_same_fall_lasts_in_a_price_and_is_incomplete_in_sales(model):
    cut = np.where(since(1), 0.7, 1)
    assert_allclose(deciles(model, noisy(50 * cut, 0.005))[1], 35, rtol=0.03)
    assert_allclose(deciles(model, noisy(WAVE * cut))[1], WAVE[200:], rtol=0.08)


def test_two_high_values_leave_both_outcomes_inside_the_interval(model):
    low, _, high = deciles(model, noisy(WAVE * np.where(since(2), 2, 1)))[:, 3:] / WAVE[203:]
    assert (low < 1.05).all() and (high > 1.9).all()


def test_a_run_of_zeros_may_end_or_go_on(model, caplog):
    low, median, high = deciles(model, noisy(WAVE * (since(7) == 0)))
    # After 7 steps, it lasts h more with the probability 7 / (7 + h).
    assert not low.any() and not median[:6].any() and (median[8:] > 70).all()
    assert_allclose(high[1:], WAVE[201:], rtol=0.12)
    assert "('s0' since " in caplog.text and "unexpected zeros" in caplog.text


def test_a_few_values_and_then_zeros_stay_in_their_range(model):
    assert deciles(model, np.r_[noisy(WAVE)[:9], np.zeros(30)]).max() < 200


def test_only_an_undecided_series_is_forecast_twice_and_the_two_are_mixed(model):
    for fall in np.linspace(0.9, 0.7, 41):
        doubtful = noisy(WAVE * np.where(since(1), fall, 1))
        entries = entries_of([noisy(WAVE), doubtful])
        if (undecided := transformed(entries).undecided) and undecided[1] > 0.2:
            break
    with Workers(1) as workers:
        (both,) = model.ensemble.forecaster(workers).forecast_next(entries)
    assert list(both.batch.undecided) == [1] and len(both.alternative.values) == 1
    ends = both.batch.entries[1]["target"][-1], both.alternative.batch.entries[0]["target"][-1]
    assert_array_equal(np.sort(ends), [doubtful[-1], np.nan])


@pytest.mark.parametrize(
    "factors",
    [
        pytest.param([3] * 6 + [1] * 12, id="over"),
        pytest.param(([3] * 10 + [1] * 17) * 6 + [3] * 10, id="a habit"),
    ],
)
def test_other_changes_are_no_level_shift(factors):
    values = noisy(WAVE)
    values[-len(factors) :] *= factors
    assert not findings(transformed(entries_of([values])), LEVEL_SHIFT)


def test_a_change_of_price_is_left_to_the_members_and_so_is_all_without_the_screen():
    (entry,) = entries_of([values := noisy(CHANGES["rise"][2])])
    priced = entry | {"feat_dynamic_real": np.where(since(12), 1.99, 2.99)[None]}
    assert_array_equal(transformed([priced]).entries[0]["target"], values)
    assert_array_equal(transformed([entry], screen=False).entries[0]["target"], values)


def test_clean_series_are_seldom_touched():
    targets = [noisy(WAVE, noise, seed) for seed, noise in enumerate(np.linspace(0.02, 0.2, 300))]
    assert len({finding.series for _, finding in transformed(entries_of(targets)).findings}) <= 6
