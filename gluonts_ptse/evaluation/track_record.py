"""Scoring the forecasts in a history against today's data."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from ..data import SeriesSet
from ..data.forecasts.aligned import AlignedForecasts
from ..runtime.arrays import Array
from .metrics import INTERVAL, SUMS, overall, sums_by_series, terms

# A year of weekly runs. It bounds the time that a run spends on its history.
MAX_FORECASTS = 52
# The recent span runs from the last forecast, but has no fewer steps than this.
_MIN_RECENT = 4
# A chart shows earlier forecasts for three horizons, but no fewer steps than this.
_MIN_DRAWN = 12
_NUM_WORST = 10
# The assumed correlation between different series' errors on one date.
_CORRELATION = 0.15


@dataclass(frozen=True, kw_only=True, eq=False)
class Span:
    """The last `steps` of a track record, or with None all since the training.

    figures         `overall`
    standard_error  of a mean over its values, as a multiple of one value's standard deviation
    """

    steps: int | None
    figures: pd.Series
    standard_error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class TrackRecord:
    """Earlier forecasts, scored against today's data.

    by_series    `SUMS`, by item_id
    by_forecast  `SUMS`, by forecast date, the newest first
    spans        the periods to test for a loss of accuracy, the latest first
    retrained    whether the model is newer than all these forecasts
    dropped      how many of their series the data no longer has
    latest       [series, step, 3]: the newest `INTERVAL` for each of a series' last steps, or NaN
    """

    by_series: pd.DataFrame
    by_forecast: pd.DataFrame
    spans: list[Span]
    retrained: bool
    dropped: int
    latest: Array

    @cached_property
    def worst(self) -> list[str]:
        """The series that add most to the WAPE, beyond their share of the actual values."""
        excess = self.by_series["error"] - self.by_series["size"] * overall(self.by_series)["error"]
        return excess[excess > 1e-9 * self.by_series["size"]].nlargest(_NUM_WORST).index.tolist()


class Actuals:
    """The values of some series, to look up by position and step."""

    def __init__(self, series: SeriesSet) -> None:
        self.series, entries = series, list(series)
        self.names = np.array([str(entry["item_id"]) for entry in entries], object)
        self.lengths = np.array([len(entry["target"]) for entry in entries])
        self._values = np.concatenate([entry["target"] for entry in entries])
        self._starts = np.cumsum(self.lengths) - self.lengths

    def terms(self, forecasts: AlignedForecasts) -> Array:
        """[row, SUMS], zeros where a row has no actual."""
        positions, steps = forecasts.positions, forecasts.steps
        known = (steps >= 0) & (steps < self.lengths[positions])
        actual = np.where(known, self._values[(self._starts[positions] + steps) * known], np.nan)
        return terms(actual, forecasts.quantiles, forecasts.levels)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Scored:
    """The rows of one forecast that count.

    ages      [row], how many steps before its series' end it lies: 1 for the last
    terms     [row, SUMS]
    interval  [row, 3]
    """

    date: str
    positions: Array
    ages: Array
    terms: Array
    interval: Array
    unmatched: list[str]


def track_record(
    forecasts: Iterable[tuple[str, AlignedForecasts]],
    series: SeriesSet,
    steps: int = 0,
    model_age: int = 0,
) -> TrackRecord | None:
    """None until some forecast has an actual.

    forecasts  each forecast's date and table, the newest first
    steps      the horizon
    model_age  how many steps the data has gained since the model was trained
    """
    actuals = Actuals(series)
    whole, recent, own = (_Tally(len(series)) for _ in range(3))
    latest = np.full((len(series), max(3 * steps, _MIN_DRAWN), len(INTERVAL)), np.nan)
    by_forecast: dict[str, Array] = {}
    dropped: set[str] = set()
    lately, retrained = 0, True
    for each in islice(_scored(forecasts, actuals), MAX_FORECASTS):
        is_own = bool(each.ages.max() <= model_age)
        if not by_forecast:
            lately, retrained = max(int(each.ages.max()), _MIN_RECENT), not is_own
        by_forecast[each.date] = by_forecast.get(each.date, 0) + each.terms.sum(axis=0)
        dropped.update(each.unmatched)
        whole.add(each, each.ages > 0)
        own.add(each, (each.ages > 0) & is_own)
        recent.add(each, (each.ages <= lately) & (is_own or retrained))
        shown = each.ages <= latest.shape[1]
        at = each.positions[shown], -each.ages[shown]
        latest[at] = np.where(np.isnan(latest[at][:, [1]]), each.interval[shown], latest[at])
    if not by_forecast:
        return None
    last = recent.span(min(lately, int(recent.oldest.max())))
    return TrackRecord(
        by_series=sums_by_series(actuals.names, whole.sums),
        by_forecast=pd.DataFrame(by_forecast, SUMS).T,
        spans=[last] if retrained else [last, own.span(None)],
        retrained=retrained,
        dropped=len(dropped),
        latest=latest,
    )


def _scored(
    forecasts: Iterable[tuple[str, AlignedForecasts]], actuals: Actuals
) -> Iterator[_Scored]:
    """Where a series was forecast twice from one date, only the later forecast counts."""
    seen: dict[str, Array] = {}
    for date, table in forecasts:
        positions, levels, each = table.positions, table.levels, actuals.terms(table)
        counts = (each[:, SUMS.index("values")] > 0) & ~np.isin(positions, seen.get(date, []))
        seen = {date: np.union1d(positions, seen.get(date, []))}
        if counts.any():
            interval = pd.DataFrame(table.quantiles[counts], columns=levels).reindex(
                columns=INTERVAL
            )
            yield _Scored(
                date=date,
                positions=positions[counts],
                ages=(actuals.lengths[positions] - table.steps)[counts],
                terms=each[counts],
                interval=interval.to_numpy(),
                unmatched=table.unmatched,
            )


class _Tally:
    """Each series' `SUMS`, and the age of its oldest row."""

    def __init__(self, num_series: int) -> None:
        self.sums, self.oldest = np.zeros((num_series, len(SUMS))), np.zeros(num_series, int)

    def add(self, scored: _Scored, rows: Array) -> None:
        np.add.at(self.sums, scored.positions[rows], scored.terms[rows])
        np.maximum.at(self.oldest, scored.positions[rows], scored.ages[rows])

    def span(self, steps: int | None) -> Span:
        sums = pd.DataFrame(self.sums, columns=SUMS)
        distinct = np.minimum(sums["values"], self.oldest)  # horizons may overlap
        error = np.sqrt(1 / distinct.sum() + _CORRELATION / distinct.max())
        return Span(steps=steps, figures=overall(sums), standard_error=error)
