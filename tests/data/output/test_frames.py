import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from gluonts.model.forecast import QuantileForecast

from gluonts_ptse.data import check_output, forecast_frame, read_series, write_forecasts
from gluonts_ptse.data.output import frames as output
from gluonts_ptse.data.output import workbook

DAYS = pd.date_range("2024-01-01", periods=2)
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
    "out.xlsx": lambda path: pd.read_excel(path, dtype={"item_id": str}, keep_default_na=False),
}


@pytest.mark.parametrize("name", READERS)
def test_each_format_holds_the_frame(name, tmp_path, monkeypatch):
    expected = forecast_frame(SERIES, forecasts())
    assert list(expected) == ["item_id", "timestamp", "mean", "0.1", "0.9"]
    monkeypatch.setattr(output, "_BATCH_ROWS", 3)
    write_forecasts(tmp_path / name, SERIES, forecasts())
    written = READERS[name](tmp_path / name).astype({"timestamp": "M8[ns]"})
    closeness = {"check_exact": True} if name == "out.parquet" else {"rtol": 5e-7, "atol": 0}
    pd.testing.assert_frame_equal(written, expected, check_dtype=False, **closeness)


@pytest.mark.parametrize(
    ("row", "text"),
    [
        ([20.123456789, 18.000000001, 23.98765432], "20.12346,18,23.98765"),
        ([1.23456789e-9, -1e-30, 2.3456789e-9], "1.234568e-9,-1e-30,2.345679e-9"),
        ([1e9 + 0.123456, 1e9 + 0.1, 1e9 + 0.3], "1000000000.123,1000000000.1,1000000000.3"),
        ([12345678.9, 2345678.1, 22345678.6], "12345679,2345678,22345679"),
        ([1.23456789e40, 0, 3e40], "1.234568e+40,0,3e+40"),
        ([float(np.float32(0.1))] * 3, "0.1,0.1,0.1"),
        ([123456789.25] * 3, "123456789.25,123456789.25,123456789.25"),
        ([np.nan, -0.0, 1], ",0,1"),
    ],
)
def test_text_keeps_the_digits_that_mean_something(row, text, tmp_path):
    frame = pd.DataFrame([row], columns=["mean", "0.1", "0.9"], dtype=float)
    output.write_table(tmp_path / "out.csv", frame, forecasts=True)
    assert (tmp_path / "out.csv").read_text("utf-8").splitlines()[1] == text


def test_rounding_keeps_quantiles_in_order_and_near(tmp_path):
    random = np.random.default_rng(0)
    level, width = (10.0 ** random.integers(-30, 30, (2000, 1)) for _ in range(2))
    values = np.sort(level * (1 + np.maximum(width, 1e-10) * random.normal(size=(2000, 5))))
    output.write_table(
        tmp_path / "out.csv", pd.DataFrame(values, columns=[*"abcde"]), forecasts=True
    )
    written = read_delimited(tmp_path / "out.csv", ",").to_numpy(float)
    assert (np.diff(written) >= 0).all()
    assert (abs(written - values) <= 0.0051 * np.ptp(values, axis=1, keepdims=True)).all()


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
    assert '"a;=1"' in (tmp_path / "out.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "message"), [(".", "is a folder"), ("out.xls", "suffix"), ("file/o.csv", "is a file")]
)
def test_a_bad_destination_is_refused(name, message, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises((OSError, ValueError), match=message):
        check_output(tmp_path / name)


def keyed(stores, products, **more):
    rows = [(*key, day, 1.0) for key in zip(stores, products, strict=True) for day in DAYS]
    frame = pd.DataFrame(rows, columns=["store", "item_id", "date", "units"])
    series = read_series(frame, id_column=["store", "item_id"], target_column="units", **more)
    rows = np.array([[1.5], [2.5]])
    return series, [QuantileForecast(rows, each["start"] + 2, ["mean", "0.5"]) for each in series]


def test_each_id_column_comes_back_after_the_quantiles():
    frame = forecast_frame(*keyed([12, 2], ["a/b", "007"]))
    assert list(frame) == ["item_id", "timestamp", "mean", "0.5", "store", "item_id_key"]
    assert frame.iloc[:, [0, 4, 5]].values.tolist() == [["12/a/b", 12, "a/b"], ["2/007", 2, "007"]]


def test_a_workbook_keeps_names_as_text_and_dates_as_dates(tmp_path, monkeypatch):
    names = ["007", "1e5", "2024-01-01", "<r>&</r>", "=1+1", "mailto:a", "{=A1}"]
    write_forecasts(tmp_path / "plan.xlsx", *keyed(["s"] * len(names), names))
    _, *rows = openpyxl.load_workbook(tmp_path / "plan.xlsx").active.iter_rows()
    assert [(row[5].value, row[5].data_type) for row in rows] == [(name, "s") for name in names]
    assert [cell.value for cell in rows[0][1:4]] == [pd.Timestamp("2024-01-03"), 1.5, 2.5]
    monkeypatch.setattr(workbook, "_MAX_ROWS", len(names))
    with pytest.raises(ValueError, match="holds only 7 rows. Write .csv"):
        write_forecasts(tmp_path / "long.xlsx", *keyed(["s"] * len(names), names))
    assert [path.name for path in tmp_path.iterdir()] == ["plan.xlsx"]
