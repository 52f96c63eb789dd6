"""A table of cells that are not yet interpreted, and that knows where each one came from."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..runtime.arrays import Array
from ..runtime.schema import Schema

Cells: TypeAlias = Any  # a pyarrow array, chunked or not
OWN = -1  # among a melted column's origins: the file's column that the row came from


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` has each row's number as its author sees it. Readers add to `dialect` as they go.

    Columns get dropped, joined and melted, but messages speak of those that the file has:

    written    the file's own headers
    origins    for each column, the positions in `written` that it was made from
    melted     for each row, the position that `OWN` stands for among the origins
    respelled  what the user sees in some cells, where the reader had to spell it otherwise
    locate     names a row by its number, if the table has many files
    """

    name: str
    headers: list[str]
    columns: list[Cells]
    rows: Array
    dialect: Schema = field(default_factory=Schema)
    above: list[list[str]] = field(default_factory=list)  # the rows above the header
    written: list[str] = field(default_factory=list)
    origins: list[tuple[int, ...]] = field(default_factory=list)
    melted: Array | None = None
    respelled: dict[str, str] = field(default_factory=dict)
    locate: Callable[[int], str] | None = None

    def __post_init__(self) -> None:
        if not self.written:
            self.written.extend(self.headers)
        if not self.origins:
            self.origins.extend((at,) for at in range(len(self.headers)))

    def __len__(self) -> int:
        return len(self.rows)

    def location(self, row: int, column: int | None = None) -> str:
        """Where a cell is, to begin a message."""
        where = self.locate(self.rows[row]) if self.locate else f"{self.name}, row {self.rows[row]}"
        return where if column is None else f"{where}, column {self.label(column, row)}"

    def label(self, column: int, row: int | None = None) -> str:
        """A column's name in the file, or else its number there."""

        def spelled(at: int) -> str:
            if at == OWN and self.melted is not None:
                positions = self.melted[[0, -1] if row is None else [row]]
                return " to ".join(map(spelled, dict.fromkeys(positions.tolist())))
            return shown(self.written[at]) if self.written[at] else str(at + 1)

        return " + ".join(map(spelled, self.origins[column]))

    def listed(self, columns: Iterable[int]) -> str:
        """Some columns' labels."""
        return _some(list(columns), self.label, 6)

    def number(self, column: int) -> int:
        """Which of the file's columns it is, from 1."""
        return self.origins[column][0] + 1

    def origin(self, columns: Iterable[int]) -> tuple[int, ...]:
        """That of a column that is made from these."""
        return tuple(position for at in columns for position in self.origins[at])

    def cell(self, row: int, column: int) -> str:
        """A cell's content, quoted for a message."""
        value = self.columns[column][int(row)].as_py()
        return shown("" if value is None else self.respelled.get(value, str(value)))

    def keep(self, wanted: Array) -> "Table":
        """The rows where `wanted` is true."""
        if wanted.all():
            return self
        mask = pa.array(wanted)  # unlike `take`, a filter doesn't join the chunks
        return self._with_rows(wanted, [cells.filter(mask) for cells in self.columns])

    def take(self, rows: Array) -> "Table":
        return self._with_rows(rows, [cells.take(rows) for cells in self.columns])

    def _with_rows(self, rows: Array, columns: list[Cells]) -> "Table":
        melted = None if self.melted is None else self.melted[rows]
        return replace(self, columns=columns, rows=self.rows[rows], melted=melted)

    def without(self, columns: Collection[int | None]) -> "Table":
        """The other columns."""
        kept = [at for at in range(len(self.headers)) if at not in columns]
        return replace(
            self,
            headers=[self.headers[at] for at in kept],
            columns=[self.columns[at] for at in kept],
            origins=[self.origins[at] for at in kept],
        )

    def with_column(self, column: int, cells: Cells, header: str | None = None) -> "Table":
        """The table with one column replaced."""
        headers, columns = list(self.headers), list(self.columns)
        headers[column] = header or headers[column]
        columns[column] = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
        return replace(self, headers=headers, columns=columns)

    def without_empty_rows(self) -> "Table":
        empty = np.ones(len(self), bool)
        for cells in self.columns:
            if empty.any():
                empty &= is_blank(cells)
        return self.keep(~empty)

    def labels(self, column: int) -> tuple[Array, list[str]]:
        """A column of names, as a code for each row and the sorted names."""
        codes, distinct = factorize(self.columns[column])
        if distinct.type == pa.float32():  # or 101.001 would be 101.00099945068359
            distinct = distinct.cast(pa.string()).cast(pa.float64())
        names = [tidy_name(value) for value in distinct.to_pylist()]
        names = [self.respelled.get(name, name) for name in names] if self.respelled else names
        ordered = sorted(set(names))
        rank = {name: at for at, name in enumerate(ordered)}
        return np.array([rank[name] for name in names], np.int32)[codes], ordered

    def names(self, *columns: int) -> tuple[Array, list[str]]:
        """The `labels` of some columns, joined by "/". No row may leave them all empty."""
        codes, names = self.labels(columns[0])
        if len(columns) > 1:
            codes, parts = distinct_rows([self.labels(column) for column in columns])
            joined = ["/".join(filter(None, each)) for each in parts]
            if len(set(joined)) < len(joined):  # a/b with c, and a with b/c
                joined = ["/".join(map(repr, each)) for each in parts]
            names, ranks = sorted(joined), np.argsort(np.argsort(np.array(joined, object)))
            codes = ranks[codes]
        if names[0] == "":
            raise ValueError(
                f"{self.location(first(codes == 0), columns[0])}: the name is empty. Fill it in on "
                "every row, or remove the row."
            )
        return codes, names


