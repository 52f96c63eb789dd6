"""A forecast as a whole: its dates and its sum."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd

from ...data import SeriesSet
from ...data.series.dataset import Description
from ..dates import date_range, duration
from ..verdict import amount, percent


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook:
    """Figures that cover every series, whichever of them the report draws.

    about        what was read
    first, last  the dates of the forecasts that reach furthest
    num_earlier  how many series end sooner, and so are forecast for other dates
    expected     the sum of the other series' means; NaN if the values don't look like amounts
    before       the sum of their last `steps` values; NaN if some are missing
    """

    about: Description
    freq: str
    steps: int
    first: pd.Timestamp
    last: pd.Timestamp
    num_earlier: int
    expected: float
    before: float

    @classmethod
    def of(cls, series: SeriesSet, table: pd.DataFrame) -> Self:
        """From the data, and its forecasts as a frame."""
        steps, times = len(table) // len(series), table["timestamp"]
        is_latest = (times[::steps] == times[::steps].max()).to_numpy()
        recent = [entry["target"][-steps:] for entry in compress(series, is_latest)]
        is_whole = all(len(values) == steps for values in recent)
        is_amount = not any((entry["target"] < 0).any() for entry in series)
        return cls(
            about=series.description(),
            freq=series.freq,
            steps=steps,
            first=times[::steps].max(),
            last=times.max(),
            num_earlier=int((~is_latest).sum()),
            expected=table["mean"][is_latest.repeat(steps)].sum() if is_amount else np.nan,
            before=np.sum(recent, dtype=float) if is_whole else np.nan,
        )

    def __add__(self, other: "Outlook") -> "Outlook":
        """Of two partitions together."""
        first = max(self.first, other.first)
        latest = [each for each in (self, other) if each.first == first]
        about, is_amount = self.about + other.about, not np.isnan(self.expected + other.expected)
        return replace(
            latest[0],
            about=about,
            last=max(self.last, other.last),
            num_earlier=about.num_series - sum(x.num_series - x.num_earlier for x in latest),
            expected=sum(each.expected for each in latest) if is_amount else np.nan,
            before=sum(each.before for each in latest),
        )

    @property
    def num_series(self) -> int:
        return self.about.num_series

    @property
    def headline(self) -> str:
        dates = date_range(self.first, self.last, self.freq)
        earlier = f" ({self.num_earlier:,} for earlier dates)" * bool(self.num_earlier)
        return f"{self.num_series:,} series forecast for {self._span}, {dates}{earlier}."

    @property
    def total(self) -> list[str]:
        """A sentence on the sum of the forecasts, if they can be added up."""
        if np.isnan(self.expected):
            return []
        whose = f" of the other {self.num_series - self.num_earlier:,}" * bool(self.num_earlier)
        sentence = f"The expected total{whose} is {amount(self.expected)}"
        if not self.before > 0:
            return [f"{sentence}."]
        change = self.expected / self.before - 1
        compared = f"{percent(abs(change))} {'more' if change > 0 else 'less'} than"
        compared = "the same as" if abs(change) < 0.0005 else compared
        # Not "the days before": after a lead time, those have no values yet.
        return [f"{sentence}, {compared} in the data's last {self._span.removeprefix('1 ')}."]

    @property
    def _span(self) -> str:
        return duration(self.steps, self.freq)
