"""Write tables of forecasts and scores."""

import os
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...members.families.base import DECILES
from ...runtime.arrays import Array
from ...runtime.files import atomic_file
from ...runtime.locations import is_remote, local_path
from ..formats.files import open_source
from ..options import Options
from ..series.dataset import Entry, SeriesSet
from ..series.entries import series_from_records
from ..table import Records
from .digits import rounded
from .writers import writer_for

_BATCH_ROWS = 50_000


def check_output(path: str | PathLike[str], data: str | PathLike[str] | None = None) -> None:
    """Raise if a table can't be written to `path`, or would replace the file `data`."""
    target = local_path(path, "The output")
    source = local_path(data) if data and not is_remote(data) else None
    if source and target.exists() and source.exists() and target.samefile(source):
        raise ValueError(f"The forecasts would replace the data in {data}. Give another --output.")
    if target.is_dir() or str(path).endswith(("/", os.sep)):
        raise IsADirectoryError(f"{path} is a folder. Name a file to write.")
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is a device or a pipe. Name an ordinary file to write.")
    writer_for(target)
    folder = next(parent for parent in target.resolve().parents if parent.exists())
    if not folder.is_dir():
        raise NotADirectoryError(f"Can't write {path}: {folder} is a file. Choose another path.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise PermissionError(f"Can't write {path}: {folder} is read-only. Choose another path.")


def write_table(path: str | PathLike[str], frame: pd.DataFrame, *, forecasts: bool = False) -> None:
    """Write a frame's columns atomically, in the format of the path's suffix.

    With `forecasts`, each row's decimal numbers are one forecast, and text rounds them.
    """
    times = [values.dropna().dt for _, values in frame.items() if values.dtype.kind == "M"]
    days = all(each.tz is None and (each.normalize() == each.floor("us")).all() for each in times)
    # A batch of a text column that is all empty would have another Parquet type.
    _write(path, _batches(frame) if _is_text(path) else [frame], days, forecasts)


def forecast_frame(series: SeriesSet | Iterable[Entry], forecasts: Iterable[Any]) -> pd.DataFrame:
    """One row for each series and step: item_id, timestamp, mean and the quantiles.

    If several columns name the series, they follow.

    series     what `read_series` returned, or any GluonTS dataset, such as a split's inputs
    forecasts  a GluonTS forecast for each, in order. One that holds samples gives its deciles.
    """
    if not isinstance(series, SeriesSet):
        if not isinstance(records := open_source(series, Options()), Records):
            raise TypeError("forecast_frame takes a dataset. Read the table with read_series.")
        series = series_from_records([records], Options(), sort=False)
    return in_nanoseconds(pd.concat(_frames(series, forecasts), ignore_index=True))


def in_nanoseconds(frame: pd.DataFrame) -> pd.DataFrame:
    """With its timestamp in pandas's usual unit, unless it runs past that unit's end in 2262."""
    with suppress(pd.errors.OutOfBoundsDatetime):
        frame["timestamp"] = frame["timestamp"].dt.as_unit("ns")
    return frame


def write_forecasts(path: str | PathLike[str], series: SeriesSet, forecasts: Iterable[Any]) -> None:
    """Write `forecast_frame` atomically, holding only a batch of rows at a time."""
    _write(path, _frames(series, forecasts), series.has_plain_dates, forecasts=True)


def write_frames(path: Path, frames: Iterable[pd.DataFrame], days: bool, *, exact: bool) -> None:
    """Write the parts of `forecast_frame` atomically. Text rounds those that are `exact`."""
    _write(path, (batch for frame in frames for batch in _batches(frame)), days, forecasts=exact)


def _batches(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (frame.iloc[at : at + _BATCH_ROWS] for at in range(0, max(len(frame), 1), _BATCH_ROWS))


def _is_text(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() != ".parquet"


def _write(
    path: str | PathLike[str], frames: Iterable[pd.DataFrame], days: bool, forecasts: bool
) -> None:
    check_output(path)
    if forecasts and _is_text(path):
        frames = map(rounded, frames)
    with atomic_file(local_path(path)) as draft, draft.open("wb") as file:
        writer_for(Path(path))(file, frames, days)


def _frames(series: SeriesSet, forecasts: Iterable[Any]) -> Iterator[pd.DataFrame]:
    keys: list[str] = []
    batch: list[tuple[str, int, Array, Array]] = []
    size = 0
    for at, (entry, forecast) in enumerate(zip_longest(series, forecasts)):
        if entry is None or forecast is None:
            raise ValueError(f"Expected one forecast for each of the {len(series)} series.")
        if not hasattr(forecast, "forecast_keys"):
            forecast = forecast.to_quantile_forecast(["mean", *map(str, DECILES)])
        own = list(forecast.forecast_keys)
        keys = keys or sorted(own, key=lambda key: -1 if key == "mean" else float(key))
        values = forecast.forecast_array[[own.index(key) for key in keys]]
        start = entry["start"]
        first_step = (forecast.start_date.ordinal - start.ordinal) // start.freq.n
        steps = first_step + np.arange(values.shape[1])
        batch.append((entry["item_id"], at, steps, values))
        size += len(steps)
        if size >= _BATCH_ROWS:
            yield series_frame(series, keys, batch)
            batch, size = [], 0
    if batch:
        yield series_frame(series, keys, batch)


def series_frame(
    series: SeriesSet, keys: list[str], batch: list[tuple[str, int, Array, Array]]
) -> pd.DataFrame:
    """From each forecast's name, series position, steps [step] and values [key, step]."""
    names, positions, steps, values = zip(*batch, strict=True)
    lengths = [len(each) for each in steps]
    rows, own = np.repeat(positions, lengths), series.names
    columns = {
        "item_id": np.repeat(np.array(names, object), lengths),
        "timestamp": series.timestamps(rows, np.concatenate(steps)),
        **dict(zip(keys, np.concatenate(values, axis=1, dtype=np.float64), strict=True)),
    }
    if len(own.id_columns) > 1:
        for name in filter(own.keys.__contains__, own.id_columns):
            columns[unused_name(name, columns)] = own.keys[name][rows]
    return pd.DataFrame(columns)


def unused_name(name: str, taken: Container[str]) -> str:
    """A user's column gives way to one of ours: its `item_id` becomes `item_id_key`."""
    return unused_name(f"{name}_key", taken) if name in taken else name
