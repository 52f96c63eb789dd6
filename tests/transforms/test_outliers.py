"""What the screen treats as an outlier, and what it spares."""

import numpy as np
import pytest
from fakes import entries_of, findings, transformed
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse.diagnostics.findings import COVARIATE_OUTLIER, OUTLIERS, UNUSUAL_END


def week(length=200, seed=0):
    """From 80 to 120 over each week."""
    wave = 100 + 20 * np.sin(np.arange(length) * 2 * np.pi / 7)
    return wave + np.random.default_rng(seed).normal(0, 3, length)


def screen(values, freq="D", **fields):
    """The outliers' steps, and the values that the members see."""
    batch = transformed([entry := entries_of([values], freq)[0] | fields])
    times = [time.ordinal for each in findings(batch, OUTLIERS) for time in each.times]
    steps = [(time - entry["start"].ordinal) // entry["start"].freq.n for time in times]
    return steps, batch.entries[0]["target"]


@pytest.mark.parametrize("times", [[0], [120], [198], [120, 121], [30, 170]])
@pytest.mark.parametrize("factor", [10, 1000, 0.1, 0, -1])
def test_a_typo_is_replaced_by_what_was_to_be_expected(times, factor):
    values = week()
    values[times] *= factor
    found, seen = screen(values)
    assert found == times
    assert_allclose(seen[times], week()[times], rtol=0.15)
    assert_array_equal(np.delete(seen, times), np.delete(values, times))


@pytest.mark.parametrize("share", [0, 0.05, 0.5])
@pytest.mark.parametrize("length", [30, 365])
def test_an_unfinished_last_period(share, length):
    values = week(length)
    values[-1] *= share
    assert screen(values)[0] == [length - 1]


@pytest.mark.parametrize("steps", [2, 3, 4, 10, 60])
@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_a_lasting_change_is_no_outlier(steps, factor):
    values = week()
    values[-steps:] *= factor
    assert screen(values)[0] == []


@pytest.mark.parametrize("length", [30, 365])
@pytest.mark.parametrize("count", [1, 2])
def test_extreme_last_values_reach_no_member(length, count):
    values = week(length)
    values[-count:] *= 1000
    found, seen = screen(values)
    assert found == list(range(length - count, length))
    assert_array_equal(seen[:-count], values[:-count])
    assert not (seen > 150).any()


@pytest.mark.parametrize("code", [-999, 9999, 0])
def test_a_code_is_found_however_often_it_comes(code):
    values, times = week(600), np.arange(5, 595, 23)
    values[times] = code
    found, seen = screen(values)
    assert found == times.tolist()
    assert_allclose(seen, week(600), rtol=0.2)


@pytest.mark.parametrize("length", [4, 5, 9, 25])
@pytest.mark.parametrize("factor", [0, 0.2, 4])
def test_a_run_that_has_ended_is_filled(length, factor):
    values = week()
    values[-3 - length : -3] *= factor
    found, seen = screen(values)
    assert found == list(range(197 - length, 197))
    assert_allclose(seen, week(), rtol=0.2)


def test_zeros_before_a_launch_are_no_part_of_the_series():
    found, seen = screen(week() * (np.arange(200) >= 170))
    assert found == [] and np.isnan(seen[:170]).all()
    assert_array_equal(seen[170:], week()[170:])


def test_the_expected_value_is_told():
    values = week()
    values[120] *= 10
    (finding,) = findings(transformed(entries_of([values])), OUTLIERS)
    assert_allclose(finding.expected, 100 + 20 * np.sin(120 * 2 * np.pi / 7), rtol=0.05)


@pytest.mark.parametrize("factor", [2, 1 / 2])
def test_a_change_of_two_or_three_steps_gets_a_notice(factor):
    targets = np.tile(week(), (3, 1))
    for values, steps in zip(targets[1:], (2, 3), strict=True):
        values[-steps:] *= factor
    assert {each.series for each in findings(transformed(entries_of(targets)), UNUSUAL_END)} == {
        1,
        2,
    }


def test_a_typo_in_a_past_price_is_replaced_and_a_burst_of_spending_is_not():
    time = np.arange(207)
    known = np.array([2 + time % 3 / 2, np.zeros(207), np.ones(207), time % 5 == 0])
    known[:, 199] = 299
    known[2, 100] = 250
    entry = entries_of([week()])[0] | {"feat_dynamic_real": known}
    prepared = transformed([entry])
    assert [each.covariate for each in findings(prepared, COVARIATE_OUTLIER)] == [0, 3]
    assert_array_equal(prepared.entries[0]["feat_dynamic_real"][:, 199], [2.5, 299, 299, 0])
    assert known[0, 199] == 299


def test_a_price_that_starts_blank_is_filled_and_real_zeros_stay():
    time, sales = np.arange(207), week()
    price, relaunched, late_discount = 2.99 * (time > 9), time > 9, 0.2 * (time > 190)
    sales[50], hours_open = 0, 8 * (time != 50)
    known = np.array([price, relaunched, late_discount, hours_open, time])
    seen = transformed([entries_of([sales])[0] | {"feat_dynamic_real": known}]).entries[0]
    assert_array_equal(seen["feat_dynamic_real"], [np.full(207, 2.99), *known[1:]])


def test_spikes_that_are_the_data_stay():
    random = np.random.default_rng(0)
    intermittent = (random.random(300) < 0.1) * random.integers(1, 15, 300)
    spiky = 100 + 900 * random.random(300) * (random.random(300) < 0.08)
    growing = (rate ** np.arange(30) for rate in (1.1, 1.3, 0.8))
    yes_or_no, new_peak = (random.random(300) < 0.5) * 1.0, week()
    new_peak[-21::7] *= 4
    for values in (
        intermittent,
        spiky,
        yes_or_no,
        new_peak,
        *growing,
        np.r_[np.zeros(50), 7, np.zeros(9)],
    ):
        assert screen(values)[0] == []
    intermittent[200] = 9999
    assert screen(intermittent)[0] == [200]


def test_a_spike_that_a_covariate_or_last_year_explains_stays():
    values, promoted = week(), np.zeros((1, 207))
    values[150] *= 5
    promoted[0, 150] = 1
    assert screen(values, feat_dynamic_real=promoted)[0] == []
    yearly = week(800)
    yearly[[300, 664]] *= 5  # the same Friday
    assert screen(yearly)[0] == []


@pytest.mark.parametrize("times", [np.r_[192:199], np.r_[100:106, 107:112]])
def test_an_ordinary_day_after_a_promotion_stays(times):
    promoted = np.isin(np.arange(207), times)[None] * 1.0
    assert screen(week() * (1 + 4 * promoted[0, :200]), feat_dynamic_real=promoted)[0] == []


def test_a_typo_on_a_common_promotion_is_still_a_typo():
    promoted = (np.arange(207) % 5 == 0)[None] * 1.0
    values = week() * (1 + promoted[0, :200])
    values[150] *= 10
    assert screen(values, feat_dynamic_real=promoted)[0] == [150]


@pytest.mark.parametrize("freq, year, lost", [("M", 12, 5), ("W", 52, 13), ("D", 364, 90)])
def test_one_lost_season_is_filled_and_a_low_season_is_not(freq, year, lost):
    time = np.arange(4 * year)
    usual = np.random.default_rng(0).normal(1000, 20, len(time))
    once, always = ((time - 3 * year) // lost == 0), (time % year < lost)
    found, seen = screen(np.where(once, 0.2, 1) * usual, freq)
    assert found == np.flatnonzero(once).tolist()
    assert_allclose(seen, usual, rtol=0.15)
    assert screen(np.where(always, 0.2, 1) * usual, freq)[0] == []


def test_a_series_is_prepared_alike_whatever_is_beside_it():
    targets = [week(length, length) for length in (520, 700, 900)]
    for values in targets:
        values[[-40, -1]] *= [30, 0.1]
    entries = [e | {"start": e["start"] - len(e["target"])} for e in entries_of(targets)]
    for entry, together in zip(entries, transformed(entries, holidays="DE").entries, strict=True):
        assert_array_equal(
            transformed([entry], holidays="DE").entries[0]["target"], together["target"]
        )


@pytest.mark.parametrize("freq, length", [("D", 365), ("W", 104), ("M", 36)])
@pytest.mark.parametrize("rate", [3, 10, 50])
def test_the_noise_of_small_counts_is_seldom_taken_for_an_outlier(freq, length, rate):
    counts = np.random.default_rng(0).poisson(rate, (200, length))
    assert len(findings(transformed(entries_of(counts, freq)), OUTLIERS)) <= 4


def test_a_spike_that_has_come_twenty_times_is_no_typo_however_long_the_series():
    values = week(5000)
    values[100::247] *= 10
    assert screen(values)[0] == []
