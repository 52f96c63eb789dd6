"""Opening a file, a folder of parts or a frame, whatever its format."""

import difflib
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import takewhile
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...runtime.locations import Location, Remote, as_given, size_of
from ...runtime.third_party import old_frequencies
from .. import limits
from ..cells.frames import from_frame
from ..options import Options
from ..table import Records, Table, is_text
from .arrow import ArrowStream, is_arrow, read_arrow, read_parquet_folder, read_stream
from .delimited import read_delimited
from .folders import joined_text, parquet_files, text_files
from .text import read_bytes, to_utf8
from .tsf import is_tsf, read_tsf
from .workbooks import archive_member, is_archive, is_workbook, read_workbook

Source: TypeAlias = (
    str | PathLike[str] | pd.DataFrame | pd.Series | ArrowStream | Iterable[Mapping[str, Any]]
)


def open_source(source: Source, options: Options) -> Table | Records:
    """A table with at least one row, or GluonTS entries. The content decides, not the suffix."""
    if isinstance(source, pd.DataFrame | pd.Series):
        frame = source
        if isinstance(source, pd.Series):
            frame = source.to_frame("target" if source.name is None else source.name)
        opened: Table | Records = from_frame(frame).without_empty_rows()
    elif isinstance(source, str | PathLike):
        opened = _open_file(as_given(source), options)
    elif isinstance(source, ArrowStream):
        opened = read_stream(source)
    elif records := _of_dataset(source):
        opened = records
    else:
        cure = " Call its collect() first." if hasattr(source, "collect") else ""
        raise TypeError(
            f"Expected a path or a pandas, Polars or Arrow frame, or a GluonTS dataset, but got a "
            f"{type(source).__name__}.{cure}"
        )
    if not len(opened.rows):
        raise ValueError(f"{opened.name} has no rows of data. Check the export that made it.")
    return opened


def _of_dataset(source: Any) -> Records | None:
    """The entries of a GluonTS dataset in memory, or None if it is something else."""
    if not isinstance(source, Iterable):
        return None
    with old_frequencies():
        entries = list(takewhile(lambda entry: isinstance(entry, Mapping), source))
    if not entries or "start" not in entries[0]:
        return None
    freqs = {x["start"].freqstr for x in entries if isinstance(x.get("start"), pd.Period)}
    if len(freqs) > 1:
        raise ValueError(f"The dataset mixes the frequencies {sorted(freqs)}. Give one at a time.")
    dated = [{**x, "start": x.get("start") and str(x["start"])} for x in entries]
    return Records("The dataset", list(enumerate(dated, 1)), min(freqs, default=None))


def not_found(path: Path, hint: str = "") -> FileNotFoundError:
    """The error for a mistyped path."""
    if not hint and path.parent.is_dir():
        names = [each.name for each in path.parent.iterdir()]
        if close := difflib.get_close_matches(path.name, names, n=1, cutoff=0.75):
            hint = f" Did you mean {path.with_name(close[0])}?"
    return FileNotFoundError(f"File not found: {path}.{hint or ' Check the path.'}")


def _open_file(path: Location, options: Options) -> Table | Records:
    if isinstance(path, Remote):  # a store may also hold a marker of the folder's own name
        is_folder = any(path.files()) or not path.exists()
    elif not (is_folder := (local := Path(path.address)).is_dir()) and not local.exists():
        raise not_found(local)
    try:
        if is_folder:
            return _open_folder(path, options)
        return _from_bytes(read_bytes(path), str(path), options)
    except MemoryError as error:
        raise ValueError(
            f"{path} is too large for the memory. Split it, and read the parts one at a time."
        ) from error


def _open_folder(folder: Location, options: Options) -> Table | Records:
    parquet = parquet_files(folder)
    if not (files := parquet or text_files(folder)):
        if isinstance(folder, Remote) and not folder.files():
            raise FileNotFoundError(f"There is nothing at {folder}. Check the URL.")
        raise ValueError(
            f"{folder} is a folder, but it has no Parquet files and no CSV files, and is not a "
            "GluonTS dataset, which has metadata.json and train/. Name a file in it."
        )
    limits.check_size(str(folder), sum(map(size_of, files.values())), limits.max_bytes())
    if parquet:
        return read_parquet_folder(folder, files)
    parts, cells = {}, 0
    for name in files:
        part = _open_file(folder / name, options)
        if not isinstance(part, Table) or not all(map(is_text, part.columns)):
            raise ValueError(f"{part.name} is not delimited text. Move it out of {folder}.")
        parts[name], cells = part, cells + len(part) * len(part.columns)
        limits.check_limit(str(folder), cells, limits.MAX_VALUES, "cells in a table")
    return joined_text(parts, str(folder), options)


def _from_bytes(data: bytes, name: str, options: Options) -> Table | Records:
    if is_archive(data) and not is_workbook(data, name):
        member, data = archive_member(data, name, options)
        if is_archive(data) and not is_workbook(data, name):
            raise ValueError(f"{name} holds another archive. Unpack it first.")
        opened = _from_bytes(data, f"{name}/{member}", replace(options, sheet=None))
        if isinstance(opened, Table):
            opened.dialect.setdefault("sheet", member)
        return opened
    if is_workbook(data, name):
        return read_workbook(data, name, options)
    if is_arrow(data):
        return read_arrow(data, name)
    data = to_utf8(data, name, options)
    if not re.search(rb"\S", data):
        raise ValueError(f"{name} is empty. Check the export that made it.")
    if re.match(rb'\s*(\[\s*)?\{\s*"', data):
        return _from_json(data, name)
    if is_tsf(data):
        return read_tsf(data, name)
    if name.lower().endswith((".parquet", ".json", ".jsonl")) or b"\0\0\0" in data[:200]:
        raise ValueError(
            f"{name} is not delimited text, a workbook, Parquet or JSON Lines. Save it as one."
        )
    return read_delimited(data, name, options)


def _from_json(data: bytes, name: str) -> Table | Records:
    rows = list(_json_objects(data, name))
    if isinstance(rows[0][1].get("target"), list):
        return Records(name, rows)
    keys = {key for _, record in rows for key in record}
    limits.check_limit(name, len(keys) * len(rows), limits.MAX_VALUES, "cells in a table")
    table = from_frame(pd.DataFrame([record for _, record in rows], dtype=object), name)
    numbers = np.array([number for number, _ in rows])
    return Table(name, table.headers, table.columns, numbers).without_empty_rows()


def _json_objects(data: bytes, name: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """One object a line, or one array of them."""
    number = 1
    try:
        if data.lstrip().startswith(b"["):
            values = enumerate(json.loads(data), 1)
        else:
            values = enumerate(io.TextIOWrapper(io.BytesIO(data), encoding="utf-8"), 1)
        for number, value in values:
            if isinstance(value, str) and not value.strip():
                continue
            record = json.loads(value) if isinstance(value, str) else value
            if not isinstance(record, dict):
                raise ValueError("it is not an object")
            yield number, record
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{name}, row {number}: this is not JSON Lines ({error}). Write one JSON object on "
            "each line."
        ) from error
