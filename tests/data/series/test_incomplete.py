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
