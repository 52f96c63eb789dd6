"""The ensemble's own past forecasts, for a bounded sample of the series.

The accuracy figures, the report and the sample paths all read this one record.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from ..combiners.base import FittedCombiner, State, weighted_mean
from ..combiners.panel import Panel
from ..members.entries import last_values, series_name
from ..members.family import STATIC_CAT
from ..runtime.arrays import Array
from ..runtime.third_party import old_frequencies
from .calibration import Calibration
from .serving import serve

_MAX_SERIES = 128
# Of the members' forecasts: 16 MB.
_MAX_VALUES = 2**21


@dataclass(frozen=True, kw_only=True, eq=False)
class ValidationRecord:
    """The windows follow one another, and the last ends with its series.

    item_ids   [series], as text. A series with no name has its position.
    ends       [series], the ordinal of the period after the last window
    categories [series, column], its static ones
    values     [series, time], the user's own up to there, padded with NaN on the left
    forecasts  [series, window, step, level], the ensemble's. NaN where it made none.
    members    [series, window, step, member, level], each as it would be served alone
    held_out   whether neither the members nor the weights had seen a window. If they may have,
               the record only gives the errors' correlations. It then holds no data and no
               members: `values` and `forecasts` are measured from the central forecast.
    """

    item_ids: Array
    ends: Array
    categories: Array
    values: Array
    forecasts: Array
    members: Array
    held_out: bool

    @property
    def target(self) -> Array:
        """[series, window, step], NaN where it is missing or wasn't forecast."""
        shape = self.forecasts.shape[:3]
        target = self.values[:, -shape[1] * shape[2] :].reshape(shape)
        return np.where(np.isnan(self.forecasts[..., 0]), np.nan, target)

    def entry(self, row: int, freq: str) -> DataEntry:
        """One series as it stood at the end of the last window."""
        target = self.values[row, np.argmax(~np.isnan(self.values[row])) :]
        with old_frequencies():
            start = pd.Period(ordinal=self.ends[row], freq=freq) - len(target)
        return {"item_id": str(self.item_ids[row]), "start": start, "target": target}

    def of_member(self, position: int) -> Self:
        """The record of one member alone."""
        if not self.held_out:
            return self
        own = self.members[..., [position], :]
        return replace(self, forecasts=own[..., 0, :], members=own)

    def to_arrays(self) -> State:
        return {each.name: np.asarray(getattr(self, each.name)) for each in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: State) -> Self:
        return cls(**{**arrays, "held_out": bool(arrays["held_out"])})  # type: ignore[arg-type]


def cross_fitted_record(
    fitted: FittedCombiner,
    calibration: Calibration,
    entries: list[DataEntry],
    seen: Array | None = None,
) -> ValidationRecord:
    """Leave-one-window-out forecasts: each as it would be served, by a fit to the other windows.

    `seen` [series, window] marks those that the members trained on, which are left out.
    """
    sample, kept, served = calibration.sample, _kept(calibration.sample), []
    for at, window in enumerate(calibration.windows):
        others = replace(sample, target=sample.target.copy())
        others.target[:, at] = np.nan
        served.append(
            serve(window, fitted.combiner.start(others).for_panel(others)).quantiles[kept]
        )
    forecasts, members = np.stack(served, axis=1), (calibration.alone or sample).forecasts[kept]
    if seen is not None:
        forecasts[seen[kept]], members[seen[kept]] = np.nan, np.nan
    own = [entries[row] for row in calibration.rows[kept]]
    return ValidationRecord(
        **_dates_and_names(entries, calibration.rows[kept]),
        values=last_values(own, sample.history.shape[1] + sample.target[0].size),
        forecasts=forecasts,
        members=members,
        held_out=True,
    )


def in_sample_record(
    fitted: FittedCombiner, calibration: Calibration, entries: list[DataEntry]
) -> ValidationRecord:
    """The errors of the members' weighted mean, since a combiner may overfit these windows."""
    kept = _kept(calibration.sample)
    sample, rows = calibration.sample.take(kept), calibration.rows[kept]
    blend = weighted_mean(sample.forecasts, fitted.take(rows).weights[:, None, None] + 1e-300)
    centre = np.sort(blend)[..., [np.argmin(np.abs(sample.levels - 0.5))]]
    return ValidationRecord(
        **_dates_and_names(entries, rows),
        values=(sample.target - centre[..., 0]).reshape(len(rows), -1),
        forecasts=np.sort(blend) - centre,
        members=sample.forecasts[..., :0, :].copy(),
        held_out=False,
    )


def _kept(sample: Panel) -> Array:
    """Evenly spaced rows of the sample, as many as a record may hold."""
    count = np.clip(_MAX_VALUES // sample.forecasts[0].size, 1, min(len(sample), _MAX_SERIES))
    return np.arange(count) * len(sample) // count


def _dates_and_names(entries: list[DataEntry], rows: Array) -> State:
    names = [str(series_name(entries[row], row)) for row in rows]
    starts = [(entries[row]["start"], len(entries[row]["target"])) for row in rows]
    ends = [start.ordinal + length * start.freq.n for start, length in starts]
    codes = [np.ravel(entries[row].get(STATIC_CAT, ())) for row in rows]
    categories = np.array([each[: min(map(len, codes))] for each in codes])
    if categories.dtype.kind not in "iuf":  # a member of the user's own may take text
        categories = np.empty((len(rows), 0))
    return {"item_ids": np.array(names), "ends": np.array(ends), "categories": categories}
