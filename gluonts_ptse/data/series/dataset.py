"""The dataset that reading gives."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...members.names import Names
from ...runtime.arrays import Array
from ...runtime.schema import Schema
from ..cells.calendar import Calendar
from ..cells.dates import DAY
from ..cells.times import Times, in_zone
from ..cells.zones import is_named

Entry = dict[str, Any]
NO_HORIZON = "Say how many steps to forecast, with --prediction-length."


@dataclass(frozen=True, kw_only=True)
class Description:
    """What was read, and from which columns. Those of a table's partitions add up."""

    num_series: int
    step: str
    begin: pd.Timestamp
    end: pd.Timestamp
    plain_dates: bool
    sources: str

    def __add__(self, other: "Description") -> "Description":
        return replace(
            self,
            num_series=self.num_series + other.num_series,
            begin=min(self.begin, other.begin),
            end=max(self.end, other.end),
            plain_dates=self.plain_dates and other.plain_dates,
        )

    def __str__(self) -> str:
        begin, end = (x.date() if self.plain_dates else x for x in (self.begin, self.end))
        return f"{self.num_series:,} series, {self.step}, {begin} to {end}; {self.sources}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeriesSet:
    """A GluonTS dataset, which remembers how its source was read and how it stamps time.

    freq               an alias that `pd.Period` takes
    schema             plain JSON values; pass it to `read_series` to read a later file alike
    test               a dataset folder's test entries
    prediction_length  a dataset folder's horizon
    """

    freq: str
    schema: Schema
    test: list[Entry] | None = None
    prediction_length: int | None = None
    _entries: list[Entry]
    _calendar: Calendar
    _origins: Array  # [series], the tick of each entry's start
    _sources: str = "GluonTS entries"  # where the times, names and values came from
    _keys: dict[str, Array] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Entry]:
        return map(dict, self._entries)  # copies, because GluonTS's transformations edit entries

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def names(self) -> Names:
        """What the covariates' rows are called, and each series' id and static columns."""
        return replace(Names.of(self.schema), keys=self._keys)

    def horizon(self, given: int | None) -> int:
        """The prediction length that the user gave, or else the dataset's own."""
        if (steps := self.prediction_length if given is None else given) is None:
            raise ValueError(NO_HORIZON)
        return steps

    def take(self, positions: Array) -> "SeriesSet":
        """The series at some positions."""
        return replace(
            self,
            _entries=[self._entries[at] for at in positions],
            _origins=self._origins[positions],
            _keys={column: values[positions] for column, values in self._keys.items()},
        )

    def with_entries(self, entries: list[Entry]) -> "SeriesSet":
        """The same series, from the same starts, with other values."""
        return replace(self, _entries=entries)

    def describe(self) -> str:
        """One line that says what was read, and from which columns."""
        return str(self.description())

    def description(self) -> Description:
        """The facts of that line."""
        positions = np.arange(len(self))
        lengths = np.array([len(entry["target"]) for entry in self._entries])
        return Description(
            num_series=len(self),
            step=self._calendar.in_words,
            begin=self.timestamps(positions, 0 * lengths).min(),
            end=self.timestamps(positions, lengths - 1).max(),
            plain_dates=self.has_plain_dates,
            sources=self._sources,
        )

    def timestamps(self, series: Array, steps: Array) -> pd.DatetimeIndex:
        """The source's own stamps, so many steps after the starts of the `series` (positions)."""
        return self._calendar.stamps(self._origins[series] + steps * self._calendar.step)

    def steps_at(self, series: Array, times: Times) -> Array:
        """The inverse of `timestamps`. A time between two steps gives a fraction."""
        calendar, clock = self._calendar, times.wall
        if times.offset is None:
            if calendar.utc_offset is not None:
                local = replace(calendar, utc_offset=None).stamps(clock)
                clock = local.asi8 + calendar.utc_offset
        elif calendar.utc_offset is not None:
            clock = times.instants + calendar.utc_offset
        elif is_named(calendar.zone) or calendar.zone and times.zone:
            clock = in_zone(times.instants, str(calendar.zone)).wall
        elif not (calendar.zone or calendar.is_daily_or_longer):
            raise ValueError(
                "The forecast's times have UTC offsets, and the data's have none. Give the data's "
                "zone with --timezone."
            )
        return (calendar.ticks(clock) - self._origins[series]) / calendar.step

    @property
    def has_plain_dates(self) -> bool:
        """Whether every stamp is a date, with no time of day and no zone."""
        calendar = self._calendar
        at_midnight = not (calendar.clock(self._origins) % DAY).any()
        return calendar.is_daily_or_longer and at_midnight and calendar.zone is None

    def __repr__(self) -> str:
        return f"<SeriesSet of {len(self)} series, freq={self.freq!r}>"
