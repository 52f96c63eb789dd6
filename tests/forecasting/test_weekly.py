"""Forecasting into the same folder, week after week."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fakes import ROOT, hide_extras, run_python

from gluonts_ptse import score_forecasts
from gluonts_ptse.cli import main

FIXTURES = ROOT / "tests" / "fixtures"
SALES = pd.read_csv(FIXTURES / "folder_format_1" / "sales.csv", index_col="date")
AGAIN = "forecast sales.csv --model out/model"
# The command, killed once the old outputs have gone and before the new are all in.
KILLED = f"""
import os, pathlib
from gluonts_ptse.cli import main
move = pathlib.Path.replace
def replace(source, destination):
    if destination == pathlib.Path("out/report.html"):
        os._exit(9)
    move(source, destination)
pathlib.Path.replace = replace
main({AGAIN!r}.split())
"""


@pytest.fixture(autouse=True)
def _plain_install(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hide_extras(monkeypatch)


@pytest.fixture
def ptse(capsys):
    """Runs a command on the sales' first days, and returns its output and its warnings."""

    def run(command=AGAIN, days=None, sales=SALES, code=0):
        if days:
            sales[:days].to_csv("sales.csv")
        assert main(command.split()) == code
        return capsys.readouterr()

    return run


@pytest.fixture
def out():
    """What release 0.1.0 wrote from the first 63 days, which end on 3 March."""
    return shutil.copytree(FIXTURES / "folder_format_0", Path("out"))


