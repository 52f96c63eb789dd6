"""Multiplicative adjustment for a strong yearly season in daily or weekly data.

Most members see only some months. So the season is taken out of their history, and put back into
their forecasts. All arrays are [series, time + ahead] unless they say otherwise.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.ndimage import binary_opening, maximum_filter1d, minimum_filter1d
from scipy.special import ndtri

from ...runtime.arrays import Array, known_mean, known_median, known_quantile, shifted
from ...runtime.calendars import cycles, step_in_days
from ..base import Batch
from ..blocks import Block
from ..constants import CORROBORATION, NEIGHBOURS, RARE
from ..decomposition import moving_mean, moving_median, seasons
from ..scenarios import Adjustment, Scenarios


@dataclass(frozen=True)
class YearlySeason(Adjustment):
    """A factor for each date. Where years differ on an edge or a closure, each is a scenario."""

    def forward(self, batch: Batch) -> dict[int, Scenarios]:
        state = {}
        for block in batch.blocks:
            step, length = step_in_days(block.end.freqstr), block.values.shape[1]
            if not 1 <= step <= 7 or length * step <= 365 * (1 + CORROBORATION):
                continue
            years = _Years(block)
            profiles, closures = years.profiles(), years.closures()
            for at in sorted({*profiles, *closures}):
                values = block.values[at].copy()
                own, coming = profiles.get(at, (np.ones(length), np.ones((1, block.ahead))))
                values = np.where(values > 0, values / own, values)
                is_shut, is_open = closures.get(at, (np.zeros(length, bool), np.ones((1, 1))))
                values[is_shut] = block.given[at, is_shut] = np.nan
                block.effects[at] += np.log(own)
                batch.replace(block, at, values)
                batch.seasonal.add(block.rows[at])
                state[block.rows[at]] = _scenarios(coming, is_open)
        return state


def _scenarios(factors: Array, is_open: Array) -> Scenarios:
    """From other years' factors and openings, both [year, step], and NaN where there is none."""
    chances = ~np.isnan(factors) / (~np.isnan(factors)).sum(axis=0)
    opens = np.nan_to_num(known_mean(is_open), nan=1) * np.ones(factors.shape[1])
    factors = np.vstack([np.nan_to_num(factors, nan=1), 0 * opens])
    return Scenarios(factors, 0 * factors, np.vstack([chances * opens, 1 - opens]))


