"""Formulas, midnights, merged cells, and names that are numbers."""

import io
from datetime import date

import openpyxl
import pytest
import xlsxwriter
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import CoveredTableCell, Table, TableCell, TableRow
from odf.text import P
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

DAYS = ["2024-01-01", "2024-01-02", "2024-01-03"]


def xlsx(rows, merged=(), clocks=(), epoch=CALENDAR_WINDOWS_1900):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in rows:
        book.active.append(row)
    for span in merged:
        book.active.merge_cells(span)
    for cells in book.active[clocks] if clocks else ():
        for cell in cells:
            cell.number_format = "h:mm"
    book.save(file := io.BytesIO())
    return file.getvalue()


def with_results(rows, *results):
    """By XlsxWriter, which saves 0 for a formula unless it is given a result."""
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        book.add_worksheet("About").write(0, 0, "=1+1")
        sheet, results = book.add_worksheet("Sales & more"), iter(results)
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(at, column, cell, None, *[next(results, 0)] if "=" in str(cell) else [])
    return file.getvalue()


def ods(rows):
    """A cell is text, None if it is covered, or its attributes."""
    book, table = OpenDocumentSpreadsheet(), Table(name="Sales & more")
    for cells in rows:
        table.addElement(row := TableRow())
        for cell in cells:
            given = dict(cell) if isinstance(cell, dict) else {"text": cell}
            if (text := given.pop("text", None)) is None:
                row.addElement(TableCell(**given) if given else CoveredTableCell())
            else:
                row.addElement(element := TableCell(valuetype="string", **given))
                element.addElement(P(text=text))
    book.spreadsheet.addElement(table)
    book.write(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("write", "formula"), [(xlsx, "=B3+1"), (with_results, "=B3+1"), (ods, {"formula": "of:=1"})]
)
def test_a_formula_with_no_saved_result_is_neither_a_gap_nor_zero(write, formula, read, caplog):
    with pytest.raises(ValueError, match="row 4, column 'x': 'formula with no saved result'"):
        read(write([["date", "x"], *zip(DAYS, ["1", "2", formula], strict=True)]))
    assert "first B4" in caplog.text and "open the file in a spreadsheet" in caplog.text


def test_saved_results_may_be_zero(read, plain, caplog):
    content = with_results([["date", "x"], *([day, "=A1"] for day in DAYS)], 5, 0, 7)
    assert plain(read(content)) == {"x": ("2024-01-01", [5, 0, 7])}
    assert "formula" not in caplog.text


def test_unsaved_formulas_that_are_not_needed_stop_nothing(read, plain):
    rows = [["date", "x", "twice"], *([day, 1, "=B2*2"] for day in DAYS), ["Total", "=SUM(B2:B4)"]]
    assert plain(read(xlsx(rows))) == {"x": ("2024-01-01", [1, 1, 1])}


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("midnight", [1, 1 + 1e-12, 1 - 1e-12])
def test_24_00_ends_its_day(epoch, midnight, read, plain):
    times = [(1, 23 / 24), (1, midnight), (2, 1 / 24)]
    rows = [[date(2024, 1, day), clock, at] for at, (day, clock) in enumerate(times)]
    content = xlsx([["date", "time", "x"], *rows], clocks="B2:B4", epoch=epoch)
    assert plain(read(content)) == {"x": ("2024-01-01 23:00", [0, 1, 2])}


def test_24_00_in_a_header_and_in_an_ods(read, plain):
    hours = range(1, 25)
    rows = [["date", *(hour / 24 for hour in hours)], *([day, *hours] for day in DAYS)]
    assert plain(read(xlsx(rows, clocks="B1:Y1"))) == {"value": ("2024-01-01 01:00", [*hours] * 3)}
    rows = [[DAYS[0], {"valuetype": "time", "timevalue": f"PT{h}H00M00S"}, "1"] for h in (23, 24)]
    assert plain(read(ods([["date", "time", "x"], *rows]))) == {"x": ("2024-01-01 23:00", [1, 1])}


def test_the_first_day_of_1900_stays_a_date(read, plain):
    rows = [[date(1900, 1, day), day] for day in (1, 2, 3)]
    assert plain(read(xlsx([["date", "x"], *rows]))) == {"x": ("1900-01-01", [1, 2, 3])}


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_merged_name_holds_for_all_its_rows(kind, read, plain, caplog):
    names = ["north", None, None, "7", None, None]
    rows = [["item_id", "date", "x"], *([n, d, "1"] for n, d in zip(names, DAYS * 2, strict=True))]
    if kind == "xlsx":
        content = xlsx(rows, ["A2:A4", "A5:A7"])
    elif kind == "ods":
        for at in (1, 4):
            rows[at][0] = {"text": rows[at][0], "numberrowsspanned": 3}
        content = ods(rows)
    else:
        sheet = (book := xlwt.Workbook()).add_sheet("Sales")
        for at, (name, day, value) in enumerate(rows):
            if name:
                sheet.write_merge(at, at + 2 * (at > 0), 0, 0, name)
            sheet.write(at, 1, day)
            sheet.write(at, 2, value)
        book.save(file := io.BytesIO())
        content = file.getvalue()
    assert plain(read(content)) == dict.fromkeys(["7", "north"], ("2024-01-01", [1, 1, 1]))
    assert "such as A2" in caplog.text
    with pytest.raises(ValueError, match="name is empty"):
        read(content, no_reshape="merged-cells")


def test_a_heading_that_is_merged_down_stays_one_heading(read, plain):
    rows = [["Date", "x", "y"], [None, "kg", "kg"], *([day, 1, 2] for day in DAYS)]
    assert list(plain(read(xlsx(rows, ["A1:A2"])))) == ["x", "y"]


@pytest.mark.parametrize("decimal", [None, ","])
def test_names_that_are_numbers_are_spelled_as_in_the_sheet(decimal, read, plain):
    expected = dict.fromkeys(["101.001", "2.5"], ("2024-01-01", [1.234] * 3))
    long = [["item_id", "date", "x"], *([n, day, 1.234] for n in (101.001, 2.5) for day in DAYS)]
    wide = [["date", 101.001, 2.5], *([day, 1.234, 1.234] for day in DAYS)]
    for rows in (long, wide):
        assert plain(read(xlsx(rows), decimal=decimal)) == expected
