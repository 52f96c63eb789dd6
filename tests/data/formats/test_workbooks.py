"""Workbooks, archives, files of several tables, .tsf files, and what is too large."""

import gzip
import io
import tracemalloc
import zipfile
from datetime import date, datetime, time

import openpyxl
import pandas as pd
import pytest
import xlwt

from gluonts_ptse.data import limits

SALES = [
    ["Sales by day"],
    [],
    ["Day", "007", "Süd"],
    [date(2024, 1, 2), 1.234, 5],
    [date(2024, 1, 3), 0.3, None],
    [date(2024, 1, 4), -3, 1e20],
    ["Total", 9, 9],
]
EXPECTED = {"007": ("2024-01-02", [1.234, 0.3, -3]), "Süd": ("2024-01-02", [5, None, 1e20])}
ABOUT = [["Source", "Us"], ["Updated", date(2024, 2, 1)], ["Version", 3]]


def workbook(kind="xlsx", **sheets):
    file = io.BytesIO()
    if kind == "xls":
        book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for at, row in enumerate(rows):
                for column, cell in enumerate(row):
                    sheet.write(at, column, cell, *[dated] * isinstance(cell, date))
        book.save(file)
    else:
        with pd.ExcelWriter(file, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, rows in sheets.items():
                frame = pd.DataFrame(rows, dtype=object)
                frame.to_excel(writer, sheet_name=name, header=False, index=False)
    return file.getvalue()


def archive(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in members.items():
            packed.writestr(f"{name}.csv", content)
    return file.getvalue()


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_the_only_sheet_with_series_is_read(kind, read, plain, caplog):
    content = workbook(kind, About=ABOUT, Sales=SALES)
    assert plain(read(content)) == EXPECTED
    assert "'Sales'" in caplog.text and "--sheet" in caplog.text
    assert plain(read(content, decimal=",")) == EXPECTED


def test_a_choice_of_sheets_is_refused_and_then_remembered(read, plain):
    content = workbook(Plan=SALES[:5], Sales=SALES)
    with pytest.raises(ValueError, match="--sheet: 1 is 'Plan', 2 is 'Sales'"):
        read(content)
    with pytest.raises(ValueError, match="no sheet 'Sale'"):
        read(content, sheet="Sale")
    series = read(content, sheet="sales")
    assert plain(series) == plain(read(content, sheet=2)) == EXPECTED
    assert plain(read(workbook(Sales=SALES, Plan=SALES[:5]), schema=series.schema)) == EXPECTED
    assert plain(read(workbook(Renamed=SALES), schema=series.schema)) == EXPECTED


def test_a_sheet_has_times_of_day_and_dates_across(read, plain):
    book = openpyxl.Workbook()
    for row in [["Date", "Time", "x"], *([date(2024, 1, 1), time(h), h] for h in range(3))]:
        book.active.append(row)
    across = book.create_sheet("Across")
    across.append([None, None, datetime(2024, 1, 1), datetime(2024, 2, 1)])
    across.append([None, 4711, 1, 2.5])
    across.append([None, 4712, 3, 4])
    book.save(file := io.BytesIO())
    assert plain(read(file.getvalue(), sheet=1)) == {"x": ("2024-01-01 00:00", [0, 1, 2])}
    assert plain(read(file.getvalue(), sheet=2))["4711"] == ("2024-01", [1, 2.5])


def test_a_stray_cell_in_the_far_corner_is_refused(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", 1
    book.save(file := io.BytesIO())
    with pytest.raises(ValueError, match="data.csv is past the limit of .* cells in a sheet"):
        read(file.getvalue())


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_workbook_that_is_cut_short_is_refused(kind, read):
    content = workbook(kind, Sales=SALES)
    with pytest.raises(ValueError, match="damaged"):
        read(content[: len(content) // 3])


def test_an_archive_gives_its_one_table(read, plain):
    table = "name,2020,2021,2022\na,1,2,3\n"
    assert plain(read(archive(about="code,note\na,b\n", api=table))) == {"a": ("2020", [1, 2, 3])}
    with pytest.raises(ValueError, match="several files.*--sheet"):
        read(archive(one=table, two=table))
    assert len(read(archive(one=table, two=table), sheet="two.csv")) == 1


def test_one_of_several_tables_is_chosen_and_found_again(read, plain):
    users, views = (
        f"# {n}\ndate,{n}\n2024-01-01,{len(n)}\n2024-01-02,2\n" for n in ("users", "pageviews")
    )
    with pytest.raises(ValueError, match="several tables.*--table: 1 is 'date, users'"):
        read(f"{users}\n{views}")
    series = read(f"{users}\n{views}", table=2)
    assert plain(series) == {"pageviews": ("2024-01-01", [9, 2])}
    assert plain(read(views + users, schema=series.schema)) == plain(series)
    assert plain(read(f"{users}\n{views}", header_row=7)) == plain(series)
    with pytest.raises(ValueError, match="row 9, column 'pageviews'"):
        read(f"{users}\n{views[:-2]}x\n", table=2)


TSF = "# Made up\n@relation R\n@attribute series_name string\n{}\n@horizon 6\n@data\n{}\n"


@pytest.mark.parametrize(
    ("word", "freq"), [("half_hourly", "30min"), ("10_minutes", "10min"), ("quarterly", "Q-DEC")]
)
def test_a_tsf_file(word, freq, read, plain):
    tags = f"@attribute state string\n@attribute start_timestamp date\n@frequency {word}"
    series = read(TSF.format(tags, "T1:NSW:2020-04-01 00-00-00:1,?,3"))
    assert plain(series) == {"T1": (str(pd.Period("2020-04-01", freq)), [1, None, 3])}
    assert (series.freq, series.prediction_length) == (freq, 6)
    assert len(read(TSF.format(tags, "T1:NSW:2020-04-01 00-00-00:1").replace("\n", "\r"))) == 1


def test_a_tsf_file_with_no_dates(read, plain):
    content = TSF.format("", "T1:1,2")
    with pytest.raises(ValueError, match="--freq"):
        read(content)
    assert plain(read(content, freq="M", start="2015-03")) == {"T1": ("2015-03", [1, 2])}
    with pytest.raises(ValueError, match="row 8"):
        read(content + "T2:x:1\n", freq="M")


def test_an_archive_past_the_limit_is_refused_before_it_is_held(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 80 * 2**20)
    monkeypatch.setattr(limits, "MAX_LINE", 2**20)
    content = gzip.compress(b"2024-01-01,1\n" * 100_000) * 100
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="data.csv is past the limit of .* bytes in a file"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 20 * 2**20
    finally:
        tracemalloc.stop()


def test_a_large_archive_within_the_limit_is_read_whole(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100)
    assert (
        len(next(iter(read(gzip.compress(b"date,a\n2024-01-01,1\n2024-01-02,2\n"))))["target"]) == 2
    )


@pytest.mark.parametrize("before", ["", "date,a\n2024-01-01,"])
@pytest.mark.parametrize(("limit", "what"), [(2**20, "bytes in a line"), (2**26, "in a cell")])
def test_a_long_line_is_refused_for_its_length(before, limit, what, read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE", limit)
    with pytest.raises(ValueError, match=f"past the limit of .*{what}"):
        read(before + "1" * 9_000_000 + "\n2024-01-02,2\n")


@pytest.mark.parametrize(
    ("value", "message"), [("value-type", "cells in a sheet"), ("x", "damaged")]
)
def test_repeated_cells_of_an_ods_count_only_if_they_have_values(value, message, read):
    row = '<table:table-row table:number-rows-repeated="90000">'
    cell = f'<table:table-cell office:{value}="float" table:number-columns-repeated="1000"/>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", f"<table:table>{row}{cell}</table:table-row></table:table>")
    with pytest.raises(ValueError, match=message):
        read(file.getvalue())


def test_dates_that_a_spreadsheet_half_converted_get_a_notice(read, caplog):
    days = pd.date_range("2023-01-01", "2023-12-31")
    rows = (f"{day:%Y-%d-%m},1\n" if day.day < 13 else f"{day:%d/%m/%Y},1\n" for day in days)
    read("date,x\n" + "".join(rows))
    assert "swapped its day and month" in caplog.text
