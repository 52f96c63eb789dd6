"""Lists of orders, payments and calls."""

import shlex

import numpy as np
import pandas as pd
import pytest

from gluonts_ptse.cli import main
from gluonts_ptse.data import read_series

RANDOM = np.random.default_rng(0)
TIMES = pd.Timestamp("2024-02-26") + pd.to_timedelta(
    np.sort(RANDOM.integers(0, 30 * 86400, 300)), "s"
)
PAID = RANDOM.integers(100, 9000, 300) / 100
NUMBER = 1001 + np.arange(300)
LOCAL = TIMES.tz_localize("UTC").tz_convert("America/Los_Angeles")
FIRST = np.arange(300) % 2 == 0
DAILY = {"freq": "D", "duplicates": "sum"}

# The columns, and the total that the advice should lead to.
EXPORTS = {
    "a till": (
        {"Date": TIMES.date, "Time": TIMES.time, "Transaction": NUMBER // 2, "Item": "Bun"},
        300,
    ),
    "calls": (
        {"Call Id": [f"C{n}" for n in NUMBER], "Date": TIMES.date, "Rating": NUMBER % 5},
        300,
    ),
    "only times": ({"created": TIMES}, 300),
    "payments": (
        {"id": [f"ch_{n}" for n in NUMBER], "Created": TIMES, "Fee": 1, "Amount": PAID},
        PAID.sum(),
    ),
    "to the minute": (
        {"time": TIMES.floor("min").unique(), "Betrag": 2},
        2 * TIMES.floor("min").nunique(),
    ),
    "a web shop": (
        {
            "Name": [f"#{n // 2}" for n in NUMBER + 1],
            "Paid at": TIMES[::2].repeat(2).where(FIRST),
            "Total": np.where(FIRST, PAID, np.nan),
            "Created at": TIMES[::2].repeat(2),
            "Zip": RANDOM.integers(10000, 99999, 300),
            "Id": np.where(FIRST, (NUMBER * 7919).astype(str), ""),
        },
        PAID[FIRST].sum(),
    ),
    "abbreviations": ({"date/time": LOCAL.strftime("%b %d, %Y %I:%M:%S %p %Z"), "qty": 2}, 600),
    "blank names": ({"date": TIMES, "item": np.where(FIRST, "mug", ""), "units": 1}, 300),
    "two dates": (
        {
            "Ship Date": TIMES.date + pd.Timedelta(days=2),
            "Order Date": TIMES.date,
            "Order ID": NUMBER,
            "Sales": PAID,
        },
        PAID.sum(),
    ),
}


def total(series):
    return sum(np.nansum(entry["target"]) for entry in series)


@pytest.mark.parametrize("name", EXPORTS)
def test_the_first_refusal_gives_a_command_that_reads_the_list(name, save, monkeypatch):
    monkeypatch.setenv("MSYSTEM", "MINGW64")  # so that Windows quotes commands for shlex too
    columns, expected = EXPORTS[name]
    path = save(pd.DataFrame(columns).to_csv(index=False), "my orders.csv")
    with pytest.raises(ValueError, match="list of events") as caught:
        read_series(path)
    words = shlex.split(str(caught.value).partition("run: ")[2])
    assert words[:5] == ["ptse", "forecast", str(path), "--prediction-length", "14"]
    options = {k[2:].replace("-", "_"): v for k, v in zip(words[5::2], words[6::2], strict=True)}
    series = read_series(path, **options)
    assert series.freq == "D" and len(series) <= 2 and total(series) == pytest.approx(expected)
    assert series.schema["time_column"] not in ("Paid at", "Ship Date")
    assert total(read_series(path, schema=series.schema)) == pytest.approx(expected)


def test_a_command_is_advised_as_the_user_began_it(save, capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("MSYSTEM", "MINGW64")  # so that Windows quotes commands for shlex too
    path = save(pd.DataFrame(EXPORTS["a web shop"][0]).to_csv(index=False))
    begun = ["fit", str(path), "--members", "seasonal_naive", "--output", str(tmp_path / "model")]
    assert main([*begun, "--combiner", "mean"]) == 1
    program, *advised = shlex.split(capsys.readouterr().err.partition("run: ")[2])
    assert advised[:6] == begun and main(advised) == 0


def test_a_panel_is_not_taken_for_a_list():
    rows = [
        (day, store, 5, 6)
        for store in range(4)
        for day in pd.date_range("2024-01-01", periods=5 + 5 * store)
    ]
    with pytest.raises(ValueError, match="--target-column") as caught:
        read_series(pd.DataFrame(rows, columns=["date", "store", "sales", "visitors"]))
    assert "events" not in str(caught.value)


@pytest.mark.parametrize(
    ("header", "numbers"),
    [
        ("Transaction", NUMBER // 2),
        ("Order #", RANDOM.integers(10**6, size=300)),
        ("customer_id", RANDOM.integers(40, size=300)),
        ("Kuitti", NUMBER * 3),
        ("Kuitti", pd.Series(1, TIMES).groupby(TIMES.date).cumsum().to_numpy()),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_number_that_identifies_is_not_summed(header, numbers, order, caplog):
    frame = pd.DataFrame({"date": TIMES, header: numbers})[::order]
    with pytest.raises(ValueError, match=f"'{header}' seem to identify.*--duplicates count"):
        read_series(frame, **DAILY)
    series = read_series(frame.assign(paid=PAID), **DAILY)
    assert total(series) == pytest.approx(PAID.sum()) and header in caplog.text
    assert len(read_series(frame.assign(paid=PAID)[:3], schema=series.schema)) == 1
    assert total(read_series(frame, target_column=header, **DAILY)) == numbers.sum()


def test_a_series_that_counts_up_is_no_identifier():
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=28), "visits_NO": range(28)})
    assert total(read_series(frame, freq="W", duplicates="sum")) == sum(range(28))
    assert len(read_series(frame.assign(Invoice=NUMBER[:28]))) == 1


def test_rows_are_counted_as_pandas_counts_them():
    frame = pd.DataFrame({"at": TIMES, "desk": RANDOM.choice([*"abcdef"], 300), "count": np.nan})
    counts = pd.crosstab(TIMES.normalize(), frame["desk"].to_numpy()).asfreq("D", fill_value=0)
    for entry in read_series(frame, freq="D", duplicates="count", id_column="desk"):
        own = counts[entry["item_id"]]
        assert entry["target"].tolist() == own[own.cumsum() > 0].tolist()


def test_rows_with_no_name_are_kept_or_left_out(read, plain, caplog):
    content = "item_id,date,y\na,2024-01-01,1\n,2024-01-01,2\n ,2024-01-02,3\na,2024-01-02,4\n"
    with pytest.raises(ValueError, match="row 3.*--unnamed keep.*--unnamed drop"):
        read(content)
    named = {"a": ("2024-01-01", [1, 4])}
    assert plain(read(content, unnamed="drop")) == named and "2 rows" in caplog.text
    assert plain(read(content, unnamed="keep")) == named | {"(unnamed)": ("2024-01-01", [2, 3])}


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Europe/Berlin", "Australia/Sydney"])
def test_abbreviations_tell_the_repeated_hour_apart(zone):
    hours = pd.date_range("2024-03-01", "2024-11-10", freq="h", tz=zone)
    frame = pd.DataFrame({"time": hours.strftime("%Y-%m-%d %H:%M %Z"), "a": range(len(hours))})
    (entry,) = read_series(frame.sample(frac=1, random_state=0), timezone=zone)
    assert entry["target"].tolist() == list(range(len(hours)))
    for wrong in (None, "Asia/Tokyo"):
        with pytest.raises(ValueError, match=f"--timezone {zone}"):
            read_series(frame, timezone=wrong)


@pytest.mark.parametrize("header", ["", "day;text;out\n"])
@pytest.mark.parametrize("odd", [0, 3, 25, 250])
def test_a_separator_is_judged_on_all_the_rows(header, odd, read):
    days = pd.date_range("2024-01-13", periods=260).strftime("%d.%m.%Y")
    rows = [
        f"{day};{'RENT, POWER, GAS' if at == odd else 'SHOP'};1,50" for at, day in enumerate(days)
    ]
    assert total(read(header + "\n".join(rows), target_column="column 3")) == 390
