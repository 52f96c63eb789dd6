import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from gluonts_ptse.combiners.fforma.features import FEATURES, find_period, series_features
from gluonts_ptse.combiners.fforma.models import smoothing_parameters, stl


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def seasonal(period, length, num_series=1):
    times = np.arange(length)
    return 3 * np.cos(2 * np.pi * times / period) + 0.01 * times + noise(num_series, length)


def describe(values, period=1, origin=0):
    row = series_features(np.array(values, float).reshape(1, -1), period, origin)[0]
    return dict(zip(FEATURES, row, strict=True))


@pytest.mark.parametrize(("period", "trend", "low_pass"), [(24, 43, 25), (7, 13, 9)])
@pytest.mark.parametrize("length", [64, 384])
def test_stl_equals_statsmodels(period, trend, low_pass, length):
    models = pytest.importorskip("statsmodels.tsa.seasonal")
    values = seasonal(period, length)
    expected = models.STL(values[0], period, 11, trend, low_pass, seasonal_deg=0).fit(inner_iter=2)
    assert_allclose(np.vstack(stl(values, period)), [expected.trend, expected.seasonal], atol=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
def test_correlations_and_test_statistics_equal_statsmodels():
    tools = pytest.importorskip("statsmodels.tsa.stattools")
    diagnostic = pytest.importorskip("statsmodels.stats.diagnostic")
    values = seasonal(12, 256)[0]
    partials = tools.pacf(values, 12, method="ywm")
    expected = {
        "x_acf1": tools.acf(values)[1],
        "diff2_acf10": (tools.acf(np.diff(values, 2))[1:11] ** 2).sum(),
        "seas_acf1": tools.acf(values)[12],
        "x_pacf5": (partials[1:6] ** 2).sum(),
        "seas_pacf": partials[12],
        "unitroot_kpss": tools.kpss(values, nlags=5)[0],
        "arch_lm": diagnostic.het_arch(values - values.mean(), nlags=12)[0] / (256 - 12),
    }
    found = describe(values, 12)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_shape_features_match_sums_on_paper():
    # The variance is 48/7. The four tiles are flat, and their means have a variance of 8.
    values = np.array([0, 0, 0, 0, 2, 2, 6, 6])
    found = describe(values, 2)
    assert (found["crossing_points"], found["flat_spots"], found["series_length"]) == (1, 4, 8)
    assert (found["stability"], found["lumpiness"]) == pytest.approx((8 / (48 / 7), 0))


def test_each_kind_of_series_stands_out_in_its_own_features():
    shocks = noise(512)
    logistic, bursts = np.full(512, 0.3), shocks.copy()
    for time in range(1, 512):
        logistic[time] = 3.99 * logistic[time - 1] * (1 - logistic[time - 1])
        bursts[time] *= np.sqrt(0.3 + 0.6 * bursts[time - 1] ** 2)
    white, walk, bursty = describe(shocks), describe(shocks.cumsum()), describe(bursts)
    cycle = describe(seasonal(8, 515), 8, origin=1)

    assert white["hurst"] < 0.6 < 0.95 < walk["hurst"]
    assert white["alpha"] < 0.3 < 0.9 < walk["alpha"]
    assert white["trend"] < 0.1 < 0.8 < walk["trend"]
    assert white["unitroot_pp"] < -400 < -20 < walk["unitroot_pp"]
    assert cycle["entropy"] < 0.6 < 0.9 < white["entropy"]
    assert (cycle["seasonal_strength"] > 0.8, cycle["peak"], cycle["trough"]) == (True, 7, 3)
    assert white["nonlinearity"] < 0.2 < 10 < describe(logistic)["nonlinearity"]
    assert max(white["arch_r2"], bursty["garch_r2"]) < 0.05 < 0.1 < bursty["arch_r2"]


def test_holt_winters_parameters_are_recovered():
    alpha, gamma, errors = 0.25, 0.3, noise(4, 1000)
    levels = lfilter([0, alpha], [1, -1], errors)
    seasons = lfilter([0, 0, 0, 0, gamma], [1, 0, 0, 0, -1], errors)
    found = smoothing_parameters(levels + seasons + errors, 4)
    assert_allclose(found, [[alpha, 0, gamma]] * 4, atol=0.02)


@pytest.mark.parametrize(("period", "length"), [(4, 24), (7, 100), (12, 48), (24, 168), (168, 800)])
def test_period_is_found(period, length):
    assert find_period(seasonal(period, length, num_series=5)) == pytest.approx(period, rel=0.02)


def test_series_without_a_season_have_a_period_of_one():
    line, empty = np.arange(200.0)[None], np.empty((0, 9))
    panels = [noise(5, 200), noise(5, 200).cumsum(axis=1), line, 0 * line, line * np.nan, empty]
    assert [find_period(values) for values in panels] == [1] * 6


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_and_level_change_nothing(scale):
    values = seasonal(12, 200)
    assert_allclose(series_features(scale * (values + 50), 12), series_features(values, 12), 1e-5)


def test_padding_and_other_series_change_nothing():
    values = seasonal(12, 300, num_series=4)
    values[0, :200] = values[1, :295] = values[2, 100:140] = values[3, 250:] = np.nan
    together = series_features(values, 12, origin=200)
    assert_array_equal(together[:1], series_features(values[:1, 200:], 12))
    assert_array_equal(together[2:3], series_features(values[2:3], 12, origin=200))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("period", [1, 2, 24])
def test_awkward_series_give_finite_features_without_warnings(period):
    times = np.arange(100.0)
    values = np.array([0 * times, times, times % 2, times == 99, times == 50, 1e300 * times])
    for length in (0, 1, 8, 13, 50, 100):
        features = series_features(values[:, 100 - length :], period)
        assert np.isfinite(features).all()
        assert (features[:, FEATURES.index("series_length")] == length).all()
