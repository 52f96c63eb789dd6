"""Workbooks (.xlsx, .xls, .ods), and the zip archives that most of them are."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePosixPath
from xml.etree.ElementTree import ParseError

from .. import limits
from ..options import Options, note_reshaping
from ..table import Table, shown
from .delimited import as_csv, first_rows, read_delimited
from .header import is_number
from .markup import Markup, read_markup
from .parts import choose, holds_series
from .sheets import as_text, fill_merged, mark_unsaved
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
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    markup: dict[str, Markup] = {}
    if is_archive(data):
        with _opened(data, name) as archive:
            markup = read_markup(archive, name)
    mark = options.decimal or "."

    def promise(at: int) -> int:
        if sheets[at].visible != SheetVisibleEnum.Visible:
            return 0
        with _calamine(name):
            head = as_text(book.get_sheet_by_name(sheets[at].name).to_python(False, 200), mark)[0]
        return 2 * holds_series(head) or int(any(sum(map(is_number, row)) > 3 for row in head))

    with _calamine(name):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    title = sheets[choose(name, "sheet", [each.name for each in sheets], promise, options)].name
    with _calamine(name):
        sheet = book.get_sheet_by_name(title)
        cells = sheet.to_python(False)
    name = f"{name}, sheet {shown(title)}" if len(sheets) > 1 else name
    found = markup.get(title, Markup())
    mark_unsaved(cells, found.unsaved, name)
    spans = [(top, left, end) for (top, left), (end, _) in sheet.merged_cell_ranges or ()]
    merged = options.allows("merged-cells") and fill_merged(cells, spans or found.merged)
    rows, respelled = as_text(cells, mark)
    if not any(map(any, rows)):
        raise ValueError(f"{name} is empty. Check the export that made it.")
    table = read_delimited(as_csv(rows), name, replace(options, delimiter=","))
    table.dialect["sheet"] = title
    if merged:
        what = f"repeated each merged cell, such as {merged}, on all of its rows"
        note_reshaping(table, "merged-cells", what, options)
    headers, written = (
        [respelled.get(x, x) for x in each] for each in (table.headers, table.written)
    )
    return replace(table, headers=headers, written=written, respelled=respelled)


@contextmanager
def _calamine(name: str) -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except BaseException as error:  # Rust's panic is no Exception, and its class can't be imported
        if not isinstance(error, CalamineError | OSError) and "Panic" not in type(error).__name__:
            raise
        raise ValueError(
            f"{name} is a workbook that is damaged, cut short or locked ({error}). Save it again, "
            "with no password."
        ) from error


@contextmanager
def _opened(data: bytes, name: str) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ParseError) as error:
        raise ValueError(
            f"{name} is a damaged or locked workbook or archive ({error}). Save it again."
        ) from error
