import csv

import numpy as np
import pandas as pd
import pytest
from gluonts.model.forecast import QuantileForecast

from gluonts_ptse.data import check_output, forecast_frame, read_series, write_forecasts
from gluonts_ptse.data.output import frames as output

NAMES = ["007", "NA", 'a "b", c', "Ünï"]
SERIES = read_series(pd.DataFrame(1.0, pd.date_range("2024-01-31", periods=2, freq="ME"), NAMES))


def forecasts():
    for at, entry in enumerate(SERIES):
        values = np.array([[-1.0, 1e-300], [2, 3], [1 / 3, 1e22]]) * (at + 1)
        yield QuantileForecast(values, entry["start"] + 2, ["0.1", "0.9", "mean"])


def read_delimited(path, sep):
    return pd.read_csv(
        path, sep=sep, dtype={"item_id": str}, keep_default_na=False, float_precision="round_trip"
    )


READERS = {
    "out.CSV": lambda path: read_delimited(path, ","),
    "out.tsv.gz": lambda path: read_delimited(path, "\t"),
    "out.jsonl": lambda path: pd.read_json(path, lines=True, dtype=False, precise_float=True),
    "out.parquet": pd.read_parquet,
}


@pytest.mark.parametrize("name", READERS)
def test_each_format_holds_the_frame_exactly(name, tmp_path, monkeypatch):
    expected = forecast_frame(SERIES, forecasts())
    assert list(expected) == ["item_id", "timestamp", "mean", "0.1", "0.9"]
    monkeypatch.setattr(output, "_BATCH_ROWS", 3)
    write_forecasts(tmp_path / name, SERIES, forecasts())
    written = READERS[name](tmp_path / name).astype({"timestamp": "M8[ns]"})
    pd.testing.assert_frame_equal(written, expected, check_dtype=False, check_exact=True)


def test_whole_days_are_written_as_dates(tmp_path):
    write_forecasts(tmp_path / "out.csv", SERIES, forecasts())
    assert (tmp_path / "out.csv").read_text("utf-8").splitlines()[
        2
    ] == "007,2024-04-30,1e+22,1e-300,3"


def test_batches_are_written_before_later_forecasts_are_made(monkeypatch):
    monkeypatch.setattr(output, "_BATCH_ROWS", 2)
    pending = forecasts()
    next(output._frames(SERIES, pending))
    assert len(list(pending)) == 3


def test_a_failure_midway_leaves_the_earlier_file(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "_BATCH_ROWS", 2)
    path = tmp_path / "out.csv"
    path.write_text("earlier")
    with pytest.raises(ValueError, match="one forecast for each"):
        write_forecasts(path, SERIES, list(forecasts())[:3])
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "earlier"


def test_names_cannot_become_formulas(tmp_path):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"]
    frame = pd.DataFrame({"=name": [*formulas, "-5", "007", "a;=1", None], "value": -1.5})
    output.write_table(tmp_path / "out.csv", frame)
    with (tmp_path / "out.csv").open(newline="") as file:
        names, values = zip(*csv.reader(file), strict=True)
    assert names == ("'=name", *(f"'{text}" for text in formulas), "-5", "007", "a;=1", "")
    assert set(values[1:]) == {"-1.5"}
    assert '"a;=1"' in (tmp_path / "out.csv").read_text()


@pytest.mark.parametrize(
    ("name", "message"), [(".", "is a folder"), ("out.xlsx", "suffix"), ("file/o.csv", "is a file")]
)
def test_a_bad_destination_is_refused(name, message, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises((OSError, ValueError), match=message):
        check_output(tmp_path / name)
