"""What a preset must know about the job and the data before it can build its members."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry
from gluonts.time_feature import Constant, get_lags_for_frequency, time_features_from_frequency_str

from ..runtime.calendars import context_season, steps_in

_PAPER_CONTEXT = 168


@dataclass(frozen=True, kw_only=True)
class Task:
    """The user's settings for a preset. Its `prediction_length` includes any lead time."""

    freq: str
    prediction_length: int
    levels: tuple[float, ...]
    context_length: int | None
    epochs: int
    num_batches_per_epoch: int
    pretrained: str | None = None
    time_limit: float | None = None
    quality: str = "standard"


@dataclass(frozen=True, kw_only=True)
class DataSummary:
    """The shape of the training data."""

    typical_length: int
    cardinalities: list[int]
    num_static_real: int
    num_dynamic_real: int


def cardinalities(entries: list[DataEntry]) -> list[int]:
    """For each static category, its number of codes. One is spare, for a new category."""
    if not _width(entries, "feat_static_cat"):
        return []
    return (np.array([entry["feat_static_cat"] for entry in entries], int).max(axis=0) + 2).tolist()


def summarise(entries: list[DataEntry], categories: list[int] | None = None) -> DataSummary:
    return DataSummary(
        typical_length=int(np.median([len(entry["target"]) for entry in entries])),
        cardinalities=categories or cardinalities(entries),
        num_static_real=_width(entries, "feat_static_real"),
        num_dynamic_real=_width(entries, "feat_dynamic_real"),
    )


def context_length(task: Task, data: DataSummary) -> int:
    """The user's choice, else a week of hourly data or two horizons, as far as the data allows."""
    if task.context_length is not None:
        return task.context_length
    wanted = max(
        2 * task.prediction_length,
        min(context_season(task.freq, data.typical_length), _PAPER_CONTEXT),
    )
    if steps_in("1h", task.freq) == 1:
        wanted = _PAPER_CONTEXT
    return max(min(wanted, data.typical_length - 2 * task.prediction_length), 2)


def lags(task: Task, data: DataSummary) -> list[int]:
    """GluonTS's lags, less those that would meet only padding in training and data afterwards."""
    try:
        usual = get_lags_for_frequency(task.freq)
    except Exception:  # GluonTS raises a bare Exception for frequencies that it doesn't know
        usual = list(range(1, 8))
    reach = data.typical_length - context_length(task, data) - task.prediction_length
    return [lag for lag in usual if lag <= max(reach, 1)]


def time_features(task: Task) -> list[Any]:
    """GluonTS's calendar features, or a constant where it has none."""
    try:
        return time_features_from_frequency_str(task.freq) or [Constant()]
    except RuntimeError:
        return [Constant()]


def _width(entries: list[DataEntry], field: str) -> int:
    widths = {len(entry.get(field, ())) for entry in entries}
    if len(widths) > 1:
        raise ValueError(
            f"The series differ in how many {field} features they have ({sorted(widths)}). "
            "Give every series the same features."
        )
    return widths.pop()
