"""Calendar adjustment: the effects of holidays, month ends, and fixed dates of the year.

Their effect is taken out of the history, and put back into every member's forecast. So it reaches
members that read no covariates, and doesn't depend on which weeks the weights were fitted on.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from ...diagnostics.findings import NO_CALENDAR
from ...diagnostics.notices import Finding
from ...members.member import Member
from ...runtime.arrays import Array, known_mean, known_median, known_quantile, shifted
from ...runtime.calendars import repeating_lags, step_in_days
from ...runtime.intermittency import zero_share
from ..base import Batch, Combined, Transform
from ..blocks import Block
from ..constants import (
    EXTREME,
    HOLIDAY_ERRORS,
    INDEPENDENT_SERIES,
    NEIGHBOURS,
    NOISE_FLOOR,
    NOISE_QUANTILE,
    RARE,
    SAMPLE,
)
from ..decomposition import beyond, seasonal_median
from .countries import covers, current_names, named_days
from .keys import CalendarKeys, calendar_keys

# In standard errors, with Bonferroni's correction for a year of dates.
_DATE_ERRORS = ndtri(1 - RARE / 365)
# `NOISE_QUANTILE` of the absolute normal values, rounded as saved models had it.
_NOISE_SCORE = round(ndtri((1 + NOISE_QUANTILE) / 2), 2)
# For a holiday that no series has seen.
_ANY_HOLIDAY = "any"

_State = dict[int, tuple[float, Array, Array]]


@dataclass(frozen=True)
class CalendarEffects(Transform):
    """Its state is, for each row with an effect ahead, its asinh scale and two arrays [step].

    Those are the effects, and their probabilities.

    dates            whether to look for month ends and yearly dates
    holidays         a country or region
    holiday_effects  pooled over the series. Each series' own estimate is shrunk towards them.
    holiday_dates    a date of each, by which it is known if the library renames it
    """

    dates: bool
    holidays: str | None = None
    holiday_effects: dict[str, float] = field(default_factory=dict)
    holiday_dates: dict[str, str] = field(default_factory=dict)

    @property
    def learns(self) -> bool:
        return self.holidays is not None

    def fit(self, sample: Batch) -> Self:
        effects = _pooled_effects(sample.blocks, country := str(self.holidays))
        years = [x for block in sample.blocks for x in _years(block, -block.values.shape[1], 0)]
        days = named_days(country, range(max(min(years), 1), max(years) + 1)) if years else {}
        dates = {name: day.isoformat() for day, name in days.items()}
        return replace(self, holiday_effects=effects, holiday_dates=dates)

    @cached_property
    def _typical(self) -> dict[str, float]:
        """`holiday_effects`, under the names that the installed library gives."""
        keys = {key: key.rpartition("|") for key in self.holiday_effects}
        saved = {name for name, *_ in keys.values()} - {_ANY_HOLIDAY}
        renamed = current_names(str(self.holidays), saved, self.holiday_dates) if saved else {}
        return {
            f"{renamed.get(name, name)}|{step}": self.holiday_effects[key]
            for key, (name, _, step) in keys.items()
        }

    def forward(self, batch: Batch) -> _State:
        state = {}
        for block in batch.blocks:
            effects, probabilities, block.holidays = _effects(
                block, self.holidays, self._typical, dates=self.dates
            )
            past, ahead = np.split(effects, [length := block.values.shape[1]], axis=1)
            block.effects += past
            if self.holidays and not covers(self.holidays, _years(block, 0, block.ahead)):
                batch.findings += [(NO_CALENDAR, Finding(row)) for row in block.rows]
            for at in np.flatnonzero(past.any(axis=1)):
                own, values = (
                    block.values[at],
                    block.scales[at] * np.sinh(block.transformed[at] - past[at]),
                )
                values = values if (own < 0).any() else values.clip(0)
                batch.replace(block, at, np.where(past[at] != 0, values, own))
            for at in np.flatnonzero(ahead.any(axis=1)):
                own = ahead[at].copy(), probabilities[at, length:].copy()
                state[block.rows[at]] = block.scales[at, 0], *own
        return state

    def inverse(
        self, values: Array, state: _State, members: list[Member], levels: Sequence[float]
    ) -> None:
        count = values.shape[1]  # fewer than the steps ahead, after a lead time
        for row, (scale, *ahead) in state.items():
            effect, probability = (each[-count:, None, None] for each in ahead)
            values[row] = _moved(values[row], scale, effect * (probability > 0.5))

    def constrain(self, combined: Combined, state: _State) -> None:
        """Where an effect is uncertain, mix the forecasts with it and without it."""
        count = combined.quantiles.shape[1]
        for row, (scale, *ahead) in state.items():
            effect, chance = (each[-count:] for each in ahead)
            if chance.min() < 1:
                moves = effect * np.array([chance <= 0.5, -1.0 * (chance > 0.5)])
                components = _moved(combined.quantiles[row], scale, moves[..., None])
                combined.mix(row, components, np.array([chance, 1 - chance]))


def _moved(values: Array, scale: float, effect: Array) -> Array:
    return np.where(effect != 0, scale * np.sinh(np.arcsinh(values / scale) + effect), values)


def _effects(
    block: Block, country: str | None, typical: Mapping[str, float], *, dates: bool
) -> tuple[Array, Array, Array]:
    """The effects on the asinh scale, the probability of each, and the holidays [time].

    The first two are [series, time + ahead]. In the past, an effect is certain.
    """
    days, length = _keys_of(block, country), block.values.shape[1]
    effects = np.zeros((len(block.rows), length + block.ahead))
    probabilities = np.ones(effects.shape)
    kinds, in_week = (days.dates, days.dates_in_week) if dates else ([], None)
    if not (country or kinds) and in_week is None:
        return effects, probabilities, np.zeros(length)
    residuals, noise = _residuals(block, trusts_one=bool(country))
    if country:
        priors = [typical.get(name, typical.get(_any(name), 0.0)) for name in days.holiday_names]
        prior = np.append(priors, 0)[days.holidays]
        median, count, _ = _by_key(residuals, days.holidays)
        pooled = prior + _shrunk(median - prior, HOLIDAY_ERRORS * noise, count)
        effects = _by_day_type(pooled, residuals, days.holidays, days, noise)
    # An edge of a season lies between the cycles before it and those after, and so is no peak.
    lag = _lag(block)
    peaks = beyond(
        block.transformed, *(seasonal_median(block.transformed, lag, [x]) for x in (1, -1))
    )
    # Where a covariate is unusual, the members learn the effect from that.
    free = np.array([~each.any(axis=0) for each in block.unusual]) & (days.holidays < 0)
    per_day = max(round(1 / step_in_days(block.end.freqstr)), 1)
    if per_day > 1:  # covariates by the hour, such as a load, follow the date themselves
        free &= np.array([[not len(each)] for each in block.unusual])
    for keys in kinds:
        rest = np.where(free[:, :length] & (effects[:, :length] == 0), residuals, np.nan)
        median, found = _date_effects(rest, peaks, keys, noise)
        found &= free & (effects == 0)
        # A few odd hours don't make a date special.
        if (
            found.any()
            and (found := found & (uniform_filter1d(found * 1.0, per_day) > 0.5 - 1e-9)).any()
        ):
            effects += np.where(found, _by_day_type(median, rest, keys, days, noise), 0)
    if in_week is not None:
        dated, probability = _by_date(
            np.where(free[:, :length], residuals, np.nan), peaks, in_week, noise
        )
        found = free & (probability > np.where(np.arange(len(days.kinds)) < length, 0.5, 0))
        effects, probabilities = np.where(found, dated, effects), np.where(found, probability, 1)
    return effects, probabilities, (days.holidays[:length] >= 0) * 1.0


def _pooled_effects(blocks: Iterable[Block], country: str) -> dict[str, float]:
    """Each holiday's effect, pooled over the series: the prior mean for a series' own effect."""
    seen: dict[str, list[list[float]]] = defaultdict(list)
    for block in blocks:
        days, (residuals, noise) = _keys_of(block, country), _residuals(block, trusts_one=True)
        median, count, _ = _by_key(residuals, days.holidays)
        for key, time in zip(*np.unique(days.holidays, return_index=True), strict=True):
            if key >= 0:
                own = np.column_stack([median[:, time], count[:, time], noise[:, 0]])
                seen[days.holiday_names[key]] += own[count[:, time] > 0].tolist()
    typical, by_day = {}, defaultdict(list)
    for name, rows in ((name, rows) for name, rows in seen.items() if rows):
        median, count, noise = np.median(rows, axis=0)
        count *= min(len(rows), INDEPENDENT_SERIES)
        typical[name] = float(_shrunk(median, HOLIDAY_ERRORS * noise, count))
        by_day[_any(name)].append(typical[name])
    return typical | {name: float(np.median(each)) for name, each in by_day.items()}


def _years(block: Block, *steps: int) -> list[int]:
    """Of the periods that lie so many steps after the block's last value."""
    return [(block.end + (each - 1 if each else 0)).year for each in steps]


