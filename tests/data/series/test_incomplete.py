"""End periods that a table covers only in part."""

import numpy as np
import pandas as pd
import pytest

from gluonts_ptse.data import read_series

WEEKLY = {"freq": "W", "duplicates": "sum"}


def ones(first, last, freq="D"):
    return pd.DataFrame({"date": pd.date_range(first, last, freq=freq), "units": 1.0})


@pytest.mark.parametrize(
    ("rows", "freq", "sums", "left_out"),
    [
        (("2024-01-01", "2024-01-21"), "W", [7, 7, 7], []),
        (("2024-01-02", "2024-01-20"), "W", [7], ["2024-01-01", "2024-01-15"]),
        (("2024-01-01", "2024-01-19", "B"), "W", [5, 5, 5], []),
        (("2024-01-01", "2024-01-18", "B"), "W", [5, 5], ["2024-01-15"]),
        (("2024-01-01", "2024-01-14 12:00", "h"), "W", [168], ["2024-01-08"]),
        (("2024-01-01", "2024-03-07"), "M", [31, 29], ["2024-03-01"]),
        (("2024-01-01", "2024-03-31", "W"), "M", [4, 4, 5], []),
        (("2024-05-01", "2024-12-01", "MS"), "Q", [3, 3], ["2024-04-01"]),
        (("2024-01-31", "2024-05-31", "ME"), "Q", [3], ["2024-04-01"]),
        (("2024-01-31", "2024-02-29", "ME"), "M", [1, 1], []),
        (("2022-04-01", "2024-02-01", "MS"), "YS-APR", [12], ["2023-04-01"]),
        (("2024-01-01", "2024-01-03 02:00", "h"), "D", [24, 24, 3], []),
    ],
)
@pytest.mark.parametrize("how", ["sum", "count"])
def test_they_are_left_out_and_named(rows, freq, sums, left_out, how, caplog):
    frame = ones(*rows) if how == "sum" else ones(*rows)[["date"]]
    (entry,) = read_series(frame, freq=freq, duplicates=how)
    assert entry["target"].tolist() == sums
    assert [each.partition("period, ")[2][:10] for each in caplog.messages] == left_out


def test_nights_and_closed_sundays_are_usual_but_one_long_closure_is_not(caplog):
    times = pd.date_range("2024-01-01", "2024-06-30", freq="2min")
    times = times[(times.hour // 9 == 1) & (times.weekday < 6) & (times.month != 3)]
    frame = pd.DataFrame({"date": times, "units": 1})
    (whole,) = read_series(frame, absent="zero", **WEEKLY)
    assert not caplog.messages
    (cut,) = read_series(frame[times < "2024-06-28"], absent="zero", **WEEKLY)
    assert cut["target"].tolist() == whole["target"][:-1].tolist()


def test_the_option_is_saved_and_may_be_taken_back(caplog):
    frame = ones("2024-01-01", "2024-01-16")
    schema = read_series(frame, keep_partial=True, **WEEKLY).schema
    assert next(iter(read_series(frame, schema=schema)))["target"].tolist() == [7, 7, 2]
    assert not caplog.messages
    again = read_series(frame, schema=schema, keep_partial=False)
    assert next(iter(read_series(frame, schema=again.schema)))["target"].tolist() == [7, 7]
    with pytest.raises(ValueError, match="no whole period.*--keep-partial"):
        read_series(frame[:3], **WEEKLY)


def test_rows_of_a_plan_cover_nothing_and_stay_known():
    frame = ones("2024-01-01", "2024-01-28").assign(price=2.0)
    frame.loc[16:, "units"] = np.nan
    (entry,) = read_series(frame, known_columns="price", absent="zero", **WEEKLY)
    assert entry["target"].tolist() == [7, 7] and entry["feat_dynamic_real"].tolist() == [[2] * 4]


@pytest.mark.parametrize(
    ("as_of", "sums"), [("2024-01-31", [31]), ("2024-03-07", [31, 29]), ("2024-03-31", [31, 29, 7])]
)
def test_a_last_date_says_how_far_the_table_reaches(as_of, sums):
    frame = ones("2024-01-01", "2024-03-07")
    (entry,) = read_series(frame, freq="M", duplicates="sum", absent="zero", as_of=as_of)
    assert entry["target"].tolist() == sums


@pytest.mark.parametrize(
    ("as_of", "options", "last"),
    [
        ("2024-03-15", {"freq": "M", "duplicates": "sum"}, 29),
        ("2024-03-15", {"freq": "M", "duplicates": "sum", "absent": "zero"}, 29),
        ("2024-03-15", {"freq": "M", "duplicates": "sum", "keep_partial": True}, 15),
        ("2024-03-15", {"freq": "M", "duplicates": "mean"}, 1),
        ("2024-03-15", {"freq": "M", "duplicates": "last"}, 1),
        ("2024-05-15", {"freq": "Q", "duplicates": "sum"}, 91),
        ("2024-03-13", WEEKLY, 7),
        ("2024-03-31", {"freq": "M", "duplicates": "sum"}, 31),
    ],
)
def test_no_row_after_the_last_date_reaches_the_history(as_of, options, last):
    frame = ones("2024-01-01", "2024-07-31").assign(visits=1.0)
    frame.loc[frame["date"] > as_of, ["units", "visits"]] = 1000
    (entry,) = read_series(frame, as_of=as_of, past_columns="visits", **options)
    (then,) = read_series(frame[frame["date"] <= as_of], past_columns="visits", **options)
    assert entry["target"].tolist() == then["target"].tolist() and entry["target"][-1] == last
    assert (entry["past_feat_dynamic_real"] == 1).all()


def test_counts_stop_at_a_last_time_within_the_day(plain):
    hours = {"a": [1, 25, 26, 40], "b": [2, 41], "new": [42]}
    rows = [
        (name, pd.Timestamp(2024, 1, 1) + pd.Timedelta(hours=x))
        for name in hours
        for x in hours[name]
    ]
    frame = pd.DataFrame(rows, columns=["item_id", "date"])
    series = read_series(frame, freq="D", duplicates="count", as_of="2024-01-02 12:00")
    assert plain(series) == {"a": ("2024-01-01", [1, 2]), "b": ("2024-01-01", [1, 0])}


def test_a_last_date_cuts_an_entrys_own_fields_and_adds_no_zeros(caplog):
    entries = [{"start": pd.Period("2024-01-01"), "target": np.ones(9), "visits": np.ones(9)}]
    (entry,) = read_series(entries, as_of="2024-01-05")
    assert len(entry["visits"]) == len(entry["target"]) == 5
    read_series(entries, as_of="2024-01-12", absent="zero")
    assert "count as missing" in caplog.text
