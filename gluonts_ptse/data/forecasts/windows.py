"""Arranging a table's forecasts in windows, and finding the actuals known at each cutoff."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...runtime.arrays import Array
from .. import limits
from .table import ForecastTable

# The most steps of one series that a fit looks back on.
MAX_PAST_STEPS = 5000


@dataclass(frozen=True)
class Windows:
    """The table's keys as a grid. The windows are sorted by series and then by age."""

    table: ForecastTable
    cells: Array  # [window, step]: a key, or -1
    bounds: Array  # [series + 1], where each series' windows begin
    of_key: Array  # [key], its window
    known_until: Array  # [key], the latest time whose actual it may depend on
    disjoint: bool  # whether a past leaves out windows that overlap

    def past(self, series: int, until: int) -> Array:
        """[window, step]: the keys of a series that had happened by then, or -1."""
        cells = self.cells[self.bounds[series] : self.bounds[series + 1]]
        cells = np.where((cells >= 0) & (self.table.keys.time[cells] <= until), cells, -1)
        informative = ((cells >= 0) & ~np.isnan(self.table.actual[cells])).any(axis=1)
        cells = self._without_overlaps(cells[informative]) if self.disjoint else cells[informative]
        return cells[-max(MAX_PAST_STEPS // cells.shape[1], 1) :]

    def _without_overlaps(self, cells: Array) -> Array:
        """The newest of the fullest windows, and back from it those that share no time."""
        present, time = cells >= 0, self.table.keys.time[cells]
        first = time.min(axis=1, where=present, initial=np.iinfo(np.int64).max)
        last = time.max(axis=1, where=present, initial=np.iinfo(np.int64).min)
        if (first[1:] > last[:-1]).all():
            return cells
        kept = [len(cells) - 1 - int(present.sum(axis=1)[::-1].argmax())]
        for window in reversed(range(kept[0])):
            if last[window] < first[kept[-1]]:
                kept.append(window)
        return cells[kept[::-1]]

    def made_with(self, key: int) -> Array:
        """[step]: the keys that were forecast together with this one, or -1."""
        cells = self.cells[self.of_key[key]]
        return np.where(self.known_until[cells] == self.known_until[key], cells, -1)

    def actuals(self, cells: Array) -> Array:
        return np.where(cells >= 0, self.table.actual[cells], np.nan)

    def take(self, values: Array, cells: Array) -> Array:
        """[key, ...] at [..., step] cells. A missing step repeats a neighbour.

        Combiners take one NaN to mean that a member failed for the whole window.
        """
        present = cells >= 0
        steps = np.where(present, np.arange(cells.shape[-1]), present.argmax(-1)[..., None])
        cells = np.take_along_axis(cells, np.maximum.accumulate(steps, axis=-1), axis=-1)
        taken = values[cells]
        taken[cells < 0] = np.nan
        return taken


def make_windows(table: ForecastTable, *, disjoint: bool) -> Windows:
    """A window for each series and cutoff. With no cutoffs, the last run to forecast is one."""
    series, time, cutoff = table.keys.series, table.keys.time, table.keys.cutoff
    begins_series = np.r_[True, series[1:] != series[:-1]]
    if cutoff is None:
        missing = np.isnan(table.actual)
        known_until = time[_run_start(begins_series | ~missing | ~np.roll(missing, 1))] - 1
        steps = _steps_without_cutoffs(begins_series, missing)
        begins = begins_series | (steps == 0)
    else:
        begins = begins_series | np.r_[True, cutoff[1:] != cutoff[:-1]]
        start = _run_start(begins)
        # Some tools give the first time that is forecast as the cutoff.
        known_until = np.minimum(cutoff, time[start] - 1)
        steps = np.arange(len(time)) - start
    of_key = np.cumsum(begins) - 1
    shape = (int(of_key[-1]) + 1, int(steps.max()) + 1)
    size = shape[0] * shape[1] * table.quantiles[0].size
    cure = "Make the forecasts of similar horizons, or split the table by series."
    limits.check_limit(table.name, size, limits.MAX_VALUES, "values", cure)
    cells = np.full(shape, -1)
    cells[of_key, steps] = np.arange(len(time))
    bounds = np.r_[of_key[begins_series], len(cells)]
    return Windows(table, cells, bounds, of_key, known_until, disjoint)


def _run_start(begins: Array) -> Array:
    return np.maximum.accumulate(np.where(begins, np.arange(len(begins)), 0))


def _steps_without_cutoffs(begins_series: Array, missing: Array) -> Array:
    """Count in horizons, back and forth from the step after each series' last actual."""
    keys = np.arange(len(missing))
    after = np.where(missing, _run_start(begins_series), keys + 1)
    ahead = keys - pd.Series(after).groupby(np.cumsum(begins_series)).transform("max").to_numpy()
    return ahead % max(ahead.max() + 1, 1)
