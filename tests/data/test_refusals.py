"""What is ambiguous, broken or too large gets one line that names the location and the cure."""

import gzip

import pandas as pd
import pytest

from gluonts_ptse.data import limits, read_series

# The content, parts of the message, the options that settle it, and the target that they give.
AMBIGUOUS = [
    (
        "date,a\n01/02/2024,1\n01/03/2024,2\n",
        ["row 2, column 'date'", "--date-order dmy"],
        {"date_order": "dmy"},
        [1, 2],
    ),
    (
        "date,a\n2024-01-01,1\n\n2024-01-02,2\n2024-01-02,4\n",
        ["row 5, column 'date'", "(row 4)", "--duplicates"],
        {"duplicates": "mean"},
        [1, 3],
    ),
    (
        "Title\ndate,a\n2024-01-01,1\n2024-01-02,closed\n2024-01-03,3\n",
        ["row 4, column 'a'", "'closed'", "--missing-values"],
        {"missing_values": "Closed"},
        [1, None, 3],
    ),
    (
        "date,a\n2024-01-01,1\n2024-01-02,-\n2024-01-03,-999\n2024-01-04,4\n",
        ["row 3", "'-'"],
        {"missing_values": ["-", -999]},
        [1, None, None, 4],
    ),
    (
        "date,a\n2024-01-01,1\n2024-01-02,inf\n",
        ["row 3", "infinite"],
        {"missing_values": "inf"},
        [1],
    ),
    (
        "date;a\n2024-01-01;987\n2024-01-02;1.234\n",
        ["row 3, column 'a'", "--decimal"],
        {"decimal": ","},
        [987, 1234],
    ),
    (
        'date,a\n2024-01-01,"1,234"\n2024-01-02,5\n',
        ["row 2", "--decimal"],
        {"decimal": "."},
        [1234, 5],
    ),
    (
        "date,item_id,units,price\n2024-01-01,a,1,9\n2024-01-02,a,2,9\n",
        ["--target-column"],
        {"target_column": "UNITS"},
        [1, 2],
    ),
    (
        "date,store,units\n2024-01-01,1,5\n2024-01-01,2,6\n2024-01-02,1,7\n",
        ["row 3", "--id-column"],
        {"id_column": "store"},
        [5, 7],
    ),
    (
        "sold,paid,a\n2024-01-01,2024-02-01,1\n2024-01-02,2024-02-09,2\n",
        ["--time-column"],
        {"time_column": "sold", "ignore_columns": "paid"},
        [1, 2],
    ),
    (
        "Bericht,Umsatz\nTag,a\n2024-01-01,1\n2024-01-02,2\n",
        ["row 1 or row 2", "--header-row"],
        {"header_row": 2},
        [1, 2],
    ),
    (
        "date,a\n2024:001,1\n2024:002,2\n",
        ["row 2", "--date-format"],
        {"date_format": "%Y:%j"},
        [1, 2],
    ),
    (
        "date,item,other\n2024-01-01,1.5,7\n2024-01-02,2.5,8\n",
        ["column 'item'", "--layout wide"],
        {"layout": "wide"},
        [1.5, 2.5],
    ),
    ("date,a\n2024-01-01,1\n", ["--freq"], {"freq": "D"}, [1]),
    (
        "date,a\n2024-01-01,1\n2024-02-01,2\n2024-03-04,3\n2024-04-01,4\n",
        ["row 4", "--freq"],
        {"freq": "MS"},
        [1, 2, 3, 4],
    ),
    (
        "time,a\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n2024-01-01 02:00,3\n2024-01-01 03:07,4\n",
        ["row 5", "--freq"],
        {"freq": "h"},
        [1, 2, 3, 4],
    ),
    (
        "date,a\n2024-01-01,1\n2024-01-02,2\n2024-01-03,3\n2028-01-04,4\n",
        ["row 5", "limit of 1,000", "--max-gap"],
        {"max_gap": 2000},
        [1, 2, 3, *[None] * 1461, 4],
    ),
]


