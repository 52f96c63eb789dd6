"""Which calibrated series an entry continues, if any.

An `item_id` may be missing, repeated or misleading, so it is never enough. An entry must also hold
the values that the series ended with, at the same times. One that stops before them isn't
recognised either: the weights have seen its future.
"""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry
from numpy.typing import NDArray

# Saved models hold digests of each whole series, and of this many last values for entries that
# begin later.
_LONG_TAIL, _SHORT_TAIL = 168, 8
# A tail with fewer distinct values, such as a run of zeros, could be any series'.
_MIN_DISTINCT_VALUES = 5
_MAX_ENDS_PER_HINT = 16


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

    def find(self, entry: DataEntry) -> int | None:
        """The position of the series that `entry` continues."""
        start, target, category = entry["start"], entry["target"], _category(entry)
        name = _text(entry.get("item_id"))
        ends = {
            end: None
            for hint in _hints(name, start.ordinal, category)
            for end in self._ends.get(hint, ())
        }
        for end in ends:
            stop, misaligned = divmod(end - start.ordinal, start.freq.n)
            if not misaligned and 0 < stop <= len(target):
                for key in self._keys(target[:stop], name, end, category):
                    if (row := self._rows.get(key)) is not None:
                        return row
        return None

    def _keys(self, values: NDArray[Any], name: str | None, *context: int) -> Iterator[Hashable]:
        """The keys of `_rows` that would prove whose values these are, the surest first."""
        whole = _digest(values, *context)
        yield from ((whole, name), whole)
        long_tail, short_tail = values[-_LONG_TAIL:], values[-_SHORT_TAIL:]
        digest = _digest(long_tail, *context, _LONG_TAIL)
        if _is_telling(long_tail):
            yield digest
        elif name is not None and self._rows.get(digest) is not None:
            yield digest, name
        if name is not None and len(values) < _LONG_TAIL and _is_telling(short_tail):
            yield _digest(short_tail, *context, _SHORT_TAIL), name

    @cached_property
    def _ends(self) -> dict[Hashable, list[int]]:
        """For each hint at who an entry is, where such series ended."""
        ends: dict[Hashable, list[int]] = defaultdict(list)
        for item_id, (start, end), category in zip(
            self.item_ids, self.spans.tolist(), self.digests[:, 3].tolist(), strict=True
        ):
            for hint in _hints(_text(item_id), start, category):
                if len(ends[hint]) < _MAX_ENDS_PER_HINT and end not in ends[hint]:
                    ends[hint].append(end)
        return dict(ends)

    @cached_property
    def _rows(self) -> dict[Hashable, int | None]:
        """The series with each digest, alone or with a name. None where several share it."""
        rows: dict[Hashable, int | None] = {}
        for row, (whole, long_tail, short_tail, _) in enumerate(self.digests.tolist()):
            name = _text(self.item_ids[row])
            for key in (whole, (whole, name), long_tail, (long_tail, name), (short_tail, name)):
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
