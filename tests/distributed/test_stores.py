"""Other programs' tables, object stores, and paths that look like something else."""

import errno
import io
import os
import runpy
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fakes import ROOT
from pandas.testing import assert_frame_equal

from gluonts_ptse import PTSEPredictor, auto_forecast, read_series, score_forecasts
from gluonts_ptse.cli import main
from gluonts_ptse.runtime.locations import Location, as_given

fsspec = pytest.importorskip("fsspec")
frames = pytest.importorskip("dask.dataframe")
DAYS = pd.date_range("2024-03-01", periods=30)
SALES = pd.DataFrame({"item_id": np.repeat([*"abc"], 30), "date": np.tile(DAYS, 3), "y": range(90)})
STORE = fsspec.filesystem("memory")


def fitted(series):
    return PTSEPredictor.fit(series, series.freq, 2, members="seasonal_naive", combiner="mean")


@pytest.fixture(scope="module")
def model():
    return fitted(read_series(SALES))


@pytest.fixture
def url():
    yield (address := f"memory://{uuid.uuid4().hex}")
    as_given(address).remove()


@pytest.mark.parametrize("writer", ["duckdb", "polars"])
def test_other_engines_write_the_table_and_read_the_forecast(writer, tmp_path):
    pytest.importorskip("duckdb"), pytest.importorskip("polars")
    script = runpy.run_path(str(ROOT / "benchmarks" / "engines.py"))
    readers = ["duckdb", "polars", "pandas"]
    found = script["round_trip"](writer, readers, tmp_path)
    assert found == dict.fromkeys(readers, script["expected"]())


@pytest.mark.slow
@pytest.mark.parametrize("zone", [None, "-05:00", "+05:30"])
def test_parts_suit_spark_and_polars(zone, model, tmp_path):
    sales = SALES.assign(date=SALES["date"].dt.tz_localize(zone))
    result = auto_forecast(frames.from_pandas(sales[sales["date"].dt.day < 29], 2), model=model)
    result.save(tmp_path)
    parts = tmp_path / "forecast.parquet"
    assert pq.read_schema(parts / "part-00000.parquet").field("timestamp").type.unit == "us"
    assert len(pytest.importorskip("polars").read_parquet(parts)) == 6
    assert set(map(str, pd.read_parquet(parts)["timestamp"])) == set(map(str, sales["date"][-2:]))
    for actuals in (sales, frames.from_pandas(sales, 2)):
        assert score_forecasts(tmp_path, actuals).attrs["overall"]["values"] == 6


NAMES = [
    pa.array([uuid.uuid5(uuid.NAMESPACE_DNS, x).bytes for x in "abc"], pa.uuid()),
    *(pa.array([*"abc"], kind) for kind in (pa.string_view(), pa.large_string(), pa.binary_view())),
    pa.array([*"abc"]).dictionary_encode(),
    pa.array(map(Decimal, "123"), pa.decimal128(20, 4)),
    pa.array([[1], [2], [3]]),
    pa.array([{"a": x} for x in "abc"]),
    pa.array([1, 2, 2**63], pa.uint64()),
    pa.array([1, 2, None]),
]
COLUMNS = [
    *(
        ("item_id", pa.concat_arrays([x[at : at + 1] for at in range(3) for _ in DAYS]))
        for x in NAMES
    ),
    ("date", pa.array(SALES["date"].astype(str)).cast(pa.string_view())),
    ("date", pa.array(SALES["date"].dt.date)),
    ("y", pa.array(map(Decimal, range(90)), pa.decimal256(50, 2))),
    ("y", pa.array(np.arange(90, dtype=np.float16))),
    ("y", pa.array(SALES["y"].astype(str)).cast(pa.string_view())),
]


@pytest.mark.parametrize(("name", "cells"), COLUMNS, ids=lambda x: str(getattr(x, "type", x)))
def test_a_type_that_works_in_one_file_works_in_partitions(name, cells, model, tmp_path):
    table = pa.table(dict(SALES.items()) | {name: cells})
    try:
        pq.write_table(table, path := tmp_path / "sales.parquet")
    except pa.ArrowNotImplementedError:
        pytest.skip("this pyarrow can't write the type")
    whole, parts = (auto_forecast(x, model=model, unnamed="keep") for x in (path, path.as_uri()))
    assert not parts.data.is_whole and len(whole.table) == 6
    assert_frame_equal(parts.table, whole.table)