@pytest.mark.parametrize(("content", "parts", "options", "target"), AMBIGUOUS)
def test_an_ambiguity_is_named_and_its_flag_settles_it(
    content, parts, options, target, read, plain
):
    with pytest.raises(ValueError, match=r"^\S*data\.csv[^\n]*$") as caught:
        read(content)
    assert [part for part in parts if part not in str(caught.value)] == []
    series = read(content, **options)
    assert next(iter(plain(series).values()))[1] == target
    if not {"header_row", "freq"} & set(options):
        assert plain(read(content, schema=series.schema)) == plain(series)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,a\n", "no rows"),
        ("date,a", "no rows"),
        ("2023,12,1\n2024,1,2\n2024,2,3\n", "no header"),
        ("date,a\n2024-01-01,\n2024-01-02,\n", "no values"),
        ("date,a,a\n2024-01-01,1,2\n", "columns 2 and 3"),
        ("date,a\n2024-01-01,1\n2024-01-02,1,5\n2024-01-03,2\n", "row 3: there are 3 cells"),
        ('date,a,note\n2024-01-01,1,"x\n2024-01-02,2,y\n2024-01-03,2,y\n', "row 2: a quotation"),
        ("date,a\n2024-01-01,1\n2024-02-30,2\n", "row 3, column 'date': '2024-02-30' is not"),
        ("date,a\n2024-01-01,1\n,2\n", "row 3, column 'date': the time stamp is empty"),
        ("date,a\n13/01/2024,1\n01/14/2024,2\n", "same order of day"),
        ("time,a\n2024-01-01 00:00Z,1\n2024-01-01 01:00,2\n", "row 3.* no UTC offset"),
        ("time,a\n5,1\n6,2\n", "is a number"),
        ("date;a\n2024-01-01;1,5\n2024-01-02;2,5\n2024-01-03;2.5\n", "row 4.*decimal mark"),
        ("date,a\n2024-01-01,10²\n2024-01-02,2\n", "row 2.*not a number"),
        ("date,a\n2024-01-01,5k\n2024-01-02,200\n", "row 2.*not a number"),
        ("date,a\n2024-01-01,$5\n2024-01-02,€2\n", "row 2.*not a number"),
        ("item_id,date,y\na,2024-01-01,1\n,2024-01-02,2\n", "row 3.*name is empty"),
        (b"PK\x03\x04", "workbook"),
        (b"PAR1 and no more", "damaged"),
        # These bytes are the test's id, which must be the same in every worker: no clock in them.
        (gzip.compress(b"date,a\n" * 99, mtime=0)[:-9], "damaged"),
        (b"date,a\x81\n2024-01-01,1\n", "line 1.*--encoding"),
        ('{"date": "2024-01-01", "a": 1}\n\n{"date": ', "row 3: this is not JSON"),
    ],
)
def test_a_broken_file_is_refused_in_one_line(content, message, read):
    with pytest.raises(ValueError, match=message) as caught:
        read(content)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"freq": "fortnightly"}, "--freq"),
        ({"freq": "0h"}, "--freq"),
        ({"timezone": "Mars/Olympus"}, "--timezone"),
        ({"encoding": "rot13"}, "--encoding"),
        ({"delimiter": "::"}, "--delimiter"),
        ({"header_row": -1}, "--header-row"),
        ({"header_row": 9}, "--header-row"),
        ({"duplicates": "max"}, "--duplicates"),
        ({"time_column": "dat"}, "Did you mean 'date'"),
        ({"id_colum": "a"}, "Did you mean 'id_column'"),
        ({"schema": {"version": 2}}, "upgrade"),
    ],
)
def test_a_bad_option_is_named(options, message, read):
    with pytest.raises((ValueError, TypeError), match=message):
        read("date,a\n2024-01-01,1\n2024-01-02,2\n", **options)


@pytest.mark.parametrize("year", ["0224", "2204", "9024"])
def test_a_mistyped_year_is_refused_before_anything_is_filled(year, read):
    rows = [f"2024-01-01 00:00:{second:02},1" for second in range(50)]
    rows[20] = rows[20].replace("2024", year)
    with pytest.raises(ValueError, match="row 22.*past the limit"):
        read("\n".join(["time,a", *rows]))
    with pytest.raises(ValueError, match="limit of .* missing values"):
        read("\n".join(["time,a", *rows]), max_gap=10**15)


def test_a_long_outage_is_allowed_but_a_lone_row_beyond_it_is_not():
    hours = pd.date_range("2024-01-01", periods=3000, freq="h")
    (entry,) = read_series(pd.Series(1.0, hours.delete(slice(500, 2000))))
    assert len(entry["target"]) == 3000
    with pytest.raises(ValueError, match="--max-gap"):
        read_series(pd.Series(1.0, hours.delete(slice(1000, 2999))))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_VALUES", "MAX_COLUMNS"])
def test_each_limit_is_named(limit, read, monkeypatch):
    content = gzip.compress(b"date" + b",a" * 300 + b"\n2024-01-01" + b",1" * 300 + b"\n")
    monkeypatch.setattr(limits, limit, 200)
    with pytest.raises(ValueError, match="past the limit of 200"):
        read(content)


def test_a_mistyped_path_suggests_the_file_beside_it(save):
    path = save("", "sales.csv")
    with pytest.raises(FileNotFoundError, match=r"not found.*Did you mean .*sales\.csv"):
        read_series(path.with_name("slaes.csv"))
