"""Delimited text into a table of strings."""

import csv
import io
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .. import limits
from ..cells.dates import looks_like_date
from ..cells.names import TIME_NAMES
from ..options import Options
from ..table import Table, header_key, shown, tidy_name
from .header import Row, header_candidates, is_footer, is_total, is_units, refuse_transposed

logger = logging.getLogger(__name__)

# Commas come late, because they also appear in names and numbers.
_DELIMITERS = "\t;|, "
_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 2**20


@dataclass(frozen=True)
class _Head:
    """A file's first rows, as one delimiter splits them."""

    delimiter: str
    rows: list[Row]
    headers: list[int]

    def merit(self) -> tuple[bool, ...]:
        if not self.headers or len(header := self.rows[self.headers[-1]]) < 2:
            return (False,)
        body = [row for row in self.rows[self.headers[-1] + 1 :] if any(row)][:20]
        dated = any(looks_like_date(cell) for row in body[:3] for cell in row)
        even = sum(len(row) == len(header) for row in body) > len(body) / 2
        named = any(header_key(cell) in tier for tier in TIME_NAMES for cell in header)
        return True, dated and self.delimiter != " ", even, named


def read_delimited(data: bytes, name: str, options: Options) -> Table:
    """Read UTF-8 text. Every cell stays a string, so that 007 and NA are not changed."""
    declared = re.match(rb'"?sep=([\t -~])"?[\t;,]*[\r\n]', data, re.IGNORECASE)
    delimiters = options.delimiter or (declared[1].decode() if declared else _DELIMITERS)
    heads = [_head(data, each, options, skip=bool(declared)) for each in delimiters]
    head = max(heads, key=_Head.merit)
    if not head.headers:
        for row in (row for each in heads for row in each.rows[:1]):
            refuse_transposed(name, row)
    at = _header_row(head, name)
    headers = [tidy_name(cell) for cell in head.rows[at]]
    limits.check_limit(name, len(headers), limits.MAX_COLUMNS, "columns")
    columns = _parse(data, name, head.delimiter, at, len(headers))
    rows = np.arange(len(columns[0])) + at + 2
    table = Table(name, headers, columns, rows, {"delimiter": head.delimiter})
    if not options.header_row and any(any(row) for row in head.rows[:at]):
        logger.warning("%s: took row %d as the header, and skipped those above.", name, at + 1)
    return _without_notes(table.without_empty_rows())


def _lines(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")


def _records(data: bytes, delimiter: str, strict: bool = False) -> Iterator[Row]:
    return csv.reader(_lines(data), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _head(data: bytes, delimiter: str, options: Options, skip: bool) -> _Head:
    rows: list[Row] = []
    size, told = 0, options.header_row or 0
    with suppress(csv.Error):  # the wrong delimiter, or a fault that _parse will name
        for row in islice(_records(data, delimiter), told + _SAMPLE_ROWS):
            rows.append([] if skip and not rows else [cell.strip() for cell in row])
            size += sum(map(len, row))
            if size > _SAMPLE_BYTES and len(rows) > told + 20:
                break
    if told:
        return _Head(delimiter, rows, [told - 1] if told <= len(rows) else [])
    return _Head(delimiter, rows, header_candidates(rows, options))


def _header_row(head: _Head, name: str) -> int:
    if not head.merit()[0]:
        raise ValueError(
            f"{name} has no header row that names a time column and at least one more. Add one, "
            "or point to it with --header-row and --delimiter."
        )
    if len(head.headers) > 1:
        raise ValueError(
            f"{name}: row {head.headers[-2] + 1} or row {head.headers[-1] + 1} could be the "
            "header. Say which with --header-row."
        )
    return head.headers[0]


def _parse(data: bytes, name: str, delimiter: str, header: int, width: int) -> list[pa.Array]:
    """The columns below the header. Arrow reads even rows, and the csv module mends the rest."""
    lines = data.count(b"\n") or data.count(b"\r")
    limits.check_limit(name, lines * width, limits.MAX_VALUES, "cells in a table")
    quoted = b'"' in data
    # Arrow skips lines, not rows, and takes a quotation mark after a space literally.
    broken_head = any(line.count('"') % 2 for line in islice(_lines(data), header + 1))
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
    try:
        for number, row in enumerate(_records(data, delimiter, strict=True), 1):
            if number <= header + 1:
                continue
            if len(row) > width and "".join(row[width:]).strip():
                raise ValueError(
                    f"{name}, row {number}: there are {len(row)} cells, but the header has "
                    f"{width}. Quote the cells that hold {delimiter!r}, or check --delimiter and "
                    "--header-row."
                )
            if len(row) < width and not short and "".join(row).strip() and not is_footer(row):
                short = number
            writer.writerow(row[:width] + [""] * (width - len(row)))
    except csv.Error as error:
        raise ValueError(
            f"{name}, row {number + 1}: a quotation mark is not closed where its cell ends. "
            'Close it, and write "" for one inside a cell.'
        ) from error
    if short:
        logger.warning(
            "%s: some rows are shorter than the header, first row %d. Their last cells were read "
            "as empty.",
            *(name, short),
        )
    return (mended.getvalue() or "\n").encode()


def _without_notes(table: Table) -> Table:
    """Drop a row of units under the header, and totals and remarks under the data."""

    def row(at: int) -> Row:
        return [cells[at].as_py().strip() for cells in table.columns]

    def is_note(at: int) -> bool:
        cells = row(at)
        if not is_footer(cells):
            return False
        # With times such as 2024 or 45292, only its other rows show that "Total" is a series.
        return sum(map(bool, cells)) == 1 or not any(
            is_total(cell) and pc.index(column[:at], column[at]).as_py() >= 0
            for cell, column in zip(cells, table.columns, strict=True)
        )

    notes = [0] if len(table) > 1 and is_units(row(0)) else []
    end = len(table)
    while end > max(len(table) - 10, len(notes) + 1) and is_note(end - 1):
        end -= 1
    notes += range(end, len(table))
    wanted = np.ones(len(table), bool)
    wanted[notes] = False
    for at in notes:
        words = shown(" ".join(filter(None, row(at))))
        logger.warning("%s: skipped %s, which is not data.", table.place(at), words)
    return table.keep(wanted)
