"""Delimited text into a table of strings."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from statistics import median_high

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ...diagnostics.notices import notify
from ...runtime.schema import Schema
from .. import limits
from ..cells.dates import looks_like_date
from ..cells.names import TIME_NAMES
from ..options import Options, note_reshaping
from ..table import Table, header_key, is_blank, shown, tidy_name
from .aligned import aligned
from .header import (
    Row,
    first_row_of_values,
    has_row_names,
    header_candidates,
    is_number,
    period_of,
    two_row_names,
)
from .notes import is_footer, without_notes
from .parts import one_table
from .quotes import lines_of, records

# Commas come late, because they also appear in names and numbers.
_DELIMITERS = "\t;|, "
_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 2**20
_MAX_BYTES_OF_SEVERAL_TABLES = 2**25
_BREAK = re.compile(rb'(\n|\r(?!\n))([,;|\t "]*[\r\n]|#)')  # an empty row, or a comment


@dataclass(frozen=True)
class _Head:
    """A file's first rows, as one delimiter splits them."""

    delimiter: str
    rows: list[Row]
    headers: list[int]
    has_names: bool = True

    def merit(self) -> tuple[bool, ...]:
        if not self.headers or len(header := self.rows[self.headers[-1]]) < 2:
            return (False,)
        body = [row for row in self.rows[self.headers[-1] + self.has_names :] if any(row)][:20]
        dated = any(looks_like_date(cell) for row in body[:3] + body[3:][-1:] for cell in row)
        dated |= sum(bool(period_of(cell)) for cell in header[:100]) > 1
        even = sum(len(row) == len(header) for row in body) > len(body) / 2
        named = any(header_key(cell) in tier for tier in TIME_NAMES for cell in header)
        numeric = any(is_number(cell) for row in body for cell in row)
        return True, dated and self.delimiter != " ", even, named, numeric

    def is_convincing(self) -> bool:
        """Whether it has dates, a time's name or numbers, and not just rows of one width."""
        if not (merit := self.merit())[0]:
            return False
        _, dated, even, named, numeric = merit
        return dated or named or numeric and (even or self.delimiter != " ")  # a title has spaces

    def without_names(self, told: bool) -> "_Head":
        """The same rows as a table with no header. `headers` then has its first row."""
        start = first_row_of_values(self.rows)
        if told and start is None:
            start = next((at for at, row in enumerate(self.rows) if len(row) > 1), None)
        return replace(self, headers=[] if start is None else [start], has_names=False)


def read_delimited(data: bytes, name: str, options: Options) -> Table:
    """Read UTF-8 text. Every cell stays a string, so that 007 and NA are not changed."""
    declared = re.match(rb'"?sep=([\t -~])"?[\t;,]*[\r\n]', data, re.IGNORECASE)
    usual = dict.fromkeys(_DELIMITERS + options.saved.get("delimiter", ""))
    delimiters = options.delimiter or (declared[1].decode() if declared else usual)
    heads = [_head(data, each, options, skip=bool(declared)) for each in delimiters]
    if not options.header_row and _is_list_of_times(heads, options):
        (column,) = _parse(data, name, heads[0].delimiter, 0, 1)
        rows = np.arange(len(column)) + 2
        return Table(name, [tidy_name(heads[0].rows[0][0])], [column], rows).without_empty_rows()
    heads = _most_even(heads, data)
    head = max(heads, key=_Head.merit)
    dialect = Schema(delimiter=head.delimiter)
    if len(data) < _MAX_BYTES_OF_SEVERAL_TABLES and _BREAK.search(data.strip()):
        data, head = _one_of_several(data, name, head, options, dialect)
    if options.header_row == 0 or _may_lack_names(head, options):
        told = 0 in (options.header_row, options.saved.get("header_row"))
        bare = max((each.without_names(told) for each in heads), key=_Head.merit)
        if bare.merit()[0]:
            return _unnamed_table(data, name, bare, options)
    at = _header_row(head, data, name, options, dialect)
    joined = two_row_names(head.rows, at) if options.allows("two-row-header") else None
    headers = [tidy_name(cell) for cell in joined or head.rows[at]]
    if head.delimiter == " " and headers[0] == "#":
        del headers[0]
    limits.check_limit(name, len(headers), limits.MAX_COLUMNS, "columns")
    quoted = b'"' in data[:_SAMPLE_BYTES]
    shifted = options.allows("row-names") and has_row_names(headers, head.rows[at + 1 :], quoted)
    headers = [""] * shifted + headers
    columns = _parse(data, name, head.delimiter, at, len(headers))
    rows = np.arange(len(columns[0])) + at + 2
    table = Table(name, headers, columns, rows, dialect, head.rows[:at])
    if joined:
        what = f"joined two rows into names such as {shown(headers[-1])}"
        note_reshaping(table, "two-row-header", what, options)
    if shifted:
        what = "took the first cell of each row as its name, because the header is one cell short"
        note_reshaping(table, "row-names", what, options)
    if not options.header_row and "table" not in dialect and any(map(any, table.above)):
        notify(
            "{}: took row {} as the header, and skipped those above. If it is not, pass "
            "--header-row.",
            *(name, at + 1),
        )
    return without_notes(table.without_empty_rows(), options)


