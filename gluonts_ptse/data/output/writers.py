"""Streaming frames into CSV, TSV, JSON Lines, Parquet and workbooks."""

import gzip
import json
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .workbook import write_workbook

Writer = Callable[[IO[bytes], Iterable[pd.DataFrame], bool], None]

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
_SIGNED_NUMBER = re.compile(r"[-+]\d+(\.\d+)?([eE][-+]?\d+)?")


def writer_for(path: Path) -> Writer:
    """The writer that a file's suffix calls for. Its flag says that times are whole days."""
    name = path.name.lower()
    suffix = Path(name.removesuffix(".gz")).suffix
    if suffix not in _WRITERS or name.endswith((".parquet.gz", ".xlsx.gz")):
        raise ValueError(
            f"Can't write {path}: its suffix must be .csv, .tsv, .txt, .jsonl, .parquet or .xlsx. "
            "All but the last two may be followed by .gz."
        )
    return partial(_compressed, _WRITERS[suffix]) if name.endswith(".gz") else _WRITERS[suffix]


def _compressed(write: Writer, file: IO[bytes], frames: Iterable[pd.DataFrame], days: bool) -> None:
    stream: Any = gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0)
    with stream:
        write(stream, frames, days)


def _delimited(delimiter: str, file: IO[bytes], frames: Iterable[pd.DataFrame], days: bool) -> None:
    for at, frame in enumerate(frames):
        if at == 0:
            file.write((delimiter.join(map(_safe_cell, frame.columns)) + "\n").encode())
        if frame.size:
            columns = [_as_text(values, days) for _, values in frame.items()]
            lines = pc.binary_join_element_wise(*columns, delimiter, null_handling="replace")
            file.write(("\n".join(lines.to_pylist()) + "\n").encode())


def _as_text(values: pd.Series, days: bool) -> pa.Array:
    if values.dtype.kind in "fiu":
        return pa.array(values, from_pandas=True).cast(pa.string())
    codes, distinct = pd.factorize(values)
    spell = partial(_stamp, days=days) if values.dtype.kind == "M" else _safe_cell
    return pa.array([*map(spell, distinct), ""]).take(np.where(codes < 0, len(distinct), codes))


def _safe_cell(value: Any) -> str:
    """A cell that no spreadsheet runs as a formula, whichever delimiter it splits on."""
    text = str(value)
    if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def _stamp(stamp: pd.Timestamp, days: bool) -> str:
    return stamp.date().isoformat() if days else stamp.isoformat(sep=" ")


def _json_lines(file: IO[bytes], frames: Iterable[pd.DataFrame], days: bool) -> None:
    def spell(value: Any) -> str:
        return _stamp(value, days) if isinstance(value, pd.Timestamp) else str(value)

    encode = json.JSONEncoder(ensure_ascii=False, default=spell).encode
    for frame in frames:
        # Not to_json, which rounds.
        present = frame.notna() & ~frame.isin([np.inf, -np.inf])
        records = frame.astype(object).where(present, None).to_dict("records")
        file.write("".join(f"{encode(record)}\n" for record in records).encode())


def portable_table(frame: pd.DataFrame) -> pa.Table:
    """With times in microseconds, since Spark refuses Parquet's nanoseconds."""
    times = {name: each.dt.as_unit("us") for name, each in frame.items() if each.dtype.kind == "M"}
    table = pa.Table.from_pandas(frame.assign(**times), preserve_index=False)
    for at, field in enumerate(table.schema):
        # Polars refuses an offset such as +05:30. pandas restores it from its own metadata.
        if re.fullmatch(r"[-+]\d\d:(?!00)\d\d", getattr(field.type, "tz", None) or ""):
            table = table.set_column(at, field.name, table[at].cast(pa.timestamp("us", "UTC")))
    return table


def _parquet(file: IO[bytes], frames: Iterable[pd.DataFrame], days: bool) -> None:
    tables = map(portable_table, frames)
    head = next(tables)
    with pq.ParquetWriter(file, head.schema) as writer:
        writer.write_table(head)
        for table in tables:
            writer.write_table(table)


_WRITERS: dict[str, Writer] = {
    "": partial(_delimited, ","),
    ".csv": partial(_delimited, ","),
    ".txt": partial(_delimited, ","),
    ".tsv": partial(_delimited, "\t"),
    ".jsonl": _json_lines,
    ".parquet": _parquet,
    ".xlsx": write_workbook,
}
