"""Parquet and Arrow: a file, a partitioned folder, or a frame with Arrow's stream interface."""

from pathlib import Path
from typing import Any, Protocol, runtime_checkable
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...runtime.locations import Location
from .. import limits
from ..cells.frames import from_frame, plain_cells
from ..table import Table, listed, tidy_name
from .records import Records

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"

pa.array(pd.array([], "period[D]"))  # Arrow knows periods only once pandas has handed it one


@runtime_checkable
class ArrowStream(Protocol):
    """A Polars frame, a pyarrow table, or the like."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


def is_arrow(data: bytes) -> bool:
    return data.startswith((b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"))


def read_arrow(data: bytes, name: str) -> Table | Records:
    """The content of a Parquet, Feather or Arrow file."""
    return _opened(_decoded(data, name), name)


def read_stream(frame: ArrowStream) -> Table | Records:
    try:
        table = pa.RecordBatchReader.from_stream(frame).read_all()
    except pa.ArrowException as error:
        raise ValueError(
            f"The {type(frame).__name__} can't be read as a table ({error}). Pass a frame with a "
            "column of times and one of values."
        ) from error
    return _opened(table, "The frame")


def read_parquet_folder(folder: Path) -> Table | Records:
    """All its parts as one table. A part in store=007/ gets a column "store", as text."""
    name = str(folder)
    if not (paths := [folder / part for part in parquet_files(Location(name))]):
        raise ValueError(
            f"{name} is a folder, but it has no Parquet files, and is not a GluonTS dataset, "
            "which has metadata.json and train/. Name a file in it."
        )
    limits.check_size(name, sum(path.stat().st_size for path in paths), limits.max_bytes())
    parts, cells = {}, 0
    for path in paths:
        parts[path] = part = _decoded(path.read_bytes(), str(path))
        cells += part.num_rows * part.num_columns
        limits.check_limit(name, cells, limits.MAX_VALUES, "cells in a table")
    table = _joined(parts, name)
    keys = [partition_keys(path.relative_to(folder)) for path in paths]
    of_row = np.repeat(np.arange(len(paths)), [part.num_rows for part in parts.values()])
    added = {
        key: pa.array([each.get(key) for each in keys], pa.string()).take(of_row)
        for key in dict.fromkeys(key for each in keys for key in each)
        if key not in table.column_names
    }
    return _opened(table, name, added)


def parquet_files(folder: Location) -> dict[str, str]:
    """A table's parts in order, as `Location.files` gives them. Hive gives its parts no suffix."""
    if (folder / "_delta_log").files():  # it keeps the parts that were replaced, too
        raise ValueError(f"{folder} is a Delta table. Export its current version as Parquet.")
    files = folder.data_files()
    return {
        name: files[name]
        for name in sorted(files, key=lambda name: (name.split("/")[:-1], name))
        if (folder / name).name.lower().endswith(".parquet")
        or folder.read_spans([(name, 0, 4)]) == [b"PAR1"]
    }


def partition_keys(path: Path) -> dict[str, str | None]:
    """The columns that the names of a part's folders give."""
    pairs = (map(unquote, part.split("=", 1)) for part in path.parent.parts if "=" in part)
    return {key: None if value == _NO_VALUE else value for key, value in pairs}


def _joined(parts: dict[Path, pa.Table], name: str) -> pa.Table:
    """A part may lack a column that was added later, but not be of another table."""
    widest = max(parts, key=lambda path: parts[path].num_columns)
    for path, part in parts.items():
        if others := sorted(set(part.column_names) - set(parts[widest].column_names)):
            raise ValueError(
                f"{name} holds more than one table: {path} has {listed(others)}, and {widest} "
                "doesn't. Name one file, or a folder with the parts of one table."
            )
    try:
        return pa.concat_tables(parts.values(), promote_options="permissive")
    except pa.ArrowException as error:
        raise ValueError(
            f"{name}: its parts disagree on a column's type ({error}). Write them alike."
        ) from error


def _decoded(data: bytes, name: str) -> pa.Table:
    try:
        if data.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
            reader = pa.ipc.open_file if data.startswith(b"ARROW1") else pa.ipc.open_stream
            return reader(data).read_all()
        file = pq.ParquetFile(pa.BufferReader(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        cells = sum(g.column(at).num_values for g in groups for at in range(g.num_columns))
        limits.check_limit(name, cells, limits.MAX_VALUES, "cells in a table")
        return file.read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"{name} is damaged or cut short. Save it again.") from error


def _opened(
    arrow: pa.Table, name: str, added: dict[str, pa.Array] | None = None
) -> Table | Records:
    """`added` has columns that the metadata may describe as being of other types."""
    added, metadata = added or {}, arrow.schema.metadata or {}
    headers, columns = arrow.column_names, arrow.columns
    if "target" in headers and pa.types.is_nested(columns[headers.index("target")].type):
        frame = arrow.to_pandas().assign(**{key: each.to_pylist() for key, each in added.items()})
        rows = list(enumerate(map(_reshaped, frame.to_dict("records")), 1))
        return Records(name, rows, metadata.get(b"freq", b"").decode())
    if b"pandas" in metadata:  # which restores an index, and periods
        restored = from_frame(arrow.to_pandas(), name)
        headers, columns = restored.headers, restored.columns
    headers = [*map(tidy_name, [*headers, *added])]
    columns = [*map(plain_cells, [*columns, *added.values()])]
    return Table(name, headers, columns, np.arange(1, len(arrow) + 1)).without_empty_rows()


def _reshaped(record: dict[str, Any]) -> dict[str, Any]:
    """GluonTS flattens an array of two dimensions, and saves its shape beside it."""
    for key, value in list(record.items()):
        if (shape := record.get(f"{key}._np_shape")) is not None:
            record[key] = np.reshape(value, shape)
        elif isinstance(value, np.ndarray) and value.dtype == object:
            record[key] = list(value)
    return record
