"""A partitioned run's output folder, on this machine and at a URL."""

import shutil
import uuid

import pandas as pd
import pytest
from fakes import ROOT
from pandas.testing import assert_frame_equal

from gluonts_ptse import auto_forecast, score_forecasts
from gluonts_ptse.cli import main
from gluonts_ptse.distributed import partitioned
from gluonts_ptse.forecasting.parts import UNFINISHED
from gluonts_ptse.runtime.locations import Location, Remote, as_given

pytestmark = pytest.mark.slow

frames = pytest.importorskip("dask.dataframe")
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(params=["folder", "url"])
def out(request, tmp_path):
    address = str(tmp_path / "out") if request.param == "folder" else f"memory://{uuid.uuid4().hex}"
    yield address
    as_given(address).remove()


@pytest.fixture(scope="module")
def runs(sales, alone):
    """From a Dask frame, as it stood eight and four weeks before its end."""
    tables = (sales[sales["date"] <= end] for end in ("2024-08-11", "2024-09-08"))
    return [
        auto_forecast(frames.from_pandas(each, 2), model=alone.predictor, totals_by="store")
        for each in tables
    ]


def content(address):
    return {name: file.read() for name, file in as_given(address).contents().items()}


def test_the_scores_are_those_of_the_same_runs_in_memory(
    runs, out, sales, alone, by_date, tmp_path, monkeypatch
):
    monkeypatch.setattr(partitioned, "_BUCKETS_IN_A_CHUNK", 2)
    for result, end in zip(runs, ("2024-08-11", "2024-09-08"), strict=True):
        result.save(out)
        auto_forecast(sales[sales["date"] <= end], model=alone.predictor).save(tmp_path / "whole")
    expected = score_forecasts(tmp_path / "whole", sales)
    assert expected.attrs["overall"]["values"] == 24 * 8 - 5
    for actuals in (sales, by_date(sales)):
        for folder in (out, tmp_path / "whole"):
            assert_frame_equal(score_forecasts(folder, actuals), expected)
        latest = score_forecasts(f"{out}/forecast.parquet", actuals)
        assert_frame_equal(latest, score_forecasts(tmp_path / "whole/forecast.csv", sales))
    report = (as_given(out) / "report.html").read().decode()
    drawn = [entry["item_id"] for entry in runs[1].series]
    values = 4 * len(drawn) - ("1/p0" in drawn)  # which stopped a week sooner
    assert len(drawn) < 24 and f"This track record compares {values} values" in report
    assert "no longer has" not in report and "That is for a random sample" in report


def test_a_save_that_fails_at_any_file_leaves_the_earlier_set(runs, out, monkeypatch):
    runs[0].save(out)
    before, kind = content(out), type(as_given(out))
    for name in (
        ("part-00001.parquet", "report.html", "ptse.json")
        if kind is Remote
        else ["part-00001.parquet"]
    ):
        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            fail_once(patch, name, OSError(28, "No space left on device"))
            runs[1].save(out)
        kept = {key: value for key, value in content(out).items() if key in before}
        assert kept == before
        assert all(key.startswith(("history/", "model/")) for key in content(out).keys() - before)


def fail_once(patch, name, error):
    """On the first copy of a new file of that name."""
    copy, left = Location.copy_to, [error]

    def copy_to(self, other):
        if other.name == name and "history" not in other.address and left:
            raise left.pop()
        copy(self, other)

    patch.setattr(Location, "copy_to", copy_to)


