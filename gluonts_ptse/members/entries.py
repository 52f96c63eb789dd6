"""Checking GluonTS entries, and cutting them in time."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry
from gluonts.dataset.split import slice_data_entry
from numpy.typing import NDArray

from ..runtime.arrays import Array
from ..runtime.third_party import ignored_warnings, old_frequencies
from .covariates import KNOWN_AHEAD, PAST_ONLY, Filler, Usual, usual_values


def check_entries(dataset: Iterable[DataEntry], freq: str, usual: Usual) -> Iterator[DataEntry]:
    """Each entry, with a `pd.Period` for its start, arrays for its values, and whole covariates."""
    return _filled(_checked(dataset, freq), usual)


def _filled(entries: Iterable[DataEntry], usual: Usual) -> Iterator[DataEntry]:
    filler = Filler(usual)
    return (filler.fill(entry, series_name(entry, at)) for at, entry in enumerate(entries))


def _checked(dataset: Iterable[DataEntry], freq: str) -> Iterator[DataEntry]:
    if isinstance(dataset, str | Mapping | pd.DataFrame | pd.Series) or not isinstance(
        dataset, Iterable
    ):
        raise TypeError(
            f"Expected a GluonTS dataset, but got a {type(dataset).__name__}. Pass a list of "
            "entries, or make one from a file or a frame with gluonts_ptse.read_series(...)."
        )
    return (_check_entry(entry, position, freq) for position, entry in enumerate(dataset))


def read_entries(
    dataset: Iterable[DataEntry], freq: str, usual: Usual | None = None
) -> list[DataEntry]:
    """A dataset to learn from, checked and read once."""
    with old_frequencies():
        entries = list(_checked(dataset, freq))
    if not any(has_values(entry["target"]) for entry in entries):
        raise ValueError("The dataset is empty. Give at least one series with observed values.")
    return list(_filled(entries, usual or usual_values(entries)))


def series_name(entry: DataEntry, position: int) -> Any:
    """What to call a series: its `item_id`, or failing that its position."""
    item_id = entry.get("item_id")
    return position if item_id is None else item_id


def cut(entry: DataEntry, length: int, steps_ahead: int = 0) -> DataEntry:
    """The first `length` steps, with known covariates running `steps_ahead` further."""
    shortened = slice_data_entry(entry, slice(None, length), prediction_length=steps_ahead)
    if "past_feat_dynamic_cat" in shortened:  # GluonTS leaves this one whole
        shortened["past_feat_dynamic_cat"] = shortened["past_feat_dynamic_cat"][:, :length]
    return shortened


def without_last(entry: DataEntry, steps: int, steps_ahead: int = 0) -> DataEntry:
    """The entry as it stood `steps` earlier. Known covariates run up to `steps_ahead` further."""
    return cut(entry, max(len(entry["target"]) - steps, 0), steps_ahead)


def has_future(entry: DataEntry) -> bool:
    """Whether a known covariate runs past the target."""
    return any(entry[key].shape[1] > len(entry["target"]) for key in KNOWN_AHEAD if key in entry)


def in_single_precision(entry: DataEntry) -> DataEntry:
    """A copy for the neural members, some of which fail on float64."""
    real = ("target", "feat_static_real", "feat_dynamic_real", "past_feat_dynamic_real")
    return {**entry, **{key: np.asarray(entry[key], np.float32) for key in real if key in entry}}


def has_values(target: Array) -> bool:
    return len(target) > 0 and not (math.isnan(target[-1]) and np.isnan(target).all())


def last_values(entries: Sequence[DataEntry | None], count: int) -> NDArray[np.float64]:
    """[series, count]: the end of each target, padded with NaN on the left."""
    values = np.full((len(entries), count), np.nan)
    for row, entry in enumerate(entries):
        if entry is not None and len(tail := entry["target"][-count:]):
            values[row, -len(tail) :] = tail
    return values


def _check_entry(entry: DataEntry, position: int, freq: str) -> DataEntry:
    if not isinstance(entry, Mapping) or "target" not in entry or "start" not in entry:
        raise ValueError(f"Entry {position} must be a dict with the fields 'start' and 'target'.")
    name = f"Series {series_name(entry, position)!r}"
    try:
        target = np.asarray(entry["target"])
        if target.dtype not in (np.float32, np.float64):
            target = target.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} has a target that isn't an array of numbers: {error}") from error
    if target.ndim != 1:
        raise ValueError(
            f"{name} has a target of shape {target.shape}, but multivariate targets aren't "
            "supported. Give each dimension an entry of its own, with a 1-D target."
        )
    if np.isinf(target).any():
        raise ValueError(f"{name} holds an infinite value. Mark missing values with NaN.")
    start = entry["start"]
    if not isinstance(start, pd.Period):
        start = pd.Period(start, freq)
    elif _step(start.freq) != _step(freq):
        raise ValueError(
            f"{name} has the frequency {start.freqstr!r}, but the ensemble's is {freq!r}. "
            "Resample the data, or train with a matching freq."
        )
    checked = {**entry, "start": start, "target": target}
    for field in (*KNOWN_AHEAD, *PAST_ONLY):
        if field in checked:
            values = checked[field] = np.asarray(checked[field])
            if values.ndim != 2 or values.shape[1] < len(target):
                raise ValueError(
                    f"{name} has {field} of shape {values.shape}. It must be [feature, time], "
                    f"and cover all {len(target)} steps of the target."
                )
    return checked


@lru_cache
def _step(freq: Any) -> object:
    """A value that is equal for frequencies that differ only in spelling or anchor."""
    with ignored_warnings(category=FutureWarning):
        offset = pd.Period("2000-01-03", freq).freq
    return offset.nanos if isinstance(offset, pd.offsets.Tick) else (type(offset), offset.n)
