"""Roles, covariates, frames, and what a schema carries to a later file."""

import json
from decimal import Decimal

import pandas as pd
import pytest

from gluonts_ptse.data import read_series

SALES = """item_id,timestamp,target,region,area,price,promo
b,2024-01-01,5,south,20,3,no
b,2024-01-02,6,,20,,yes
b,2024-01-03,,south,20,4,no
a,2024-01-01,1,north,10.5,7,no
a,2024-01-02,2,north,10.5,8,no
"""
COVARIATES = {"static_columns": ["region", "area"], "known_columns": ["promo", "price"]}


def test_covariates_become_features_and_run_past_the_target(read):
    a, b = read(SALES, **COVARIATES)
    assert (a["feat_static_cat"].tolist(), b["feat_static_cat"].tolist()) == ([0], [1])
    assert (a["feat_static_real"].tolist(), b["feat_static_real"].tolist()) == ([10.5], [20])
    assert b["target"].tolist() == [5, 6]
    assert b["feat_dynamic_real"].tolist() == [[3, 3, 4], [0, 1, 0]]


def test_other_columns_are_not_used_unless_asked_for(read, caplog):
    assert [list(entry) for entry in read(SALES)] == [["item_id", "start", "target"]] * 2
    assert "'price'" in caplog.text and "--known-columns" in caplog.text


def test_a_schema_keeps_codes_and_order_in_a_short_later_file(read):
    schema = json.loads(json.dumps(read(SALES, **COVARIATES).schema))
    later = "PROMO;Price;Area;Region;y;ds;unique_id\n1;2,5;1;south;9;2024-02-01;b\n"
    b, c = read(later + "0;1;1;east;9;2024-02-01;c\n", schema=schema)
    assert (b["feat_static_cat"].tolist(), c["feat_static_cat"].tolist()) == ([1], [2])
    assert b["feat_dynamic_real"].tolist() == [[2.5], [1]]
    with pytest.raises(ValueError, match="no column 'region'"):
        read("date,a\n2024-02-01,1\n", schema=schema)


def test_numbers_and_ids_can_be_categories(read):
    entries = read(SALES, category_columns=["item_id", "area"])
    assert [entry["feat_static_cat"].tolist() for entry in entries] == [[0, 0], [1, 1]]


def test_a_static_column_that_changes_is_refused(read):
    with pytest.raises(ValueError, match="row 6, column 'price'|row 4, column 'price'"):
        read(SALES, static_columns="price")


def test_a_schema_settles_only_what_a_later_file_leaves_open(read, plain):
    schema = read("date;a\n12/01/2024;1,5\n13/01/2024;2\n").schema
    assert plain(read("date;a\n01/02/2024;1.234\n", schema=schema)) == {"a": ("2024-02-01", [1234])}
    assert plain(read("date,a\n02/13/2024,1.234\n", schema=schema)) == {
        "a": ("2024-02-13", [1.234])
    }
    told = read("date;a\n01/02/2024;1\n", schema=schema, date_order="mdy")
    assert plain(told) == {"a": ("2024-01-02", [1])}


def test_a_wide_header_in_another_case_keeps_the_saved_name(read, plain):
    schema = read("date,Big shop,x\n2024-01-01,1,2\n2024-01-02,1,2\n").schema
    later = read("DATE,BIG_SHOP,x,X\n2024-01-03,1,2,3\n", schema=schema)
    assert list(plain(later)) == ["Big shop", "X", "x"]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("time,x,y\n2024-01-01,1,2\n2024-01-02,1,2\n", ["x", "y"]),
        ("ds,y,cap\n2024-01-01,1,2\n2024-01-02,1,2\n", ["y"]),
        ("Tag,Ort,Zahl\n2024-01-01,u,1\n2024-01-01,v,2\n2024-01-02,u,3\n", ["u", "v"]),
        ("id,year,value\nx,2023,1\nTotal,2023,1\nx,2024,2\nTotal,2024,2\n", ["Total", "x"]),
        ("id,date,y\n7,2024-01-01,1\n007,2024-01-01,2\n7,2024-01-02,3\n", ["007", "7"]),
        ("date a\n2024-01-01  1\n2024-01-02  2\n", ["a"]),
    ],
)
def test_the_layout_is_worked_out(content, names, read, plain):
    series = read(content)
    assert list(plain(series)) == names
    assert list(plain(read(content, schema=series.schema))) == names


MONTHS = pd.period_range("2024-01", periods=2, freq="M")
LONG = pd.DataFrame({"unique_id": 7, "ds": MONTHS.to_timestamp(), "y": [0.1, 2]})


@pytest.mark.parametrize(
    "frame",
    [
        LONG,
        LONG.set_index(["unique_id", "ds"]),
        LONG.astype({"unique_id": float}),
        LONG.astype({"unique_id": "category", "y": "Float64"}),
        LONG.astype(str).astype("string[pyarrow]"),
        LONG.assign(ds=MONTHS),
        LONG.assign(ds=LONG["ds"].dt.date, y=[Decimal("0.1"), Decimal("2.0")]),
        pd.DataFrame({"7": [0.1, 2]}, MONTHS),
        pd.DataFrame({"7": [0.1, 2]}, ["2024-01-31", "2024-02-29"]),
    ],
)
def test_frames_and_their_parquet_files_agree(frame, read, plain):
    before = frame.copy()
    assert plain(read_series(frame)) == plain(read(frame.to_parquet()))
    assert plain(read_series(frame)) == {"7": ("2024-01", [0.1, 2])}
    pd.testing.assert_frame_equal(frame, before)


def test_editing_an_entry_does_not_change_the_dataset():
    series = read_series(LONG)
    next(iter(series)).clear()
    assert len(series) == 1 and "target" in next(iter(series))
