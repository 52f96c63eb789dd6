import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from gluonts_ptse.hmm.bandwidth import (
    CANDIDATES,
    PILOT_FLOOR,
    choose_bandwidth,
    exact_bimse,
    make_draws,
    pilot_bandwidth,
    resampled_bimse,
    residual_scales,
)
from gluonts_ptse.hmm.emission import NEGATIVE, SINGULAR, SOLVED, fit_emission

STEP = 1e-3
MIDPOINTS = np.arange(-20_000, 20_000) * STEP + STEP / 2


@pytest.mark.parametrize(
    ("residuals", "level", "outcome"),
    [
        ([-2, -1, 0.5, 3], 0.5, SOLVED),
        ([-2, -1, 1, 3], 0.1, SOLVED),
        ([-0.2, -0.1, 0.1, 0.3], 0.1, NEGATIVE),
        ([-0.2, -0.1, 0.1, 0.3], 0.9, NEGATIVE),
        ([0.5, 1, 2, 3], 0.9, SINGULAR),
        ([-12, -11, -10, -9], 0.3, SINGULAR),
        ([0, 0, 0, 0], 0.2, SINGULAR),
    ],
)
def test_emission_integrates_to_one_with_its_quantile_at_zero(residuals, level, outcome):
    weights = np.array([0.1, 0.2, 0.3, 0.4])
    emission, found = fit_emission(np.array(residuals, float), weights, 0.5, level)

    masses = np.exp(emission.log_pdf(MIDPOINTS)) * STEP

    assert found == outcome
    assert_allclose([masses[MIDPOINTS < 0].sum(), masses.sum()], [level, 1], atol=1e-6)
    assert_allclose(emission.cdf(MIDPOINTS + STEP / 2), masses.cumsum(), atol=1e-6)


def test_solved_emission_is_the_papers_sum_of_kernels():
    # With kernels at ±1, m Φ(1) + (1 − m) Φ(−1) = 0.3 gives the lower one's mass m.
    lower = (0.3 - norm.cdf(-1)) / (norm.cdf(1) - norm.cdf(-1))
    emission, _ = fit_emission(np.array([-1.0, 1.0]), np.array([0.9, 0.1]), 1.0, 0.3)
    points = np.linspace(-4, 4, 17)
    expected = lower * norm.pdf(points, -1) + (1 - lower) * norm.pdf(points, 1)
    assert_allclose(np.exp(emission.log_pdf(points)), expected)


def test_side_without_residuals_is_a_half_gaussian():
    emission, _ = fit_emission(np.array([30.0, 40.0]), np.array([0.5, 0.5]), 2.0, 0.3)
    points = np.linspace(-6, 0, 7)
    assert_allclose(np.exp(emission.log_pdf(points)), 0.3 * 2 * norm.pdf(points, scale=2))


def weighted_sample(size):
    generator = np.random.default_rng(0)
    return np.sort(generator.standard_t(4, size)), generator.dirichlet(np.full(size, 3))


def test_closed_form_equals_the_integral_of_squared_bias_and_variance():
    residuals, weights = weighted_sample(12)
    pilot, bandwidth, size = 0.6, 0.4, 1 / (weights @ weights)

    def smoothed(variance):
        return norm.pdf(MIDPOINTS[:, None], residuals, np.sqrt(variance)) @ weights

    mean = smoothed(pilot**2 + bandwidth**2)
    mean_square = smoothed(pilot**2 + bandwidth**2 / 2) / (2 * np.sqrt(np.pi) * bandwidth)
    integral = ((mean - smoothed(pilot**2)) ** 2 + (mean_square - mean**2) / size).sum() * STEP

    assert_allclose(exact_bimse(residuals, weights, pilot, np.array([bandwidth])), integral)


def test_resampling_approaches_the_closed_form():
    residuals, weights = weighted_sample(30)
    pilot = pilot_bandwidth(residuals, weights)
    arguments = (residuals, weights, pilot, CANDIDATES * pilot)

    few, many = (
        np.abs(resampled_bimse(*arguments, make_draws(count, 30, 0)) / exact_bimse(*arguments) - 1)
        for count in (5, 1500)
    )

    assert many.max() < 0.05
    assert many.max() < few.max() / 3


def test_pilot_ignores_residuals_without_weight():
    # Four equal weights: the standard deviation is √5, and the quartiles are −3 and 1.
    pilot = pilot_bandwidth(np.array([-3.0, -1, 1, 3, 500]), np.array([0.25] * 4 + [0]))
    assert_allclose(pilot, 1.06 * np.sqrt(5) * 4**-0.2)


def test_ties_get_a_bandwidth_in_proportion_to_the_scale():
    bandwidth = choose_bandwidth(np.zeros(50), np.full(50, 0.02), 7.0, make_draws(0, 50, 0))
    assert CANDIDATES[0] <= bandwidth / (7 * PILOT_FLOOR) <= CANDIDATES[-1]


def test_scale_ignores_zeros_gaps_and_an_outlier():
    wrong = [*range(-9, 0), 1e9, *[0] * 30, np.nan]
    residuals = np.array([wrong, np.multiply(wrong, 2), np.zeros(41)])
    assert residual_scales(residuals).tolist() == [9, 18, 9]
    assert residual_scales(np.zeros((2, 5))).tolist() == [0, 0]
