"""Holidays, month ends, yearly dates and the local clock."""

from datetime import date

import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from fakes import hide_extras, transformed
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse import PTSEEstimator, PTSEPredictor, auto_forecast, read_series
from gluonts_ptse.transforms.base import Batch
from gluonts_ptse.transforms.calendar.countries import public_holidays
from gluonts_ptse.transforms.calendar.effects import CalendarEffects

EASTERS = pd.to_datetime([easter(year) for year in range(2000, 2026)])


@pytest.fixture(autouse=True)
def _plain_install(monkeypatch):
    hide_extras(monkeypatch)


def table(times, truth, noise=0.02):
    values = truth * np.random.default_rng(0).normal(1, noise, len(times))
    return pd.DataFrame({"timestamp": times, "target": values})


def assert_follows(times, truth, steps, **settings):
    truth = np.asarray(truth, float)
    median = auto_forecast(table(times, truth)[:-steps], steps, **settings).table["0.5"]
    assert_allclose(median, truth[-steps:], rtol=0.12, atol=1)


@pytest.mark.slow
@pytest.mark.parametrize("freq", ["D", "B"])
def test_the_last_day_of_each_month(freq):
    days = pd.date_range(end="2024-07-05", periods=300, freq=freq)
    assert_follows(days, 100 + 200 * ((days + days.freq).month != days.month), 10)


@pytest.mark.slow
def test_a_short_peak_on_the_same_dates_each_year():
    days = pd.date_range("2021-01-01", "2024-02-20")
    assert_follows(days, 100 + 300 * days.strftime("%m%d").isin(["0213", "0214"]), 14)


@pytest.mark.slow
def test_the_last_working_day_of_a_month_that_ends_on_a_weekend():
    days = pd.date_range("2022-01-01", "2024-12-05")
    assert_follows(days, 100 + 200 * days.isin(pd.date_range("2022", "2025", freq="BME")), 10)


def christmas_weeks(start, end):
    """Weeks that end on Sundays. The one with 24 December sells four times as much."""
    weeks = pd.date_range(start, end, freq="W-SUN")
    eves = pd.to_datetime([f"{year}-12-24" for year in range(2010, 2030)]).to_period("W-SUN")
    return weeks, 100 + 300 * weeks.to_period("W-SUN").isin(eves)


@pytest.mark.slow
@pytest.mark.parametrize("start, end", [("2017-03", "2020-01-20"), ("2018-03", "2025-01-20")])
def test_the_week_of_a_yearly_date_though_it_comes_after_52_weeks_or_53(start, end):
    assert_follows(*christmas_weeks(start, end), 8)


@pytest.mark.slow
def test_a_peak_that_may_fall_in_either_of_two_weeks_is_inside_both_intervals():
    # The past peaks had 20 to 24 December in common, and this year a week ends on the 22nd.
    weeks, truth = christmas_weeks("2021-03", "2025-01-12")
    rows = auto_forecast(table(weeks, truth)[:-6], 6).table
    assert_allclose(rows["0.9"], [100, 100, 400, 400, 100, 100], rtol=0.2)
    assert_allclose(rows["0.1"], 100, rtol=0.15)
    assert_allclose(rows["mean"].sum(), truth[-6:].sum(), rtol=0.05)


@pytest.mark.slow
def test_one_odd_day_is_not_expected_again():
    days = pd.date_range("2021-01-01", "2024-02-20")
    assert_follows(days, 100 + 30 * (days == "2023-02-14"), 14)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["2023-01-01", "2022-01-01", "2019-01-01"])
@pytest.mark.parametrize("day", ["2023-07-04", "2023-07-06"])
def test_a_typo_at_a_holiday_is_named_and_not_expected_again(start, day):
    sales = table(days := pd.date_range(start, "2024-06-30"), 100)
    sales.loc[days == day, "target"] = 12345
    result = auto_forecast(sales, 10, holidays="US")
    assert_allclose(result.table["0.5"], 100, rtol=0.12)
    assert f"has 12345 at {day}" in " ".join(result.notices)


@pytest.mark.slow
def test_a_friday_between_a_holiday_and_the_weekend_says_nothing_of_a_tuesday():
    days = pd.date_range("2012-06-01", "2016-07-09")
    is_off = (days.strftime("%m%d") == "0704") | (days == "2013-07-05")
    assert_follows(days, np.where(is_off, 40, 100), 7, holidays="US")


def test_a_weekend_that_is_back_to_normal_before_a_holiday_stays_so():
    days = pd.date_range("2015-08-01", "2016-07-03")
    closed = days.isin(pd.to_datetime(["2016-06-11", "2016-06-12", "2016-06-18", "2016-06-19"]))
    (entry,) = read_series(table(days, np.where(closed, 0, 100)))
    (seen,) = transformed([entry], screen=False, holidays="US").entries
    assert_allclose(seen["target"][-2:], 100, rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["2023-10-14", "2023-12-30"])
