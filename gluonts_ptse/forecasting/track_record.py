"""Scoring the forecasts in a history against today's data."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ..backtest.accuracy import SUMS, overall, sums_by_series, terms
from ..data import SeriesSet
from ..data.forecasts.single import PlacedForecasts, read_placed
from ..reports.dates import duration
from ..reports.forecast import BAND
from ..reports.track_record import Stretch, TrackRecord
from ..runtime.arrays import Array

logger = logging.getLogger(__name__)

# A year of weekly runs. It bounds the time that a run spends on its history.
MAX_FORECASTS = 52
# "Lately" is since the last forecast, but no fewer steps than this.
_MIN_RECENT = 4
# A chart shows earlier forecasts for three horizons, but no fewer steps than this.
_MIN_DRAWN = 12


class Actuals:
    """The values of some series, to look up by place and step."""

    def __init__(self, series: SeriesSet) -> None:
        self.series, entries = series, list(series)
        self.names = np.array([str(entry["item_id"]) for entry in entries], object)
        self.lengths = np.array([len(entry["target"]) for entry in entries])
        self._values = np.concatenate([entry["target"] for entry in entries])
        self._starts = np.cumsum(self.lengths) - self.lengths

    def terms(self, forecasts: PlacedForecasts) -> Array:
        """[row, SUMS], zeros where a row has no actual."""
        places, steps = forecasts.places, forecasts.steps
        known = (steps >= 0) & (steps < self.lengths[places])
        actual = np.where(known, self._values[(self._starts[places] + steps) * known], np.nan)
        return terms(actual, forecasts.quantiles, forecasts.levels)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Scored:
    """The rows of one forecast that count.

    ages   [row], how many steps before its series' end it lies: 1 for the last
    terms  [row, SUMS]
    band   [row, 3]
    """

    date: str
    places: Array
    ages: Array
    terms: Array
    band: Array
    strangers: list[str]


def track_record(
    files: Iterable[tuple[str, Path]], series: SeriesSet, steps: int = 0, model_age: int = 0
) -> TrackRecord | None:
    """None until some forecast has an actual.

    files      each forecast's date and table, the newest first
    steps      the horizon
    model_age  how many steps the data has gained since the model was trained
    """
    actuals = Actuals(series)
    whole, recent, own = (_Tally(len(series)) for _ in range(3))
    latest = np.full((len(series), max(3 * steps, _MIN_DRAWN), len(BAND)), np.nan)
    by_forecast: dict[str, Array] = {}
    dropped: set[str] = set()
    lately, retrained = 0, True
    for each in islice(_scored(files, actuals), MAX_FORECASTS):
        is_own = bool(each.ages.max() <= model_age)
        if not by_forecast:
            lately, retrained = max(int(each.ages.max()), _MIN_RECENT), not is_own
        by_forecast[each.date] = by_forecast.get(each.date, 0) + each.terms.sum(axis=0)
        dropped.update(each.strangers)
        whole.add(each, each.ages > 0)
        own.add(each, (each.ages > 0) & is_own)
        recent.add(each, (each.ages <= lately) & (is_own or retrained))
        shown = each.ages <= latest.shape[1]
        at = each.places[shown], -each.ages[shown]
        latest[at] = np.where(np.isnan(latest[at][:, [1]]), each.band[shown], latest[at])
    if not by_forecast:
        return None
    span = duration(min(lately, int(recent.oldest.max())), series.freq).removeprefix("1 ")
    stretches = [recent.stretch(f"in the last {span}")]
    return TrackRecord(
        by_series=sums_by_series(actuals.names, whole.sums),
        by_forecast=pd.DataFrame(by_forecast, SUMS).T,
        stretches=stretches + ([] if retrained else [own.stretch("since the training")]),
        retrained=retrained,
        dropped=len(dropped),
        latest=latest,
    )


def _scored(files: Iterable[tuple[str, Path]], actuals: Actuals) -> Iterator[_Scored]:
    """Where a series was forecast twice from one date, only the later forecast counts."""
    seen: dict[str, Array] = {}
    for date, path in files:
        try:
            forecasts = read_placed(path, actuals.series)
        except (OSError, ValueError) as error:
            logger.warning("The track record leaves out %s. %s", path, error)
            continue
        places, levels, each = forecasts.places, forecasts.levels, actuals.terms(forecasts)
        counts = (each[:, SUMS.index("values")] > 0) & ~np.isin(places, seen.get(date, []))
        seen = {date: np.union1d(places, seen.get(date, []))}
        if counts.any():
            band = pd.DataFrame(forecasts.quantiles[counts], columns=levels).reindex(columns=BAND)
            yield _Scored(
                date=date,
                places=places[counts],
                ages=(actuals.lengths[places] - forecasts.steps)[counts],
                terms=each[counts],
                band=band.to_numpy(),
                strangers=forecasts.strangers,
            )


class _Tally:
    """Each series' `SUMS`, and the age of its oldest row."""

    def __init__(self, num_series: int) -> None:
        self.sums, self.oldest = np.zeros((num_series, len(SUMS))), np.zeros(num_series, int)

    def add(self, scored: _Scored, rows: Array) -> None:
        np.add.at(self.sums, scored.places[rows], scored.terms[rows])
        np.maximum.at(self.oldest, scored.places[rows], scored.ages[rows])

    def stretch(self, words: str) -> Stretch:
        sums = pd.DataFrame(self.sums, columns=SUMS)
        distinct = np.minimum(sums["values"], self.oldest)  # horizons may overlap
        return Stretch(
            words=words,
            figures=overall(sums),
            num_dates=int(distinct.max()),
            num_actuals=int(distinct.sum()),
        )