def _any(name: str) -> str:
    return f"{_ANY_HOLIDAY}|{name.rpartition('|')[2]}"


def _keys_of(block: Block, country: str | None) -> CalendarKeys:
    return calendar_keys(block.end, block.values.shape[1], block.ahead, country)


def _lag(block: Block) -> int:
    """The seasonal median's lag. It is 1 for weekly data, since a holiday's week can move."""
    step, lags = step_in_days(block.end.freqstr), repeating_lags(block.end.freqstr)
    return max((lag for lag in lags if step > 7 or lag * step < 8), default=1)


def _residuals(block: Block, *, trusts_one: bool) -> tuple[Array, Array]:
    """Residuals from the seasonal median [series, time], and their robust scale [series, 1].

    trusts_one  whether a single occurrence may set an effect, as a holiday's may
    """
    step, lag = step_in_days(block.end.freqstr), _lag(block)
    residuals = block.transformed - seasonal_median(block.transformed, lag)
    if step > 7:  # years apart, the level has moved
        residuals -= seasonal_median(residuals, 1)
    elif trusts_one:  # nothing later confirms the last cycle, so it must differ from all before it
        gaps = np.array(
            [
                block.transformed - shifted(block.transformed, n * lag)
                for n in range(1, NEIGHBOURS + 1)
            ]
        )
        residuals[:, -lag:] = np.clip(0, np.fmin.reduce(gaps), np.fmax.reduce(gaps))[:, -lag:]
    noise = known_quantile(np.abs(residuals), NOISE_QUANTILE, axis=1) / _NOISE_SCORE
    # Intermittent demand gets a larger scale, since two sales can fall on one date by chance.
    return residuals, (np.nan_to_num(noise) + zero_share(block.values) ** 2 + NOISE_FLOOR)[:, None]


