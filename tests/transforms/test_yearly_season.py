"""Sharp seasons, and months of closure."""

import numpy as np
import pandas as pd
import pytest
from fakes import hide_extras, transformed
from numpy.testing import assert_allclose, assert_array_equal

from gluonts_ptse import auto_forecast, read_series


@pytest.fixture(autouse=True)
def _plain_install(monkeypatch):
    hide_extras(monkeypatch)


def table(times, truth):
    noise = np.random.default_rng(0).lognormal(0, 0.04, len(times))
    return pd.DataFrame({"timestamp": times, "target": truth * noise})


@pytest.mark.slow
@pytest.mark.parametrize("end", ["2024-11-14", "2025-01-14"])
@pytest.mark.parametrize("freq", ["D", "B"])
def test_both_edges_of_a_peak_season_come_on_their_dates(freq, end):
    days = pd.date_range("2021-01-01", end, freq=freq)
    truth = np.where(days.month >= 11, 300, 100) * 1.2 ** (np.arange(len(days)) / 365)
    median = auto_forecast(table(days, truth)[:-21], 21).table["0.5"]
    assert_allclose(median, truth[-21:], rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["2024-05-10", "2024-10-10"])
def test_a_shop_that_is_shut_for_months_opens_and_closes(end):
    days = pd.date_range("2021-05-01", end)
    truth = 200.0 * days.month.isin(range(5, 10)) * np.where(days.dayofweek == 5, 2, 1)
    rows = auto_forecast(table(days, truth)[:-21], 21).table
    for column in ("0.1", "mean", "0.9"):
        assert_allclose(rows[column], truth[-21:], rtol=0.15)


@pytest.mark.slow
def test_an_opening_date_that_varies_is_uncertain():
    days = pd.date_range("2021-01-01", "2024-05-20")
    first = days.year.map({2021: 121, 2022: 128, 2023: 135, 2024: 125})
    truth = 200.0 * ((days.dayofyear >= first) & (days.month < 10))
    rows = auto_forecast(table(days, truth)[:-28], 28).table.set_index("timestamp")
    assert not rows.loc[:"2024-04-30", "0.9"].any() and rows.loc["2024-05-15":, "0.1"].min() > 150
    between = rows.loc["2024-05-02":"2024-05-13"]
    assert not between["0.1"].any() and between["0.9"].min() > 150


@pytest.mark.slow
def test_a_rush_with_no_rows_between_the_years():
    days = pd.date_range("2020-12-01", "2024-12-31")
    days = days[days.month.isin([12, 1])]
    truth = np.where((days.month == 12) & (days.day <= 24), 100 + 10 * days.day, 60)
    assert_allclose(
        auto_forecast(table(days, truth)[:-21], 21).table["0.5"], truth[-21:], rtol=0.12
    )


def test_what_doesnt_predict_another_year_is_left_in():
    days = pd.date_range("2021-01-01", "2024-10-24")
    once = np.where((days.year == 2023) & (days.month >= 11), 300, 100)
    walks = np.exp(np.random.default_rng(0).normal(0, 0.03, (20, len(days))).cumsum(axis=1))
    entries = [next(iter(read_series(table(days, each)))) for each in (once, *walks)]
    batch = transformed(entries, screen=False)
    assert not batch.seasonal
    assert_array_equal(batch.entries[0]["target"], entries[0]["target"])


def test_the_edge_of_a_season_is_no_peak_on_a_date():
    days = pd.date_range("2021-01-01", "2024-10-24")
    values = np.where(days.month >= 11, 300, 100) - 150.0 * (days.month == 6)  # no logarithms
    (entry,) = read_series(table(days, values))
    seen = transformed([entry], screen=False).entries[0]["target"]
    assert_allclose(seen, entry["target"], rtol=0.02)
