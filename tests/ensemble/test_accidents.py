"""`auto` on data as people really have it."""

import re

import numpy as np
import pandas as pd
import pytest
from fakes import arrays, entries_of, hide_extras, needs
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gluonts_ptse import PTSEEstimator, auto_forecast
from gluonts_ptse.ensemble.auto import selection
from gluonts_ptse.members.families.tabular import RegressionEstimator
from gluonts_ptse.transforms.constraints import ceiling

pytestmark = pytest.mark.usefixtures("stopped_clock")

YEAR = {"D": 365, "W": 52, "M": 12}
ACCIDENTS = ["typo", "unfinished", "giant", "first price change", "young", "rise"]


def daily(count, length):
    wave = 100 + 20 * np.sin(np.arange(length) * 2 * np.pi / 7)
    return wave + np.random.default_rng(0).normal(0, 3, (count, length))


def forecast(entries, freq="D", steps=7, **more):
    """[series, mean and levels, step]"""
    model = PTSEEstimator.auto(freq, steps, pretrained=None, time_limit=5, **more).train(entries)
    return arrays(model.predict(entries))


@pytest.mark.slow
@needs("lightgbm", "statsforecast")
@settings(max_examples=18)
@given(st.sampled_from(list(YEAR)), st.floats(0, 2), st.sampled_from(ACCIDENTS), st.integers(0, 99))
def test_no_accident_gives_a_wild_forecast(freq, years, accident, seed):
    random, length, steps = np.random.default_rng(seed), max(round(years * YEAR[freq]), 1), 4
    time = np.arange(length + steps)
    prices = 2.99 * (1 - 0.2 * (random.random((3, len(time))) < 0.2))
    if accident == "first price change":
        prices[0] = np.where(time < length, 2.99, 2.69)
    truth = 10 ** random.uniform(0, 4, (3, 1)) * random.lognormal(0, 0.1, prices.shape)
    truth *= (1 + 0.3 * np.sin(time * 2 * np.pi / (7 if freq == "D" else YEAR[freq]))) / prices**2
    if accident == "rise":
        truth[0, max(length - 6, 0) :] *= 3
    seen = np.where(random.random(truth.shape) < 0.05, np.nan, truth)[:, :length]
    seen[:, -1] = truth[:, length - 1]
    if accident == "typo" and length > 4:  # among fewer values, nobody could tell
        seen[0, random.integers(length)] *= 100
    elif accident == "unfinished":
        seen[:, -1] *= 0.05
    elif accident == "giant":
        truth[0] = 1e9 * 1.01**time
        seen[0] = truth[0, :length]
    elif accident == "young":
        seen[0, :-2] = np.nan
    entries = entries_of(seen, freq)
    entries = [e | {"feat_dynamic_real": p[None]} for e, p in zip(entries, prices, strict=True)]
    medians = forecast(entries, freq, steps)[:, 5]
    low, high = truth.min(axis=1, keepdims=True), truth.max(axis=1, keepdims=True)
    if accident == "unfinished" and length < 4:
        low = 0 * low
    assert ((2 * low - high <= medians) & (medians <= 2 * high - low)).all()


