"""Folders of CSV files, and Parquet as other programs leave it."""

import gzip

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gluonts_ptse.data import read_series

DAYS = pd.date_range("2024-03-01", periods=3)


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def test_csv_files_with_the_same_columns_are_one_table(tmp_path, plain):
    files = {
        "store=007/jan.csv": "date,units\n2024-01-30,1\n2024-01-31,2\n",
        "store=007/feb.CSV": "\ufeffunits;date\r\n3;2024-02-01\r\n",
        "store=b/all.csv.gz": gzip.compress(b"date,units\n2024-01-31,4\n2024-02-01,5"),
        "store=b/none.csv": "date,units\n",
        "store=b/empty.csv": "",
        "README.txt": "Exported by hand.",
        "out/forecast.csv": "item_id,timestamp,mean\n",
        "out/history.json": "{}",
    }
    expected = {"007": ("2024-01-30", [1, 2, 3]), "b": ("2024-01-31", [4, 5])}
    assert plain(read_series(fill(tmp_path, files), id_column="store")) == expected


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("date,price\n2024-01-03,1\n", r"more than one table.*b\.csv.*'price', 'units'"),
        ("date,units\n2024-01-03,1\n2024-01-04,x\n", r"b\.csv, row 3, column 'units'"),
        ("date,units\n2024-01-02,2\n", r"b\.csv, row 2.*a\.csv, row 3.*repeated"),
    ],
)
def test_a_fault_names_its_own_file(other, message, tmp_path):
    fill(tmp_path, {"a.csv": "date,units\n2024-01-01,1\n2024-01-02,2\n", "b.csv": other})
    with pytest.raises(ValueError, match=message):
        read_series(tmp_path)


def test_exports_that_overlap_are_not_added_up_in_silence(tmp_path, caplog):
    rows = "date,units\n2024-01-01,1\n2024-01-02,2\n"
    read_series(fill(tmp_path, {"a.csv": rows, "a (1).csv": rows}), duplicates="sum")
    assert "2 rows repeat an earlier file's" in caplog.text


@pytest.mark.parametrize(
    ("zone", "stored"), [("Asia/Tokyo", False), ("Asia/Tokyo", True), (None, True)]
)
def test_int96_times_are_instants_unless_arrow_says_otherwise(zone, stored, tmp_path, plain):
    table = pa.table({"date": DAYS.tz_localize(zone), "a": [1, 2, 3]})
    path = tmp_path / "a.parquet"
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=stored)
    series = read_series(path, timezone="Asia/Tokyo" if zone else None)
    later = read_series(tmp_path, schema=series.schema)
    assert plain(series) == plain(later) == {"a": ("2024-03-01", [1, 2, 3])}
    assert later.has_plain_dates == (zone is None)


@pytest.mark.parametrize(
    ("log", "kind"),
    [
        ("metadata/v3.metadata.json", "Iceberg"),
        ("_delta_log/0.json", "Delta"),
        (".hoodie/x", "Hudi"),
    ],
)
def test_a_table_format_is_refused_from_any_of_its_folders(log, kind, tmp_path):
    inner = "data/store=1" if kind == "Iceberg" else "store=1"
    part = pd.DataFrame({"date": DAYS, "a": 1}).to_parquet()
    table = fill(tmp_path / "sales", {log: "{}", f"{inner}/0.parquet": part})
    for folder in (tmp_path, table, table / inner, (table / inner).parent):
        with pytest.raises(ValueError, match=f"{kind} table.*Export"):
            read_series(folder)
