"""A block of series that can be read at any times at once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ....runtime.arrays import Array


class History:
    """`values` is [series, time]. Each query is an array [..., row] of times.

    `series` [row] says which series a row belongs to. The result is NaN outside its span.
    """

    def __init__(self, values: Array, series: Array) -> None:
        self.values, self.series = values, series
        self._length = values.shape[1]
        self._offsets = series * (self._length + 1)

    def of(self, values: Array) -> "History":
        """Other values, for the same rows."""
        return History(values, self.series)

    def at(self, times: Array) -> Array:
        return self._padded[self._offsets + np.where(times < 0, self._length, self._within(times))]

    def mean(self, ends: Array, width: int) -> Array:
        """Of the known values among the `width` before each end."""
        sums, counts = self._totals
        stop, start = (self._offsets + self._within(each) for each in (ends, ends - width))
        count = counts[stop] - counts[start]
        return (sums[stop] - sums[start]) / np.where(count, count, np.nan)

    def _within(self, times: Array) -> Array:
        return np.minimum(np.maximum(times, 0), self._length)

    @cached_property
    def _padded(self) -> Array:
        return np.column_stack([self.values, np.full(len(self.values), np.nan)]).ravel()

    @cached_property
    def _totals(self) -> Array:
        known = ~np.isnan(self.values)
        totals = np.zeros((2, len(known), self._length + 1))
        np.cumsum([np.where(known, self.values, 0), known], axis=-1, out=totals[..., 1:])
        return totals.reshape(2, -1)


def stacked(arrays: Sequence[Array]) -> Array:
    """[series, ..., time] from each series' [..., time], padded with NaN on the right."""
    block = np.full((len(arrays), *arrays[0].shape[:-1], max(a.shape[-1] for a in arrays)), np.nan)
    for row, values in zip(block, arrays, strict=True):
        row[..., : values.shape[-1]] = values
    return block
