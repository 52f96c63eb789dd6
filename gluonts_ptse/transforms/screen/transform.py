"""The screen: it removes interventions from each history, and adds their future to the forecast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...diagnostics.findings import BURST, LEVEL_SHIFT, NEW_TREND, OUTLIERS, UNUSUAL_END
from ...diagnostics.notices import Finding
from ...runtime.arrays import Array, known_quantile
from ...runtime.calendars import repeating_lags, step_in_days
from ...runtime.intermittency import INTERMITTENT, is_intermittent, zero_share
from ..base import Batch
from ..blocks import Block
from ..constants import NEGLIGIBLE, NEIGHBOURS, RECENT, SAMPLE, SCALE_SHARE
from ..decomposition import WINDOW, phase_medians, seasons
from ..scenarios import Adjustment, Scenarios
from .evidence import flow_probability, outlier_rate
from .interventions import Intervention, Kind, goes_on
from .latest import Evidence, Series
from .local_level import LocalLevel
from .outliers import (
    additive_outliers,
    constant_runs,
    expected_values,
    extreme_outliers,
    temporary_changes,
)

_NOTICES = {
    Kind.TEMPORARY_CHANGE: UNUSUAL_END,
    Kind.LEVEL_SHIFT: LEVEL_SHIFT,
    Kind.NEW_TREND: NEW_TREND,
    Kind.BURST: BURST,
}


@dataclass(frozen=True)
class Screen(Adjustment):
    """See docs/screen.md."""

    def forward(self, batch: Batch) -> dict[int, Scenarios]:
        state: dict[int, Scenarios] = {}
        for block in batch.blocks:
            state |= _Screening(batch, block).run()
        return state


class _Screening:
    """One block's decomposition, and what has been found in it. `Series` describes the arrays."""

    def __init__(self, batch: Batch, block: Block) -> None:
        self.batch, self.block, self.values = batch, block, block.values.copy()
        self.length, self.step = self.values.shape[1], step_in_days(block.end.freqstr)
        self.lags = [lag for lag in repeating_lags(block.end.freqstr) if lag < self.length]
        # Steps of under a day reach back a week, as far as that is affordable.
        self.reach = int(np.clip(7 / self.step, RECENT, NEIGHBOURS * RECENT))
        self.is_signed, self.scales = _scales(block)
        self.expected = self.values.copy()
        self.scenarios: dict[int, Scenarios] = {}

    def run(self) -> dict[int, Scenarios]:
        """Change the batch, and give the scenarios of its rows."""
        block, runs = self.block, constant_runs(self.block.given, self.lags)
        for at in np.flatnonzero(runs.any(axis=1)):
            self._runs_at_the_ends(at, runs[at])
        self.outliers = runs | extreme_outliers(np.where(runs, np.nan, block.transformed))
        self._decompose()
        self._replace_outliers()
        order = np.argsort(~np.isnan(self.adjusted), axis=1, kind="stable")
        model = LocalLevel.fit(np.take_along_axis(self.adjusted, order, axis=1), self.reach)
        for at in np.flatnonzero((model.scores().max(axis=(1, 2)) > 1) & self.has_level):
            self._take_out_interventions(at)
        is_same = (self.values == block.values) | np.isnan(block.values)
        for at in np.flatnonzero(~is_same.all(axis=1)):
            self._write_back(at)
        return {block.rows[at]: each for at, each in self.scenarios.items()}

    def _runs_at_the_ends(self, at: int, run: Array) -> None:
        """Take leading and trailing runs out of `run` [time]. A leading one becomes missing."""
        known = np.flatnonzero(~np.isnan(given := self.block.given[at]))
        first, last = (given[each] == given[each[0]] for each in (known, known[::-1]))
        leading, trailing = known[: first.argmin()], known[len(known) - last.argmin() :]
        # Two constant stretches, and nothing else, are a series that doesn't vary.
        if len(known) - len(leading) - len(trailing) < NEIGHBOURS:
            run[:] = False
        if run[leading].all():
            self.values[at, leading], run[leading] = np.nan, False
        if run[trailing].all() and len(trailing):
            run[trailing] = False
            if len(trailing) < self.reach:
                lasts = goes_on(len(trailing), np.arange(1, self.block.ahead + 1))
                self.values[at, trailing] = np.nan
                self.scenarios[at] = Scenarios.either(lasts, 0, given[known[-1]])
            self._add_finding(UNUSUAL_END, at, trailing[0])

    def _decompose(self) -> None:
        block, length = self.block, self.length
        # `YearlySeason` has already adjusted daily and weekly data for the yearly cycle.
        cycles = [lag for lag in self.lags if self.step > 7 or lag * self.step < 8]
        values = np.where(self.outliers, np.nan, np.arcsinh(self.values / self.scales))
        self.is_flow = flow_probability(values)
        self.closed = np.zeros((len(values), length + block.ahead), bool)
        if len(rows := np.flatnonzero((values == 0).any(axis=1))):
            for lag in cycles or [1]:
                self.closed[rows] |= phase_medians(np.abs(values[rows]), lag, block.ahead) == 0
        # Intermittent demand has no level to depart from.
        self.has_level = np.ones(len(values), bool)
        for at in np.flatnonzero(zero_share(values) > INTERMITTENT):
            self.has_level[at] = not is_intermittent(values[at, ~np.isnan(values[at])])
        values[self.closed[:, :length] & (values == 0)] = np.nan
        self.season = seasons(values, cycles, block.ahead)
        self.adjusted = values - self.season[:, :length]

    def _replace_outliers(self) -> None:
        rates, year = outlier_rate(self.is_flow), 365 / self.step
        given = np.where(np.isnan(self.adjusted), np.nan, self.block.given)
        adjusted = np.where(self.has_level[:, None], self.adjusted, np.nan)
        # It takes a second year to tell months of low or high values from a season.
        longest = np.where((~np.isnan(given)).sum(axis=1) >= 2 * year, year / 2, year / 12)
        self.outliers |= temporary_changes(adjusted, self.lags, longest, rates, self._signs)
        adjusted[self.outliers] = np.nan
        self.outliers |= additive_outliers(adjusted, given, self.lags, rates, self._signs)
        for at in np.flatnonzero(self.outliers.any(axis=1)):
            own = self.outliers[at]
            level, imputed = expected_values(self.adjusted[at], own)
            self.expected[at], filled = (self._untransformed(at, x) for x in (level, imputed))
            self.values[at, own] = filled[own]
            self.adjusted[at, own] = np.where(filled == 0, np.nan, imputed)[own]

    def _take_out_interventions(self, at: int) -> None:
        """Each that is probable, starting with the most significant, as in Chen and Liu (1993)."""
        series = Series(
            values=self.values[at],
            adjusted=self.adjusted[at],
            season=self.season[at],
            closed=self.closed[at],
            signs=self._signs(at),
            lags=self.lags,
            scale=self.scales[at, 0],
            is_signed=self.is_signed[at],
            is_flow=self.is_flow[at],
        )
        row, evidence = self.block.rows[at], Evidence(series, self.reach)
        youngest, oldest = 1, self.reach
        for turn in range(NEIGHBOURS):
            # A last value that jumps comes first, or it would bend the shape of an earlier change.
            is_last = not turn and evidence.last_value_jumps
            if not (found := evidence.interventions(youngest, 1 if is_last else oldest)):
                return
            probability = evidence.probability(found)
            happened = probability > 0.5
            if NEGLIGIBLE < probability < 1 - NEGLIGIBLE and row not in self.batch.undecided:
                self.batch.undecided[row] = min(probability, 1 - probability)
                self._add_finding(UNUSUAL_END, at, evidence.times[-found[0].age])
                happened ^= self.batch.is_alternative
            if happened:
                self._take_out(at, evidence, found)
                evidence = Evidence(series, self.reach)
            elif is_last:
                youngest = 2
            else:
                oldest = found[0].age - WINDOW

    def _take_out(self, at: int, evidence: Evidence, found: list[Intervention]) -> None:
        """Remove the likeliest intervention of the kind with the most posterior probability."""
        shares = {kind: sum(x.probability for x in found if x.kind is kind) for kind in Kind}
        chosen = max(found, key=lambda each: shares[each.kind])
        latest = evidence.times[-chosen.age :]
        expected = self._untransformed(at, evidence.level_before(chosen.age))
        if chosen.kind is Kind.OUTLIER:
            self.outliers[at, latest], self.expected[at, latest] = True, expected[latest]
        else:
            self._add_finding(_NOTICES[chosen.kind], at, latest[0], expected[latest[0]])
        if chosen.age < WINDOW and shares[chosen.kind] < 1 - 2 * NEGLIGIBLE:
            self._add_finding(UNUSUAL_END, at, latest[0])
        new = evidence.take_out(chosen, [x for x in found if shares[x.kind] > NEGLIGIBLE])
        if self.block.ahead:
            earlier = self.scenarios.get(at)
            self.scenarios[at] = new.with_also(earlier, self.scales[at, 0]) if earlier else new

    def _write_back(self, at: int) -> None:
        """Give the batch one series' new values, and say which were outliers."""
        batch, row, own = self.batch, self.block.rows[at], self.outliers[at]
        if not (self.block.values[at, ~own] < 0).any():
            self.values[at], self.expected[at] = self.values[at].clip(0), self.expected[at].clip(0)
        if own.any():
            history, times = batch.histories[row], np.flatnonzero(own)
            batch.histories[row] = np.where(own[-len(history) :], np.nan, history)
            values, expected = (
                history[times - self.length],
                self.expected[at, times] * np.exp(self.block.effects[at, times]),
            )
            batch.findings.append(
                (OUTLIERS, Finding(row, self._periods(times), values, expected=expected))
            )
        batch.replace(self.block, at, self.values[at])

    def _untransformed(self, at: int, adjusted: Array | float) -> Array:
        values = self.scales[at] * np.sinh(adjusted + self.season[at, : self.length])
        return np.where(self.closed[at, : self.length], 0, values)

    def _signs(self, at: int) -> Array:
        return np.vstack([self.block.unusual[at][:, : self.length], self.block.holidays])

    def _add_finding(self, kind: str, at: int, start: int, expected: float = np.nan) -> None:
        finding = Finding(
            self.block.rows[at],
            self._periods([start]),
            expected=[expected * np.exp(self.block.effects[at, start])],
        )
        self.batch.findings.append((kind, finding))

    def _periods(self, times: Sequence[int] | Array) -> list[object]:
        return [self.block.end - int(self.length - time) for time in times]


def _scales(block: Block) -> tuple[Array, Array]:
    """Whether each series is signed [series], and where its asinh turns linear [series, 1].

    That is lower than the block's own scale, so that a deep fall shows its full size. But a signed
    series and small counts are nearly linear, or chance would put their lows far below the rest.
    """
    # One repeated negative value is a missing-value code. Several different ones make it signed.
    negatives = np.where(block.given < 0, block.given, np.nan)
    is_signed = np.fmin.reduce(negatives, axis=1) < np.fmax.reduce(negatives, axis=1)
    is_whole = (block.given > np.floor(block.given)).sum(axis=1) <= 1
    usual = np.nan_to_num(known_quantile(np.abs(block.values), 0.5, axis=1))
    linear = np.where(is_signed, usual, is_whole * np.minimum(usual, SAMPLE))
    return is_signed, np.maximum(SCALE_SHARE * block.scales, linear[:, None])