def files(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_eight_weeks_of_real_data(shared, ptse):
    rail = pd.read_csv(shared / "suite" / "chicago_rail.csv.gz").iloc[:, :3].dropna()
    days, names = np.unique(rail["timestamp"])[-300:], rail["item_id"].unique()[:5]
    rail = rail[rail["item_id"].isin(names) & rail["timestamp"].isin(days)].copy()
    tables = {}
    for week, end in enumerate(days[-50::7]):
        if week == 5:
            rail.loc[rail["timestamp"] == days[-40], "target"] += 2
        absent = [names[0]] * (week < 2) + [names[1]] * (week > 5)
        data = rail[(rail["timestamp"] <= end) & ~rail["item_id"].isin(absent)]
        data.to_csv("sales.csv", index=False)
        if week == 4:
            assert run_python("-c", KILLED, check=False).returncode == 9
        first = "forecast sales.csv --prediction-length 14 --totals-by all --output out"
        said = ptse(AGAIN if week else first).out
        tables[f"{end}.csv"] = Path("out/forecast.csv").read_bytes()
        assert pd.read_csv("out/totals.csv")["timestamp"][0] > end

    assert len(tables) == 8 and files(Path("out/history")) == dict(list(tables.items())[:-1])
    assert not list(Path("out").rglob(".partial*")) and len(list(Path("out/model").iterdir())) == 3
    rows = pd.concat(map(pd.read_csv, Path("out/history").iterdir())).merge(data)
    rows["miss"] = rows["0.5"] - rows["target"]
    rows["inside"] = rows["target"].between(rows["0.1"], rows["0.9"])
    error, bias = (each.sum() / rows["target"].sum() for each in (rows["miss"].abs(), rows["miss"]))
    assert len(rows) == 4 * (7 * 14 - 7) - 2 * 14  # the new series missed two forecasts
    scores = score_forecasts("out", "sales.csv")
    expected = {"error": error, "bias": bias, "coverage": rows["inside"].mean()}
    assert {key: scores.attrs["overall"][key] for key in expected} == pytest.approx(expected)
    assert scores["coverage"].to_dict() == rows.groupby("item_id")["inside"].mean().to_dict()
    for text in (said, Path("out/report.html").read_text("utf-8")):
        assert f"In the last 7 forecasts, the usual error (WAPE) was {error:.1%}" in text
        assert f"{len(rows)} values" in text and "leaves out 1 series" in text


def test_a_folder_of_format_0_is_taken_over_without_a_warning(out, ptse):
    first = (out / "forecast.csv").read_bytes()
    said, warned = ptse(days=70)
    assert files(out / "history") == {"2024-03-03.csv": first} and not warned
    assert "In the last forecast," in said and said.endswith(f"ptse {AGAIN}\n")


def test_a_history_of_format_1_is_read_and_added_to(out, ptse):
    shutil.copytree(FIXTURES / "folder_format_1", out, dirs_exist_ok=True)
    kept = files(out / "history") | {"2024-03-17.csv": (out / "forecast.csv").read_bytes()}
    said = ptse(days=84).out
    assert files(out / "history").items() >= kept.items()
    # Of the two forecasts from 10 March, only the later counts.
    counted = ("2024-03-03", "2024-03-10_2", "2024-03-17")
    medians = [pd.read_csv(out / "history" / f"{name}.csv")["0.5"] for name in counted]
    misses = np.hstack([each.to_numpy().reshape(2, 7) for each in medians]).T - SALES[63:]
    errors = score_forecasts(out, "sales.csv")["error"]
    assert errors.to_dict() == pytest.approx((misses.abs().sum() / SALES[63:].sum()).to_dict())
    assert "In the last 3 forecasts" in said and "compares 42 values" in said


def test_a_newer_history_is_refused_before_any_work(out, ptse):
    (out / "history.json").write_text(json.dumps({"format": 3}))
    assert "newer format 3" in ptse(days=70, code=1).err


def test_a_second_forecast_from_one_date_is_kept_unless_it_is_the_same(out, ptse):
    for sales in (SALES, SALES, SALES, SALES + 5, SALES):
        ptse(days=70, sales=sales)
    assert sorted(files(out / "history")) == [
        "2024-03-03.csv",
        "2024-03-10.csv",
        "2024-03-10_2.csv",
    ]


def test_files_that_are_not_ours_are_kept_with_a_word(out, ptse):
    ptse(days=70)
    edited = (out / "forecast.csv").read_text("utf-8").replace("south", "south ")
    theirs = {"forecast.csv": edited, "report.html": "<p>Minutes", "totals.csv": "a\n1\n"}
    for name, text in (theirs | {"model/notes.txt": "mine"}).items():
        (out / name).write_text(text)
    warned = ptse(days=77).err
    assert (out / "history" / "2024-03-10.csv").read_text() == edited
    assert set(files(out / "history" / "replaced")) == {"report.html", "totals.csv"}
    assert warned.count("is kept as") == 3 and "is kept as" in (out / "report.html").read_text(
        "utf-8"
    )
    assert (out / "model" / "notes.txt").exists() and not (out / "totals.csv").exists()

    (out / "forecast.csv").write_text("not a forecast")
    (out / "history" / "2024-03-10.csv").write_text("damaged")
    warned = ptse(days=84).err
    assert (out / "history" / "replaced" / "forecast.csv").read_text("utf-8") == "not a forecast"
    assert f"leaves out {Path('out/history/2024-03-10.csv')}" in warned


def test_forecasts_of_another_column_stay_out_of_the_record(ptse):
    command = "forecast sales.csv --prediction-length 7 --output out --target-column"
    sales = SALES.assign(item_id="a")
    ptse(f"{command} south", 63, sales)
    said, warned = ptse(f"{command} =north", 70, sales)
    assert "In tests on the past" in said and "another column or frequency" in warned


def test_the_expected_total_leaves_out_a_series_that_has_stopped(out, ptse):
    said = ptse(days=84, sales=SALES.assign(south=SALES["south"][:80])).out
    total = pd.read_csv(out / "forecast.csv")["mean"][:7].sum()
    change = total / SALES["=north"][-7:].sum() - 1
    assert "for 7 days, 25 to 31 March 2024 (1 for earlier dates)." in said
    assert f"of the other 1 is {total:.0f}, {abs(change):.1%} " in said


@pytest.mark.slow
def test_a_forecast_brings_its_way_of_reading_to_its_actuals(ptse):
    long = SALES.melt(ignore_index=False, var_name="shop", value_name="units")
    long = long.assign(chain="x", price=np.arange(168) % 5, cost=1)
    flags = "--id-column chain,shop --target-column units --known-columns price --as-of 2024-03-17"
    ptse(f"forecast sales.csv --prediction-length 7 --output out {flags}", 168, long)
    day = long.drop(columns="price").loc[["2024-03-18"]]
    median = pd.read_csv("out/forecast.csv")["0.5"][::7].to_numpy()
    scores = score_forecasts("out/forecast.csv", day)
    assert scores["bias"].tolist() == pytest.approx((median / day["units"] - 1).tolist())


def test_the_report_shows_the_totals_and_predict_leaves_none_stale(out, ptse):
    ptse(f"{AGAIN} --totals-by all --totals-over 7", 70)
    cells = pd.read_csv(out / "totals.csv").loc[0, ["0.1", "0.5", "0.9", "mean"]]
    row = (out / "report.html").read_text("utf-8").split("<td>11 to 17 March 2024</td>")[1]
    assert [*map(float, re.findall(r">([\d.]+)</td>", row)[:4])] == cells.tolist()
    second = (out / "forecast.csv").read_bytes()
    warned = ptse("predict out/model sales.csv --output out/forecast.csv", 77).err
    assert (out / "history" / "2024-03-10.csv").read_bytes() == second
    assert "report.html is out of date" in warned and not (out / "totals.csv").exists()


def test_a_rerun_that_runs_out_of_room_changes_nothing(out, ptse):
    resource = pytest.importorskip("resource")
    ptse(days=70)
    SALES.to_csv("sales.csv")
    before, limits = files(out), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        warned = ptse(code=1).err
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert files(out) == before and "Can't write out/report.html: File too large" in warned


@pytest.mark.slow
@pytest.mark.parametrize("factor, alarms", [(1, 0), (2, 2)])
def test_it_says_when_to_train_again_until_that_is_done(factor, alarms, ptse):
    sales = SALES.mul(np.where(np.arange(84) < 70, 1, factor), axis=0)
    train = "forecast sales.csv --prediction-length 7 --output out"
    for command, days in ((train, 63), (AGAIN, 70), (AGAIN, 77)):
        said = ptse(command, days, sales).out
    assert said.count("in the last 7 days") == alarms
    assert ("stopped holding" in said) == ("bias has grown" in said) == bool(alarms)
    assert ("time to train again" in said) == bool(alarms)
    assert "time to train again" not in ptse(train, 77, sales).out


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Symbolic links need a privilege on Windows.")
@pytest.mark.parametrize("command", ["score out sales.csv", "combine models.csv --combiner mean"])
@pytest.mark.parametrize("output", ["out/forecast.csv", "link.csv"])
def test_no_command_overwrites_a_forecast_without_keeping_it(out, ptse, command, output):
    ptse(days=70)
    before = files(out)
    Path("link.csv").symlink_to("out/forecast.csv")
    Path("models.csv").write_text("date,model,0.1,0.9\n2024-01-01,a,1,2\n")
    assert "is kept in" in ptse(f"{command} --output {output}", 77).err
    refused = ptse(f"{command} --output out/history/2024-03-03.csv", code=1).err
    assert "holds an earlier forecast" in refused
    assert files(out / "history") == {
        "2024-03-03.csv": before["2024-03-03.csv"],
        "2024-03-10.csv": before["forecast.csv"],
    }


def test_a_folder_is_scored_however_it_is_named(out, ptse, monkeypatch):
    ptse(days=70)
    expected = ptse("score out sales.csv", 77).out
    out.rename("run.parquet")
    assert ptse("score run.parquet sales.csv").out == expected
    monkeypatch.chdir("run.parquet")
    assert ptse("score history ../sales.csv").out == ptse("score . ../sales.csv").out == expected
