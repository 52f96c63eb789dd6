"""The screen's estimators and densities, against slow and obvious ones."""

import ast

import numpy as np
import pytest
from fakes import ROOT, entries_of, transformed
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.special import logit

from gluonts_ptse.combiners.marginals import mixture_quantiles
from gluonts_ptse.transforms import constants
from gluonts_ptse.transforms.decomposition import levels_around, phase_medians
from gluonts_ptse.transforms.screen.evidence import largest_of, ordinary_density
from gluonts_ptse.transforms.screen.interventions import Kind, posterior
from gluonts_ptse.transforms.screen.local_level import LocalLevel


def gappy(length, seed=0):
    random = np.random.default_rng(seed)
    return np.where(random.random(length) < 0.15, np.nan, random.integers(0, 9, length))


@pytest.mark.parametrize("length", [30, 59, 84])
def test_a_phase_median_leaves_its_own_value_out(length):
    values, time = gappy(length), np.arange(length)
    expected = [np.nanmedian(values[(time % 7 == t % 7) & (time != t)]) for t in range(length + 9)]
    assert_allclose(phase_medians(values[None], 7, 9)[0], expected)


def test_the_levels_around_a_step_pass_over_gaps():
    known = ~np.isnan(values := gappy(40))
    before, after = (each[0, known] for each in levels_around(values[None]))
    own = values[known]
    assert_allclose(before[1:], [np.median(own[:t][-7:]) for t in range(1, len(own))])
    assert_allclose(after[:-1], [np.median(own[t + 1 :][:7]) for t in range(len(own) - 1)])


def test_the_tail_density_is_the_posterior_predictive_of_exponential_excesses():
    largest = largest_of(np.random.default_rng(0).exponential(0.1, 500))
    excesses = largest[:-1] - largest[-1]
    rate = stats.gamma(13, scale=1 / (excesses.sum() + 13 * constants.NOISE_FLOOR))
    density, _ = integrate.quad(lambda x: rate.pdf(x) * x * np.exp(-x * (1 - largest[-1])), 0, 200)
    assert ordinary_density(1.0, largest, 500) == pytest.approx(13 / 500 * density)


def test_a_steps_size_is_the_generalised_least_squares_estimate():
    random, is_late = np.random.default_rng(0), np.arange(300) >= 290
    values = random.normal(0, 0.02, 300).cumsum() + random.normal(0, 0.06, 300) + is_late
    model = LocalLevel.fit(values[None], 60)
    found = posterior(model, model.scores()[0], values, np.zeros(300), 0)
    step = next(x for x in found if x.kind is Kind.LEVEL_SHIFT and not x.is_additive)
    # The differences of a local level are a moving average of order 1.
    theta = 1 - model.smoothing[0]
    covariance = (1 + theta**2) * np.eye(299) - theta * (np.eye(299, k=1) + np.eye(299, k=-1))
    weights = np.linalg.solve(covariance, jump := np.diff(is_late * 1.0))
    changes = np.diff(values) - model.smoothing[0] * model.drift[0]
    assert (step.age, step.size) == (10, pytest.approx(weights @ changes / (weights @ jump)))


def test_a_mixtures_quantiles_invert_its_distribution_function():
    levels, weights = np.arange(1, 10) / 10, np.array([0.65, 0.35])
    centres, scales = np.array([10.0, 16]), np.array([1.0, 2])
    components = (centres[:, None] + scales[:, None] * logit(levels))[:, None]
    expected = [
        optimize.brentq(lambda x, q=q: weights @ stats.logistic.cdf(x, centres, scales) - q, 0, 50)
        for q in levels
    ]
    assert_allclose(
        mixture_quantiles(components, weights[:, None], levels)[0], expected, rtol=0.015
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=150)
@given(st.sampled_from(["h", "D", "B", "W", "M", "Y"]), st.integers(0, 10**6))
def test_any_history_keeps_a_value_and_none_becomes_infinite(freq, seed):
    random = np.random.default_rng(seed)
    values = random.lognormal(0, random.choice([0, 0.01, 0.2, 2]), int(900 ** random.random()))
    values *= 10.0 ** random.integers(-6, 12)
    for _ in range(random.integers(4)):
        start = random.integers(len(values))
        part = values[start : start + int(len(values) ** random.random())]
        part[:] = part * random.choice([0, -1, 1, 1e-3, 3, 1e6]) + random.choice([0, 0, 7, np.nan])
    values[random.integers(len(values))] = values[-1] if np.isfinite(values[-1]) else 1
    given = values.round() if random.random() < 0.3 else values
    seen = transformed(entries_of([given], freq)).entries[0]["target"]
    assert not np.isinf(seen).any() and np.isfinite(seen).any()
    assert (given < 0).any() or not (seen < 0).any()


def test_the_tuned_constants_are_few_and_in_one_place():
    assert sum(isinstance(x, int | float) for x in vars(constants).values()) <= 20
    # The others are arithmetic, the calendar, quantile levels, or too small to change a result.
    plain = {0, 1, 2, 3, 0.25, 0.5, 0.75, 0.9, 7, 8, 14, 12, 24, 31, 365, 1970, 2010, 2031, 10_000}
    sizes = {4, 16, 50, 64, 256, 4096}  # of caches, batches and lists
    for path in (ROOT / "gluonts_ptse" / "transforms").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8"))) if path.name != "constants.py" else ()
        numbers = {x.value for x in nodes if isinstance(getattr(x, "value", None), int | float)}
        assert not {x for x in numbers - plain - sizes if x > 1e-5}, path
