"""Dividing a dataset into what is trained on and the windows that are scored."""

import logging
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
from gluonts.dataset import DataEntry

from ..members.entries import cut, has_values, series_name, without_last

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Split:
    """`tests[window][series]` ends with that window's steps, or is None where there is none."""

    training: list[DataEntry]
    tests: list[list[DataEntry | None]]


def hold_out(entries: list[DataEntry], prediction_length: int, num_windows: int) -> Split:
    """Hold out the last windows of each series."""
    held = prediction_length * num_windows
    usable = [entry for entry in _by_name(entries) if has_values(entry["target"][:-held])]
    if not usable:
        longest = max(len(entry["target"]) for entry in entries)
        raise ValueError(
            f"{num_windows} test windows of {prediction_length} steps leave nothing to train on: "
            f"the longest series has {longest} steps. Lower --test-windows or --prediction-length."
        )
    if len(usable) < len(entries):
        logger.warning(
            "Left out %d series with no values before the test windows.", len(entries) - len(usable)
        )
    return Split(
        [without_last(entry, held) for entry in usable],
        [
            [without_last(entry, later * prediction_length) for entry in usable]
            for later in reversed(range(num_windows))
        ],
    )


def pair_up(
    training: list[DataEntry], test: list[DataEntry], prediction_length: int, num_windows: int
) -> Split:
    """Use a dataset's own test entries: for each series, the last `num_windows` of them."""
    training = _by_name(training)
    identify = _identifier(training, test)
    entries_of: dict[Hashable, list[DataEntry]] = defaultdict(list)
    for entry in test:
        if len(entry["target"]) > prediction_length:
            entries_of[identify(entry)].append(entry)
    columns = [
        sorted(entries_of[identify(entry)], key=lambda each: each["start"] + len(each["target"]))
        for entry in training
    ]
    columns = [column[-num_windows:] for column in columns]
    if not any(columns):
        raise ValueError(f"No test entry is longer than the horizon of {prediction_length} steps.")
    shortened = [
        _before(entry, column[0], prediction_length) if column else entry
        for entry, column in zip(training, columns, strict=True)
    ]
    if any(len(a["target"]) < len(b["target"]) for a, b in zip(shortened, training, strict=True)):
        logger.warning(
            "Some training series ran into their test windows, and were cut before them."
        )
    return Split(
        shortened,
        [
            [column[window] if window < len(column) else None for column in columns]
            for window in range(max(map(len, columns)))
        ],
    )


def _by_name(entries: list[DataEntry]) -> list[DataEntry]:
    """Named and sorted, so that reordering the input changes neither the results nor the cache."""
    named = [{**entry, "item_id": series_name(entry, at)} for at, entry in enumerate(entries)]
    return sorted(named, key=lambda entry: str(entry["item_id"]))


def _identifier(
    training: list[DataEntry], test: list[DataEntry]
) -> Callable[[DataEntry], Hashable]:
    """The first property that tells the training series apart and that all test entries share."""
    candidates: list[Callable[[DataEntry], Hashable]] = [
        # In the *_nips datasets only this names the series: item_id counts the test entries.
        lambda entry: tuple(np.ravel(entry.get("feat_static_cat", ())).tolist()),
        lambda entry: (str(entry.get("item_id")), entry["start"]),
        lambda entry: (entry["start"], np.float32(entry["target"][:shortest]).tobytes()),
        lambda entry: str(entry.get("item_id")),
    ]
    shortest = min(len(entry["target"]) for entry in training)
    for identify in candidates:
        known = set(map(identify, training))
        if len(known) == len(training) and all(identify(entry) in known for entry in test):
            return identify
    raise ValueError(
        "Can't tell which training series each test entry continues. Give each series its own "
        "item_id or feat_static_cat, and the same one in both splits."
    )


def _before(entry: DataEntry, first_test: DataEntry, prediction_length: int) -> DataEntry:
    """The training entry, ending no later than where its first test window begins."""
    offset = (first_test["start"].ordinal - entry["start"].ordinal) // entry["start"].freq.n
    length = offset + len(first_test["target"]) - prediction_length
    return cut(entry, min(max(length, 0), len(entry["target"])))
