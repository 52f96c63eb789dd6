"""Parquet and Arrow: a file, a partitioned folder, or a frame with Arrow's stream interface."""

import base64
from collections.abc import Iterable
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...runtime.locations import Location
from .. import limits
from ..cells.frames import from_frame, plain_cells
from ..table import Records, Table, listed, tidy_name
from .folders import key_cells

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


def read_parquet_folder(folder: Location, names: Iterable[str]) -> Table | Records:
    """These parts as one table. A part in store=007/ gets a column "store", as text."""
    parts, cells = {}, 0
    for name in names:
        parts[name] = part = _decoded((folder / name).read(), str(folder / name))
        cells += part.num_rows * part.num_columns
        limits.check_limit(str(folder), cells, limits.MAX_VALUES, "cells in a table")
    table = _joined({folder / name: part for name, part in parts.items()}, str(folder))
    sizes = {name: part.num_rows for name, part in parts.items()}
    return _opened(table, str(folder), key_cells(sizes, table.column_names))


def open_parquet(file: Any, **settings: Any) -> pq.ParquetFile:
    """In nanoseconds, an INT96 date such as 9999-12-31 would overflow."""
    return pq.ParquetFile(file, coerce_int96_timestamp_unit="us", **settings)


def zoned_schema(file: pq.ParquetFile) -> pa.Schema:
    """INT96 times have no zone in the file. Spark's and Hive's are UTC instants.

    Arrow can write them too, and then stores the type that they had.
    """
    schema, metadata = file.schema_arrow, file.metadata.metadata or {}
    stored = metadata.get(b"ARROW:schema") if b"org.apache.spark.version" not in metadata else None
    for column in (each for each in file.schema if each.physical_type == "INT96"):
        if (at := schema.get_field_index(column.path)) >= 0:
            own = stored and pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored)))
            zone = getattr(own.types[at], "tz", None) if own else "UTC"
            schema = schema.set(at, schema.field(at).with_type(pa.timestamp("us", zone)))
    return schema


def _joined(parts: dict[Location, pa.Table], name: str) -> pa.Table:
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
        file = open_parquet(pa.BufferReader(data))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        cells = sum(g.column(at).num_values for g in groups for at in range(g.num_columns))
        limits.check_limit(name, cells, limits.MAX_VALUES, "cells in a table")
        table, schema = file.read(), zoned_schema(file)
        return table if schema == file.schema_arrow else table.cast(schema)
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