def _is_list_of_times(heads: list[_Head], options: Options) -> bool:
    """One column, whose rows can be counted. With a space in its header, it may be two."""
    if any(len(row) > 1 for head in heads if head.delimiter != " " for row in head.rows):
        return False
    header, *body = ["".join(row) for row in heads[0].rows[:6]] or [""]
    is_one = heads[0].delimiter != " " and (" " not in header or options.duplicates == "count")
    is_named = bool(header) and not looks_like_date(header)
    return is_one and is_named and bool(body) and all(map(looks_like_date, body))


def _most_even(heads: list[_Head], data: bytes) -> list[_Head]:
    """If delimiters set dates apart, and cut nearly all rows alike, those that do so best."""
    rivals = [x for x in heads if x.delimiter != " " and any(len(row) > 1 for row in x.rows)]
    if len(rivals) < 2:
        return heads
    if len(data) > 2 * _SAMPLE_BYTES:  # blocks from end to end stand for a large file
        blocks = (data[at : at + 2**14] for at in range(0, len(data), len(data) // 64))
        data = b"".join(block[block.find(b"\n") + 1 : block.rfind(b"\n") + 1] for block in blocks)

    def evenness(head: _Head) -> float:
        cells = (cell for row in head.rows[-20:] if len(row) > 1 for cell in row[:50])
        widths: Counter[int] = Counter()
        if any(map(looks_like_date, cells)):
            with suppress(csv.Error):
                rows = csv.reader(lines_of(data), delimiter=head.delimiter, skipinitialspace=True)
                widths.update(len(row) for row in rows if row)
        return max((widths[x] / widths.total() for x in widths if x > 1), default=0)

    shares = [*map(evenness, rivals)]
    best = [head for head, share in zip(rivals, shares, strict=True) if share == max(shares) > 0.8]
    return best or heads


def _may_lack_names(head: _Head, options: Options) -> bool:
    return not options.header_row and options.allows("no-header") and not head.is_convincing()


def _unnamed_table(data: bytes, name: str, head: _Head, options: Options) -> Table:
    """Columns are called "column 1", "column 2" and so on."""
    (start,) = head.headers
    width = median_high(len(row) for row in head.rows[start:] if len(row) > 1)
    limits.check_limit(name, width, limits.MAX_COLUMNS, "columns")
    columns = _parse(data, name, head.delimiter, start - 1, width)
    rows, dialect = np.arange(len(columns[0])) + start + 1, Schema(delimiter=head.delimiter)
    headers = [f"column {at + 1}" for at in range(width)]
    table = Table(name, headers, columns, rows, dialect, head.rows[:start], written=[""] * width)
    table = table.without_empty_rows()
    table = table.without({at for at, cells in enumerate(columns) if at and is_blank(cells).all()})
    if options.header_row == 0:
        table.dialect["header_row"] = 0
    elif options.saved.get("header_row") != 0:
        what = f"found no header, so read row {start + 1} as values, and numbered the columns"
        note_reshaping(table, "no-header", what, options)
    return without_notes(table, options)


def first_rows(data: bytes) -> Iterator[list[Row]]:
    """The first rows of UTF-8 text, as each of the usual delimiters splits them."""
    return (_head(data, each, Options(header_row=1), skip=False).rows for each in _DELIMITERS)


def as_csv(rows: Iterable[Row], delimiter: str = ",") -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode()


def _one_of_several(
    data: bytes, name: str, head: _Head, options: Options, dialect: Schema
) -> tuple[bytes, _Head]:
    """The file with its other tables blanked, so that rows keep their numbers."""
    try:
        rows = list(records(data, head.delimiter))
    except csv.Error:  # _parse will name the fault
        return data, head
    if (kept := one_table(rows, name, options, dialect)) is None:
        return data, head
    data = as_csv(kept, head.delimiter)
    return data, _head(data, head.delimiter, options, skip=False)


def _head(data: bytes, delimiter: str, options: Options, skip: bool) -> _Head:
    rows: list[Row] = []
    size, filled, told = 0, 0, options.header_row or 0
    reader = csv.reader(lines_of(data), delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):  # the wrong delimiter, or a fault that _parse will name
        for row in islice(reader, told + 2**20):
            rows.append([] if skip and not rows else [cell.strip() for cell in row])
            size += sum(map(len, row))
            filled += len(rows) > told and any(row) and not row[0].startswith("# ")
            if filled >= (20 if size > _SAMPLE_BYTES else _SAMPLE_ROWS):
                break
    if told:
        return _Head(delimiter, rows, [told - 1] if told <= len(rows) else [])
    return _Head(delimiter, rows, header_candidates(rows, options))


def _header_row(head: _Head, data: bytes, name: str, options: Options, dialect: Schema) -> int:
    if options.header_row:
        dialect["header_row"] = options.header_row
    if not head.merit()[0]:
        _refuse_long_cell(data, name, len(head.rows) + 1)
        raise ValueError(
            f"{name} has no header row that names a time column and at least one more. Add one, "
            "or point to it with --header-row and --delimiter. --header-row 0 numbers the columns."
        )
    if (saved := options.saved.get("header_row", 0) - 1) in head.headers:
        return saved
    if len(head.headers) > 1:
        raise ValueError(
            f"{name}: row {head.headers[-2] + 1} or row {head.headers[-1] + 1} could be the "
            "header. Say which with --header-row."
        )
    return head.headers[0]


def _refuse_long_cell(data: bytes, name: str, row: int) -> None:
    """The csv module stops at a very long cell, as it does after a stray quotation mark."""
    line, limit = next(islice(lines_of(data), row - 1, None), ""), csv.field_size_limit()
    cure = "Check the export that made it, and --delimiter."
    limits.check_limit(f"{name}, row {row},", len(line), limit, "characters in a cell", cure)


def _parse(data: bytes, name: str, delimiter: str, header: int, width: int) -> list[pa.Array]:
    """The columns below the header. Arrow reads even rows, and the csv module mends the rest."""
    lines = data.count(b"\n") or data.count(b"\r")
    limits.check_limit(name, lines * width, limits.MAX_VALUES, "cells in a table")
    quoted = b'"' in data
    # Arrow skips lines, not rows, and takes a quotation mark after a space literally.
    broken_head = any(line.count('"') % 2 for line in islice(lines_of(data), header + 1))
    if delimiter != " " and not broken_head and not (quoted and delimiter.encode() + b' "' in data):
        with suppress(pa.ArrowInvalid):
            table = _arrow(data, delimiter, header + 1, width, quoted)
            # Fewer rows than lines may mean that a stray quote has swallowed some.
            if not quoted or table.num_rows + header + 1 >= lines:
                return table.columns
    return _arrow(_mend(data, name, delimiter, header, width), ",", 0, width, True).columns


def _arrow(data: bytes, delimiter: str, skip: int, width: int, quoted: bool) -> pa.Table:
    names = list(map(str, range(width)))
    return pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(
            column_names=names, skip_rows=skip, block_size=min(2**22 + 4096 * width, 2**30)
        ),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()), check_utf8=False
        ),
    )