class TestWithNoExtras:
    @pytest.fixture(autouse=True)
    def _plain_install(self, monkeypatch):
        hide_extras(monkeypatch)

    def test_the_screen_names_its_values_spares_the_scores_and_can_be_turned_off(self, caplog):
        sales = pd.DataFrame(
            {"date": pd.date_range("2024-01-01", periods=99), "a": daily(1, 99)[0]}
        )
        sales.loc[98, "a"] = 5
        result = auto_forecast(sales, 7)
        assert "'a' has 5 at 2024-04-08" in caplog.text and "--no-screen" in caplog.text
        assert result.table["0.5"].min() > 70
        assert result.predictor.ensemble.record.target[0, -1, -1] == 5
        caplog.clear()
        for other in ({"prediction_length": 7}, {"model": result.predictor}):
            assert auto_forecast(sales, screen=False, **other).table["0.5"].mean() < 95
        assert "with outliers" not in caplog.text and "Ignoring" not in caplog.text

    @pytest.mark.slow
    def test_a_giant_sets_no_other_series_interval(self):
        values = daily(8, 120)
        alone, beside = (
            forecast(entries_of([*values, *more]))[:8]
            for more in ([], [1e6 * 1.02 ** np.arange(120)])
        )
        assert_allclose(*(np.mean(each[:, 9] - each[:, 1]) for each in (alone, beside)), rtol=0.15)

    def test_a_product_whose_price_never_moved_borrows_the_others_response(self):
        random = np.random.default_rng(0)
        cuts = (random.random((8, 104)) < 0.3) * random.uniform(0.05, 0.4, (8, 104))
        cuts[0] = 0.2 * (np.arange(104) >= 100)
        sales = 500 * np.exp(3 * cuts) * random.lognormal(0, 0.1, cuts.shape)
        prices = (1 - cuts) * 2.99 * 2.0 ** np.arange(8)[:, None]
        entries = zip(entries_of(sales[:, :100], "W"), prices, strict=True)
        medians = forecast([e | {"feat_dynamic_real": p[None]} for e, p in entries], "W", 4)[0, 5]
        assert_allclose(medians, 500 * np.exp(0.6), rtol=0.25)

    @pytest.mark.slow
    @pytest.mark.parametrize("zeros", [[0], np.r_[:20], [60], np.r_[:104]])
    def test_a_price_of_zero_does_not_spoil_the_others_response(self, zeros):
        random = np.random.default_rng(0)
        cuts = (random.random((8, 104)) < 0.2) * random.choice([0.1, 0.2], (8, 104))
        cuts[:, 100:] = 0, 0.2, 0, 0.1
        prices, sales = (1 - cuts) * 2.0 ** np.arange(8)[:, None], 500 / (1 - cuts) ** 3
        prices[2, zeros] = 0
        seen = entries_of(random.poisson(sales[:, :100]), "W")
        entries = [e | {"feat_dynamic_real": p[None]} for e, p in zip(seen, prices, strict=True)]
        assert np.abs(forecast(entries, "W", 4)[3:, 5] / sales[3:, 100:] - 1).mean() < 0.06

    @pytest.mark.slow
    @pytest.mark.parametrize("sizes", [[1] * 7 + [1000], 2 ** np.arange(8)])
    def test_spending_counts_as_a_share_of_each_series_sales(self, sizes):
        random, sizes = np.random.default_rng(0), np.array(sizes)[:, None]
        adverts = (random.random((8, 104)) < 0.25) * random.uniform(0.3, 1, (8, 104))
        adverts[:, 100:] = 0, 1, 0, 0.5
        spending, sales = 100 * sizes * adverts, 500 * sizes * (1 + adverts)
        seen = entries_of(random.poisson(sales[:, :100]), "W")
        entries = [e | {"feat_dynamic_real": x[None]} for e, x in zip(seen, spending, strict=True)]
        assert np.abs(forecast(entries, "W", 4)[:, 5] / sales[:, 100:] - 1).mean() < 0.06

    def test_a_second_training_that_goes_wild_is_not_kept(self, monkeypatch):
        train, trained = RegressionEstimator.train, []

        def spoiled(self, data):
            trained.append(train(self, data))
            trained[-1].coefficients[:, len(trained[-1].limits)] += 500 * (len(trained) - 1)
            return trained[-1]

        monkeypatch.setattr(RegressionEstimator, "train", spoiled)
        monkeypatch.setattr(selection, "MIN_WEIGHT", 0)
        model = PTSEEstimator.auto("D", 7).train(entries_of(daily(2, 120)))
        assert len(trained) == 2 and model.members["regression"] is trained[0]

    def test_a_ceiling_holds_at_every_level(self):
        entries = entries_of(np.minimum(daily(1, 200), 110))
        result = next(PTSEEstimator.auto("D", 7).train(entries).predict(entries))
        assert (
            max(result.mean.max(), result.quantile(0.9).max(), result.quantile(0.999).max()) == 110
        )

    def test_series_that_rest_on_little_are_named(self, caplog):
        values = daily(6, 60)
        values[2, :58], values[4, -4:] = np.nan, 0
        entries = entries_of([values[0], values[1, :40], *values[2:]])
        for entry in entries:
            entry["feat_dynamic_real"] = np.full((1, len(entry["target"]) + 7), 2.99)
        entries[0]["feat_dynamic_real"][0, -1] = 2.69
        entries[3]["feat_dynamic_real"][0, -1] = 29.9
        entries[5]["feat_dynamic_real"][0, 50] = 299
        forecast(entries)
        notices = ["ending before", "with 3 values", "with a planned", "ending on", "with a past"]
        for at, said in enumerate(notices, 1):
            assert re.search(rf"1 series \('s{at}'[^)]*\): {said}", caplog.text)
        assert "'s0'" not in caplog.text


def test_only_a_pile_up_is_a_ceiling():
    random = np.random.default_rng(0)
    assert ceiling(np.minimum(random.poisson(20, 100), 24).astype(float)) == 24
    stairs, counts = np.arange(100.0) // 15, random.poisson(1, (50, 100)).astype(float)
    assert {ceiling(each) for each in (stairs, *counts, daily(1, 99)[0], np.empty(0))} == {np.inf}
