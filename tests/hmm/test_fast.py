"""The compiled path against the reference. docs/paper/method.md quotes these tolerances."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.hmm.bandwidth import CANDIDATES, exact_bimse, make_draws, pilot_bandwidth
from gluonts_ptse.hmm.emission import fit_emission
from gluonts_ptse.hmm.reference import baum_welch, ensemble_quantile


def make_residuals(kind, num_members=4, length=96):
    generator = np.random.default_rng(0)
    spreads = np.linspace(1, 2, num_members)[:, None]
    residuals = spreads * generator.standard_normal((num_members, length))
    if kind == "heavy tails":
        residuals /= generator.standard_normal(residuals.shape)
    elif kind == "ties":
        residuals[:, generator.random(length) < 0.45] = 0
    elif kind == "one-sided":
        residuals[1] += 12
    elif kind == "gaps":
        residuals[:, 10:20] = residuals[2, 48:72] = np.nan
    return residuals


def fit_both(residuals, level, **settings):
    combiner = get_combiner("ptse", **settings)
    # Windows of one step let a member be absent at any of them.
    target = np.where(np.isnan(residuals).all(axis=0), np.nan, 0.0)[None, :, None]
    fast = combiner.fit(target, -residuals.T[None, :, None, :, None], [level])
    slow = baum_welch(
        residuals,
        level,
        max_iterations=combiner.max_iterations,
        tolerance=combiner.tolerance,
        draws=make_draws(combiner.bootstrap_resamples or 0, residuals.shape[1], combiner.seed),
    )
    return fast, slow


def quantile_errors(fast, slow, forecasts, level):
    """In units of the members' mean range. `forecasts` is [step, member]."""
    found = fast.combine(forecasts[None, None, :, :, None]).ravel()
    expected = [ensemble_quantile(slow, members, level) for members in forecasts]
    return np.abs(found - expected) / np.ptp(forecasts, axis=1).mean()


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.1, 0.5])
@pytest.mark.parametrize("kind", ["normal", "heavy tails", "ties", "one-sided", "gaps"])
def test_first_iteration_agrees_closely(kind, level):
    fast, slow = fit_both(make_residuals(kind), level, max_iterations=1)
    diagnostics = fast.diagnostics(0, level)

    assert_allclose(diagnostics.weights, slow.weights, atol=0.002)
    assert_allclose(diagnostics.transition, slow.transition, atol=0.002)
    assert_allclose(diagnostics.log_likelihoods, slow.log_likelihoods, atol=0.01 * 96)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.95])
@pytest.mark.parametrize("kind", ["normal", "heavy tails", "ties", "one-sided", "gaps"])
def test_binned_emission_agrees_given_the_same_weights(kind, level):
    # A lone member's weights are equal in both paths. Otherwise they differ a little, and the
    # bandwidth is a step function of them.
    residuals = make_residuals(kind)[1:2]
    fast, _ = fit_both(residuals, level, max_iterations=1)
    bandwidth = fast.diagnostics(0, level).bandwidths[0]

    own = np.sort(residuals[~np.isnan(residuals)])
    weights = np.full(len(own), 1 / len(own))
    pilot = pilot_bandwidth(own, weights)
    chosen, *others = exact_bimse(own, weights, pilot, np.append(bandwidth, CANDIDATES * pilot))
    grid = np.linspace(-20, 20, 801)
    found = fast.cdf(grid[:, None, None, None], np.zeros((1, 1, 1, 1, 1))).ravel()

    assert np.isclose(bandwidth, CANDIDATES * pilot).any()
    assert chosen < 1.01 * min(others)
    assert_allclose(found, fit_emission(own, weights, bandwidth, level)[0].cdf(grid), atol=0.002)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "num_members", "level"),
    [
        ("normal", 4, 0.5),
        ("normal", 2, 0.9),
        ("heavy tails", 5, 0.3),
        ("ties", 4, 0.7),
        ("one-sided", 3, 0.1),
        ("gaps", 4, 0.9),
    ],
)
def test_whole_fit_and_forecast_agree(kind, num_members, level):
    fast, slow = fit_both(make_residuals(kind, num_members), level)
    forecasts = np.random.default_rng(1).standard_normal((12, num_members))

    assert_allclose(fast.weights.ravel(), slow.weights, atol=0.03)
    assert quantile_errors(fast, slow, forecasts, level).mean() < 0.02


def test_resampled_bandwidths_agree_given_the_same_draws():
    fast, slow = fit_both(make_residuals("normal"), 0.5, max_iterations=1, bootstrap_resamples=4)
    expected = [emission.widths[0] for emission in slow.emissions]
    assert_allclose(fast.diagnostics(0, 0.5).bandwidths, expected, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["traffic", "electricity", "solar", "m4_hourly"])
def test_whole_fit_and_forecast_agree_on_real_forecasts(shared, name):
    with np.load(shared / "panels" / f"{name}.npz") as panel:
        target, forecasts = panel["target"][0], np.sort(panel["forecasts"][0])[..., 8].astype(float)
    residuals = (target[7:14, :, None] - forecasts[7:14]).reshape(-1, 4).T

    fast, slow = fit_both(residuals, 0.9)

    assert_allclose(fast.weights.ravel(), slow.weights, atol=0.03)
    assert quantile_errors(fast, slow, forecasts[14], 0.9).mean() < 0.02


def test_memory_grows_in_step_with_the_calibration_span():
    def peak(length):
        forecasts = make_residuals("heavy tails", length=length).T[None, :, None, :, None]
        tracemalloc.start()
        try:
            get_combiner("ptse").fit(np.zeros((1, length, 1)), forecasts, [0.5])
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(30)  # loads the kernels
    assert peak(20_000) < 12 * peak(2_000)