def _occurrences(residuals: Array, keys: Array) -> tuple[Array, Array]:
    """Each key's latest residuals [occurrence, series, key], and each step's key as an index."""
    length = residuals.shape[1]
    _, codes = np.unique(keys, return_inverse=True)
    latest = np.flatnonzero(keys[:length] >= 0)[::-1]
    latest = latest[np.argsort(codes[latest], kind="stable")]
    ranks = np.arange(len(latest)) - np.searchsorted(codes[latest], codes[latest])
    times = np.full((ranks.max(initial=0) + 1, codes.max() + 1), length)
    times[ranks, codes[latest]] = latest
    padded = np.column_stack([residuals, np.full(len(residuals), np.nan)])
    own = padded[:, times[:SAMPLE]].swapaxes(0, 1)  # [occurrence, series, key]
    own = np.where((own > EXTREME) & ((own > EXTREME / 2).sum(axis=0) == 1), np.nan, own)
    return own, codes


def _by_key(residuals: Array, keys: Array) -> tuple[Array, Array, Array]:
    """Of the residuals that share each step's key: their median, their number, and their
    quartile nearest zero. All are [series, time + ahead], and 0 for a negative key.
    """
    own, codes = _occurrences(residuals, keys)
    median = np.nan_to_num(known_median(own))
    quartile = np.nan_to_num(known_quantile(own * np.sign(median), 0.25))
    count = (~np.isnan(own)).sum(axis=0)
    # Of two that disagree, one may be an outlier.
    median = np.where(
        count == 2, np.sign(median) * np.minimum(abs(median), 2 * quartile.clip(0)), median
    )
    return median[:, codes], count[:, codes], quartile[:, codes]


def _date_effects(residuals: Array, peaks: Array, keys: Array, noise: Array) -> tuple[Array, Array]:
    """Each key's effect, and whether it is kept. Both are [series, time + ahead].

    The quartile of a key's peaks must be significant, with Bonferroni's correction. The effect is
    then shrunk by the slope of each occurrence on the leave-one-out median of the others.
    """
    _, count, quartile = _by_key(peaks + 0 * residuals, keys)
    threshold = noise * np.maximum(_DATE_ERRORS / np.sqrt(count.clip(1)), HOLIDAY_ERRORS)
    found, effects = (count >= 2) & (quartile > threshold), np.zeros(count.shape)
    if len(rows := np.flatnonzero(found.any(axis=1))):
        own, codes = _occurrences(residuals[rows], keys)
        others = np.array([known_median(np.delete(own, at, axis=0)) for at in range(len(own))])
        slopes = np.nansum(own * others, axis=0) / (
            np.nansum((others + 0 * own) ** 2, axis=0) + 1e-12
        )
        effects[rows] = (np.nan_to_num(known_median(own)) * slopes.clip(0, 1))[:, codes]
    return effects, found & (effects != 0)


def _by_date(residuals: Array, peaks: Array, keys: Array, noise: Array) -> tuple[Array, Array]:
    """The effects of yearly dates on weeks, and their probabilities, both [series, time + ahead].

    A date comes after 52 weeks or 53, and a few years only narrow it down to several days. Where
    those days fall in two weeks, each week has its share of the probability.
    """
    shape = len(residuals), len(keys) // 7, 7
    median, found = _date_effects(residuals.repeat(7, axis=1), peaks.repeat(7, axis=1), keys, noise)
    found = found.reshape(shape)
    if not (days := found.sum(axis=-1) * 1.0).any():
        return days, days
    typical = _by_key(days[:, : residuals.shape[1]].repeat(7, axis=1), keys)[0]
    effects, typical = (
        np.nan_to_num(known_mean(np.where(found, each.reshape(shape), np.nan), axis=-1))
        for each in (median, typical)
    )
    return effects, days / np.maximum(typical, days.clip(1))


def _by_day_type(
    effects: Array, residuals: Array, keys: Array, days: CalendarKeys, noise: Array
) -> Array:
    """The effects, adjusted for the type of day: a holiday changes a Sunday less than a Monday."""
    median, count, _ = _by_key(residuals, np.where(keys < 0, -1, 3 * keys + days.kinds))
    return effects + _shrunk(median - effects, HOLIDAY_ERRORS * noise, count)


def _shrunk(effect: Array, noise: Array, count: Array) -> Array:
    """Positive-part James-Stein shrinkage of a mean of `count` values, with this much noise."""
    return effect * (1 - noise**2 / np.maximum(count * effect**2, noise**2))
