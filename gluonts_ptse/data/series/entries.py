"""GluonTS's own formats: entries in a file, a dataset folder, and the repository."""

import difflib
import json
import re
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...diagnostics.notices import notify
from ...members.covariates import stray_fields
from ..cells.calendar import calendar_for
from ..cells.dates import range_start
from ..cells.frames import from_frame
from ..cells.times import UNDATED_START, start_of
from ..formats.files import not_found, open_source
from ..options import Options
from ..table import Records, tidy_name
from .covariates import filled
from .dataset import Entry, SeriesSet
from .grid import make_grid
from .schema import make_schema

# Each field's type and number of dimensions.
_FIELDS: dict[str, tuple[type, int]] = {
    "target": (np.float64, 1),
    "feat_static_cat": (np.int64, 1),
    "feat_static_real": (np.float64, 1),
    "feat_dynamic_real": (np.float64, 2),
    "feat_dynamic_cat": (np.int64, 2),
    "past_feat_dynamic_real": (np.float64, 2),
    "past_feat_dynamic_cat": (np.int64, 2),
}
_SUFFIXES = {".json", ".jsonl", ".parquet", ".arrow", ".feather"}


def series_from_records(files: list[Records], options: Options, sort: bool = True) -> SeriesSet:
    """The entries of some files. They are sorted by name if all have one."""
    rows = [(file.name, number, record) for file in files for number, record in file.rows]
    name, _, sample = rows[0]
    options = replace(options, absent=None)  # an entry has no rows that could be absent
    freq = options.freq or sample.get("freq") or files[0].freq or options.saved.get("freq")
    if not freq:
        raise ValueError(
            f"{name} holds series that don't state their frequency. Pass it with "
            "--freq, such as h, D or M."
        )
    if not files[0].dated:
        calendar = calendar_for(str(freq))
        start = calendar.stamps(calendar.ticks(start_of(options)))[0]
        rows = [(file, number, record | {"start": start}) for file, number, record in rows]
        if not options.start:
            notify(
                "{} has no dates, so its series start on {}. --start sets another.",
                name,
                UNDATED_START,
            )
    if sort and all(record.get("item_id") is not None for *_, record in rows):
        rows.sort(key=lambda row: tidy_name(row[2]["item_id"]))
    entries = [
        _entry(record, f"{file}, row {number}", at)
        for at, (file, number, record) in enumerate(rows)
    ]
    stamps = [_start(record["start"], calendar_for(str(freq)).freq) for *_, record in rows]
    starts = pd.DataFrame({"start": stamps}, dtype=object)
    source = name if len(files) == 1 else str(Path(name).parent)
    table = replace(from_frame(starts, source), rows=np.array([row[1] for row in rows]))
    grid = make_grid(table, 0, np.arange(len(rows)), 1, replace(options, freq=str(freq)))
    for entry, start in zip(entries, grid.calendar.periods(grid.origins), strict=True):
        entry["start"] = start
    return SeriesSet(
        freq=grid.calendar.freq,
        schema=make_schema(table.dialect | {"layout": "entries"}, options),
        prediction_length=files[0].prediction_length,
        _entries=entries,
        _calendar=grid.calendar,
        _origins=grid.origins,
    )


def is_dataset_folder(folder: Path) -> bool:
    """Whether it is laid out as GluonTS's are."""
    written = (path for path in folder.glob("data.*") if _is_entries_file(path))
    return (folder / "train").is_dir() or any(written)


def series_from_folder(folder: Path, options: Options) -> SeriesSet:
    """A folder with metadata.json, train/ and perhaps test/, or one that a writer filled."""
    if not (folder / "train").is_dir():
        return series_from_records(_split(folder, options, "data.*"), options)
    metadata = _metadata(folder / "metadata.json")
    freq = options.freq or metadata.get("freq") or metadata.get("time_granularity")
    options = replace(options, freq=freq)
    training, test = (_split(folder / part, options) for part in ("train", "test"))
    if not training:
        raise ValueError(f"{folder / 'train'} has no JSON Lines, Parquet or Arrow file. Add one.")
    return replace(
        series_from_records(training, options),
        test=list(series_from_records(test, options, sort=False)) if test else None,
        prediction_length=metadata.get("prediction_length"),
    )


