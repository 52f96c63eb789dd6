"""Rows of delimited text, in spite of quotation marks that their writer didn't double."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator

from ..cells.dates import looks_like_date
from .header import Row, is_number


def lines_of(data: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")


def records(data: bytes, delimiter: str) -> Iterator[Row]:
    """Raises `csv.Error` at a row of values whose quotation mark is never closed."""
    lines = lines_of(data)
    taken: list[str] = []  # the lines of the row that is being read
    again: deque[str] = deque()

    def feed() -> Iterator[str]:
        while line := again.popleft() if again else next(lines, ""):
            taken.append(line)
            yield line

    while True:
        try:
            for row in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True):
                taken.clear()
                yield row
            return
        except csv.Error:
            if not (row := _with_stray_quotes(taken[0].rstrip("\r\n"), delimiter)):
                raise
            again.extendleft(reversed(taken[1:]))
            taken.clear()
            yield row


def _with_stray_quotes(line: str, delimiter: str) -> Row:
    """A quotation mark closes its cell only before a delimiter. Empty if the line is ambiguous."""
    if len(line) > csv.field_size_limit():
        return []
    mark = re.escape(delimiter)
    cell = re.compile(rf' *+(?:"(.*?)"(?:{mark}| *+(?:{mark}|$))|(?!")([^{mark}]*){mark}?)')
    row, at = [], 0
    while at < len(line) and (found := cell.match(line, at)):
        row.append(found[2] if found[1] is None else found[1].replace('""', '"'))
        at = found.end()
    if at == len(line):
        return row
    # It is never closed. A footnote can do without that, but not a row with a time and a value.
    parts = [part.strip(' "') for part in line.split(delimiter)]
    is_data = sum(is_number(part) or looks_like_date(part) for part in parts) > 1
    return [] if is_data else [*row, line[at:].strip(f' "{delimiter}')]
