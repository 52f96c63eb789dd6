import numpy as np
import pandas as pd
import pytest
from fakes import hide_extras, make_series
from gluonts.dataset.pandas import PandasDataset
from gluonts.dataset.split import split
from gluonts.ev.metrics import MeanWeightedSumQuantileLoss
from gluonts.model import evaluate_model
from gluonts.model.seasonal_naive import SeasonalNaivePredictor

from gluonts_ptse import (
    PTSEEstimator,
    TreesEstimator,
    auto_forecast,
    cross_validate,
    forecast_frame,
    score_forecasts,
)
from gluonts_ptse.cli import main

LEVELS = [f"0.{n}" for n in range(1, 10)]
LAST = SeasonalNaivePredictor(3, season_length=1)
DAY = pd.Timedelta(days=1)


@pytest.fixture
def no_extras(monkeypatch):
    hide_extras(monkeypatch)


def counting(name="a", start="2024-01-01", periods=30, freq="D", tz=None):
    times = pd.date_range(start, periods=periods, freq=freq, tz=tz)
    return pd.DataFrame({"item_id": name, "timestamp": times, "target": np.arange(periods) + 1.0})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ours", "lead time", "gluonts"])
def test_scores_are_those_of_evaluate_model(name):
    lead = 2 * (name == "lead time")
    series, model = make_series(length=120), SeasonalNaivePredictor(6, season_length=24)
    training, template = split(series, offset=-14 - lead)
    trained = model
    if name != "gluonts":
        model = PTSEEstimator("h", 6, members="local", combiner="mean", lead_time=lead)
        trained = model.train(training)
    test = template.generate_instances(6 + lead, windows=3, distance=4)
    made = cross_validate(series, windows=3, step=4, model=model)
    if lead:  # which GluonTS's splits don't know
        expected = forecast_frame(test.input, trained.predict(test.input))
        pd.testing.assert_frame_equal(made[list(expected)], expected)
        return
    metric = MeanWeightedSumQuantileLoss([float(level) for level in LEVELS])
    expected = evaluate_model(trained, test_data=test, metrics=[metric]).iloc[0, 0]
    assert score_forecasts(made).attrs["overall"]["risk"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_nothing_after_a_cutoff_reaches_its_forecast(seed, no_extras):
    random = np.random.default_rng(seed)
    table = pd.concat(
        [counting("a", "2024-03-27", 4), counting("b", periods=90), counting("c", periods=86)],
        ignore_index=True,
    )
    table["visits"] = random.lognormal(4, 0.3, len(table))
    table["offer"] = random.choice(["flyer", "shelf", "tv"], len(table))
    table["region"] = table["item_id"].map({"a": "east", "b": "north", "c": "west"})
    table["target"] = table["visits"].shift(3).fillna(50) + 20 * (table["offer"] == "tv")
    lead = int(random.integers(3))
    options = {"windows": 2, "step": int(random.integers(2, 5)), "refit": seed, "lead_time": lead}
    options |= {"past_columns": "visits", "known_columns": "offer", "static_columns": "region"}
    made = cross_validate(table, 3, quality="fast", **options)
    assert made["cutoff"].nunique() == 2 and made[LEVELS].notna().all(axis=None)
    for cutoff in made["cutoff"].unique()[: 2 - seed]:
        other, is_later = table.copy(), table["timestamp"] > cutoff
        other.loc[is_later, ["target", "visits"]] *= random.uniform(-5, 50, (is_later.sum(), 2))
        other.loc[table["timestamp"] > cutoff + (lead + 3) * DAY, "offer"] = "none"
        again = cross_validate(other, 3, quality="fast", **options)
        pd.testing.assert_frame_equal(
            *(x[x["cutoff"] <= cutoff].drop(columns="actual") for x in (made, again)), rtol=1e-9
        )


@pytest.mark.slow
def test_a_refit_is_a_forecast_from_the_rows_so_far(no_extras):
    random = np.random.default_rng(0)
    table = counting(periods=150).assign(offer=random.choice(["none", "tv"], 150))
    table.loc[148, "offer"] = "radio"
    table["target"] = 50 + 30 * (table["offer"] == "tv") + random.normal(0, 2, 150)
    options = {"known_columns": "offer", "lead_time": 1, "quality": "fast"}
    for cutoff, rows in cross_validate(table, 3, windows=2, refit=True, **options).groupby(
        "cutoff"
    ):
        alone = auto_forecast(table, 3, as_of=cutoff, **options).table
        assert rows["timestamp"].tolist() == alone["timestamp"].tolist()
        np.testing.assert_allclose(rows[LEVELS], alone[LEVELS], rtol=1e-4)


def test_series_share_their_cutoffs_and_are_scored_by_step_and_cutoff():
    table = pd.concat([counting(), counting("ends", periods=26), counting("late", "2024-01-26", 5)])
    made = cross_validate(table, windows=2, model=LAST)
    days = made.groupby("item_id")["cutoff"].unique().map(lambda each: [x.day for x in each])
    assert days.to_dict() == {"a": [24, 27], "ends": [24], "late": [27]}
    assert made["actual"].isna().sum() == 1
    own = made[made["item_id"] == "a"]
    for actuals in (None, table):
        by_step = score_forecasts(own, actuals, by="step")["error"]
        assert by_step.to_dict() == pytest.approx({1: 2 / 53, 2: 4 / 55, 3: 6 / 57})
        by_cutoff = score_forecasts(own, actuals, by="cutoff")["error"]
        assert by_cutoff[pd.Timestamp("2024-01-24")] == pytest.approx(6 / 78)


def test_cutoffs_keep_their_zone_across_a_change_of_the_clocks():
    table = counting(start="2024-10-26 00:00", freq="h", tz="Europe/Berlin")
    made = cross_validate(table, windows=3, step=1, model=LAST)
    assert made["cutoff"].unique().tolist() == table["timestamp"][24:27].tolist()
    assert score_forecasts(made, by="cutoff").index.tolist() == table["timestamp"][24:27].tolist()


def test_a_blank_forecast_is_named(caplog):
    made = cross_validate(counting(), windows=2, model=LAST)
    made.loc[:1, LEVELS] = np.nan
    assert score_forecasts(made).attrs["overall"]["values"] == 4
    assert "2 rows of the frame whose forecast is blank" in caplog.text
    assert "no actual" not in caplog.text


@pytest.mark.parametrize(
    "options, words",
    [
        ({"windows": 10}, "no history"),
        ({"step": 0}, "step must"),
        ({"refit": "yes"}, "refit must"),
        ({"prediction_length": 4}, "same horizon"),
        ({"prediction_length": 3, "lead_time": 2}, "prediction_length=5"),
        ({"window": 2}, "Did you mean 'windows'"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        cross_validate(counting(), model=LAST, **options)


@pytest.mark.filterwarnings("ignore:Period.*deprecated")
@pytest.mark.parametrize("freq", ["15min", "h", "B", "W", "W-WED", "M", "Q", "Y"])
def test_a_pandas_dataset_keeps_its_periods(freq):
    index = pd.period_range("2001-01-03", periods=20, freq=freq)
    data = PandasDataset({name: pd.Series(np.arange(20.0), index) for name in "ba"})
    table = forecast_frame(data, LAST.predict(data))
    assert table["item_id"].tolist() == [*"bbbaaa"] and (table["0.5"] == 19).all()
    assert pd.PeriodIndex(table["timestamp"][:3], freq=freq).equals(index[-3:] + 3)


def test_a_users_estimator_is_trained_before_its_windows(caplog):
    pytest.importorskip("lightgbm")
    caplog.set_level("INFO", "gluonts_ptse")
    model = TreesEstimator("h", 4, max_rows=300)
    made = cross_validate(make_series(), windows=3, refit=2, model=model)
    assert caplog.text.count("Trained model in") == 2 and made["0.5"].notna().sum() == 36


@pytest.mark.slow
def test_the_backtest_writes_the_same_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.concat([counting(periods=60), counting("b", periods=60)])
    table["target"] += np.random.default_rng(0).normal(0, 3, 120)
    table.to_csv("in.csv", index=False)
    flags = "--prediction-length 4 --lead-time 2 --test-windows 5 --step 1 --refit 2"
    flags += " --members local --combiners mean,model_rank --forecasts out.csv"
    assert main(["backtest", "in.csv", *flags.split()]) == 0
    model = PTSEEstimator("D", 4, members="local", combiner="model_rank", lead_time=2)
    expected = cross_validate("in.csv", windows=5, step=1, refit=2, model=model)
    written = pd.read_csv("out.csv", parse_dates=["timestamp", "cutoff"])
    own = written[written.pop("model") == "model_rank"].reset_index(drop=True)
    pd.testing.assert_frame_equal(own, expected)
    scores = pd.read_csv("ptse-backtest/scores.csv", index_col="model")["mean_wQuantileLoss"]
    risk = score_forecasts("out.csv", model_name="mean").attrs["overall"]["risk"]
    assert len(written) == 6 * len(own) and risk == pytest.approx(scores["mean"])
    assert main(["score", "out.csv", "--model-name", "mean", "--by", "cutoff"]) == 0


@pytest.mark.slow
def test_a_lone_member_is_not_ranked_against_its_blends(tmp_path, monkeypatch, no_extras, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gluonts_ptse.ensemble.auto.selection.MIN_WEIGHT", 1)
    counting(periods=200).to_csv("in.csv", index=False)
    flags = "--prediction-length 4 --auto --quality fast --test-windows 2 --refit"
    assert main(["backtest", "in.csv", *flags.split()]) == 0
    assert pd.read_csv("ptse-backtest/scores.csv")["model"].tolist() == ["stacking"]
    assert "Trained regression in" in capsys.readouterr().err


def test_a_series_with_no_values_is_named_as_it_is_left_out(caplog):
    entries = make_series(2, 30)
    entries[1]["target"][:] = np.nan
    assert set(cross_validate(entries, model=LAST, windows=2)["item_id"]) == {"s0"}
    assert "Left out 1 series with no values" in caplog.text and "'s1'" in caplog.text
