"""What was fitted earlier must suit the series as it is now, or there must be a notice."""

import numpy as np
import pytest
from fakes import Constant, Last, arrays, entries_of, shortened

from gluonts_ptse import PTSEPredictor


def test_the_floor_goes_once_the_series_has_been_negative():
    balance = np.append(np.tile([0.0, 1.5, 3], 20), np.linspace(0, -2, 10))
    series = entries_of([balance])
    predictor = PTSEPredictor.fit(
        shortened(series, 10), "D", 6, members={"last": Last(0)}, combiner="ptse_adaptive"
    )
    assert (arrays(predictor.predict(series))[0, 1] < -2).all()


@pytest.mark.parametrize("later", [2, 3, 12])
def test_the_spread_follows_the_weekday_and_not_the_step(later):
    noise = np.tile([0.2, 0.2, 0.2, 0.2, 5, 5, 5], 30)
    series = entries_of(np.random.default_rng(0).normal(50, noise, (6, 210)))
    members = {"flat": Constant(50, 7)}
    predictor = PTSEPredictor.fit(
        shortened(series, 21), "D", 7, members=members, combiner="ptse_adaptive"
    )
    rows = arrays(predictor.predict(shortened(series, 21 - later)))
    widths, is_noisy = (rows[:, 9] - rows[:, 1]).mean(axis=0), noise[later : later + 7] > 1
    assert widths[is_noisy].min() > widths[~is_noisy].max()


def test_a_spread_that_grows_with_the_lead_goes_on_growing():
    series = entries_of(100 + np.random.default_rng(0).normal(size=(20, 150)).cumsum(axis=1))
    members = {"last": Last(0, 7)}
    predictor = PTSEPredictor.fit(
        shortened(series, 3), "D", 7, members=members, combiner="ptse_adaptive"
    )
    rows = arrays(predictor.predict(series))
    assert (np.diff((rows[:, 9] - rows[:, 1]).mean(axis=0)[::2]) > 0).all()


def test_predicting_on_the_training_data_recognises_every_series(caplog):
    random = np.random.default_rng(0)
    targets = [random.poisson(0.05, length) for length in range(60, 100)]
    targets += [np.zeros(70), np.zeros(70), np.full(80, 4), targets[0], targets[0]]
    for names in (range(99), [None] * 99, ["same"] * 99):
        series = [e | {"item_id": n} for e, n in zip(entries_of(targets), names, strict=False)]
        predictor = PTSEPredictor.fit(series, "D", 6, members={"a": Last(0)}, combiner="mean")
        list(predictor.predict(series))
    assert not caplog.records


@pytest.mark.parametrize("name", ["s0", "other"])
def test_a_series_that_was_flat_is_calibrated_afresh_once_it_moves(name, caplog):
    members = {"zero": Constant(0), "ten": Constant(10)}
    predictor = PTSEPredictor.fit(entries_of([np.zeros(60)]), "D", 6, members=members)
    (launched,) = entries_of(
        [np.append(np.zeros(60), np.random.default_rng(0).normal(10, 0.3, 50))]
    )
    (forecast,) = predictor.predict([launched | {"item_id": name}])
    np.testing.assert_allclose(forecast.quantile(0.5), 10, atol=0.3)
    assert "not seen in calibration" in caplog.text


@pytest.mark.parametrize("factor, told", [(1, False), (2, False), (30, True), (0.02, True)])
def test_a_change_of_scale_gets_a_notice(factor, told, caplog):
    values = np.random.default_rng(0).normal(20, 2, 120) * np.repeat([1, factor], [90, 30])
    series = entries_of([values])
    list(PTSEPredictor.fit(shortened(series, 30), "D", 6, members="local").predict(series))
    assert ("1 series ('s0'): on another scale" in caplog.text) == told


@pytest.mark.parametrize("kept, told", [(3, True), (430, True), (500, False)])
def test_a_slice_that_hides_the_year_gets_a_notice(kept, told, caplog):
    (entry,) = entries_of([np.random.default_rng(0).normal(20, 2, 800)])
    predictor = PTSEPredictor.fit([entry], "D", 6, members="local")
    list(
        predictor.predict(
            [{"start": entry["start"] + 800 - kept, "target": entry["target"][-kept:]}]
        )
    )
    assert ("too short to show a season" in caplog.text) == told


@pytest.mark.parametrize("missing, told", [(10, False), (30, True)])
def test_a_series_that_stopped_long_ago_gets_a_notice(missing, told, caplog):
    series = entries_of([np.append(np.arange(80.0), np.full(missing, np.nan))])
    list(PTSEPredictor.fit(series, "D", 6, members="local", combiner="mean").predict(series))
    assert ("without a value for over two horizons" in caplog.text) == told


@pytest.mark.parametrize(
    "freq, is_open, steps, told",
    [
        ("D", np.arange(70) % 7 < 5, 7, True),
        ("D", np.arange(70) % 7 < 5, 5, False),
        ("30min", np.arange(48 * 4 + 15) % 48 < 20, 6, True),
        ("D", np.random.default_rng(0).random(70) < 0.5, 7, False),
    ],
)
def test_times_that_never_had_a_value_get_a_notice(freq, is_open, steps, told, caplog):
    series = entries_of([np.where(is_open, 9.0, np.nan)], freq)
    list(PTSEPredictor.fit(series, freq, steps, members="local", combiner="mean").predict(series))
    assert ("never had a value" in caplog.text) == told