def test_holidays_differ_and_the_days_around_them_count(end):
    days = pd.date_range("2020-06-01", end)
    dates = days.strftime("%m%d")
    assert_follows(
        days, np.select([dates == "1225", dates == "1223"], [0, 300], 100), 10, holidays="US"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "freq, start, end, steps",
    [
        ("6h", "2022-01-01", "2024-04-03", 20),
        ("W-SUN", "2019-01-01", "2024-04-22", 6),
        ("MS", "2000-01-01", "2024-05-01", 4),
    ],
)
def test_easter_moves_at_any_frequency(freq, start, end, steps):
    times = pd.date_range(start, end, freq=freq)
    unit = {"6h": "D", "MS": "M"}.get(freq, freq)
    good_fridays = (EASTERS - pd.Timedelta(days=2)).to_period(unit)
    assert_follows(times, 100 + 80 * times.to_period(unit).isin(good_fridays), steps, holidays="DE")


def test_any_members_follow_holidays_a_new_series_borrows_them_and_a_model_keeps_them(tmp_path):
    days = pd.date_range("2021-06-01", "2023-12-21")
    sales = table(days, np.where(days.strftime("%m%d") == "1225", 20, 100))
    estimator = PTSEEstimator("D", 7, members="npts", combiner="mean", holidays="us-ca")
    predictor, new = estimator.train(read_series(sales)), read_series(sales[-60:])
    predictor.serialize(tmp_path)
    ours, saved = (next(p.predict(new)) for p in (predictor, PTSEPredictor.deserialize(tmp_path)))
    assert_allclose(ours.quantile(0.5), [100, 100, 100, 20, 100, 100, 100], rtol=0.1)
    assert_array_equal(ours.forecast_array, saved.forecast_array)


@pytest.mark.parametrize("code, nearest", [("Germany", "DE"), ("US-CAL", "US-CA"), ("FRX", "FR")])
def test_an_unknown_code_is_refused_with_the_nearest(code, nearest):
    with pytest.raises(ValueError, match=f"The nearest are.* {nearest}[,.]"):
        PTSEEstimator.auto("D", 7, holidays=code)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["2024-04-01 16:00", "2024-04-05", "2024-10-28 12:00"])
def test_opening_hours_follow_the_local_clock(end):
    hours = pd.date_range(end=end, periods=24 * 30, freq="h", tz="Europe/Berlin")
    assert_follows(hours, 10 + 90 * ((hours.hour >= 8) & (hours.hour < 17)), 48)


@pytest.mark.slow
def test_daylight_follows_the_sun():
    hours = pd.date_range("2023-10-10", "2024-04-02", freq="h", tz="Europe/Berlin")
    universal = hours.tz_convert("UTC").hour
    assert_follows(hours, 10 + 90 * ((universal >= 8) & (universal < 17)), 72)


def office(country, first, last):
    """100 on the days that the library calls working days, and else 20."""
    days, calendar = pd.date_range(first, last), holidays.country_holidays(country)
    off = [day in calendar or day.weekday() in calendar.weekend for day in days]
    is_worked = ~np.array(off) | np.isin(days.date, list(calendar.weekend_workdays))
    return days, np.where(is_worked, 100, 20)


@pytest.mark.parametrize(
    "country, last",
    [
        pytest.param("SA", "2025-09-27", id="a weekend of Friday and Saturday"),
        pytest.param("CN", "2024-04-08", id="a Sunday that is worked"),
    ],
)
def test_a_countrys_own_working_days(country, last):
    days, truth = office(country, "2021-01-01", last)
    estimator = PTSEEstimator("D", 7, members="seasonal_naive", combiner="mean", holidays=country)
    series = read_series(table(days, truth)[:-7])
    assert_allclose(
        next(estimator.train(series).predict(series)).quantile(0.5), truth[-7:], atol=15
    )


@pytest.mark.parametrize("code", ["DE-Augsburg", "de-augsburg", "DE_AUGSBURG"])
def test_a_region_with_small_letters(code):
    assert date(2024, 8, 8) in public_holidays(code, range(2024, 2025))


def test_a_year_that_the_library_doesnt_cover_is_named(caplog):
    year = getattr(holidays.country_holidays("LK"), "end_year", None) or pytest.skip(
        "it doesn't say"
    )
    for last, is_named in ((f"{year}-06-01", False), (f"{year}-12-28", True)):
        auto_forecast(table(pd.date_range(end=last, periods=60), 100), 7, holidays="LK")
        assert ("doesn't cover" in caplog.text) == is_named


@pytest.mark.parametrize("has_dates, old_name", [(True, "Turkey Feast"), (False, "Thanksgivin")])
def test_a_model_keeps_an_effect_when_the_library_renames_the_holiday(has_dates, old_name):
    days = pd.date_range("2021-01-01", "2024-11-24")
    is_shut = (days.month == 11) & (days.dayofweek == 3) & (days.day >= 22) & (days.day <= 28)
    sales = table(days, np.where(is_shut, 20, 100))
    fitted = CalendarEffects(False, "US").fit(Batch(list(read_series(sales)), 0))
    name = holidays.country_holidays("US")["2023-11-23"]
    effects, dates = (
        {key.replace(name, old_name): value for key, value in each.items()}
        for each in (fitted.holiday_effects, fitted.holiday_dates)
    )
    older = CalendarEffects(False, "US", effects, dates if has_dates else {})
    ours, theirs = (
        x.forward(Batch(list(read_series(sales[-60:])), 7))[0][1] for x in (fitted, older)
    )
    assert ours[3] < -1
    assert_array_equal(ours, theirs)
