"""Reading the first part of a calendar gives forecasts stamped with the rest of it."""

import numpy as np
import pandas as pd
import pytest
from gluonts.model.forecast import QuantileForecast

from gluonts_ptse.data import forecast_frame, read_series

pytestmark = pytest.mark.filterwarnings("ignore:.*Period.*B.*:FutureWarning")

BERLIN = "Europe/Berlin"


def next_stamps(series, count):
    forecasts = (
        QuantileForecast(np.zeros((1, count)), entry["start"] + len(entry["target"]), ["0.5"])
        for entry in series
    )
    return [stamp.isoformat() for stamp in forecast_frame(series, forecasts)["timestamp"]]


def as_csv(stamps):
    return "time,a\n" + "".join(f"{stamp},{at}\n" for at, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    ("start", "step", "zone", "freq"),
    [
        ("2024-01-01 00:00:00.250", "500ms", None, "500ms"),
        ("2024-01-01 00:05", "15min", None, "15min"),
        ("2024-01-01 00:30", "h", None, "h"),
        ("2024-01-01 09:00", "D", None, "D"),
        ("2024-01-01", "2D", None, "2D"),
        ("2024-01-01", "30D", None, "30D"),
        ("2024-01-03 16:00", "B", None, "B"),
        ("2024-01-01", "W-MON", None, "W-MON"),
        ("2024-01-01", "4W-SAT", None, "4W-SAT"),
        ("2023-01-01", "MS", None, "M"),
        ("2023-01-01 23:59:59", "ME", None, "M"),
        ("2023-01-01", "BMS", None, "M"),
        ("2023-01-01", "BME", None, "M"),
        ("2023-01-15", pd.DateOffset(months=1), None, "M"),
        ("2023-01-01", "6MS", None, "6M"),
        ("2020-01-01", "QE", None, "Q-DEC"),
        ("2020-01-01", "QS-FEB", None, "Q-DEC"),
        ("2000-01-01", "YE-JUN", None, "Y-DEC"),
        ("2024-03-30 20:00", "h", BERLIN, "h"),
        ("2024-03-30 12:00", "h", BERLIN, "h"),
        ("2024-10-26 20:00", "h", BERLIN, "h"),
        ("2024-10-26 12:00", "h", BERLIN, "h"),
        ("2024-03-25", "D", BERLIN, "D"),
        ("2024-03-16", "D", BERLIN, "D"),
        ("2024-01-01", "MS", "America/New_York", "M"),
        ("2024-01-01", "h", "Asia/Kolkata", "h"),
    ],
)
@pytest.mark.parametrize("as_file", [False, True])
def test_forecasts_continue_the_calendar(start, step, zone, freq, as_file, read):
    stamps = pd.date_range(start, periods=20, freq=step, tz=zone)
    past = stamps[:12].delete(4)
    series = read(as_csv(past), timezone=zone) if as_file else read_series(pd.Series(1.0, past))
    (entry,) = series
    assert series.freq == freq
    assert np.isnan(entry["target"]).tolist() == [at == 4 for at in range(12)]
    assert next_stamps(series, 8) == [stamp.isoformat() for stamp in stamps[12:]]
    later = read_series(pd.Series(1.0, stamps[11:12]), schema=series.schema)
    assert next(iter(later))["start"] == entry["start"] + 11
    assert next_stamps(later, 8) == next_stamps(series, 8)


@pytest.mark.parametrize("descending", [False, True])
def test_a_repeated_local_hour_needs_the_zone(descending, read, plain):
    stamps = pd.date_range("2024-10-27", periods=6, freq="h", tz=BERLIN).tz_localize(None)
    header, *rows = as_csv(stamps).splitlines()
    content = "\n".join([header, *(rows[::-1] if descending else rows)])
    with pytest.raises(ValueError, match="repeated time stamp.*--timezone"):
        read(content)
    assert plain(read(content, timezone=BERLIN))["a"][1] == [0, 1, 2, 3, 4, 5]
    with pytest.raises(ValueError, match="happened twice"):
        read("\n".join([header, rows[5], *rows[:5]]), timezone=BERLIN)


def test_a_skipped_local_hour_is_refused(read):
    with pytest.raises(ValueError, match="row 3.*never happened"):
        read(as_csv(["2024-03-31 01:00", "2024-03-31 02:00"]), timezone=BERLIN)


def test_offsets_without_a_zone_continue_with_the_latest(read, caplog):
    stamps = pd.date_range("2024-03-31", periods=5, freq="h", tz=BERLIN)
    assert next_stamps(read(as_csv(stamps[:4])), 1) == ["2024-03-31T05:00:00+02:00"]
    assert "--timezone" in caplog.text


