"""A forecast as a whole: its dates and its totals."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
import pandas as pd

from ...data import SeriesSet
from ...data.output.digits import rounded
from ...data.output.frames import unused_name
from ...data.series.dataset import Description
from ..dates import date_range, duration
from ..labels import printable
from ..verdict import percent
from .markup import Html, note, section, table, tag

_MAX_TOTALS = 200
_HEADINGS = {"0.1": "Low (10%)", "0.5": "Median", "0.9": "High (90%)", "mean": "Mean"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook:
    """Figures that cover every series, whichever of them the report draws.

    about        what was read
    first, last  the dates of the forecasts that reach furthest
    num_earlier  how many series end sooner, and so are forecast for other dates
    expected     the sum of the other series' means; NaN if the values don't look like amounts
    before       the sum of their last `steps` values; NaN if some are missing
    totals       totals.csv, if it is written
    block        how many steps each of its rows adds up
    """

    about: Description
    freq: str
    steps: int
    first: pd.Timestamp
    last: pd.Timestamp
    num_earlier: int
    expected: float
    before: float
    totals: pd.DataFrame | None = None
    block: int = 1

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
        digits = ",.0f" if 100 <= self.expected < 1e18 else ".3g"
        sentence = f"The expected total{whose} is {self.expected:{digits}}"
        if not self.before > 0:
            return [f"{sentence}."]
        change = self.expected / self.before - 1
        compared = f"{percent(abs(change))} {'more' if change > 0 else 'less'} than"
        compared = "the same as" if abs(change) < 0.0005 else compared
        return [f"{sentence}, {compared} in the {self._span.removeprefix('1 ')} before."]

    def sections(self) -> Iterator[Html]:
        """The totals that were asked for."""
        if self.totals is None:
            return
        rows = rounded(self.totals.head(_MAX_TOTALS))
        times = rows["timestamp"].dt.tz_localize(None).astype(str)
        columns: dict[str, Iterable[object]] = {
            key: [tag("bdi", printable(name, 60)) for name in rows[key]]
            for key in rows.columns[: rows.columns.get_loc("timestamp")]
        }
        columns[unused_name("From", columns)] = times
        for key, heading in _HEADINGS.items():
            if key in rows:
                digits = (f"{value:,}".removesuffix(".0") for value in rows[key])
                columns[unused_name(heading, columns)] = list(digits)
        words = (
            f"Each row adds up {duration(self.block, self.freq)}. Its band is the total's own: "
            "adding up the lows or the highs of single values would overstate it."
        )
        if len(rows) < len(self.totals):
            words += f" These are the first {len(rows)} of {len(self.totals):,} rows in totals.csv."
        yield section("Totals", note(words), table(columns))

    @property
    def _span(self) -> str:
        return duration(self.steps, self.freq)
