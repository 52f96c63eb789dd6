"""Frames with Arrow's stream interface, Parquet's types, and partitioned folders."""

import subprocess
import sys
from datetime import date
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gluonts_ptse.data import read_series

DAYS = [date(2024, 1, 1), date(2024, 1, 2)]
UUIDS = [UUID(int=1), UUID("f81d4fae-7dec-11d0-a765-00a0c91e6bf6")]


class Stream:
    """A frame of some other library, which offers nothing but the interface."""

    def __init__(self, table):
        self.table = table

    def __arrow_c_stream__(self, requested_schema=None):
        return self.table.__arrow_c_stream__(requested_schema)


def sales(ids, column="item_id"):
    """Two days for each of two ids, in two chunks."""
    names = pa.chunked_array([ids[at : at + 1] for at in (0, 0, 1, 1)])
    return pa.table({column: names, "date": DAYS * 2, "units": [1, 2, 3, 4]})


def named(first, second):
    return {first: ("2024-01-01", [1, 2]), second: ("2024-01-01", [3, 4])}


@pytest.mark.parametrize(
    "ids",
    [
        pa.array(["007", "NA"]),
        pa.array(["007", "NA"], pa.large_string()),
        pa.array(["007", "NA"], pa.string_view()),
        pa.array([b"007", b"NA"], pa.binary_view()),
        # Polars's categories
        pa.DictionaryArray.from_arrays(
            pa.array([2, 0], pa.uint32()), pa.array(["NA", "unused", "007"], pa.string_view())
        ),
    ],
    ids=lambda ids: str(ids.type),
)
def test_any_frame_with_a_stream_is_read(ids, plain):
    assert plain(read_series(Stream(sales(ids)))) == named("007", "NA")


def test_a_stream_may_hold_nan_null_and_columns_of_no_use(plain):
    columns = {
        "date": [*DAYS, date(2024, 1, 3), None],
        "a": [1, float("nan"), 3, float("nan")],
        "b": [4, None, 6, None],
        "tags": [["x"], [], None, None],
        "nothing": pa.nulls(4),
    }
    series = read_series(pa.table(columns), ignore_columns=["tags"])
    assert plain(series) == {"a": ("2024-01-01", [1, None, 3]), "b": ("2024-01-01", [4, None, 6])}


def test_a_stream_may_hold_gluonts_entries(plain):
    table = pa.table({"item_id": ["a"], "start": ["2024-01-01"], "target": [[1.0, 2.0]]})
    assert plain(read_series(table, freq="D")) == {"a": ("2024-01-01", [1, 2])}


def test_a_stream_that_is_no_table_is_refused():
    with pytest.raises(ValueError, match="can't be read as a table"):
        read_series(pa.chunked_array([[1, 2]]))
    with pytest.raises(ValueError, match="no rows"):
        read_series(sales(pa.array(["a", "b"]).dictionary_encode())[:0])


@pytest.mark.parametrize(
    ("ids", "names"),
    [
        (pa.array([each.bytes for each in UUIDS], pa.uuid()), [*map(str, UUIDS)]),
        (pa.array([each.bytes for each in UUIDS], pa.binary(16)), [*map(str, UUIDS)]),
        (pa.array(["Köln".encode(), b"south"]), ["Köln", "south"]),
        (pa.array([b"\x01\xff", b"ab"]), ["01ff", "6162"]),
        (pa.array([Decimal(1000), Decimal(0)], pa.decimal128(38, 10)), ["1000", "0"]),
        (pa.array([Decimal("1.5"), Decimal(10**25)], pa.decimal128(38, 10)), ["1.5", str(10**25)]),
        (pa.array([101.001, 7], pa.float32()), ["101.001", "7"]),
        (pa.array(np.array([1.5, 7], np.float16)), ["1.5", "7"]),
        (pa.array([2**60 + 1, 2**60 + 2]), [str(2**60 + 1), str(2**60 + 2)]),
    ],
)
def test_names_of_any_type_come_out_as_they_are_written(ids, names, tmp_path, plain):
    pq.write_table(sales(ids), path := tmp_path / "sales.parquet")
    assert plain(read_series(path)) == named(*names)
    assert plain(read_series(pd.read_parquet(path))) == named(*names)


@pytest.mark.slow
def test_periods_that_pandas_saved_are_read_in_a_new_process(tmp_path):
    months = pd.period_range("2024-01", periods=2, freq="M")
    pd.DataFrame({"a": [1, 2]}, months).to_parquet(path := tmp_path / "months.parquet")
    program = (
        "import sys; from gluonts_ptse.data import read_series;"
        "print(next(iter(read_series(sys.argv[1])))['start'])"
    )
    assert subprocess.check_output([sys.executable, "-c", program, path], text=True) == "2024-01\n"


@pytest.mark.parametrize("keys", [["store"], ["date", "store"], []])
def test_a_partitioned_folder_is_one_table(keys, tmp_path, plain):
    pq.write_to_dataset(sales(pa.array(["007", "a/b c"]), "store"), tmp_path, keys)
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "_temporary").mkdir()
    (tmp_path / "_temporary/unfinished.parquet").touch()
    assert plain(read_series(tmp_path, id_column="store")) == named("007", "a/b c")


def test_a_folder_that_pandas_partitioned_keeps_its_index(tmp_path, plain):
    frame = sales(pa.array([1, 2]), "store").to_pandas(date_as_object=False)
    frame.astype({"store": "Int64"}).set_index("date").to_parquet(tmp_path, partition_cols="store")
    assert plain(read_series(tmp_path, id_column="store")) == named("1", "2")


def test_parts_may_differ_in_precision_and_in_later_columns(tmp_path, plain):
    pq.write_table(pa.table({"date": DAYS[:1], "a": [1]}), tmp_path / "000000_0")
    pq.write_table(pa.table({"b": [7], "date": DAYS[1:], "a": [2.5]}), tmp_path / "000001_0")
    assert plain(read_series(tmp_path)) == {"a": ("2024-01-01", [1, 2.5]), "b": ("2024-01-02", [7])}


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"date": DAYS, "price": [1, 2]}, "more than one table.*'price'"),
        ({"date": DAYS, "a": ["1", "x"]}, "disagree on a column's type"),
        (None, "b.parquet is damaged"),
    ],
)
def test_a_folder_that_is_not_one_whole_table_is_refused(other, message, tmp_path):
    pq.write_table(pa.table({"date": DAYS, "a": [1, 2]}), tmp_path / "a.parquet")
    (tmp_path / "b.parquet").touch()
    if other:
        pq.write_table(pa.table(other), tmp_path / "b.parquet")
    with pytest.raises(ValueError, match=message):
        read_series(tmp_path)
