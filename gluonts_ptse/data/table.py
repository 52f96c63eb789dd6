"""A table of cells that are not yet interpreted, and that knows where each one came from."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Cells: TypeAlias = Any  # a pyarrow array, chunked or not


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` has each row's number as its author sees it. Readers add to `dialect` as they go."""

    name: str
    headers: list[str]
    columns: list[Cells]
    rows: Array
    dialect: dict[str, Any] = field(default_factory=dict)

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
        return Table(self.name, self.headers, columns, self.rows[wanted], self.dialect)

    def without_empty_rows(self) -> "Table":
        empty = np.ones(len(self), bool)
        for cells in self.columns:
            if empty.any():
                empty &= is_blank(cells)
        return self.keep(~empty)

    def labels(self, column: int) -> tuple[Array, list[str]]:
        """A column of names, as a code for each row and the sorted names."""
        codes, distinct = factorize(self.columns[column])
        names = [tidy_name(value) for value in distinct.to_pylist()]
        ordered = sorted(set(names))
        rank = {name: at for at, name in enumerate(ordered)}
        return np.array([rank[name] for name in names], np.int32)[codes], ordered

    def names(self, column: int) -> tuple[Array, list[str]]:
        """The `labels` of a column that no row may leave empty."""
        codes, names = self.labels(column)
        if names[0] == "":
            raise ValueError(
                f"{self.place(first(codes == 0), column)}: the name is empty. Fill it in on every "
                "row, or remove the row."
            )
        return codes, names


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
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_large_string(cells.type) or pa.types.is_null(cells.type):
        cells = cells.cast(pa.string())
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def factorize(cells: Cells) -> tuple[Array, Cells]:
    """A code for each cell, and the distinct cells. Most work is then done once for each."""
    encoded = pc.dictionary_encode(cells, null_encoding="encode")
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    return encoded.indices.to_numpy(), encoded.dictionary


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
