"""Periods with no row, and the line that says what was read."""

import numpy as np
import pandas as pd
import pytest

from gluonts_ptse.data import read_series

ORDERS = """date,item_id,units
2024-01-05,a,1
2024-01-20,a,2
2024-03-09,a,4
2024-02-11,b,5
2024-03-02,b,
2024-05-30,b,6
"""


def test_absent_periods_are_zero_up_to_the_common_end(read, plain):
    series = read(ORDERS, freq="M", duplicates="sum", absent="zero")
    expected = {"a": ("2024-01", [3, 0, 4, 0, 0]), "b": ("2024-02", [5, None, 0, 6])}
    assert plain(series) == plain(read(ORDERS, schema=series.schema)) == expected
    assert plain(read(ORDERS, schema=series.schema, absent="missing"))["a"][1] == [3, None, 4]


def test_rows_of_future_covariates_do_not_move_the_end(read):
    rows = "a,2024-01-01,1,7\na,2024-01-04,,8\nb,2024-01-01,2,7\nb,2024-01-02,3,7\nb,2024-01-04,,9"
    a, b = read(f"item_id,date,y,price\n{rows}", absent="zero", known_columns="price", freq="D")
    assert (a["target"].tolist(), b["target"].tolist()) == ([1, 0], [2, 3])
    assert a["feat_dynamic_real"].tolist() == [[7, 7, 7, 8]]


@pytest.mark.parametrize("seed", range(3))
def test_orders_match_a_pivot(seed):
    random = np.random.default_rng(seed)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(1500, size=300), "D")
    orders = pd.DataFrame({"date": days, "item_id": random.choice([*"abcdefgh"], 300), "y": 1})
    pivot = orders.pivot_table("y", "date", "item_id", "sum").asfreq("D").fillna(0)
    for entry in read_series(orders, freq="D", duplicates="sum", absent="zero"):
        own = pivot[entry["item_id"]]
        assert entry["target"].tolist() == own[own.cumsum() > 0].tolist()


def test_a_mistyped_year_does_not_fill_every_series_with_zeros(read):
    with pytest.raises(ValueError, match="row 8.*--max-gap"):
        read(ORDERS + "2204-01-01,c,1\n", freq="M", duplicates="sum", absent="zero")


def test_one_line_says_what_was_read(read):
    long = read("date,item_id,sales\n2024-01-31,a,1\n2024-02-29,a,2\n2024-03-31,b,2\n")
    assert long.describe() == (
        "2 series, monthly, 2024-01-31 to 2024-03-31; time from 'date', names from 'item_id', "
        "values from 'sales'"
    )
    assert read("time,a,b\n2024-01-01 00:00,1,2\n2024-01-01 00:15,1,2\n").describe() == (
        "2 series, every 15min, 2024-01-01 00:00:00 to 2024-01-01 00:15:00; time from 'time', "
        "a series from each of 'a', 'b'"
    )
