"""Dividing a dataset into what is trained on and the windows that are scored."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from ..data import SeriesSet
from ..diagnostics.notices import notify
from ..members.entries import cut, has_values, read_entries, series_name, without_last
from ..members.rolling import Horizon


@dataclass(frozen=True)
class Split:
    """`tests[window][series]` ends with that window's steps, or is None where there is none.

    `positions[series]` is the series' position in the dataset.
    """

    training: list[DataEntry]
    tests: list[list[DataEntry | None]]
    positions: list[int]

    def training_before(self, window: int, horizon: Horizon) -> list[DataEntry]:
        """What a model that is refitted for that window may learn from."""
        ahead, pairs = horizon.steps_ahead, zip(self.tests[window], self.training, strict=True)
        return [without_last(x, ahead, ahead) if window and x else first for x, first in pairs]


def split_series(
    series: SeriesSet, horizon: Horizon, num_windows: int, step: int, end: str | None
) -> Split:
    """The dataset's own split if it has one, else each series' last windows up to `end`."""
    entries = read_entries(series, series.freq)
    test = None if series.test is None else read_entries(series.test, series.freq)
    if end is not None:
        last = _last_moment(end)
        for row, entry in enumerate(entries):
            ahead = np.arange(len(entry["target"]))
            stamps = series.timestamps(np.full_like(ahead, row), ahead).tz_localize(None)
            entries[row] = cut(entry, int((stamps <= last).sum()))
        if test is not None:
            test = [
                each
                for each in test
                if (each["start"] + len(each["target"]) - 1).start_time <= last
            ]
        if not any(len(entry["target"]) for entry in (entries if test is None else test)):
            raise ValueError(f"There is nothing to test up to {end}. Give a later --end.")
    if test is None:
        return hold_out(entries, horizon, num_windows, step)
    if step != horizon.prediction_length:
        raise ValueError("The dataset brings its own test windows. Leave out --step.")
    return pair_up(entries, test, horizon.steps_ahead, num_windows)


def _last_moment(end: str) -> pd.Timestamp:
    """A date includes its whole day, and a month its whole month."""
    if re.fullmatch(r"\d{4}(-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d)?)?)?)?", end):
        with suppress(ValueError):
            return pd.Period(end).end_time
    raise ValueError(f"--end must be a date such as 2016-06-30 or 2016-06-30T12:00, not {end!r}.")


def hold_out(entries: list[DataEntry], horizon: Horizon, num_windows: int, step: int) -> Split:
    """Hold out the last windows of each series."""
    held, steps = horizon.steps_ahead + step * (num_windows - 1), horizon.prediction_length
    usable = {
        position: entry
        for position, entry in _by_name(entries).items()
        if has_values(entry["target"][:-held])
    }
    if not usable:
        longest = max(len(entry["target"]) for entry in entries)
        raise ValueError(
            f"{num_windows} test windows of {steps} steps leave nothing to train on: "
            f"the longest series has {longest} steps. Lower --test-windows or --prediction-length."
        )
    if len(usable) < len(entries):
        notify(
            "Left out {} series with no values before the test windows.", len(entries) - len(usable)
        )
    return last_windows(usable, horizon, num_windows, step)


def last_windows(
    entries: dict[int, DataEntry], horizon: Horizon, num_windows: int, step: int
) -> Split:
    """The split of some series, keyed by their positions, before their last windows."""
    ahead = horizon.steps_ahead
    return Split(
        [
            without_last(entry, ahead + step * (num_windows - 1), ahead)
            for entry in entries.values()
        ],
        [
            [without_last(entry, later * step) for entry in entries.values()]
            for later in reversed(range(num_windows))
        ],
        list(entries),
    )


def pair_up(
    training: list[DataEntry], test: list[DataEntry], prediction_length: int, num_windows: int
) -> Split:
    """Use a dataset's own test entries: for each series, the last `num_windows` of them."""
    named = _by_name(training)
    training = list(named.values())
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
        notify("Some training series ran into their test windows, and were cut before them.")
    return Split(
        shortened,
        [
            [column[window] if window < len(column) else None for column in columns]
            for window in range(max(map(len, columns)))
        ],
        list(named),
    )


def _by_name(entries: list[DataEntry]) -> dict[int, DataEntry]:
    """By position, sorted by name, so that their order changes neither results nor the cache."""
    named = [{**entry, "item_id": series_name(entry, at)} for at, entry in enumerate(entries)]
    return dict(sorted(enumerate(named), key=lambda pair: str(pair[1]["item_id"])))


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
