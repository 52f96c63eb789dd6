"""One series' latest values: whether something happened, taking it out, and what may follow."""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Array
from ..constants import NEGLIGIBLE
from ..decomposition import beyond
from ..scenarios import Scenarios
from .evidence import is_explained, largest_of, ordinary_density, uncorroborated
from .interventions import Intervention, Kind, posterior
from .local_level import LocalLevel, smoothed


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """One row of a screened block. Taking an intervention out writes to `values` and `adjusted`.

    values    [time], on its own scale
    adjusted  [time], asinh-transformed less the season, and NaN where there is nothing to judge
    season    [time + ahead], and `closed` the same: where zero is the usual value
    signs     [covariate, time], not 0 where a covariate is unusual or a holiday is near
    lags      the cycles in which something may recur
    is_flow   the probability that it is a total over each period
    """

    values: Array
    adjusted: Array
    season: Array
    closed: Array
    signs: Array
    lags: list[int]
    scale: float
    is_signed: bool
    is_flow: float


class Evidence:
    """For and against an intervention among the latest `reach` values of a series."""

    def __init__(self, series: Series, reach: int) -> None:
        self.series, self.times = series, np.flatnonzero(~np.isnan(series.adjusted))
        self.values, length = series.adjusted[self.times], len(series.adjusted)
        self.season = np.r_[series.season[self.times], series.season[length:]]
        self.model = LocalLevel.fit(self.values[None], reach)
        self.scores = self.model.scores()[0]

    @property
    def last_value_jumps(self) -> bool:
        """Whether it stands out from the level, the value before it, and the last two's trend."""
        if self.scores[0, 0] <= 1:
            return False
        earlier, before, last = self.values[-3:]
        return bool(abs(beyond(last, before, 2 * before - earlier)) > self.model.critical[0])

    def interventions(self, youngest: int, oldest: int) -> list[Intervention]:
        """The posterior over those of such an age. It is empty if none stands out."""
        ages = 1 + np.arange(self.scores.shape[1])
        scores = self.scores * ((youngest <= ages) & (ages <= oldest))
        if scores.max() <= 1:
            return []
        return posterior(self.model, scores, self.values, self.season, self.series.is_flow)

    def probability(self, found: list[Intervention]) -> float:
        """That anything happened: the likeliest one's size, against the same statistic's past."""
        best, series = found[0], self.series
        signature, start = best.signature, self.times[-best.age]
        regression = np.sign(best.size) * signature / (signature @ signature + 1e-12)
        past = np.correlate(self.model.innovations[0, : -best.age], regression).clip(0)
        sizes = np.zeros(len(series.adjusted))
        sizes[self.times[: len(past)]], sizes[start] = past, abs(best.size)
        if not uncorroborated(sizes, series.lags)[start] or self._is_explained(sizes, best):
            return 0.0
        # Overlapping windows count once: by the largest of each stretch as wide as the signature.
        width = max(round(np.abs(signature).sum() * np.abs(regression).sum()), 1)
        maxima = np.pad(past, (0, -len(past) % width)).reshape(-1, width).max(axis=1)
        # Where the latest values have grown noisier, chance gives larger sizes too.
        largest = largest_of(maxima) * max(best.misfit, 1)
        ordinary = ordinary_density(sizes[start], largest, len(past))
        prior = sum(x.prior for x in found if x.probability > NEGLIGIBLE * best.probability)
        return float(prior / (prior + ordinary))

    def _is_explained(self, sizes: Array, best: Intervention) -> bool:
        """A lasting change needs a covariate that changes with it, to within a step."""
        signs, start = self.series.signs, self.times[-best.age]
        if best.age == 1:
            return is_explained(sizes, start, signs)
        for time in range(start - 1, start + 2):
            moved = np.where(np.arange(len(sizes)) == time, sizes[start], sizes)
            if is_explained(moved, time, signs[signs[:, time] != signs[:, time - 1]]):
                return True
        return False

    def level_before(self, age: int) -> float:
        """As it was forecast for the first of so many latest values."""
        return float((self.values - self.model.innovations[0] - self.model.drift[0])[-age])

    def take_out(self, chosen: Intervention, found: list[Intervention]) -> Scenarios:
        """Remove one's effect from the series. The scenarios are the futures of all."""
        series, latest = self.series, self.times[-chosen.age :]
        level, smoothing = self.level_before(chosen.age), self.model.smoothing[0]
        departures = self.values[-chosen.age :] - level
        if chosen.kind is Kind.OUTLIER:
            removed, series.values[latest] = departures, np.nan
        else:
            removed = chosen.effects[0, : chosen.age]
            factor, offset = self._affine(level + series.season[latest], removed, chosen)
            restored = (series.values[latest] - offset) / np.where(factor > 0, factor, np.nan)
            series.values[latest] = restored if series.is_signed else restored.clip(0)
        transformed = np.arcsinh(series.values[latest] / series.scale)
        series.adjusted[latest] = transformed - series.season[latest]

        baseline = (
            level + smoothed(departures - removed, smoothing) + self.season[len(self.times) :]
        )
        is_open, rows = ~series.closed[len(series.values) :], []
        for each in found:
            # Each leaves the level a little elsewhere than the members will see it.
            past = each.effects[1:, : each.age]
            lifts = (smoothed(removed, smoothing) - smoothed(past, smoothing))[:, None]
            if each.kind is Kind.OUTLIER and chosen.kind is Kind.OUTLIER:
                lifts *= 0  # blank values leave it where it was
            for effects, chance in ((each.effects, each.lasts), (each.ended, 1 - each.lasts)):
                for effect in (lifts + effects[1:, each.age :])[: 2 * chance.any()]:
                    factor, offset = self._affine(baseline, effect, each)
                    rows.append((factor, offset * is_open, each.probability * chance))
        factors, offsets, chances = np.reshape(rows, (len(rows), 3, len(baseline))).swapaxes(0, 1)
        return Scenarios(factors, offsets, chances / chances.sum(axis=0))

    def _affine(self, baseline: Array, effect: Array, of: Intervention) -> tuple[Array, Array]:
        """An effect [step] on the asinh scale, as a factor and an offset on the series' own."""
        plain, moved = np.sinh(baseline), np.sinh(baseline + effect)
        # Where the scale is linear, a ratio to a baseline near zero would be enormous.
        if of.is_additive or self.series.is_signed or (plain < NEGLIGIBLE).any():
            return np.ones(len(plain)), (moved - plain) * self.series.scale
        return (moved / plain).clip(0), np.zeros(len(plain))
