"""The totals that were asked for, as a sentence and a table."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.output.digits import rounded
from ...data.output.frames import unused_name
from ...runtime.calendars import step_in_days
from ...runtime.third_party import old_frequencies
from ..dates import date_range, duration
from ..verdict import aligned, amount, heading
from .markup import Html, name, note, section, table

# The search reaches so many rows, or fewer if their names are long.
_MAX_ROWS, _MAX_CHARACTERS = 3000, 200_000
_FEW = 6


@dataclass(frozen=True, eq=False)
class TotalsTable:
    """`rows` are totals.csv, each of which adds up `block` steps. `levels` are those to show."""

    rows: pd.DataFrame
    block: int
    freq: str
    levels: list[float]

    @property
    def is_brief(self) -> bool:
        """Whether it is a few totals of all series, which can stand by the answer."""
        return not self._keys and len(self.rows) <= _FEW

    @property
    def answer(self) -> list[str]:
        """A sentence on the first total, if it is of all series."""
        if self._keys or not {"0.1", "0.9"} <= set(self.rows):
            return []
        first = self.rows.iloc[0]
        mean, low, high = (amount(first[key]) for key in ("mean", "0.1", "0.9"))
        return [
            f"For all series together, {self._period(first['timestamp'])}, expect {mean}, with 8 "
            f"chances in 10 of {low} to {high}."
        ]

    def section(self) -> Html:
        keys = self.rows[self._keys].head(_MAX_ROWS).astype(str)
        sizes = np.cumsum([sum(map(len, row)) for row in keys.to_numpy()])
        rows = rounded(self.rows.head(max(int((sizes <= _MAX_CHARACTERS).sum()), 1)))
        columns: dict[str, Iterable[object]] = {key: map(name, rows[key]) for key in self._keys}
        columns = columns or {"Series": ["All series"] * len(rows)}
        periods = {time: self._period(time) for time in rows["timestamp"].unique()}
        columns[unused_name("Period", columns)] = [periods[time] for time in rows["timestamp"]]
        values = aligned(rows[[*map(str, self.levels), "mean"]].to_numpy())
        headings = [unused_name(each, columns) for each in (*map(heading, self.levels), "Mean")]
        columns |= dict(zip(headings, zip(*values, strict=True), strict=True))
        whose = "all series" if not self._keys else f"each {' and '.join(self._keys)}'s series"
        whose = "one series" if self._keys == ["item_id"] else whose
        words = (
            f"Each row adds up {duration(self.block, self.freq)} of {whose}. Its prediction "
            "interval is the total's own: adding up single lows or highs would overstate it."
        )
        if len(rows) < len(self.rows):
            words += f" These are the first {len(rows):,} of {len(self.rows):,} rows in totals.csv."
        return section("Totals", note(words), table(columns, labelled=headings), id="totals")

    @property
    def _keys(self) -> list[str]:
        return list(self.rows.columns[: self.rows.columns.get_loc("timestamp")])

    def _period(self, first: pd.Timestamp) -> str:
        """The dates of the block that begins then."""
        wall = first.tz_localize(None)
        with old_frequencies():
            period = pd.Period(wall, self.freq)
            begin, end = period.start_time, (period + (self.block - 1)).start_time
        if (days := step_in_days(self.freq)) > 27:  # months differ in length
            return date_range(wall, end, self.freq)
        # Hours run on through a change of the clocks, and days keep their time.
        return date_range(wall, (first if days < 1 else wall) + (end - begin), self.freq)
