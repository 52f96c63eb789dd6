import numpy as np
import pandas as pd
import pytest

from gluonts_ptse import score_forecasts
from gluonts_ptse.cli import main
from gluonts_ptse.data.output import write_table

DAYS = pd.date_range("2024-03-01", periods=4)
ACTUALS = pd.DataFrame({"date": DAYS, "a": [1, 1, 10, 30], "b": [1, 1, 4, 6]})
# It runs a day past the actuals.
FORECAST = pd.DataFrame(
    {
        "item_id": list("aaabbb"),
        "timestamp": np.tile(pd.date_range("2024-03-03", periods=3), 2),
        "mean": 99,
        "0.1": [8, 20, 0, 4, 4, 0],
        "0.5": [12, 26, 0, 5, 7, 0],
        "0.9": [14, 28, 0, 6, 8, 0],
    }
)
ERRORS = {"a": 6 / 40, "b": 2 / 10}


def errors(forecast, actuals=ACTUALS, **options):
    return pytest.approx(score_forecasts(forecast, actuals, **options)["error"].to_dict())


def test_the_figures_match_sums_on_paper(caplog):
    scores = score_forecasts(FORECAST, ACTUALS)
    losses = np.array([(0.2 + 1 + 0.4) + (1 + 2 + 1.8), (0 + 0.5 + 0.2) + (0.2 + 0.5 + 0.2)])
    expected = {"error": [6 / 40, 2 / 10], "bias": [-2 / 40, 2 / 10], "coverage": [0.5, 1]}
    expected = pd.DataFrame(expected, pd.Index(["a", "b"], name="item_id"))
    pd.testing.assert_frame_equal(scores, expected.assign(risk=2 * losses / 3 / [40, 10]))
    whole = {"error": 8 / 50, "bias": 0, "coverage": 0.75, "risk": 2 * 8 / 3 / 50, "values": 4}
    assert scores.attrs["overall"] == pytest.approx(whole) and "Left out 2 rows" in caplog.text