@dataclass(frozen=True)
class Records:
    """In place of a table, a file's GluonTS entries, each with its row's number."""

    name: str
    rows: list[tuple[int, dict[str, Any]]]
    freq: str | None = None
    prediction_length: int | None = None
    dated: bool = True  # whether the entries are meant to have a start


def joint_codes(codes: list[Array]) -> Array:
    """A code, from 0 up, for each combination of some columns' codes."""
    joint = np.zeros(len(codes[0]), np.int64)
    for each in codes:
        joint = pd.factorize(joint * (int(each.max()) + 1) + each)[0]
    return joint


def distinct_rows(columns: list[tuple[Array, list[Any]]]) -> tuple[Array, list[tuple[Any, ...]]]:
    """From each column's codes and values, a code for each row and the distinct rows."""
    joint = joint_codes([codes for codes, _ in columns])
    rows = np.empty(joint.max() + 1, np.int64)
    rows[joint] = np.arange(len(joint))
    parts = ([values[code] for code in codes[rows]] for codes, values in columns)
    return joint, list(zip(*parts, strict=True))


def factorize(cells: Cells) -> tuple[Array, Cells]:
    """A code for each cell, and the distinct cells. Most work is then done once for each."""
    if pa.types.is_dictionary(cells.type):  # rows that were dropped leave unused entries
        encoded = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
        codes, used = pd.factorize(encoded.indices.to_numpy())
        return codes, encoded.dictionary.take(used)
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    return encoded.indices.to_numpy(), encoded.dictionary


def sample(cells: Cells, size: int = 50) -> list[str]:
    """Some cells as text, evenly spread from the first to the last."""
    rows = np.linspace(0, len(cells) - 1, min(size, len(cells))).astype(int)
    return [tidy_name(cells[row].as_py()) for row in rows.tolist()]  # take would join the chunks


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def is_blank(cells: Cells) -> Array:
    if not is_text(cells):
        return flags(pc.is_null(cells, nan_is_null=True))
    return flags(pc.or_(pc.equal(cells, ""), pc.utf8_is_space(cells)), if_null=True)


def matches(cells: Cells, pattern: str) -> Array:
    return flags(pc.match_substring_regex(cells, pattern))


def flags(cells: Cells, if_null: bool = False) -> Array:
    return np.asarray(cells.fill_null(if_null).to_numpy(zero_copy_only=False), bool)


def first(mask: Array) -> int:
    return int(np.argmax(mask))


def tidy_name(value: Any) -> str:
    """A name as typed, less the differences that nobody can see."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)  # one missing cell turns a frame's integers into floats
    elif isinstance(value, Decimal):
        whole, _, fraction = f"{value:f}".partition(".")
        value = f"{whole}.{fraction.rstrip('0')}".removesuffix(".")
    text = "" if value is None else str(value)
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip("\0\ufeff").strip()


def header_key(header: str) -> str:
    """What "Item ID" and "item_id" have in common."""
    return re.sub(r"[\W_]+", "", tidy_name(header).casefold())


def shown(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(names: list[str], most: int = 6) -> str:
    """Some names, for a message."""
    return _some(names, shown, most)


def _some(things: list[Any], spell: Callable[[Any], str], most: int) -> str:
    more = f" and {len(things) - most:,} more" if len(things) > most else ""
    return ", ".join(map(spell, things[:most])) + more
