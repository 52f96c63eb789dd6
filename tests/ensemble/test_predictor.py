from itertools import count, islice

import numpy as np
import pytest
from fakes import COMBINERS, Constant, Last, Trainable, arrays, make_series, shortened, two_camps

from gluonts_ptse import PTSEPredictor
from gluonts_ptse.ensemble import calibration


def medians(predictor, series):
    return [round(float(each.quantile(0.5).mean())) for each in predictor.predict(series)]


@pytest.fixture(scope="module")
def camps():
    series, members = two_camps()
    return series, PTSEPredictor.fit(shortened(series, 12), "h", 6, members=members)


@pytest.mark.parametrize(
    "ids", [("low", "high"), ("high", "low"), (None, None), ("low", "low"), (1, 0), ("x", "y")]
)
def test_a_series_keeps_its_weights_whatever_it_is_called(camps, ids, caplog):
    series, predictor = camps
    renamed = [{**entry, "item_id": name} for entry, name in zip(series, ids, strict=True)]
    assert medians(predictor, renamed[::-1]) == [10, 0]
    assert not caplog.records


def test_a_recent_slice_with_its_name_is_recognised(camps, caplog):
    series, predictor = camps
    recent = [
        {**entry, "start": entry["start"] + 95, "target": entry["target"][95:].astype(np.float32)}
        for entry in series
    ]
    assert medians(predictor, recent) == [0, 10]
    assert not caplog.records


def test_a_stranger_with_a_known_name_is_calibrated_on_its_own_history(camps, caplog):
    _, predictor = camps
    low, high = two_camps(seed=1)[0]
    assert medians(predictor, [{**high, "item_id": "low"}, {**low, "item_id": "high"}]) == [10, 0]
    assert "2 not seen in calibration" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("skipped", [0, 10])
def test_series_that_end_alike_do_not_share_weights(skipped):
    (low, high), members = two_camps(400)
    low["target"][-170:] = high["target"][-170:] = 5
    predictor = PTSEPredictor.fit([low, high], "h", 6, members=members, num_windows=60)
    expected = arrays(predictor.predict([low, high]))
    assert not np.allclose(expected[0], expected[1])
    swapped = [
        {"item_id": name, "start": entry["start"] + skipped, "target": entry["target"][skipped:]}
        for entry, name in ((low, "high"), (high, "low"))
    ]
    np.testing.assert_array_equal(arrays(predictor.predict(swapped)), expected)


def test_series_without_names_are_named_by_position():
    series, members = two_camps()
    unnamed = [{**entry, "item_id": None} for entry in series]
    weights = PTSEPredictor.fit(unnamed, "h", 6, members=members).weights
    assert weights.loc[(0, 0.5), "zero"] > 0.9 and weights.loc[(1, 0.5), "ten"] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("combiner", COMBINERS)
def test_later_values_change_no_earlier_forecast(combiner):
    series = make_series(3, 150)
    changed = [{**entry, "target": entry["target"].copy()} for entry in series]
    for entry in changed:
        entry["target"][-12:] *= 9
    predictor = PTSEPredictor.fit(shortened(series, 24), "h", 6, members="local", combiner=combiner)

    def rolling(data):
        windows = [entry for hidden in (24, 12, 6) for entry in shortened(data, hidden)]
        return arrays(predictor.predict(windows))

    before, after = rolling(series), rolling(changed)
    np.testing.assert_array_equal(before[:6], after[:6])
    assert not np.allclose(before[6:], after[6:])


def test_an_entry_that_ends_before_the_calibration_does_not_use_its_future():
    (low, high), members = two_camps(240)
    switching = {**low, "target": np.concatenate([low["target"][:120], high["target"][120:]])}
    predictor = PTSEPredictor.fit([switching], "h", 6, members=members)
    assert medians(predictor, [switching, *shortened([switching], 120)]) == [10, 0]


@pytest.mark.slow
@pytest.mark.parametrize("combiner", COMBINERS)
def test_update_equals_a_fresh_calibration_without_training(combiner):
    series = make_series(3, 150)
    members = {"trained": Trainable(), "last": Last(0)}
    old = PTSEPredictor.fit(shortened(series, 48), "h", 6, members=members, combiner=combiner)
    old_weights = old.weights
    Trainable.seen.clear()
    new = old.update(iter(series))
    assert not Trainable.seen
    assert old.weights.equals(old_weights)
    fresh = PTSEPredictor.fit(series, "h", 6, members=old.members, combiner=combiner)
    np.testing.assert_array_equal(arrays(new.predict(series)), arrays(fresh.predict(series)))


@pytest.mark.slow
@pytest.mark.parametrize("combiner", COMBINERS)
def test_awkward_series_get_finite_forecasts_and_one_summary_line(combiner, caplog):
    (known, gappy) = make_series(2)
    gappy["target"][::3] = gappy["target"][-30:] = np.nan
    targets = {"short": [4.0, 5.0], "constant": [7.0] * 200, "negative": -known["target"]}
    targets |= {"zero": [0] * 200, "blank": [np.nan] * 9, "empty": []}
    series = [known, gappy, *({**known, "item_id": k, "target": v} for k, v in targets.items())]
    predictor = PTSEPredictor.fit([known, gappy], "h", 6, members="local", combiner=combiner)
    forecasts = {each.item_id: each for each in predictor.predict(series)}
    assert np.isfinite(arrays(forecasts.values())).all()
    np.testing.assert_allclose(forecasts["constant"].forecast_array, 7, rtol=1e-6)
    np.testing.assert_allclose(forecasts["zero"].forecast_array, 0, atol=1e-9)
    assert (forecasts["negative"].quantile(0.9) < 0).all()
    line = "".join(each for each in caplog.messages if "fell back" in each)
    assert line.count("2 without any value, so forecast as zero ('blank', 'empty')") == 1
    assert combiner != "ptse" or "pooled over all series ('s1', 'short')" in line


@pytest.mark.slow
def test_predict_reads_little_ahead_of_what_it_yields():
    (entry,) = make_series(1, 30)
    predictor = PTSEPredictor.fit([entry], "h", 6, members={"a": Constant(0)}, combiner="mean")
    read = count()
    forecasts = predictor.predict(entry for _ in read)
    next(forecasts)
    assert next(read) < 40
    assert len(list(islice(forecasts, 3200))) == 3200
    assert next(read) < 3200 + 1100


def test_calibrating_in_chunks_gives_each_series_its_own_fit(monkeypatch):
    series, members = make_series(11, 80), {"up": Last(1), "down": Last(-2)}
    whole = PTSEPredictor.fit(series, "h", 6, members=members)
    monkeypatch.setattr(calibration, "MAX_SHARED_SERIES", 4)
    monkeypatch.setattr(calibration, "_SERIES_PER_FIT", 3)
    monkeypatch.setattr(calibration, "sampling_order", np.random.default_rng(0).permutation)
    chunked = PTSEPredictor.fit(series, "h", 6, members=members)
    assert chunked.weights.equals(whole.weights)
    np.testing.assert_array_equal(arrays(chunked.predict(series)), arrays(whole.predict(series)))


def test_update_refuses_rows_that_are_too_few_to_calibrate_on(camps, caplog):
    series, predictor = camps
    with pytest.raises(ValueError, match="not only its newest rows"):
        predictor.update(shortened(series, 114))
    predictor.update(shortened(series, 100))
    assert "span 42 steps, but the longest series has 20" in caplog.text
