"""Series that end together, as one array on the asinh scale, which is nearly logarithmic."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from ..members.entries import has_values, last_values
from ..members.family import KNOWN
from ..runtime.arrays import Array, known_median, known_quantile, shifted

# A single value this far above its seasonal neighbours is an outlier in any series: 20 times.
EXTREME = np.log(20)
_BLOCK_VALUES = 2**16
_NEIGHBOURS = (-3, -2, -1, 1, 2, 3)
# A covariate is unusual this many median absolute deviations from its median.
_UNUSUAL = 4.5


@dataclass(eq=False)
class Block:
    """Nothing about a series depends on the others in its block.

    rows      [series], their positions among the entries
    end       the period after their last
    values    [series, time], padded with NaN on the left
    ahead     how many steps are to be forecast
    adjusted  `transformed`, as the transforms have left it. They mark their steps in `changed`.
    holidays  [time], 1 at or near a holiday whose effect was taken out
    """

    rows: list[int]
    entries: list[DataEntry]
    end: pd.Period
    values: Array
    ahead: int

    def __post_init__(self) -> None:
        self.adjusted, self.changed = self.transformed, np.zeros(self.values.shape, bool)
        self.holidays = np.zeros(self.values.shape[1])

    def entry(self, at: int, outliers: Array | None = None) -> DataEntry:
        """One series, with its adjusted values back on its own scale. `outliers` is [time]."""
        entry, own = self.entries[at], self.values[at]
        values = self.scales[at] * np.sinh(self.adjusted[at])
        if not ((own if outliers is None else own[~outliers]) < 0).any():
            values = values.clip(0)
        return {**entry, "target": np.where(self.changed[at], values, own)[-len(entry["target"]) :]}

    @cached_property
    def scales(self) -> Array:
        """[series, 1]: where asinh turns linear. That is low, unless a series crosses zero."""
        sizes = np.where(self.values == 0, np.nan, np.abs(self.values))
        crosses = (self.values < 0).sum(axis=1) > 1 + 0.02 * (~np.isnan(sizes)).sum(axis=1)
        low, middle = (known_quantile(sizes, level, axis=1) for level in (0.1, 0.5))
        return np.nan_to_num(np.where(crosses, middle, low / 4), nan=1)[:, None]

    @cached_property
    def transformed(self) -> Array:
        """[series, time], asinh-transformed."""
        return np.arcsinh(self.values / self.scales)

    @cached_property
    def unusual(self) -> list[Array]:
        """Each series' `unusual_covariates`, [covariate, time + ahead]."""
        length = self.values.shape[1] + self.ahead
        own = (unusual_covariates(entry, self.ahead) for entry in self.entries)
        return [
            np.pad(each, [(0, 0), (length - each.shape[1], 0)])
            if len(each)
            else np.empty((0, length))
            for each in own
        ]


def blocks_of(entries: Sequence[DataEntry | None], ahead: int) -> Iterator[Block]:
    """All the entries that have a value, in blocks of like lengths."""
    groups = defaultdict(list)
    for row, entry in enumerate(entries):
        if entry is not None and has_values(target := entry["target"]):
            end = entry["start"].ordinal + len(target) * entry["start"].freq.n
            groups[end, entry["start"].freq, len(target).bit_length()].append((row, entry))
    for (end, freq, bits), members in groups.items():
        size = max(_BLOCK_VALUES >> bits, 1)
        for start in range(0, len(members), size):
            rows, own = map(list, zip(*members[start : start + size], strict=True))
            values = last_values(own, max(len(entry["target"]) for entry in own))
            yield Block(rows, own, pd.Period(ordinal=end, freq=freq), values, ahead)


def seasonal_median(values: Array, lag: int) -> Array:
    """[series, time]: the median of the same phase in the three cycles before and after."""
    return known_median(np.array([shifted(values, lag * count) for count in _NEIGHBOURS]))


def unusual_covariates(entry: DataEntry, ahead: int) -> Array:
    """[covariate, time + ahead]: 1 where it is far above its usual past value, -1 far below."""
    length = len(entry["target"])
    signs = np.zeros((len(entry.get(KNOWN, ())), length + ahead))
    if signs.size and length:
        values = np.asarray(entry[KNOWN], np.float64)[:, : length + ahead]
        usual = known_quantile(values[:, :length], 0.5, axis=1)[:, None]
        distances = np.abs(values - usual)
        limits = _UNUSUAL * known_quantile(distances[:, :length], 0.5, axis=1)[:, None]
        far = distances > limits + 1e-6 * np.abs(usual)
        signs[:, : values.shape[1]] = np.sign(values - usual) * far
    return signs
