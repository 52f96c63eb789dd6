"""What calamine doesn't tell of a sheet, from the XML in an .xlsx or an .ods."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import IO
from xml.etree import ElementTree
from zipfile import ZipFile

from .. import limits

_ADDRESS = rb'<(?:\w+:)?c (?>[^<>]*?\br="([A-Z]{1,3})(\d{1,10})")[^<>/]*+>'
_FORMULA = re.compile(
    rb"(?P<tag>%b)\s*+<(?:\w+:)?f\b[^<>]*+>[^<]*+(?:</(?:\w+:)?f>\s*+)?" % _ADDRESS
    + rb"(?P<saved><(?:\w+:)?(?:v|is)\b[^<>]*+>(?P<result>[^<]*))?"
)
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)( [^<>]*+)?/?>")


@dataclass
class Markup:
    """Rows and columns count from 0."""

    area: int = 0  # from A1 to the last value. calamine allocates it all, and aborts if it can't.
    unsaved: list[tuple[int, int]] = field(default_factory=list)  # formulas with no result
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # top, left, bottom


def read_markup(archive: ZipFile, name: str) -> dict[str, Markup]:
    """By the sheet's title. A workbook that is too large is refused."""
    limits.check_size(name, sum(each.file_size for each in archive.infolist()), limits.max_bytes())
    sheets: dict[str, Markup] = {}
    titles, is_calculated = _xlsx_contents(archive)
    for member in archive.namelist():
        if member == "content.xml":
            sheets |= _ods_sheets(archive.open(member))
        elif re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            title = titles.get(PurePosixPath(member).name, member)
            sheets[title] = _xlsx_sheet(archive.open(member), is_calculated)
    area = max((sheet.area for sheet in sheets.values()), default=0)
    cure = "Delete any stray cell far from the table, or save it as CSV."
    limits.check_limit(name, area, limits.MAX_SHEET_CELLS, "cells in a sheet", cure)
    return sheets


def _xlsx_contents(archive: ZipFile) -> tuple[dict[str, str], bool]:
    """Each sheet's title by its file's name, and whether a spreadsheet calculated the formulas."""
    parts = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    if not set(parts) <= set(archive.namelist()):
        return {}, True
    book, links = (ElementTree.fromstring(archive.read(part)) for part in parts)
    files = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
    titles = {
        files.get(value, ""): sheet.get("name", "")
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    return titles, book.find("{*}calcPr[@fullCalcOnLoad='1']") is None


def _xlsx_sheet(file: IO[bytes], is_calculated: bool) -> Markup:
    height = width = 0
    unsaved, zeros, has_results = [], [], is_calculated
    for block in _blocks(file, b"row>"):
        cells = re.findall(_ADDRESS, block)
        width = max([width, *map(_column, {letters for letters, _ in cells})])
        height = max([height, *(int(row) for _, row in cells)])
        for found in _FORMULA.finditer(block) if re.search(rb"[<:]f[ >]", block) else ():
            address = int(found[3]) - 1, _column(found[2]) - 1
            is_text = found["saved"] and re.search(rb't="(str|inlineStr)"', found["tag"])
            if found["result"] == b"0":
                zeros.append(address)
            elif found["result"] or is_text:
                has_results = True
            else:
                unsaved.append(address)
    # XlsxWriter saves 0 for every formula, and asks the spreadsheet to calculate them.
    return Markup(height * width, unsaved if has_results else sorted(unsaved + zeros))


def _ods_sheets(file: IO[bytes]) -> dict[str, Markup]:
    """One tag may stand for many rows or cells."""
    sheets, sheet = {}, Markup()
    top = row = column = width = 0
    for block in _blocks(file, b">"):
        for kind, attributes in _ODS_TAG.findall(block):
            count = _count(b"-repeated", attributes)
            if kind == b"-row":
                top, row, column = row, row + count, 0
            elif not kind:
                title = re.search(rb'table:name="([^"]*)', attributes)
                sheet, top, row, column, width = Markup(), 0, 0, 0, 0
                sheets[html.unescape(title[1].decode(errors="replace")) if title else ""] = sheet
            else:
                # A result that is empty text has no type either, but its tag has content.
                has_value = b"value-type" in attributes
                if not has_value and b":formula=" in attributes and attributes.endswith(b"/"):
                    sheet.unsaved.append((top, column))
                    has_value = True
                if has_value:
                    width = max(width, column + count)
                    sheet.area = max(sheet.area, row * width)
                if (span := _count(b"rows-spanned", attributes)) > 1:
                    sheet.merged.append((top, column, top + span - 1))
                column += count
    return sheets


def _count(attribute: bytes, attributes: bytes) -> int:
    found = attribute in attributes and re.search(attribute + rb"=.(\d{1,18})", attributes)
    return int(found[1]) if found else 1


def _column(letters: bytes) -> int:
    """A is 1."""
    return sum((letter - 64) * 26**at for at, letter in enumerate(letters[::-1]))


def _blocks(file: IO[bytes], ending: bytes) -> Iterator[bytes]:
    """The content in pieces, cut after an `ending` wherever there is one."""
    rest = b""
    with file:
        while block := file.read(2**22):
            whole, mark, rest = (rest + block).rpartition(ending)
            if not mark:
                whole, rest = rest, rest[-200:]
            yield whole + mark
    yield rest
