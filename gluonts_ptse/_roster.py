"""Which calibrated series an entry continues, if any.

An `item_id` may be missing, repeated or misleading, so it is never enough. An entry must also hold
the values that the series ended with, at the same times. One that stops before them isn't
recognised either: the weights have seen its future.
"""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry
from numpy.typing import NDArray

# Saved models hold digests of this many last values. The short tail serves entries that begin
# too late for the long one.
_LONG_TAIL, _SHORT_TAIL = 168, 8
# A tail with fewer distinct values, such as a run of zeros, could be any series'.
_MIN_DISTINCT_VALUES = 5
_MAX_ENDS_PER_HINT = 16


@dataclass(frozen=True, eq=False)
class Roster:
    """The calibrated series, without their values.

    item_ids  [series], None where an entry had none
    spans     [series, 3]: the ordinals of the first step and of the one after the last, and the
              number of steps
    digests   [series, 3]: of the long tail, the short tail, and the static categories
    """

    item_ids: list[Any]
    spans: NDArray[np.int64]
    digests: NDArray[np.int64]

    @classmethod
    def of(cls, entries: list[DataEntry]) -> "Roster":
        spans, digests = np.empty((2, len(entries), 3), np.int64)
        for row, entry in enumerate(entries):
            start, target = entry["start"], entry["target"]
            end = start.ordinal + len(target) * start.freq.n
            category = _category(entry)
            spans[row] = start.ordinal, end, len(target)
            digests[row] = (
                _digest(target[-_LONG_TAIL:], end, category),
                _digest(target[-_SHORT_TAIL:], end, category),
                category,
            )
        return cls([entry.get("item_id") for entry in entries], spans, digests)

    @property
    def names(self) -> list[Any]:
        """Each series' `item_id`, or failing that its position."""
        return [row if name is None else name for row, name in enumerate(self.item_ids)]

    def find(self, entry: DataEntry) -> int | None:
        """The position of the series that `entry` continues."""
        start, target, category = entry["start"], entry["target"], _category(entry)
        name = _text(entry.get("item_id"))
        ends = {
            end: None
            for hint in _hints(name, start.ordinal, category)
            for end in self._ends.get(hint, ())
        }
        for end, long_tail in ends:
            stop, misaligned = divmod(end - start.ordinal, start.freq.n)
            if misaligned or not min(_SHORT_TAIL, long_tail) <= stop <= len(target):
                continue
            whole = stop >= long_tail
            tail = target[stop - (long_tail if whole else _SHORT_TAIL) : stop]
            digest = _digest(tail, end, category)
            if name is not None and (row := self._rows.get((digest, name))) is not None:
                return row
            if whole and (row := self._rows.get(digest)) is not None and _is_telling(tail):
                return row
        return None

    @cached_property
    def _ends(self) -> dict[Hashable, list[tuple[int, int]]]:
        """For each hint at who an entry is, where to look for a tail and how long it is."""
        ends: dict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        for item_id, (start, end, length), category in zip(
            self.item_ids, self.spans.tolist(), self.digests[:, 2].tolist(), strict=True
        ):
            where = end, min(length, _LONG_TAIL)
            for hint in _hints(_text(item_id), start, category):
                if len(ends[hint]) < _MAX_ENDS_PER_HINT and where not in ends[hint]:
                    ends[hint].append(where)
        return dict(ends)

    @cached_property
    def _rows(self) -> dict[Hashable, int | None]:
        """The series with each digest, alone or with a name. None where several share it."""
        rows: dict[Hashable, int | None] = {}
        for row, (long_tail, short_tail, _) in enumerate(self.digests.tolist()):
            name = _text(self.item_ids[row])
            for key in {long_tail, (long_tail, name), (short_tail, name)}:
                rows[key] = None if key in rows else row
        return rows


def _hints(name: str | None, start: int, category: int) -> Iterable[Hashable]:
    return ("name", name), ("start", start), ("category", category)


def _text(item_id: Any) -> str | None:
    return None if item_id is None else str(item_id)


def _category(entry: DataEntry) -> int:
    return _digest(entry.get("feat_static_cat", ()))


def _is_telling(tail: NDArray[Any]) -> bool:
    return len(np.unique(tail)) >= _MIN_DISTINCT_VALUES


def _digest(values: Any, *context: int) -> int:
    # In single precision, as many GluonTS datasets are. Adding zero turns -0 into 0.
    with np.errstate(over="ignore"):
        single = np.asarray(values, "<f4") + np.float32(0)
    single[np.isnan(single)] = np.inf  # NaN has many bit patterns
    content = np.array(context, "<i8").tobytes() + single.tobytes()
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), "little", signed=True)
