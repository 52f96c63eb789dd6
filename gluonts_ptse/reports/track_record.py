"""How earlier forecasts turned out, and whether that calls for a new model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..backtest.accuracy import figures, overall
from ..runtime.arrays import Array
from .dates import count
from .pages.markup import Html, note, section, series_link, table
from .verdict import accuracy, lean, shares

TRAIN_AGAIN = "It is time to train again."
_NUM_WORST = 10
# An alarm needs a change that matters, on top of so many standard errors.
_SLACK, _STANDARD_ERRORS = 0.05, 2.5
# Series miss together. This is the correlation that their misses on one date are taken to have.
_TOGETHER = 0.15


@dataclass(frozen=True, kw_only=True, eq=False)
class Stretch:
    """Part of a track record: its `overall` figures, and how many dates and actuals it met."""

    words: str
    figures: pd.Series
    num_dates: int
    num_actuals: int

    @property
    def noise(self) -> float:
        """How far chance may move a mean of these actuals, in standard deviations of one."""
        return _STANDARD_ERRORS * np.sqrt(1 / self.num_actuals + _TOGETHER / self.num_dates)


@dataclass(frozen=True, kw_only=True, eq=False)
class TrackRecord:
    """Earlier forecasts, scored against today's data.

    by_series    `SUMS`, by item_id
    by_forecast  `SUMS`, by forecast date, the newest first
    stretches    the parts to search for trouble, the latest first
    retrained    whether the model is newer than all these forecasts
    dropped      how many of their series the data no longer has
    latest       [series, step, 3]: the newest band for each of a series' last steps, or NaN
    """

    by_series: pd.DataFrame
    by_forecast: pd.DataFrame
    stretches: list[Stretch]
    retrained: bool
    dropped: int
    latest: Array

    @property
    def answer(self) -> list[str]:
        """The record's error, bias and coverage, in words."""
        last = count(len(self.by_forecast), "forecast").removeprefix("1 ")
        return accuracy(f"In the last {last}", overall(self.by_series))

    @property
    def basis(self) -> str:
        dropped = f" It leaves out {self.dropped:,} series that the data no longer has."
        return (
            f"This track record compares {count(int(self.by_series['values'].sum()), 'value')} "
            "from earlier forecasts with today's data." + dropped * bool(self.dropped)
        )

    def alarms(self, tested: pd.Series | None) -> list[str]:
        """Sentences on what has gone wrong since the tests, whose `overall` figures are given."""
        found = []
        for stretch in self.stretches:
            if stretch.figures["coverage"] < 0.8 - _SLACK - np.sqrt(0.8 * 0.2) * stretch.noise:
                held = f"they held {stretch.figures['coverage']:.0%} {stretch.words}"
                found.append(f"The bands have stopped holding: {held}.")
                break
        # The median of sparse sales always runs low, so only a change counts.
        usual = overall(self.by_series) if tested is None else tested
        for stretch in self.stretches:
            grown = abs(stretch.figures["bias"]) - abs(usual["bias"])
            if grown > _SLACK + np.sqrt(np.pi / 2) * usual["error"] * stretch.noise:
                found.append(
                    f"The bias has grown: {lean(stretch.figures['bias'])} {stretch.words}."
                )
                break
        cure = "The model has been trained again since." if self.retrained else TRAIN_AGAIN
        return found and [*found, cure]

    @cached_property
    def worst(self) -> list[str]:
        """The series that add most to the error, beyond what their size would."""
        excess = self.by_series["error"] - self.by_series["size"] * overall(self.by_series)["error"]
        return excess[excess > 1e-9 * self.by_series["size"]].nlargest(_NUM_WORST).index.tolist()

    def sections(self) -> Iterator[Html]:
        """A table of the forecasts, and one of the worst series."""
        columns = {
            "Forecast date": self.by_forecast.index,
            "Values scored": self.by_forecast["values"].map("{:,.0f}".format),
            **shares(figures(self.by_forecast)),
        }
        terms = (
            "The error is the sum of the median's misses, as a share of the sum of the actual "
            "values. The bias lets misses cancel, and is above zero if the forecasts ran high."
        )
        yield section("Track record", note(f"{self.basis} {terms}"), table(columns))
        if self.worst:
            scores = shares(figures(self.by_series.loc[self.worst]))
            yield section(
                "Series that did worst",
                note("These add most to the track record's error, beyond what their size would."),
                table({"Series": map(series_link, self.worst), **scores}),
            )