def test_a_save_to_a_url_that_is_killed_never_shows_some_of_each(runs, monkeypatch):
    runs[0].save(out := f"memory://{uuid.uuid4().hex}")
    old, states, write = content(out), [], Remote.write

    def watched(self, data):
        write(self, data)
        states.append(content(out))

    monkeypatch.setattr(Remote, "write", watched)
    monkeypatch.setattr("gluonts_ptse.runtime.locations._THREADS", 1)
    runs[1].save(out)
    new = content(out)
    as_given(out).remove()
    names = [name for name in new if name.startswith(("forecast", "totals", "report"))]
    for state in states:
        is_marked = f"forecast.parquet/{UNFINISHED}" in state
        assert is_marked or any(
            all(state.get(x) == run.get(x) for x in names) for run in (old, new)
        )
        assert not is_marked or "history/2024-08-11.parquet/_SUCCESS" in state
        assert "model/ptse.json" in state
    assert f"forecast.parquet/{UNFINISHED}" not in new and not any(".partial" in x for x in new)


def test_one_file_moves_an_earlier_runs_parts_into_the_history(runs, alone, tmp_path):
    runs[0].save(tmp_path)
    parts = pd.read_parquet(tmp_path / "forecast.parquet")
    alone.save(tmp_path)
    assert [path.name for path in tmp_path.glob("forecast.*")] == ["forecast.csv"]
    assert_frame_equal(pd.read_parquet(tmp_path / "history/2024-08-11.parquet"), parts)
    runs[1].save(tmp_path)
    assert [path.name for path in tmp_path.glob("forecast.*")] == ["forecast.parquet"]
    assert len(pd.read_csv(tmp_path / "history/2024-10-06.csv")) == 24 * 4


def test_predict_keeps_the_parts_that_it_replaces(runs, sales, by_date):
    runs[0].save(out := f"memory://{uuid.uuid4().hex}")
    parts = content(f"{out}/forecast.parquet")
    command = ["predict", f"{out}/model", str(by_date(sales)), "--output"]
    assert main([*command, f"{out}/forecast.parquet"]) == 0
    assert content(f"{out}/history/2024-08-11.parquet") == parts and "totals.csv" not in content(
        out
    )
    assert main([*command, f"{out}/history/2024-08-11.parquet"]) == 1
    as_given(out).remove()


def test_another_tools_folder_of_parts_is_left_alone(runs, alone, sales, tmp_path):
    (tmp_path / "forecast.parquet").mkdir()
    sales.to_parquet(tmp_path / "forecast.parquet" / "theirs.parquet")
    with pytest.raises(FileExistsError, match="left alone"):
        runs[0].save(tmp_path)
    alone.save(tmp_path)
    assert_frame_equal(pd.read_parquet(tmp_path / "forecast.parquet"), sales)


@pytest.mark.parametrize("name", ["folder_format_1_parts", "folder_format_2_parts"])
def test_a_released_folder_of_parts_is_scored_and_added_to(name, tmp_path):
    out = shutil.copytree(FIXTURES / name, tmp_path / "out")
    sales = pd.read_csv(FIXTURES / "folder_format_1" / "sales.csv", parse_dates=["date"])
    sales = sales.melt("date", var_name="item_id", value_name="units")
    tables = [out / "forecast.parquet", out / "history" / "2024-03-03.parquet"]
    rows = (
        pd.concat(map(pd.read_parquet, tables)).rename(columns={"timestamp": "date"}).merge(sales)
    )
    error = (rows["0.5"] - rows["units"]).abs().sum() / rows["units"].sum()
    assert score_forecasts(out, sales).attrs["overall"]["error"] == pytest.approx(error)
    auto_forecast(sales, 7).save(out)
    assert "In the last 2 forecasts" in (out / "report.html").read_text("utf-8")
    assert_frame_equal(
        pd.read_parquet(out / "history" / "2024-03-10.parquet"),
        pd.read_parquet(FIXTURES / name / "forecast.parquet"),
    )


def test_totals_of_each_series_are_written_as_one_process_writes_them(
    sales, alone, by_date, tmp_path
):
    for name, data in (("whole", sales), ("parts", by_date(sales))):
        auto_forecast(data, model=alone.predictor, totals_over=2).save(tmp_path / name)
    whole, parts = (
        (tmp_path / x / "totals.csv").read_text("utf-8").split("\n") for x in ("whole", "parts")
    )
    assert sorted(whole) == sorted(parts)