class _Years:
    """Compares one block with the same dates in its other years."""

    def __init__(self, block: Block) -> None:
        self.block, self.length = block, block.values.shape[1]
        self.year, self.step = cycles(block.end.freqstr)[-1], step_in_days(block.end.freqstr)
        self.week = round(7 / self.step)
        self.values = np.pad(block.values, [(0, 0), (0, block.ahead)], constant_values=np.nan)

    def closures(self) -> dict[int, tuple[Array, Array]]:
        """For each series that shuts for a season: its shut steps [time], and `is_open`.

        That is [year, step ahead]: whether it was open on those dates.
        """
        # A closure is a run of zeros, of at least a week.
        is_shut = binary_opening(self.values == 0, np.ones((1, max(self.week, NEIGHBOURS))))
        rows = np.flatnonzero(is_shut.any(axis=1))
        shut = np.where(np.isnan(self.values[rows]), np.nan, is_shut[rows])
        others, mean = self._other_years(shut), known_mean(shut, axis=1)[:, None]
        chances = known_mean(others)
        is_usual = is_shut[rows] & (maximum_filter1d(np.nan_to_num(chances), 3 * self.week) > 0)
        return {
            rows[at]: (is_usual[at, : self.length], 1 - others[:, at, self.length :])
            for at in np.flatnonzero(self._predicts(shut - mean, chances - mean))
        }

    def profiles(self) -> dict[int, tuple[Array, Array]]:
        """For each series with a real season: its factors [time], and [year, step ahead]."""
        # Where a covariate is unusual, the members learn the effect from that.
        is_usual = np.array([~each.any(axis=0) for each in self.block.unusual])
        is_used = (self.values > 0) & is_usual & ~self.block.signed[:, None]
        logs = np.log(np.where(is_used, self.values, np.nan))
        half_year = round(self.year / 2 / self.week) * self.week
        detrended = moving_mean(logs, self.week) - moving_mean(logs, half_year) + 0 * logs
        rows = np.flatnonzero(self._predicts(detrended, known_mean(self._other_years(detrended))))
        if not len(rows):
            return {}
        logs = logs[rows]
        if self.week > 1:
            logs -= seasons(logs[:, : self.length], [self.week], self.block.ahead)
        profile, detrended = self._backfitted(logs)
        # The first test was a quick one, of weekly means. This one is of the values themselves.
        is_real = self._predicts(detrended, profile)
        rows, profile, detrended = rows[is_real], profile[is_real], detrended[is_real]
        # A sharp edge comes a few days earlier in one year, and later in another.
        width = 2 * max(self.week // 2, 1) + 1
        low, high = minimum_filter1d(profile, width), maximum_filter1d(profile, width)
        is_edge = high - low > CORROBORATION * np.ptp(profile, axis=1, keepdims=True)
        own = np.where(is_edge & ~np.isnan(detrended), detrended.clip(low, high), profile)
        others = np.where(is_edge, self._other_years(detrended).clip(low, high), np.nan)
        usual = np.where(np.isnan(others).all(axis=0), profile, np.nan)
        coming = np.exp(np.concatenate([usual[None], others])[..., self.length :])
        return {row: (np.exp(own[at, : self.length]), coming[:, at]) for at, row in enumerate(rows)}

    def _other_years(self, values: Array) -> Array:
        """[year, series, time + ahead], at the same dates."""
        sources = _same_dates(self.block.end, self.length, self.block.ahead)
        return np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan)[:, sources].swapaxes(0, 1)

    def _predicts(self, actual: Array, held_out: Array) -> Array:
        """[series]: whether the leave-one-year-out R² is over a half, and significant."""
        errors, total = (
            np.nansum(x**2, axis=1) for x in (actual - held_out, actual + 0 * held_out)
        )
        explained = np.clip((total - errors) / (total + 1e-9), 0, 1 - 1e-9)
        # Fisher's z, with each fortnight as one observation.
        count = (~np.isnan(actual + held_out)).sum(axis=1) * self.step / 14
        score = np.arctanh(np.sqrt(explained)) * np.sqrt(np.maximum(count - 3, 0))
        return (explained > CORROBORATION) & (score > ndtri(1 - RARE))

    def _backfitted(self, logs: Array) -> tuple[Array, Array]:
        """The smoothed median of the other years, and each value less its own year's level."""
        year = round(self.year)
        growth = np.nan_to_num(known_quantile(logs - shifted(logs, year), 0.5, axis=1))
        logs = logs - growth[:, None] * np.arange(-self.length, self.block.ahead) / year
        detrended = logs - known_mean(logs, axis=1)[:, None]
        detrended = logs - moving_mean(logs - known_median(self._other_years(detrended)), year)
        rough = known_median(self._other_years(detrended))
        # Of a narrow median and a wide one, each series takes the better in held-out years.
        smooth = np.array([moving_median(rough, x) for x in (1, max(self.week // 2, 1))])
        best = np.nansum(np.abs(detrended - smooth), axis=-1).argmin(axis=0)
        return np.nan_to_num(smooth[best, np.arange(len(logs))]), detrended


@lru_cache(maxsize=16)
def _same_dates(end: pd.Period, length: int, ahead: int) -> Array:
    """[year, time + ahead]: the step that has each one's date in a nearby year, or else -1."""
    ordinals = end.ordinal + end.freq.n * np.arange(-length, ahead + 1)
    bounds = pd.PeriodIndex.from_ordinals(ordinals, freq=end.freq).asfreq("D", "start").asi8
    middles = ((bounds[:-1] + bounds[1:] - 1) // 2).astype("M8[D]")
    months, count = middles.astype("M8[M]"), min(NEIGHBOURS + 1, (bounds[-1] - bounds[0]) // 365)
    years = np.r_[-count:0, 1 : count + 1][:, None]
    dates = ((months + 12 * years).astype("M8[D]") + (middles - months)).astype(int)
    sources = np.searchsorted(bounds, dates, "right") - 1
    # Among business days, a date on a weekend has no step.
    is_held = dates - bounds[sources] < round(step_in_days(end.freqstr))
    return np.where(is_held & (sources < length), sources, -1)