@pytest.mark.slow
@pytest.mark.parametrize("unnamed", ["keep", "drop"])
@pytest.mark.parametrize("how", ["sum", "count"])
def test_buckets_agree_on_a_list_of_orders(how, unnamed, by_date):
    random = np.random.default_rng(0)
    seconds = pd.to_timedelta(random.integers(86400 * 2, 86400 * 100, 1500), "s")
    orders = pd.DataFrame({"date": pd.Timestamp("2024-01-01", tz="UTC") + seconds, "y": 2.0})
    orders["item_id"] = random.choice([*"abcdefghijklmnopqrstuvwxyz", None], len(orders))
    reading = {"freq": "W", "duplicates": how, "unnamed": unnamed, "timezone": "Asia/Tokyo"}
    model = fitted(read_series(orders, absent="zero", **reading))
    whole, parts = (auto_forecast(data, model=model) for data in (orders, by_date(orders)))
    assert len(parts.made.parts["forecast"]) > 2 and "incomplete last" in str(parts.notices)
    assert_frame_equal(parts.table, whole.table)
    assert whole.table["timestamp"].min().date().isoformat() == "2024-04-14"


def test_other_writers_markers_are_skipped(url, model, monkeypatch):
    STORE.pipe(f"{url}/_k=1/part-0", SALES.to_parquet())
    for name in ("_SUCCESS", "_k=1_$folder$", "t_$folder$", "_k=1/.part=0.crc", "_committed_1"):
        STORE.pipe(f"{url}/{name}", b"")
    cat = type(STORE).cat_file

    def as_s3(self, path, start=None, end=None, **options):
        if start is not None and start >= self.size(path):
            raise OSError(errno.EINVAL, "The requested range is not satisfiable")
        return cat(self, path, start, end, **options)

    monkeypatch.setattr(type(STORE), "cat_file", as_s3)
    assert len(auto_forecast(url, model=model).table) == 6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out[1]", "out*", "run=1"])
@pytest.mark.parametrize("is_local", [True, False])
def test_a_path_is_no_pattern_and_no_partition_key(name, is_local, model, url, tmp_path):
    top = as_given(str(tmp_path) if is_local else url)
    (other := top / "out1" / ".ptse-work" / "theirs").write(b"kept")
    result = auto_forecast(frames.from_pandas(SALES, 2), model=model, work_folder=str(top / name))
    result.save(str(top / name))
    table = result.table.compute().sort_values("item_id", kind="stable", ignore_index=True)
    assert_frame_equal(table.astype({"item_id": object}), auto_forecast(SALES, model=model).table)
    assert other.read() == b"kept" and not (top / name / ".ptse-work").files()


def test_a_delete_that_fails_is_an_error(url, tmp_path, monkeypatch):
    def denied(*args, **options):
        raise PermissionError(errno.EACCES, "Access denied")

    for folder, owner, name, fake in (
        (url, type(STORE), "rm_file", denied),
        (url, type(STORE), "rm_file", lambda *args: None),
        (str(tmp_path), os, "unlink", denied),
    ):
        (as_given(folder) / "a").write(b"")
        with monkeypatch.context() as patch, pytest.raises(OSError, match="Can't delete"):
            patch.setattr(owner, name, fake)
            as_given(folder).remove()


@pytest.mark.skipif(os.name == "nt", reason="Symbolic links need a privilege on Windows.")
def test_an_output_inside_the_data_is_found_however_it_is_spelled(model, by_date, tmp_path):
    folder = by_date(SALES)
    (tmp_path / "link").symlink_to(folder)
    with pytest.raises(ValueError, match="inside the data"):
        auto_forecast(folder.as_uri(), model=model, work_folder=tmp_path / "link" / "out")
    assert not Location(f"{folder}2").is_within(Location(str(folder)))


def test_any_source_may_be_at_a_url(url, model, tmp_path):
    SALES.to_excel(book := io.BytesIO(), index=False)
    STORE.pipe(
        {f"{url}/a.xlsx": book.getvalue(), f"{url}/csv/a.csv": SALES.to_csv(index=False).encode()}
    )
    SALES.to_csv(path := tmp_path / "my sales.csv", index=False)
    expected = auto_forecast(SALES, model=model).table
    for source in (f"{url}/a.xlsx", f"{url}/csv/a.csv", f"{url}/csv", path.as_uri()):
        assert_frame_equal(auto_forecast(source, model=model).table, expected)
    with pytest.raises(FileNotFoundError, match=f"nothing at {url}/b.csv"):
        read_series(f"{url}/b.csv")


@pytest.mark.parametrize(
    "words",
    [
        "forecast a.csv --prediction-length 2 --output URL",
        "fit a.csv --output URL",
        "backtest a.csv --output URL",
        "backtest --config URL",
        "demo --output URL",
        "predict model a.csv --output b.csv --update --save-model URL",
        "predict model a.csv --output b.csv --plot URL",
        "combine a.csv --output URL",
        "score a.csv a.csv --output URL",
        "report URL",
        "report run --output URL",
        "convergence --output URL",
    ],
)
def test_a_url_that_is_not_taken_is_refused_by_name(words, url, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    SALES.to_csv("a.csv", index=False)
    assert main(words.replace("URL", f"{url}/x.csv").split()) == 1
    assert f"URL, such as {url}/x.csv" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]
