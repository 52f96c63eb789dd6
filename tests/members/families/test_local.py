"""The local members on awkward series, against what is known to come next."""

import numpy as np
import pytest
from fakes import LEVELS, arrays, entries_of
from hypothesis import given, settings
from hypothesis import strategies as st

from gluonts_ptse import PTSEPredictor
from gluonts_ptse.members.registry import presets

NAMES = presets()["local"]
SPELLINGS = [
    ("W", "7D", "168h", "W-WED"),
    ("D", "24h", "1440min"),
    ("h", "60min", "3600s"),
    ("Q", "3M", "QS"),
    ("2W", "14D"),
]
seeds = st.integers(0, 2**32 - 1)


def fit(series, freq, steps, **settings):
    return PTSEPredictor.fit(series, freq, steps, members="local", num_windows=2, **settings)


def alone(name, target, freq, steps):
    """One member's [1 + level, step]."""
    series = entries_of([target], freq)
    predictor = PTSEPredictor.fit(series, freq, steps, members=name, combiner="mean", num_windows=1)
    return arrays(predictor.predict(series))[0]


def wave(length, period, noise=2.0, seed=0):
    clean = 80 + 30 * np.cos(np.arange(length) * 2 * np.pi / period)
    return clean, np.random.default_rng(seed).normal(clean, noise)


def any_series(seed):
    random = np.random.default_rng(seed)
    _, values = wave(random.integers(1, 200), random.choice([4, 7, 24, 26, 52]), seed=seed)
    values *= random.random(len(values)) > random.choice([0, 0.7])
    values[:-1][random.random(len(values) - 1) < random.choice([0, 0.2])] = np.nan
    return values


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds, st.sampled_from(SPELLINGS))
def test_another_spelling_of_the_frequency_gives_the_same_forecast(seed, spellings):
    results = []
    for freq in spellings:
        series = [{"start": "2001-01-01", "target": any_series(seed)}]
        results.append(arrays(fit(series, freq, 3).predict(series)))
    np.testing.assert_array_equal(results[1:], results[:-1])


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds, st.lists(seeds, min_size=1, max_size=4), st.sampled_from(["h", "D", "W"]))
def test_an_unrelated_series_changes_no_members_forecast(seed, others, freq):
    series = entries_of(map(any_series, [*others, seed]), freq)
    single, mixed = (fit(data, freq, 3, combiner="mean") for data in (series[-1:], series))
    for name in NAMES:
        np.testing.assert_array_equal(
            arrays(single.members[name].predict(series[-1:]))[0],
            arrays(mixed.members[name].predict(series))[-1],
        )


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "freq, period, length, steps",
    [("D", 365.25, 900, 120), ("W", 52.18, 160, 20), ("W", 52.18, 98, 20), ("M", 12, 23, 6)],
)
def test_a_yearly_cycle_counts_even_just_short_of_two_years(name, freq, period, length, steps):
    clean, values = wave(length + steps, period)
    median = alone(name, values[:length], freq, steps)[5]
    assert np.abs(median - clean[length:]).mean() < 5  # a flat line errs by about 20


@pytest.mark.parametrize("name", NAMES)
def test_a_series_without_a_season_starts_from_its_last_value_and_widens(name):
    walks = 500 + np.random.default_rng(3).normal(size=(8, 300)).cumsum(axis=1)
    rows = np.array([alone(name, walk, "D", 16) for walk in walks])
    assert np.abs(rows[:, 5, 0] - walks[:, -1]).mean() < 0.5
    widths = (rows[:, 9] - rows[:, 1]).mean(axis=0)
    np.testing.assert_allclose(widths[[0, 15]], [2.56, 4 * 2.56], rtol=0.3)


@pytest.mark.parametrize("combiner", ["ptse", "ptse_adaptive"])
@pytest.mark.parametrize("missing", [5, 31, 60])
def test_missing_last_values_keep_the_season_in_step(combiner, missing):
    clean, values = wave(24 * 12, 24)
    values[-24 - missing :] = np.nan
    series = entries_of([values[:-24]], "h")
    (rows,) = arrays(fit(series, "h", 24, combiner=combiner).predict(series))
    assert np.abs(rows[5] - clean[-24:]).mean() < 2.5
    assert 2.5 < (rows[9] - rows[1]).mean() < 12  # the noise alone makes it 5.1


@pytest.mark.parametrize("combiner", ["ptse", "ptse_adaptive", "mean"])
@pytest.mark.parametrize("history", [[300.0], [np.nan, 300.0, np.nan], [300.0, 300.0], [290, 300]])
def test_a_few_values_get_an_interval_around_them(combiner, history):
    predictor = fit(entries_of([wave(60, 7)[1]]), "D", 4, combiner=combiner)
    (forecast,) = predictor.predict(entries_of([history]))
    assert (forecast.quantile(LEVELS[0]) < 285).all() and (
        forecast.quantile(LEVELS[-1]) > 315
    ).all()
    np.testing.assert_allclose(forecast.quantile(0.5), 300, rtol=0.1)
