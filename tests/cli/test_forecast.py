"""`ptse forecast`, and `--auto` on the other commands."""

import json
import re
import shlex
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fakes import arrays, hide_extras

from gluonts_ptse import PTSEEstimator, PTSEPredictor, read_series
from gluonts_ptse.cli import main

FORECAST = "forecast sales.csv --prediction-length 7"


def ptse(command):
    return main(command.split())


def write_sales(days=112, **columns):
    """Weekends sell 30 more."""
    index = pd.date_range("2024-01-01", periods=days, name="date")
    noise = np.random.default_rng(0).normal(size=(days, 2))
    values = noise + [50, 200] + 30 * (index.dayofweek.to_numpy()[:, None] > 4)
    pd.DataFrame(columns or values, index, list(columns) or ["north", "south"]).to_csv("sales.csv")


def table():
    return pd.read_csv("ptse-forecast/forecast.csv")


def report_data():
    page = Path("ptse-forecast/report.html").read_text("utf-8")
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


@pytest.fixture(autouse=True)
def _plain_install(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MSYSTEM", "MINGW64")  # so that Windows quotes commands for shlex too
    hide_extras(monkeypatch)
    write_sales()


@pytest.mark.slow
def test_the_commands_and_python_agree_with_each_other_and_the_truth(capsys):
    assert ptse(f"{FORECAST} --series south --seed 2") == 0
    out, err = capsys.readouterr()
    assert (
        err.count("warning") == 1
        and "Trained regression in" in err
        and 'pip install ".[auto]"' in err
    )
    assert out.startswith("Read 2 series, daily, 2024-01-01 to 2024-04-21")
    assert "than that of repeating the last 7 values" in out and re.search(
        "80% (prediction )?interval", out
    )
    assert "2 series forecast for 7 days, 22 to 28 April 2024." in out
    assert "Notice: Forecasting without" in out
    truth = np.add.outer([50, 200], [0, 0, 0, 0, 0, 30, 30])
    np.testing.assert_allclose(table()["0.5"], truth.ravel(), atol=2)
    first = report_data()["fans"][0]
    assert first["name"] == "south"
    assert first["quantiles"]["stacking"][1][-7:] == table()["0.5"][7:].tolist()

    series = read_series("sales.csv")
    assert ptse("fit sales.csv --prediction-length 7 --auto --seed 2 --output model") == 0
    trained = PTSEEstimator.auto("D", 7, seed=2).train(series)
    for predictor in (trained, PTSEPredictor.deserialize("model")):
        expected = arrays(predictor.predict(series)).swapaxes(1, 2).reshape(14, 10)
        np.testing.assert_allclose(table().iloc[:, 2:], expected, rtol=1e-6)

    write_sales(days=119)
    assert main(shlex.split(out.splitlines()[-1])[1:]) == 0
    assert table()["timestamp"][0] == "2024-04-29"


def test_the_stated_wape_is_that_of_the_drawn_windows(capsys):
    assert ptse(FORECAST) == 0
    errors = []
    for fan in report_data()["fans"]:
        actual = fan["actual"][fan["starts"][0] : fan["ahead"]]
        errors += np.abs(np.subtract(fan["quantiles"]["stacking"][1][:-7], actual)).tolist()
    out = capsys.readouterr().out
    assert f"forecast {len(errors)} values" in out
    stated = float(re.search(r"mean absolute error, ([\d.]+),", out)[1])
    assert stated == pytest.approx(np.mean(errors), abs=0.02)


@pytest.mark.slow
def test_a_terminal_is_told_what_is_going_on(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert ptse(f"{FORECAST} --quantile-levels 0.95") == 0
    assert "Choosing models for 2 series" in capsys.readouterr().err
    assert list(table().columns[2:]) == ["mean", "0.1", "0.5", "0.9", "0.95"]


@pytest.mark.parametrize("values", [[4.0, 5.0, 6.0], [0.0] * 40])
def test_data_that_cannot_be_scored_is_still_forecast(values, capsys):
    write_sales(len(values), a=values)
    assert ptse(FORECAST) == 0
    assert "accuracy is unknown" in capsys.readouterr().out
    assert table()["0.5"][0] == pytest.approx(values[-1], abs=1.5)


@pytest.mark.parametrize(
    "flags, cause",
    [
        ("", "--prediction-length"),
        ("--prediction-length 0", "1 or more"),
        ("--prediction-length 100000", "has 112 steps"),
        ("--prediction-length 7 --series nort", "Did you mean 'north'"),
        ("--prediction-length 7 --output sales.csv", "is a file"),
        ("--prediction-length 7 --quantile-levels 95", "between 0 and 1"),
    ],
)
def test_a_mistake_gives_one_line_and_costs_nothing(flags, cause, tmp_path, capsys):
    ptse("forecast sales.csv")  # for the imports
    capsys.readouterr()
    tracemalloc.start()
    code, peak = ptse(f"forecast sales.csv {flags}"), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    (line,) = capsys.readouterr().err.splitlines()
    assert code == 1 and cause in line and peak < 20e6
    assert [path.name for path in tmp_path.iterdir()] == ["sales.csv"]


@pytest.mark.slow
def test_known_covariates_must_reach_the_horizon_and_are_then_used(capsys):
    promo = np.random.default_rng(1).random(300) < 0.3
    sales = 50 + 40 * promo + np.random.default_rng(0).normal(size=300)
    write_sales(300, sales=np.where(np.arange(300) < 293, sales, np.nan), promo=promo * 1)
    flags = "--target-column sales --known-columns promo"
    assert ptse(f"forecast sales.csv --prediction-length 8 {flags}") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "reaching 7 steps ahead" in line
    assert ptse(f"{FORECAST} {flags}") == 0
    np.testing.assert_allclose(table()["0.5"], 50 + 40 * promo[-7:], atol=8)


def test_the_data_is_not_replaced_by_its_forecast(capsys):
    Path("sales.csv").rename("forecast.csv")
    assert ptse("forecast forecast.csv --prediction-length 7 --output .") == 1
    assert "would replace the data" in capsys.readouterr().err


@pytest.mark.slow
def test_a_backtest_of_auto_scores_what_auto_forecasts_from_the_past(capsys):
    flags = "--prediction-length 7 --auto --test-windows 1 --pretrained none"
    assert ptse(f"backtest sales.csv {flags}") == 0
    scores = pd.read_csv("ptse-backtest/scores.csv", index_col="model")
    assert list(scores.index[-2:]) == ["stacking", "mean"]
    for line in capsys.readouterr().out.splitlines()[-3::2]:
        assert main(shlex.split(line)[1:]) == 0

    sales = pd.read_csv("sales.csv", index_col="date")
    sales[:-7].to_csv("sales.csv")
    assert ptse(FORECAST) == 0
    error = np.abs(table()["0.5"] - sales[-7:].to_numpy().T.ravel()).mean()
    assert scores.loc["stacking", "MAE"] == pytest.approx(error, rel=1e-3)
