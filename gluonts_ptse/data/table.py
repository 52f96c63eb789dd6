"""A table of cells that are not yet interpreted, and that knows where each one came from."""

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, TypeAlias
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..runtime.arrays import Array

Cells: TypeAlias = Any  # a pyarrow array, chunked or not


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` has each row's number as its author sees it. Readers add to `dialect` as they go."""

    name: str
    headers: list[str]
    columns: list[Cells]
    rows: Array
    dialect: dict[str, Any] = field(default_factory=dict)
    above: list[list[str]] = field(default_factory=list)  # the rows above the header

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int, column: int | None = None) -> str:
        """Where a cell is, to begin a message."""
        where = f"{self.name}, row {self.rows[row]}"
        return where if column is None else f"{where}, column {self.label(column)}"

    def label(self, column: int) -> str:
        return shown(self.headers[column]) if self.headers[column] else str(column + 1)

    def cell(self, row: int, column: int) -> str:
        """A cell's content, quoted for a message."""
        value = self.columns[column][int(row)].as_py()
        return shown("" if value is None else str(value))

    def keep(self, wanted: Array) -> "Table":
        """The rows where `wanted` is true."""
        if wanted.all():
            return self
        mask = pa.array(wanted)
        columns = [cells.filter(mask) for cells in self.columns]
        return replace(self, columns=columns, rows=self.rows[wanted])

    def without(self, columns: Collection[int | None]) -> "Table":
        """The other columns."""
        kept = [at for at in range(len(self.headers)) if at not in columns]
        headers = [self.headers[at] for at in kept]
        return replace(self, headers=headers, columns=[self.columns[at] for at in kept])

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
                f"{self.place(first(codes == 0), columns[0])}: the name is empty. Fill it in on "
                "every row, or remove the row."
            )
        return codes, names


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


def from_frame(frame: pd.DataFrame, name: str = "The frame") -> Table:
    """A frame's columns, and its index unless that only counts rows."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise ValueError(f"{name} has several levels of column names. Flatten them into one.")
    headers = [tidy_name(header) for header in frame.columns]
    columns = [_cells(values) for _, values in frame.items()]
    for level, header in enumerate(map(tidy_name, frame.index.names)):
        values = frame.index.get_level_values(level)
        if (header not in headers) if header else not pd.api.types.is_integer_dtype(values):
            headers.append(header)
            columns.append(_cells(pd.Series(values)))
    return Table(name, headers, columns, np.arange(1, len(frame) + 1))


def _cells(values: pd.Series) -> Cells:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    try:
        # Arrow would move stamps of mixed zones into the first one's.
        mixed = values.dtype == object and pd.api.types.infer_dtype(values) in (
            "datetime",
            "period",
        )
        cells = None if mixed else pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        cells = None
    if cells is None or pa.types.is_nested(cells.type):
        cells = pa.array(values.astype(str), pa.string(), mask=values.isna().to_numpy())
    return plain_cells(cells)


def plain_cells(cells: Cells) -> Cells:
    """A column of any Arrow type as chunks of text, numbers or times, with null for NaN."""
    cells = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])
    kind = cells.type
    if isinstance(kind, pa.BaseExtensionType):  # such as a UUID, which is stored as bytes
        return plain_cells(pa.chunked_array([c.storage for c in cells.chunks], kind.storage_type))
    if pa.types.is_dictionary(kind) and len(cells):
        parts = [plain_cells(part.dictionary).take(part.indices) for part in cells.chunks]
        if len({part.type for part in parts}) > 1:
            return plain_cells(cells.cast(kind.value_type))
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type)
    if pa.types.is_nested(kind):
        texts = [None if value is None else str(value) for value in cells.to_pylist()]
        return pa.chunked_array([texts], pa.string())
    if "binary" in str(kind):
        codes, distinct = factorize(cells.cast(pa.large_binary()))
        return pa.chunked_array([pa.array(_spelled(distinct.to_pylist()), pa.string()).take(codes)])
    if pa.types.is_decimal(kind):
        with suppress(pa.ArrowInvalid):  # Oracle exports every number with ten decimals
            return cells.cast(pa.int64())
    if pa.types.is_floating(kind) and kind.bit_width > 16 and pc.any(pc.is_nan(cells)).as_py():
        return pc.if_else(pc.is_nan(cells), None, cells)
    is_words = kind in (pa.large_string(), pa.string_view(), pa.null())
    return cells.cast(pa.string()) if is_words else cells


def _spelled(values: list[bytes | None]) -> list[str | None]:
    """Bytes as the text that they hold, or else as UUIDs, or else in hexadecimal."""
    held = [value for value in values if value is not None]
    texts = [value.decode(errors="replace") for value in held]
    if any(re.search("[\x00-\x08\x0e-\x1f\ufffd]", text.rstrip("\0")) for text in texts):
        are_uuids = all(len(value) == 16 for value in held)
        texts = [str(UUID(bytes=value)) if are_uuids else value.hex() for value in held]
    spelling: dict[bytes | None, str] = dict(zip(held, texts, strict=True))
    return [spelling.get(value) for value in values]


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
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + more