def _mend(data: bytes, name: str, delimiter: str, header: int, width: int) -> bytes:
    """The rows below the header as plain CSV, all of one width."""
    mended = io.StringIO()
    writer = csv.writer(mended)
    number, short = 0, 0
    rows = records(data, delimiter)
    if delimiter == " " and b'"' not in data:
        rows = aligned(rows, lines_of(data), islice(lines_of(data), header + 1, None), width)
    try:
        for number, row in enumerate(rows, 1):
            if number <= header + 1:
                continue
            extra = "".join(row[width:]).strip()
            is_prose = (
                delimiter == " "
                and len(row) != width
                and sum(map(str.isalpha, row)) > max(3, len(row) / 2)
            )
            if is_prose or extra and is_footer(row):
                row = [" ".join(filter(None, row))]
            elif extra and not (delimiter == " " and extra.isalpha()):  # such as "Provisional"
                raise ValueError(
                    f"{name}, row {number}: there are {len(row)} cells, but the header has "
                    f"{width}. Quote the cells that hold {delimiter!r}, or check --delimiter and "
                    "--header-row."
                )
            if len(row) < width and not short and "".join(row).strip() and not is_footer(row):
                short = number
            writer.writerow(row[:width] + [""] * (width - len(row)))
    except csv.Error as error:
        if "field limit" in str(error):
            _refuse_long_cell(data, name, number + 1)
        raise ValueError(
            f"{name}, row {number + 1}: a quotation mark is not closed where its cell ends. "
            'Close it, and write "" for one inside a cell.'
        ) from error
    if short:
        notify(
            "{}: some rows are shorter than the header, first row {}. Their last cells were read "
            "as empty.",
            *(name, short),
        )
    return (mended.getvalue() or "\n").encode()
