import numpy as np
import pytest
from numpy.testing import assert_allclose

from gluonts_ptse.combiners import get_combiner

LEVELS = [0.1, 0.5, 0.9]


@pytest.fixture(scope="module")
def panel():
    """Three series: an ordinary one, one with a member far too high, and one without targets."""
    generator = np.random.default_rng(0)
    target = generator.standard_normal((3, 4, 12))
    forecasts = generator.standard_normal((3, 4, 12, 3, 1)) + [-5, 0, 5]
    forecasts[1, :, :, 2] += 20
    target[2] = np.nan
    return target, forecasts


@pytest.fixture(scope="module")
def fitted(panel):
    return get_combiner("ptse").fit(*panel, LEVELS)


def test_distribution_function_at_the_forecast_is_the_level(panel, fitted):
    _, forecasts = panel
    combined = fitted.combine(forecasts)
    for column, level in enumerate(LEVELS):
        assert_allclose(fitted.cdf(combined[..., column], forecasts)[..., column], level, atol=5e-4)


def test_density_integrates_to_the_distribution_function(panel, fitted):
    forecasts = panel[1][:, :1, :1].round(1)  # the density's jumps fall between the midpoints
    forecasts[0, :, :, 1] = np.nan
    ends = np.arange(-2500, 2500)[:, None, None, None] * 0.02

    integral = fitted.pdf(ends - 0.01, forecasts).cumsum(axis=0) * 0.02

    assert integral.shape == (5000, 3, 1, 1, 3)
    assert_allclose(integral, fitted.cdf(ends, forecasts), atol=1e-3)
    assert_allclose(integral[-1], 1, atol=1e-3)


def test_missing_and_infinite_values_give_nan_and_the_limits(panel, fitted):
    values = np.array([np.nan, -np.inf, np.inf])[:, None, None, None]
    assert_allclose(fitted.cdf(values, panel[1])[:, 0, 0, 0, 0], [np.nan, 0, 1])
    assert_allclose(fitted.pdf(values, panel[1])[:, 0, 0, 0, 0], [np.nan, 0, 0])


def test_state_probabilities_sum_to_one_through_gaps_failures_and_outliers(panel, fitted):
    target, forecasts = (array.copy() for array in panel)
    target[0, 0, :2] = np.nan, 1e12
    forecasts[0, 1, :, 0] = forecasts[1, 2] = np.nan

    posterior = fitted.state_probabilities(target, forecasts)

    assert_allclose(posterior.sum(axis=3), np.ones((3, 4, 12, 3)))
    assert not posterior[0, 1, :, 0].any()
    alone = fitted.take(slice(1, 2)).state_probabilities(target[1:2], forecasts[1:2])
    assert_allclose(alone, posterior[1:2])


def test_diagnostics_hold_a_stationary_distribution_and_count_fallbacks(fitted):
    diagnostics = fitted.diagnostics(1, 0.5)
    updates = len(diagnostics.log_likelihoods) + 1

    assert_allclose(diagnostics.weights @ diagnostics.transition, diagnostics.weights, atol=1e-6)
    assert_allclose(diagnostics.weights, fitted.weights[1, :, 1])
    assert diagnostics.singular_constraints.tolist() == [0, 0, updates]
    assert not diagnostics.pooled


@pytest.mark.parametrize(
    ("tolerance", "reason", "iterations"), [(0, "max_iterations", 6), (1, "tolerance", 1)]
)
def test_stop_reason_says_whether_the_iterations_ran_out(panel, tolerance, reason, iterations):
    combiner = get_combiner("ptse", max_iterations=6, tolerance=tolerance)
    diagnostics = combiner.fit(*panel, LEVELS).diagnostics(0, 0.5)
    assert (diagnostics.stop_reason, len(diagnostics.log_likelihoods)) == (reason, iterations)


def test_wrong_series_level_or_shape_is_refused(panel, fitted):
    with pytest.raises(IndexError, match="from 0 to 2"):
        fitted.diagnostics(3, 0.5)
    with pytest.raises(ValueError, match=r"no level 0.7.*\[0.1, 0.5, 0.9\]"):
        fitted.diagnostics(0, 0.7)
    with pytest.raises(ValueError, match="must broadcast"):
        fitted.pdf(np.zeros(5), panel[1])
