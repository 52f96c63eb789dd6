"""The dataset that reading gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .calendar import Calendar
from .table import Array

Entry = dict[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeriesSet:
    """A GluonTS dataset, which remembers how its source was read and how it stamps time.

    freq               an alias that `pd.Period` takes
    schema             plain JSON values; pass it to `read_series` to read a later file alike
    test               a dataset folder's test entries
    prediction_length  a dataset folder's horizon
    """

    freq: str
    schema: dict[str, Any]
    test: list[Entry] | None = None
    prediction_length: int | None = None
    _entries: list[Entry]
    _calendar: Calendar
    _origins: Array  # [series], the tick of each entry's start

    def __iter__(self) -> Iterator[Entry]:
        return map(dict, self._entries)  # copies, because GluonTS's transformations edit entries

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<SeriesSet of {len(self)} series, freq={self.freq!r}>"
