"""Which calibrated series an entry continues, if any.

An `item_id` may be missing, repeated or misleading, so it is never enough. An entry must also hold
the values that the series ended with, at the same times. One that stops before them isn't
recognised either: the weights have seen its future.
"""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry
from numpy.typing import NDArray

from ..runtime.arrays import Array

# Saved models hold digests of each whole series, and of this many last values for entries that
# begin later.
_LONG_TAIL, _SHORT_TAIL = 168, 8
# A tail with fewer distinct values, such as a run of zeros, could be any series'.
_MIN_DISTINCT_VALUES = 5
# A whole history may have fewer, as intermittent demand does, if it changes this often.
_MIN_CHANGES = 8
_ANY = ("any name",)


@dataclass(frozen=True, eq=False)
class Fingerprints:
    """The calibrated series, without their values.

    item_ids  [series], None where an entry had none
    spans     [series, 2]: the ordinals of the first step, and of the one after the last
    digests   [series, 4]: of all values, the long tail, the short tail, and the static categories
    """

    item_ids: list[Any]
    spans: NDArray[np.int64]
    digests: NDArray[np.int64]

    @classmethod
    def of(cls, entries: list[DataEntry]) -> "Fingerprints":
        spans, digests = (np.empty((len(entries), width), np.int64) for width in (2, 4))
        for row, entry in enumerate(entries):
            start, target = entry["start"], entry["target"]
            end = start.ordinal + len(target) * start.freq.n
            category = _category(entry)
            spans[row] = start.ordinal, end
            digests[row] = (
                _digest(target, end, category),
                _digest(target[-_LONG_TAIL:], end, category, _LONG_TAIL),
                _digest(target[-_SHORT_TAIL:], end, category, _SHORT_TAIL),
                category,
            )
        return cls([entry.get("item_id") for entry in entries], spans, digests)

    @property
    def names(self) -> list[Any]:
        """Each series' `item_id`, or failing that its position."""
        return [row if name is None else name for row, name in enumerate(self.item_ids)]

    @cached_property
    def _usual_span(self) -> int:
        return int(np.median(np.diff(self.spans)))

    def find(self, entry: DataEntry) -> int | None:
        """The position of the series that `entry` continues."""
        start, target, category = entry["start"], entry["target"], _category(entry)
        name, step = _text(entry.get("item_id")), start.freq.n
        likely = [*self._ends.get(name, ()), start.ordinal + len(target) * step]
        for end in chain(likely, self._ends[_ANY]):
            stop, misaligned = divmod(end - start.ordinal, step)
            if misaligned or not 0 < stop <= len(target):
                continue
            short_tail = _digest(target[:stop][-_SHORT_TAIL:], end, category, _SHORT_TAIL)
            # A fit to a flat line, such as the zeros before a launch, says nothing once it moves.
            if short_tail in self._rows and (_changes(target[:stop]) or not _changes(target)):
                for key in self._keys(target, stop, name, end, category):
                    if (row := self._rows.get(key)) is not None:
                        return row
        return None

    def extents(self, entry: DataEntry, row: int | None) -> tuple[int, int]:
        """How many steps the series `row` had, and how many the entry has after those.

        For no series, they are the median series' steps and 0.
        """
        start, step = entry["start"], entry["start"].freq.n
        if row is None:
            return self._usual_span // step, 0
        first, end = self.spans[row].tolist()
        return (end - first) // step, len(entry["target"]) - (end - start.ordinal) // step

    def _keys(
        self, target: Array, stop: int, name: str | None, *context: int
    ) -> Iterator[Hashable]:
        """The keys of `_rows` that may identify the first `stop` values, the surest first."""
        values = target[:stop]
        whole = _digest(values, *context)
        yield whole, name
        if stop == len(target) or _changes(values) >= _MIN_CHANGES or _is_distinctive(values):
            yield whole
        long_tail, short_tail = values[-_LONG_TAIL:], values[-_SHORT_TAIL:]
        digest = _digest(long_tail, *context, _LONG_TAIL)
        if _is_distinctive(long_tail):
            yield digest
        elif name is not None and self._rows.get(digest) is not None:
            yield digest, name
        if name is not None and len(values) < _LONG_TAIL and _is_distinctive(short_tail):
            yield _digest(short_tail, *context, _SHORT_TAIL), name

    @cached_property
    def _ends(self) -> dict[Hashable, dict[int, None]]:
        """Where the series of each name ended, and where any did."""
        ends: dict[Hashable, dict[int, None]] = defaultdict(dict)
        for item_id, end in zip(self.item_ids, self.spans[:, 1].tolist(), strict=True):
            ends[_ANY][end] = None
            if item_id is not None:
                ends[_text(item_id)][end] = None
        return dict(ends)

    @cached_property
    def _rows(self) -> dict[Hashable, int | None]:
        """The series with each digest, alone or with a name. None where several share a tail."""
        rows: dict[Hashable, int | None] = {}
        for row, (whole, long_tail, short_tail, _) in enumerate(self.digests.tolist()):
            name = _text(self.item_ids[row])
            rows.setdefault((whole, name), row)
            rows.setdefault(whole, row)  # copies of a series have the same fit
            rows[short_tail] = None
            for key in (long_tail, (long_tail, name), (short_tail, name)):
                rows[key] = None if key in rows else row
        return rows


def _text(item_id: Any) -> str | None:
    return None if item_id is None else str(item_id)


def _category(entry: DataEntry) -> int:
    return _digest(entry.get("feat_static_cat", ()))


def _changes(values: Array) -> int:
    known = values[~np.isnan(values)]
    return np.count_nonzero(known[1:] != known[:-1])


def _is_distinctive(tail: Array) -> bool:
    return len(np.unique(tail)) >= _MIN_DISTINCT_VALUES


def _digest(values: Any, *context: int) -> int:
    # In single precision, as many GluonTS datasets are. Adding zero turns -0 into 0.
    with np.errstate(over="ignore"):
        single = np.asarray(values, "<f4") + np.float32(0)
    single[np.isnan(single)] = np.inf  # NaN has many bit patterns
    content = np.array(context, "<i8").tobytes() + single.tobytes()
    return int.from_bytes(hashlib.blake2b(content, digest_size=8).digest(), "little", signed=True)
