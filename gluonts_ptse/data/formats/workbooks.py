"""Workbooks (.xlsx, .xls, .ods), and the zip archives that most of them are."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from pathlib import PurePosixPath
from typing import IO, Any

from .. import limits
from ..options import Options
from ..table import Table, shown
from .delimited import as_csv, first_rows, read_delimited
from .header import Row, is_number
from .parts import choose, holds_series
from .text import checked_blocks


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def is_workbook(data: bytes, name: str) -> bool:
    if not is_archive(data):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    with _opened(data, name) as archive:
        return any(re.match(r"xl/workbook|content\.xml$", each) for each in archive.namelist())


def archive_member(data: bytes, name: str, options: Options) -> tuple[str, bytes]:
    """The name and content of the file to read in a zip archive."""
    with _opened(data, name) as archive:
        members = [
            each
            for each in archive.namelist()
            if not each.endswith("/") and not PurePosixPath(each).name.startswith(".")
        ]
        if not members:
            raise ValueError(f"{name} is empty. Check the export that made it.")

        def has_series(at: int) -> bool:
            if (
                members[at]
                .lower()
                .endswith((".xlsx", ".xls", ".ods", ".parquet", ".tsf", ".jsonl"))
            ):
                return True
            with archive.open(members[at]) as file:
                head = file.read(2**16).decode(errors="replace").encode()
            return any(map(holds_series, first_rows(head)))

        member = members[choose(name, "file", members, has_series, options)]
        limits.check_size(name, archive.getinfo(member).file_size, limit := limits.max_bytes())
        with archive.open(member) as file:
            return member, b"".join(checked_blocks(file, name, limit))


def read_workbook(data: bytes, name: str, options: Options) -> Table:
    """One sheet, by way of delimited text, so that titles, notes and tables are found alike."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if is_archive(data):
        _check_sizes(data, name)
    mark = options.decimal or "."

    def rows(at: int, count: int | None = None) -> list[Row]:
        cells = book.get_sheet_by_name(sheets[at].name).to_python(False, count)
        return [[_text(cell, mark) for cell in row] for row in cells]

    def promise(at: int) -> int:
        head = rows(at, 200) if sheets[at].visible == SheetVisibleEnum.Visible else []
        return 2 * holds_series(head) or int(any(sum(map(is_number, row)) > 3 for row in head))

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        at = choose(name, "sheet", [each.name for each in sheets], promise, options)
        text = as_csv(rows(at))
    except CalamineError as error:
        raise ValueError(
            f"{name} is a damaged or locked workbook ({error}). Save it again, with no password."
        ) from error
    if len(sheets) > 1:
        name = f"{name}, sheet {shown(sheets[at].name)}"
    if not text.strip(b',"\r\n'):
        raise ValueError(f"{name} is empty. Check the export that made it.")
    table = read_delimited(text, name, replace(options, delimiter=","))
    table.dialect["sheet"] = sheets[at].name
    return table


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell))
        # A fourth decimal shows that 1.234 is not a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell)).replace(".", mark)
    if isinstance(cell, time):
        return _text(datetime.combine(datetime.min, cell), mark)[11:]
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime) and not 5000 < cell.microsecond < 995_000:
        # A time is kept as a fraction of a day, which drifts when a column is filled down.
        return str((cell + timedelta(milliseconds=5)).replace(microsecond=0))
    return str(cell)


@contextmanager
def _opened(data: bytes, name: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(
            f"{name} is a damaged or locked workbook or archive ({error}). Save it again."
        ) from error


def _check_sizes(data: bytes, name: str) -> None:
    with _opened(data, name) as archive:
        size = sum(each.file_size for each in archive.infolist())
        limits.check_size(name, size, limits.max_bytes())
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml|content\.xml", member):
                with archive.open(member) as file:
                    area = (_ods_area if member == "content.xml" else _xlsx_area)(file)
                    cure = "Delete any stray cell far from the table, or save it as CSV."
                    limits.check_limit(name, area, limits.MAX_SHEET_CELLS, "cells in a sheet", cure)


def _xlsx_area(sheet: IO[bytes]) -> int:
    """The cells from A1 to the last value. calamine allocates them all, and aborts if it can't."""
    height, width, tail = 0, 0, b""
    while block := sheet.read(2**22):
        cells = re.findall(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,10})"[^>/]*>', tail + block)
        for letters in {letters for letters, _ in cells}:
            width = max(width, sum((x - 64) * 26**at for at, x in enumerate(letters[::-1])))
        height, tail = max([height, *(int(row) for _, row in cells)]), block[-200:]
    return height * width


def _ods_area(content: IO[bytes]) -> int:
    """The same for the largest sheet, where one tag may stand for many rows or cells."""
    area = row = column = width = 0
    rest = b""
    while block := content.read(2**22):
        text, mark, tail = (rest + block).rpartition(b"<")
        rest = (mark + tail)[: 2**16]
        for kind, attributes in re.findall(
            rb"<table:(?:covered-)?table(-row|-cell|)( [^>]*)?/?>", text
        ):
            found = re.search(rb"-repeated=.(\d{1,18})", attributes)
            count = int(found[1]) if found else 1
            if kind == b"-cell":
                column += count
                if b"value-type" in attributes:
                    width = max(width, column)
                    area = max(area, row * width)
            else:
                row, column, width = (row + count, 0, width) if kind else (0, 0, 0)
    return area
