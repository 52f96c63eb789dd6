"""The columns of pandas and of Arrow, whatever their types, as a table's cells."""

import re
from contextlib import suppress
from uuid import UUID

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..table import Cells, Table, factorize, tidy_name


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
    if pa.types.is_float16(kind):  # which few of Arrow's kernels take
        return plain_cells(cells.cast(pa.float32()))
    if pa.types.is_floating(kind) and pc.any(pc.is_nan(cells)).as_py():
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
