"""The dataset that reading gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

Entry = dict[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeriesSet:
    """A GluonTS dataset."""

    freq: str
    schema: dict[str, Any]
    test: list[Entry] | None = None
    prediction_length: int | None = None
    _entries: list[Entry]

    def __iter__(self) -> Iterator[Entry]:
        return map(dict, self._entries)

    def __len__(self) -> int:
        return len(self._entries)