def test_steps_that_are_even_on_the_wall_stay_there():
    stamps = pd.date_range("2024-03-30", periods=12, freq="6h").tz_localize(BERLIN)
    series = read_series(pd.Series(1.0, stamps[:10]))
    assert next_stamps(series, 2) == [stamp.isoformat() for stamp in stamps[10:]]


@pytest.mark.parametrize(
    ("stamps", "following"),
    [
        (["2023", "2024"], "2025-01-01T00:00:00"),
        (["1500-01-01", "1501-01-01"], "1502-01-01T00:00:00"),
        (["2024-11", "2024-12"], "2025-01-01T00:00:00"),
        (["Nov-24", "Dec-24"], "2025-01-01T00:00:00"),
        (["2024Q3", "Q4 2024"], "2025-01-01T00:00:00"),
        (["2024-W51", "2024-W52"], "2024-12-30T00:00:00"),
        (["2024年1月1日", "2024年1月2日"], "2024-01-03T00:00:00"),
        (["2024-01-01 23:00", "2024-01-01 24:00"], "2024-01-02T01:00:00"),
        (["1704067200", "1704070800"], "2024-01-01T02:00:00"),
        (["1704067200000", "1704070800000"], "2024-01-01T02:00:00"),
        (["45292", "45292.041667"], "2024-01-01T02:00:00"),
    ],
)
def test_other_spellings_of_time(stamps, following, read):
    assert next_stamps(read(as_csv(stamps)), 1) == [following]


def test_dates_and_times_of_day_in_two_columns_are_joined(read, plain):
    series = read("Date,Time,a\n2024-01-01,23:00,1\n2024-01-02,00:00,2\n")
    assert plain(series) == {"a": ("2024-01-01 23:00", [1, 2])}
    days = pd.date_range("2024-01-01", periods=2)
    frame = pd.DataFrame({"date": days, "time": ["23:00", "00:00"], "a": [1, 2]})
    assert plain(read_series(frame)) == plain(series)


def test_series_start_and_end_at_their_own_times_in_either_layout(read, plain):
    wide = read("date,a,b\n2024-01-01,1,\n2024-01-02,2,5\n2024-01-03,,6\n")
    long = read("id,date,y\nb,2024-01-03,6\na,2024-01-01,1\na,2024-01-02,2\nb,2024-01-02,5\n")
    assert plain(wide) == plain(long) == {"a": ("2024-01-01", [1, 2]), "b": ("2024-01-02", [5, 6])}
    assert next_stamps(wide, 1) == ["2024-01-03T00:00:00", "2024-01-04T00:00:00"]


@pytest.mark.parametrize(("freq", "rule"), [("D", "D"), ("W", "W"), ("M", "MS"), ("Q", "QS")])
def test_a_coarser_freq_sums_as_pandas_does(freq, rule):
    values = pd.Series(np.arange(400.0), pd.date_range("2024-01-03 05:00", periods=400, freq="12h"))
    series = read_series(values, freq=freq, duplicates="sum", keep_partial=True)
    expected = values.resample(rule).sum()
    assert next(iter(series))["target"].tolist() == expected.tolist()
    assert next_stamps(series, 1) == [expected.index.shift(1)[-1].isoformat()]


@pytest.mark.parametrize(("fitted", "later"), [("h", "D"), ("D", "h"), ("MS", "D"), ("B", "D")])
def test_a_later_file_of_another_frequency_is_refused(fitted, later):
    def sample(freq):
        return pd.Series(1.0, pd.date_range("2024-01-01", periods=10, freq=freq))

    with pytest.raises(ValueError, match="frequency"):
        read_series(sample(later), schema=read_series(sample(fitted)).schema)


def test_a_fiscal_year_starts_in_its_own_month():
    frame = pd.DataFrame({"date": pd.date_range("2021-04-01", periods=24, freq="MS"), "a": 1.0})
    (entry,) = read_series(frame, freq="YS-APR", duplicates="sum")
    assert entry["target"].tolist() == [12, 12]


def test_last_business_days_survive_one_holiday():
    days = pd.date_range("2023-01-01", "2024-05-31", freq="BME").to_series(name="date")
    frame = days.replace(pd.Timestamp("2024-03-29"), pd.Timestamp("2024-03-28")).to_frame()
    frame = frame.reset_index(drop=True).assign(a=1.0)
    with pytest.raises(ValueError, match="2024-03-28"):
        read_series(frame)
    series = read_series(frame, freq="M")
    forecast = QuantileForecast(np.ones((1, 1)), pd.Period("2024-06"), ["mean"])
    assert forecast_frame(series, [forecast])["timestamp"][0] == pd.Timestamp("2024-06-28")
