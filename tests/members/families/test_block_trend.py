import numpy as np
import pytest
from fakes import arrays, entries_of
from numpy.testing import assert_allclose

from gluonts_ptse.members.families.block_trend import BlockTrendPredictor


def forecast(targets, freq="D", steps=14):
    """[series, level, step]"""
    return arrays(BlockTrendPredictor(freq, steps).predict(entries_of(targets, freq)))[:, 1:]


@pytest.mark.parametrize("length", [100, 103, 400])
@pytest.mark.parametrize("level", [200, -200])
def test_it_carries_on_a_trend_and_a_week(length, level):
    time = np.arange(length + 14)
    truth = level + 0.3 * time + 30 * (time % 7 > 4)
    values = truth[:length].copy()
    values[[40, length - 9]] = np.nan
    assert_allclose(forecast([values])[0, 4], truth[length:], atol=4)


def test_its_interval_is_calibrated_on_random_walks():
    walks = np.random.default_rng(0).normal(size=(400, 164)).cumsum(axis=1) - 50
    quantiles, truth = forecast(walks[:, :150]), walks[:, 150:]
    inside = (quantiles[:, 0] < truth) & (truth < quantiles[:, -1])
    assert_allclose(inside.mean(axis=0)[[0, 6, 13]], 0.78, atol=0.08)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("freq", ["D", "W", "M"])
def test_awkward_series_stay_near_their_values_whatever_shares_their_block(freq):
    targets = [[7.0], [7, 7, 7], np.full(300, 7), np.r_[7, np.full(500, np.nan)], np.zeros(40)]
    together = forecast(targets, freq)
    assert_allclose(together[:, 4], np.outer([7, 7, 7, 7, 0], np.ones(14)), atol=1e-6)
    assert_allclose(together, [forecast([each], freq)[0] for each in targets], atol=1e-9)
    assert (together[0, -1] > 8).all()
