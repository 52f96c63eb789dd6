"""Random series, written in each layout, are read back."""

import io

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date

from gluonts_ptse.data import read_series

NAMES = ["7-Eleven", "Nord", "Île", "a b", "3M", "007x", "east", "Q"]


def stacked(frame):
    return frame.rename_axis(index="when", columns="shop").stack().rename("sales").reset_index()


def in_parts(*units):
    def write(frame, random):
        long = stacked(frame)
        times = long.pop("when").dt
        return pd.concat(
            [pd.DataFrame({unit: getattr(times, unit) for unit in units}), long], axis=1
        )

    return write


def stamped(spell):
    return lambda frame, random: stacked(frame.rename(index=spell)).rename(columns={"when": "time"})


def dates_across(frame, random):
    wide = frame.rename(index=str).T
    return (wide.iloc[:, ::-1] if random.random() < 0.5 else wide).reset_index(names="shop")


def steps_across(frame, random):
    return frame.set_axis([f"d_{n + 1}" for n in range(len(frame))]).T.reset_index(names="shop")


def year_grid(frame, random):
    language = random.choice(["en", "de", "fr", "es", "it", "nl", "pl"])
    long = in_parts("year", "month")(frame, random)
    grid = long.pivot(index=["shop", "year"], columns="month", values="sales")
    names = {n: format_date(pd.Timestamp(2000, n, 1), "LLL", language) for n in grid}
    return grid.rename(columns=names).assign(Annual=grid.sum(axis=1)).reset_index()


def day_grid(frame, random):
    long = stacked(frame)
    long["date"], long["clock"] = (long["when"].dt.strftime(f) for f in ("%Y-%m-%d", "%H:%M"))
    return long.pivot(index=["shop", "date"], columns="clock", values="sales").reset_index()


def month_grid(frame, random):
    long = in_parts("year", "month", "day")(frame, random)
    return long.pivot(index=["shop", "year", "month"], columns="day", values="sales").reset_index()


def clock_column(frame, random):
    long = in_parts("hour", "minute")(frame, random)
    return long.assign(date=stacked(frame)["when"].dt.strftime("%Y-%m-%d"))


def steps_down(frame, random):
    return stamped(lambda at: frame.index.get_loc(at) + 1)(frame, random)


def weeks(frame, random):
    long = stamped(lambda at: at.end_time.strftime("%G%V"))(frame, random)
    return long.rename(columns={"time": "week"})


def details(frame, random):
    long = in_parts("year", "month")(frame, random)
    return long.assign(date=stacked(frame)["when"].astype(str), latitude=52.5)


def month_names(frame, random):
    language = random.choice(
        ["de", "fr", "es", "it", "pt", "nl", "sv", "da", "fi", "pl", "cs", "el"]
    )
    pattern = random.choice(["LLLL y", "MMM y", "d MMMM y"])
    return stamped(lambda at: format_date(at.start_time, pattern, language))(frame, random)


def mixed_frequencies(frame, random):
    coarser = (frame.groupby(frame.index.asfreq(freq)).sum() for freq in "YQ")
    return stamped(str)(pd.concat([each.rename(index=str) for each in (*coarser, frame)]), random)


def numbered_rows(frame, random):
    long = stamped(str)(frame, random)
    return long.set_axis(long.index + 1).reset_index(names=random.choice(["rownames", "X", "id"]))


# How to write a frame of series, and the frequencies that the layout can hold.
LAYOUTS = {
    "dates across": (dates_across, "h D W M Q Y"),
    "steps across": (steps_across, "h D M Y"),
    "year grid": (year_grid, "M"),
    "month grid": (month_grid, "D"),
    "clock column": (clock_column, "h 15min"),
    "steps down": (steps_down, "h D M Y"),
    "weeks": (weeks, "W-MON"),
    "details": (details, "D"),
    "day grid": (day_grid, "h 30min"),
    "year and quarter": (in_parts("year", "quarter"), "Q"),
    "year to minute": (in_parts("minute", "year", "month", "day", "hour"), "15min h D M"),
    "decimal years": (
        stamped(lambda at: round(at.year + (at.start_time.month - 1) / 12, 3)),
        "M Q",
    ),
    "ranges": (stamped(lambda at: f"{at.start_time} - {(at + 1).start_time}"), "15min h D"),
    "compact": (stamped(lambda at: at.strftime("%Y%m%dT%H%M")), "15min h"),
    "month names": (month_names, "M"),
    "mixed frequencies": (mixed_frequencies, "M"),
    "numbered rows": (numbered_rows, "D M"),
}


def random_frame(freq, random):
    start = pd.Timestamp("1990-01-01") + pd.Timedelta(days=int(random.integers(12_000)))
    index = pd.period_range(start, periods=random.integers(62, 70), freq=freq)
    names = sorted(random.choice(NAMES, random.integers(2, 5), replace=False))
    values = random.normal(0, 10.0 ** random.integers(4), (len(index), len(names)))
    values = values.round(random.choice([0, 2]))
    values[1:-1][random.random(values[1:-1].shape) < 0.05] = np.nan
    return pd.DataFrame(values, index, names)


def check(series, frame):
    assert [entry["item_id"] for entry in series] == sorted(frame)
    for entry in series:
        assert entry["start"] == frame.index[0].asfreq(series.freq, "start")
        np.testing.assert_array_equal(entry["target"], frame[entry["item_id"]])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_reads_back_as_text_as_a_frame_and_as_a_sheet(layout, seed, read):
    random = np.random.default_rng([seed, len(layout)])
    write, frequencies = LAYOUTS[layout]
    frame = random_frame(freq := str(random.choice(frequencies.split())), random)
    table = write(frame, random)
    options = {"freq": freq, "start": frame.index[0].start_time} if "steps" in layout else {}
    sep, decimal = [(",", "."), (";", ","), ("\t", ".")][random.integers(3)]
    text = table.to_csv(sep=sep, decimal=decimal, index=False)
    series = read(
        "Our export\n\n" * (seed % 2) + text + "\nSource: us\n" * (seed // 2 % 2), **options
    )
    check(series, frame)
    check(read(text, schema=series.schema), frame)
    check(read_series(table, **options), frame)
    if seed % 4 == 0:
        table.to_excel(file := io.BytesIO(), index=False, startrow=1, startcol=1)
        check(read(file.getvalue(), **options), frame)


@pytest.mark.parametrize("seed", range(6))
def test_series_named_by_two_columns_read_back(seed, read):
    random = np.random.default_rng(seed)
    frame = random_frame("D", random)
    stores = [[1, 2], ["north", "south"]][seed % 2]
    parts = [stamped(str)(frame + n, random).assign(store=store) for n, store in enumerate(stores)]
    text = pd.concat(parts).sample(frac=1, random_state=seed).to_csv(index=False)
    named = [(frame + n).add_suffix(f"/{store}") for n, store in enumerate(stores)]
    check(read(text), pd.concat(named, axis=1))


@pytest.mark.parametrize("seed", range(3))
def test_a_tsf_file_reads_back(seed, read):
    frame = random_frame("D", np.random.default_rng(seed))
    head = (
        "@attribute series_name string\n@attribute start_timestamp date\n@frequency daily\n@data\n"
    )
    rows = (f"{n}:{frame.index[0]} 00-00-00:{','.join(map(str, frame[n]))}\n" for n in frame)
    check(read(head + "".join(rows).replace("nan", "?")), frame)
