"""One wide and one long sample, saved in the forms that people save them in."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import unicodedata
from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gluonts_ptse.data import read_series

DAYS = [date(2024, 1, 8) + timedelta(step) for step in range(9)]
VALUES = {
    "007": [1200.5 + 7.25 * step for step in range(9)],
    "Café, west": [step - 3.0 for step in range(9)],
    "NA": [0.125, 2.0, None, 4.0, 5.0, 6.0, 7.0, 8.0, 1234567.5],
}
CLEAN = {name: ("2024-01-08", values) for name, values in VALUES.items()}


def table(layout, days=DAYS, values=VALUES):
    if layout == "wide":
        return [["time", *values], *map(list, zip(days, *values.values(), strict=True))]
    rows = [[name, day, x] for name in values for day, x in zip(days, values[name], strict=True)]
    return [["item_id", "timestamp", "target"], *rows]


def text(rows, stamp=str, number=repr, missing="", **dialect):
    def spell(cell):
        if isinstance(cell, date):
            return stamp(cell)
        return number(cell) if isinstance(cell, float) else missing if cell is None else cell

    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows(map(spell, r) for r in rows)
    return out.getvalue()


def dated(pattern):
    return lambda rows: text(rows, stamp=lambda day: day.strftime(pattern))


def grouped(thousands, decimal):
    return lambda x: f"{x:,}".translate({ord(","): thousands, ord("."): decimal})


def renamed(change):
    names = ("item_id", "timestamp", "target", "time")
    return lambda rows: text([[change(c) if c in names else c for c in rows[0]], *rows[1:]])


FORMS = {
    "clean": text,
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, delimiter="\t").encode("utf-16"),
    "unmarked utf-16": lambda rows: text(rows).encode("utf-16-be"),
    "utf-32": lambda rows: text(rows).encode("utf-32"),
    "cp1252": lambda rows: text(rows).encode("cp1252"),
    "separate accents": lambda rows: unicodedata.normalize("NFD", text(rows)),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "bzip2": lambda rows: bz2.compress(text(rows).encode()),
    "xz": lambda rows: lzma.compress(text(rows).encode()),
    "crlf": lambda rows: text(rows, lineterminator="\r\n"),
    "cr": lambda rows: text(rows, lineterminator="\r"),
    "pipes": lambda rows: text(rows, delimiter="|"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "padded": lambda rows: text(rows, delimiter="|", quoting=csv.QUOTE_ALL).replace("|", ", "),
    "sep line": lambda rows: "sep=;\n" + text(rows, delimiter=";"),
    "decimal commas": lambda rows: text(rows, number=grouped("", ","), delimiter=";"),
    "quoted decimal commas": lambda rows: text(rows, number=grouped("", ",")),
    "thousands points": lambda rows: text(rows, number=grouped(".", ","), delimiter=";"),
    "thousands spaces": lambda rows: text(rows, number=grouped("\u202f", ","), delimiter=";"),
    "thousands commas": lambda rows: text(rows, number=grouped(",", ".")),
    "accounts": lambda rows: text(rows, number=lambda x: f"(${-x:,})" if x < 0 else f"${x:,}"),
    "minus sign": lambda rows: text(rows, number=lambda x: repr(x).replace("-", "−")),
    "n/a": lambda rows: text(rows, missing="#N/A"),
    "day first": dated("%d/%m/%Y"),
    "month first": dated("%m/%d/%Y"),
    "short years": dated("%d.%m.%y"),
    "year first": dated("%Y/%m/%d"),
    "compact": dated("%Y%m%d"),
    "month names": dated("%d-%b-%y"),
    "in words": dated("%A, %B %d, %Y"),
    "twelve hours": dated("%m/%d/%Y 12:00:00 AM"),
    "utc": dated("%Y-%m-%dT00:00:00Z"),
    "serial dates": lambda rows: text(rows, stamp=lambda day: (day - date(1899, 12, 30)).days),
    "capitals": renamed(str.upper),
    "header in words": renamed(lambda name: f" {name.replace('_', ' ').title()} "),
    "title": lambda rows: "Sales, by day\n\n" + text(rows),
    "title of two lines": lambda rows: '"Sales\nby day"\n' + text(rows),
    "export details": lambda rows: "Date,2024-03-01,,\nBy,me,,\n" + text(rows),
    "units": lambda rows: text([rows[0], ["", *["kWh"] * (len(rows[0]) - 1)], *rows[1:]]),
    "totals": lambda rows: text([*rows, ["Total", *[""] * (len(rows[0]) - 2), 9.0], ["(c) us"]]),
    "empty rows": lambda rows: text([[], *rows[:3], [], [" "], [""] * len(rows[0]), *rows[3:], []]),
    "empty columns": lambda rows: text([["", *row, ""] for row in rows]),
    "row numbers": lambda rows: text([[at or "", *row] for at, row in enumerate(rows)]),
    "remarks": lambda rows: text([[*row, "fine" if at else "Note"] for at, row in enumerate(rows)]),
    "rows reversed": lambda rows: text([rows[0], *rows[:0:-1]]),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "json lines": lambda rows: "\n".join(
        json.dumps(dict(zip(rows[0], row, strict=True)), default=str) for row in rows[1:]
    ),
    "parquet": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).to_parquet(),
}


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_series(form, layout, save, plain):
    series = read_series(save(FORMS[form](table(layout)), "export.txt"))
    assert list(plain(series).items()) == list(CLEAN.items())
    assert series.freq == "D"


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_a_schema_from_one_form_reads_the_other_layout_in_any_form(form, read, plain):
    schema = json.loads(json.dumps(read(FORMS["thousands points"](table("long"))).schema))
    assert plain(read(FORMS[form](table("wide")), schema=schema)) == CLEAN


def test_a_code_page_gets_a_notice_and_a_flag_names_another(read, caplog):
    content = "date,Москва\n2024-01-01,1\n2024-01-02,2\n".encode("cp1251")
    read(content)
    assert "read as cp1252" in caplog.text and "--encoding" in caplog.text
    series = read(content, encoding="cp1251")
    assert next(iter(series))["item_id"] == "Москва"
    assert next(iter(read(content, schema=series.schema)))["item_id"] == "Москва"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Period with BDay:FutureWarning")
@settings(max_examples=150)
@given(data=st.data())
def test_random_tables_in_random_dialects_read_back(data, tmp_path_factory, plain):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    freq = pick("15min", "h", "D", "B", "W-TUE", "MS", "ME", "BME", "QS", "YE")
    begin = data.draw(st.dates(date(1990, 1, 1), date(2030, 1, 1)))
    stamps = pd.date_range(begin, periods=data.draw(st.integers(8, 14)), freq=freq)
    name = st.text("abé€017 ,;|\"'=-\n", min_size=1, max_size=6).filter(lambda s: s == s.strip())
    number = st.floats(-1e9, 1e9) | st.integers(-9999, 9999).map(float)
    inner = st.lists(number | st.none(), min_size=len(stamps) - 2, max_size=len(stamps) - 2)
    values = data.draw(
        st.dictionaries(name, inner.map(lambda xs: [0.5, *xs, 1.0]), min_size=1, max_size=3)
    )
    header, *rows = table(pick("wide", "long"), list(stamps), values)
    shuffler = random.Random(data.draw(st.integers()))
    shuffler.shuffle(rows)
    columns = shuffler.sample(range(len(header)), len(header))
    pattern, order = pick(
        ("%Y-%m-%d", None), ("%d/%m/%Y", "dmy"), ("%m/%d/%Y", "mdy"), ("%d %b %Y", None)
    )
    pattern += pick(" %H:%M", " %I:%M:%S %p")
    content = pick("", "Monthly report\n\n") + text(
        [[row[at] for at in columns] for row in (header, *rows)],
        stamp=lambda stamp: stamp.strftime(pattern),
        number=pick(repr, grouped("", ","), grouped(",", "."), grouped(".", ",")),
        missing=pick("", "NaN", "n/a"),
        delimiter=pick(*",;\t|"),
        lineterminator=pick("\n", "\r\n"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    path = tmp_path_factory.getbasetemp() / "random.csv"
    path.write_bytes(content.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    try:
        series = read_series(path)
    except ValueError as error:
        assert order and f"--date-order {order}" in str(error)
        series = read_series(path, date_order=order)
    start = str(pd.Period(stamps[0], series.freq))
    assert plain(series) == {name: (start, target) for name, target in values.items()}


@pytest.mark.parametrize("name", ["electricity.csv", "solar.csv"])
def test_real_files_match_pandas_bit_for_bit(name, shared):
    frame = pd.read_csv(shared / "data" / name, index_col="time")
    series = read_series(shared / "data" / name)
    assert [entry["item_id"] for entry in series] == sorted(frame)
    for entry in series:
        assert entry["start"] == pd.Period(frame.index[0], "h")
        assert entry["target"].tobytes() == frame[entry["item_id"]].to_numpy(float).tobytes()


def test_a_saved_decimal_comma_holds_between_commas_too(read):
    text = "date,a\n2024-01-01,1.907\n2024-01-02,2.001\n"
    schema = read(text, decimal=",").schema
    assert next(iter(read(text, schema=schema)))["target"].tolist() == [1907, 2001]
    later = read(text.replace("2.001", "2.5"), schema=schema)
    assert next(iter(later))["target"].tolist() == [1.907, 2.5]


def test_bzip2_at_any_level(read):
    packed = bz2.compress(b"date,a\n2024-01-01,1\n2024-01-02,2\n", 5)
    assert next(iter(read(packed)))["target"].tolist() == [1, 2]


def test_names_that_hold_another_delimiter(read, plain):
    rows = [f"{day},{name},{day} Dec 2010" for day in (1, 2, 3) for name in ("|", "a|b")]
    series = read("\n".join(["target,item_id,timestamp", *rows]))
    assert plain(series) == dict.fromkeys(["a|b", "|"], ("2010-12-01", [1, 2, 3]))