def test_the_command_prints_and_writes_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    FORECAST.to_csv("f.csv", sep=";", index=False, date_format="%d.%m.%Y")
    ACTUALS.to_csv("a.csv", index=False)
    assert main(["score", "f.csv", "a.csv", "--output", "s.csv", "--date-order", "dmy"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].split()[:4] == ["a", "0.1500", "-0.0500", "0.5000"]
    assert lines[3].split()[:2] == ["(overall)", "0.1600"]
    assert pd.read_csv("s.csv", index_col="item_id")["error"].to_dict() == pytest.approx(ERRORS)
    assert main(["score", "f.csv", "a.csv", "--output", "f.csv"]) == 1


def renamed(*columns):
    return FORECAST.drop(columns="mean").set_axis(columns, axis=1)


@pytest.mark.parametrize(
    "forecast, options",
    [
        (renamed("unique_id", "ds", "ETS-lo-80", "ETS", "ETS-hi-80").assign(y=0), {}),
        (renamed("id", "date", "p10", "p50", "p90"), {}),
        (renamed("id", "ds", "yhat_lower", "yhat", "yhat_upper"), {}),
        (renamed("unique_id", "ds", "y", "ETS", "Naive"), {"model_name": "ETS"}),
        (
            pd.concat([FORECAST.assign(model="x"), FORECAST.assign(model="y", **{"0.5": 0})]),
            {"model_name": "x"},
        ),
        (pd.concat([FORECAST.assign(cutoff=day) for day in DAYS[:2]]), {}),
        (FORECAST.melt(["item_id", "timestamp"], var_name="quantile").assign(model="x"), {}),
        (renamed("id", "ds", "y", "yhat", "x").assign(model="m", level="store"), {}),
        (renamed("id", "ds", "y", "ETS", "Naive").assign(method="top"), {"model_name": "ETS"}),
        (FORECAST.assign(method="m", forecaster="f", time="06:30"), {}),
        (FORECAST.set_index(["item_id", "timestamp"]), {}),
        (FORECAST.pivot_table("0.5", "timestamp", "item_id"), {}),
    ],
)
def test_other_tools_tables(forecast, options):
    assert errors(forecast, **options) == ERRORS


@pytest.mark.parametrize("name", ["member", "model", "origin", "cutoff"])
def test_a_wide_tables_series_may_have_any_name(name):
    wide = FORECAST.pivot_table("0.5", "timestamp", "item_id").rename(columns={"a": name})
    assert errors(wide, ACTUALS.rename(columns={"a": name})) == {name: 6 / 40, "b": 2 / 10}


def test_a_forecast_with_no_interval_has_no_coverage():
    one = FORECAST[:2][["timestamp", "0.5"]].rename(columns={"0.5": "mean"})
    scores = score_forecasts(one, ACTUALS[["date", "a"]])
    np.testing.assert_allclose(scores.loc["a"], [6 / 40, -2 / 40, np.nan, 6 / 40])


@pytest.mark.parametrize(
    "names", [("=a", "-b"), ("'a", "@b"), ("007", "7"), ("NA", "Total"), ('a,"b', "東\n京")]
)
def test_names_come_back_from_our_own_table(names, tmp_path):
    new = dict(zip("ab", names, strict=True))
    write_table(tmp_path / "f.csv", FORECAST.replace({"item_id": new}))
    long = ACTUALS.rename(columns=new).melt("date", var_name="item_id")
    assert errors(tmp_path / "f.csv", long) == {new[name]: each for name, each in ERRORS.items()}


@pytest.mark.parametrize("keys", [("store", "product"), ("origin", "model"), ("store", "item_id")])
def test_several_id_columns(keys):
    long = ACTUALS.melt("date", var_name=keys[1]).assign(**{keys[0]: "x"})
    theirs = FORECAST.rename(columns={"item_id": keys[1]}).assign(**{keys[0]: "x"})
    for table in (theirs, theirs.assign(item_id="x/" + FORECAST["item_id"])):
        assert errors(table, long, id_column=keys) == {"x/a": 6 / 40, "x/b": 2 / 10}


@pytest.mark.parametrize(
    "freq, zone", [("h", "Europe/Berlin"), ("h", "UTC"), ("D", "Europe/Berlin")]
)
def test_times_meet_across_a_change_of_the_clocks(freq, zone, tmp_path):
    times = pd.date_range("2024-10-26", periods=40, freq=freq, tz="Europe/Berlin", name="timestamp")
    actuals = pd.DataFrame({"a": np.arange(40.0)}, times)
    forecast = pd.DataFrame({"timestamp": times.tz_convert(zone), "0.5": np.arange(40.0)})
    write_table(tmp_path / "f.csv", forecast)
    actuals.to_csv(tmp_path / "offsets.csv")
    actuals.tz_localize(None).to_csv(tmp_path / "local.csv")
    assert errors(tmp_path / "f.csv", actuals) == errors(forecast, actuals).expected == {"a": 0}
    assert errors(tmp_path / "f.csv", tmp_path / "offsets.csv") == {"a": 0}
    assert errors(tmp_path / "f.csv", tmp_path / "local.csv", timezone="Europe/Berlin") == {"a": 0}


def test_a_month_is_the_same_by_its_first_or_its_last_day():
    actuals = pd.DataFrame({"a": [1, 2, 4]}, pd.date_range("2024-01", periods=3, freq="MS"))
    forecast = pd.DataFrame({"date": ["2024-02-29", "2024-03-31"], "forecast": [2, 7]})
    assert errors(forecast, actuals) == {"a": 0.5}


def at(freq, **zone):
    times = pd.date_range("2024-03-03", periods=3, freq=freq, **zone)
    return FORECAST.assign(timestamp=times.append(times))


@pytest.mark.parametrize(
    "forecast, actuals, cause",
    [
        (FORECAST, ACTUALS[:2], "begins on 2024-03-03, and the actuals end on 2024-03-02"),
        (at("W"), ACTUALS, "not the steps of the actuals"),
        (at("h"), ACTUALS, "not the steps of the actuals"),
        (at("h", tz="UTC"), at("h")[["item_id", "timestamp", "mean"]], "--timezone"),
        (FORECAST.replace({"a": "c", "b": "d"}), ACTUALS, "forecasts 'c', 'd', but .* 'a', 'b'"),
        (
            pd.concat([FORECAST, FORECAST]),
            ACTUALS,
            "row 7.* same series, step, cutoff and model as row 1",
        ),
        (renamed("unique_id", "ds", "y", "ETS", "Naive"), ACTUALS, "'ETS', 'Naive'. Choose"),
        (FORECAST.drop(columns="item_id"), ACTUALS, "which series"),
        (FORECAST.drop(columns=["0.5", "mean"]), ACTUALS, "no median"),
        (FORECAST[["item_id", "timestamp"]].assign(target=1), ACTUALS, "found no forecasts"),
    ],
)
def test_what_cannot_be_scored_is_refused(forecast, actuals, cause):
    with pytest.raises(ValueError, match=cause):
        score_forecasts(forecast, actuals)
