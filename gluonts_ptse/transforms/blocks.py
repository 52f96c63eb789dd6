"""Series that end together, as one array on the asinh scale, which is nearly logarithmic."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry
from scipy.special import ndtri

from ..members.entries import has_values, last_values
from ..members.family import KNOWN
from ..runtime.arrays import Array, known_quantile
from .constants import NEGATIVE_SHARE, RARE, SCALE_QUANTILE, SCALE_SHARE

_BLOCK_VALUES = 2**16  # bounds the memory, and changes no result
# The median absolute deviations that a normal value exceeds with probability `RARE`.
_UNUSUAL = ndtri(1 - RARE) / ndtri(0.75)


@dataclass(eq=False)
class Block:
    """Nothing about a series depends on the others in its block.

    rows         [series], their positions among the entries
    end          the period after their last
    values       [series, time], padded with NaN on the left
    ahead        how many steps are to be forecast
    given        `values`, before any was replaced
    signed       [series], whether negative values are more than an exception
    scales       [series, 1], where asinh turns linear. That is low, unless a series is signed.
    transformed  `values`, asinh-transformed
    effects      [series, time], the logarithms of the calendar's factors that were taken out
    holidays     [time], 1 at or near a holiday whose effect was taken out
    """

    rows: list[int]
    entries: list[DataEntry]
    end: pd.Period
    values: Array
    ahead: int

    def __post_init__(self) -> None:
        self.given, self.holidays = self.values.copy(), np.zeros(self.values.shape[1])
        self.effects = np.zeros(self.values.shape)
        sizes = np.where(self.values == 0, np.nan, np.abs(self.values))
        allowed = 1 + NEGATIVE_SHARE * (~np.isnan(sizes)).sum(axis=1)
        self.signed = (self.values < 0).sum(axis=1) > allowed
        low, middle = (known_quantile(sizes, level, axis=1) for level in (SCALE_QUANTILE, 0.5))
        self.scales = np.nan_to_num(np.where(self.signed, middle, SCALE_SHARE * low), nan=1)[
            :, None
        ]
        self.transformed = np.arcsinh(self.values / self.scales)

    def replace(self, at: int, values: Array) -> DataEntry:
        """One series' entry, with other values [time]."""
        self.values[at], self.transformed[at] = values, np.arcsinh(values / self.scales[at])
        entry = self.entries[at]
        return {**entry, "target": values[-len(entry["target"]) :].copy()}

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
    """All the entries that have a value, in blocks of similar length."""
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
