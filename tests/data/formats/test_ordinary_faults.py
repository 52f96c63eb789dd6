"""Text with no header or with stray quotation marks, and how messages name its columns."""

import pytest

TWO_DAYS = ("2024-01-13", [1.5, 2])


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("2024-01-13,1.5\n2024-01-14,2\n", ["column 2"]),
        ("20240114\t2\r\n20240113\t1.5\r\n", ["column 2"]),
        ("13.01.2024;1,5;1,5;\n14.01.2024;2;2;\n", ["column 2", "column 3"]),
        ("Meter report\n20240113,1.5\n20240114,2\n", ["column 2"]),
        ("2024-01-13 1.5\n2024-01-14 2\n", ["column 2"]),
        ("Meter 7\n\n2024-01-13,1.5\n2024-01-14,2\nTotal,3.5\n", ["column 2"]),
        (
            "".join(f"{n},2024-01-13,1.5\n{n},2024-01-14,2\n" for n in ("New York", "Oslo")),
            ["New York", "Oslo"],
        ),
    ],
)
def test_a_file_with_no_header_loses_no_row(content, names, read, plain, caplog):
    series = read(content)
    assert plain(series) == dict.fromkeys(names, TWO_DAYS)
    assert "found no header" in caplog.text
    caplog.clear()
    assert plain(read(content, schema=series.schema)) == plain(series)
    assert "no header" not in caplog.text
    with pytest.raises(ValueError):
        read(content, no_reshape="no-header")


def test_header_row_0_says_that_there_is_none(read, plain):
    options = {"time_column": "column 1", "freq": "D", "start": "2024-01-13"}
    series = read("1,1.5\n2,2\n", header_row=0, **options)
    assert plain(series) == {"column 2": TWO_DAYS}
    assert plain(read("3,7\n", schema=series.schema)) == {"column 2": ("2024-01-15", [7])}


@pytest.mark.parametrize(
    "note",
    [
        '1,"See <a href="a.html">this, and that</a> for more."',
        '"Source: the "Daily" of 2 May, page 3"',
        '"Never closed, alas\n\n2,"Data, in short, are made up"',
        '"Sizes" are in inches',
    ],
)
def test_stray_quotation_marks_in_a_footnote_do_no_harm(note, read, plain):
    content = f'"date","a","b"\n"2024-01-13","1.5",""\n"2024-01-14","2",""\n\nNotes:\n{note}\n'
    assert plain(read(content)) == {"a": TWO_DAYS}


def test_a_name_keeps_its_stray_quotation_mark(read, plain):
    rows = '"12" pipe, red",2024-01-13,1.5\n"12" pipe, red",2024-01-14,2\n'
    assert plain(read(f"item_id,date,y\n{rows}")) == {'12" pipe, red': TWO_DAYS}


def test_a_last_row_of_values_with_an_open_quotation_mark_is_no_footnote(read):
    with pytest.raises(ValueError, match="row 4: a quotation mark"):
        read('item_id,date,y\na,2024-01-13,1\na,2024-01-14,2\n"a,2024-01-15,3\n')


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (",date,note,a,a\n,2024-01-01,x,1,2\n", {"ignore_columns": "note"}, "columns 4 and 5 are"),
        ("x,,a\n1,2024-01-01,1\n1,2024-01-32,2\n", {"ignore_columns": "x"}, "row 3, column 2: "),
        ("2024-01-01,1\n2024-01-02,x\n2024-01-03,3\n", {}, "row 2, column 2: 'x'"),
        ("sku,2020,2021,2022\na,1,2,3\nb,4,x,6\n", {}, "row 3, column '2021': 'x'"),
        ("Year,Q1,Q2,Q3,Q4\n2020,1,2,x,4\n2021,5,6,7,8\n", {}, "row 2, column 'Q3': 'x'"),
        ("year,month,a\n2024,1,1\n2024,2,2\n2024,14,3\n", {}, r"column 'year' \+ 'month'"),
        ("sku,2020,2021\na,1,2\n", {"static_columns": "size"}, "It has 'sku', '2020', '2021'"),
    ],
)
def test_a_message_names_the_files_own_columns(content, options, message, read):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_a_column_can_be_named_by_its_number(read, plain):
    content = ",date,a,a\n,2024-01-13,9,1.5\n,2024-01-14,9,2\n"
    series = read(content, ignore_columns="column 3")
    assert plain(series) == plain(read(content, schema=series.schema)) == {"a": TWO_DAYS}


def test_years_stay_above_their_months_when_a_column_is_left_out(read, plain):
    content = ",,2023,,2024,\nsku,note,Nov,Dec,Jan,Feb\na,x,1,2,3,4\nb,x,5,6,7,8\n"
    assert plain(read(content, ignore_columns="note"))["a"] == ("2023-11", [1, 2, 3, 4])