def repository_folder(name: str) -> Path:
    """Where GluonTS keeps the dataset of that name, which it downloads the first time."""
    from gluonts.dataset.repository import datasets

    if name not in datasets.dataset_names:
        close = difflib.get_close_matches(name, datasets.dataset_names, n=1, cutoff=0.8)
        hint = f" Did you mean the GluonTS dataset {close[0]}?" if close else ""
        raise not_found(Path(name), hint)
    try:
        with redirect_stdout(sys.stderr):  # GluonTS prints its progress
            folder = Path(datasets.materialize_dataset(name, datasets.default_dataset_path))
        if not (folder / "train").is_dir():
            raise FileNotFoundError(f"an earlier attempt left {folder} unfinished; remove it")
    except Exception as error:  # each recipe fails in its own way
        reason = " ".join(f"{type(error).__name__}: {error}".split())
        raise OSError(
            f"Could not download the GluonTS dataset {name} ({reason}). To supply it by hand, run "
            f"gluonts.dataset.repository.get_dataset({name!r}) where there is a network, copy the "
            "folder that it makes (metadata.json, train/, test/) to "
            f"{datasets.default_dataset_path / name}, or give that folder's path as the data."
        ) from error
    return folder


def _metadata(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        metadata = dict(json.loads(path.read_bytes()))
        if metadata.get("prediction_length") is not None:
            metadata["prediction_length"] = int(metadata["prediction_length"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is not GluonTS metadata ({error}). Correct it.") from error
    return metadata


def _split(folder: Path, options: Options, names: str = "**/[!._]*") -> list[Records]:
    files = []
    for path in sorted(folder.glob(names)):
        if _is_entries_file(path):
            if not isinstance(opened := open_source(path, options), Records):
                raise ValueError(f"{path} must hold GluonTS entries, with 'start' and 'target'.")
            files.append(opened)
    return files


def _is_entries_file(path: Path) -> bool:
    return path.is_file() and not _SUFFIXES.isdisjoint(map(str.lower, path.suffixes))


def _start(start: Any, freq: str) -> Any:
    """GluonTS saves a week as a range, and a quarter by its fiscal year."""
    if not isinstance(start, str):
        return start
    if re.fullmatch(r"\d{4}(Q[1-4])?", start) and re.search(r"[QY]-(?!DEC)", freq):
        return str(pd.Period(start, freq).asfreq("D", "start"))
    return "/" in start and range_start(start) or start


def _entry(record: dict[str, Any], location: str, position: int) -> Entry:
    for field in ("start", "target"):
        if record.get(field) is None:
            raise ValueError(f"{location}: the entry has no {field!r}. Add it.")
    entry: Entry = {"item_id": tidy_name(record.get("item_id")) or str(position), "start": None}
    for field, (dtype, dimensions) in _FIELDS.items():
        if record.get(field) is None:
            continue
        try:
            values = np.array(record[field], np.float64, ndmin=dimensions)
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(
                f"{location}: {field!r} is not an array of numbers ({error}). Write null or "
                '"NaN" for a missing value.'
            ) from error
        if values.ndim != dimensions:
            cure = "Give each dimension of a multivariate series an entry of its own."
            raise ValueError(f"{location}: {field!r} has the shape {values.shape}. {cure}")
        if field == "feat_dynamic_real":
            values = filled(values)
        may_be_missing = field in ("target", "past_feat_dynamic_real")
        if (np.isinf(values) if may_be_missing else ~np.isfinite(values)).any():
            raise ValueError(f"{location}: {field!r} holds a value that is not finite. Correct it.")
        if values.size or field == "target":
            entry[field] = values.astype(dtype, copy=False)
    # The user's own members may read these. If none does, the training says so.
    return entry | {field: record[field] for field in stray_fields(record)}
