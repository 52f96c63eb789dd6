"""Days that differ from their neighbours: holidays, month ends, and the same dates each year.

Their effect is taken out of the history, and put back into every member's forecast. So it reaches
members that read no covariates, and doesn't depend on which weeks the weights were fitted on.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..members.member import Member
from ..runtime.arrays import Array, known_mean, known_median, known_quantile, shifted
from ..runtime.calendars import repeating_lags, step_in_days
from ..runtime.sparsity import zero_share
from .base import Batch, Combined, Transform
from .blocks import EXTREME, Block, seasonal_median
from .calendar_keys import CalendarKeys, calendar_keys

# An effect is the median of at most this many of the latest occurrences.
_OCCURRENCES = 12
# In standard errors. A holiday is expected to matter. A date is one of hundreds, so most of its
# occurrences must stand out.
_HOLIDAY_THRESHOLD, _DATE_THRESHOLD = 1.5, 4.5
# Series share their shocks, so however many there are, they count as at most this many.
_INDEPENDENT_SERIES = 4
# For a holiday that no series has seen.
_ANY_HOLIDAY = "any"

_State = dict[int, tuple[float, Array, Array]]


@dataclass(frozen=True)
class CalendarEffects(Transform):
    """Its state is, for each row with an effect ahead, its asinh scale and two arrays [step].

    Those are the effects, and their probabilities.

    dates            whether to look for month ends and yearly dates
    holidays         a country or region
    holiday_effects  on a typical series. A series leaves those only as its own evidence builds up.
    """

    dates: bool
    holidays: str | None = None
    holiday_effects: dict[str, float] = field(default_factory=dict)

    @property
    def learns(self) -> bool:
        return self.holidays is not None

    def fit(self, sample: Batch) -> Self:
        return replace(self, holiday_effects=_pooled_effects(sample.blocks, str(self.holidays)))

    def forward(self, batch: Batch) -> _State:
        state = {}
        for block in batch.blocks:
            effects, probabilities, block.holidays = _effects(
                block, self.holidays, self.holiday_effects, dates=self.dates
            )
            past, ahead = np.split(effects, [length := block.values.shape[1]], axis=1)
            block.adjusted, block.changed = block.adjusted - past, block.changed | (past != 0)
            for at in np.flatnonzero(past.any(axis=1)):
                batch.entries[block.rows[at]] = block.entry(at)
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
            moved = scale * np.sinh(np.arcsinh(values[row] / scale) + effect)
            # An effect that may not come moves only that share of the levels, and of the mean.
            reaches = np.where(effect > 0, 1 - np.array(levels), levels) <= probability
            share = np.concatenate([reaches, probability], axis=-1) * (effect != 0)
            values[row] = share * moved + (1 - share) * values[row]

    def constrain(self, combined: Combined, state: _State) -> None:
        """Where an effect is uncertain, take the members' median.

        A width that was fitted on ordinary steps would leave both outcomes outside the interval.
        """
        count = combined.quantiles.shape[1]
        uncertain = {row: own[-count:] < 1 for row, (*_, own) in state.items() if own.min() < 1}
        for row, steps in uncertain.items():
            members = combined.members[row, steps, :, :-1].swapaxes(0, 1)
            combined.quantiles[row, steps] = known_median(members)
        if uncertain:
            combined.derive_mean()


def _effects(
    block: Block, country: str | None, typical: Mapping[str, float], *, dates: bool
) -> tuple[Array, Array, Array]:
    """The effects on the asinh scale, the probability of each, and the holidays [time].

    The first two are [series, time + ahead]. In the past, an effect is certain.
    """
    days, length = _days(block, country), block.values.shape[1]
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
        pooled = prior + _shrunk(median - prior, _HOLIDAY_THRESHOLD * noise, count)
        effects = _by_kind_of_day(pooled, residuals, days.holidays, days, noise)
    # Where a covariate is unusual, the members learn the effect from that.
    free = np.array([~each.any(axis=0) for each in block.unusual]) & (days.holidays < 0)
    per_day = max(round(1 / step_in_days(block.end.freqstr)), 1)
    if per_day > 1:  # covariates by the hour, such as a load, follow the date themselves
        free &= np.array([[not len(each)] for each in block.unusual])
    for keys in kinds:
        rest = np.where(free[:, :length] & (effects[:, :length] == 0), residuals, np.nan)
        median, count, quartile = _by_key(rest, keys)
        found = free & _is_significant(quartile, count, noise) & (effects == 0)
        # A few odd hours don't make a date special.
        if found.any() and (found := found & (uniform_filter1d(found * 1.0, per_day) > 0.49)).any():
            effects += np.where(found, _by_kind_of_day(median, rest, keys, days, noise), 0)
    if in_week is not None:
        dated, probability = _by_date(np.where(free[:, :length], residuals, np.nan), in_week, noise)
        found = free & (probability > np.where(np.arange(len(days.kinds)) < length, 0.5, 0))
        effects, probabilities = np.where(found, dated, effects), np.where(found, probability, 1)
    return effects, probabilities, (days.holidays[:length] >= 0) * 1.0


def _pooled_effects(blocks: Iterable[Block], country: str) -> dict[str, float]:
    """Each holiday's effect on a typical series, for new and noisy series to lean on."""
    seen: dict[str, list[list[float]]] = defaultdict(list)
    for block in blocks:
        days, (residuals, noise) = _days(block, country), _residuals(block, trusts_one=True)
        median, count, _ = _by_key(residuals, days.holidays)
        for key, time in zip(*np.unique(days.holidays, return_index=True), strict=True):
            if key >= 0:
                own = np.column_stack([median[:, time], count[:, time], noise[:, 0]])
                seen[days.holiday_names[key]] += own[count[:, time] > 0].tolist()
    typical, by_day = {}, defaultdict(list)
    for name, rows in ((name, rows) for name, rows in seen.items() if rows):
        median, count, noise = np.median(rows, axis=0)
        count *= min(len(rows), _INDEPENDENT_SERIES)
        typical[name] = float(_shrunk(median, _HOLIDAY_THRESHOLD * noise, count))
        by_day[_any(name)].append(typical[name])
    return typical | {name: float(np.median(each)) for name, each in by_day.items()}


def _any(name: str) -> str:
    return f"{_ANY_HOLIDAY}|{name.rpartition('|')[2]}"


def _days(block: Block, country: str | None) -> CalendarKeys:
    return calendar_keys(block.end, block.values.shape[1], block.ahead, country)


def _residuals(block: Block, *, trusts_one: bool) -> tuple[Array, Array]:
    """Residuals from the seasonal median [series, time], and their robust scale [series, 1].

    trusts_one  whether a single occurrence may set an effect, as a holiday's may
    """
    step, lags = step_in_days(block.end.freqstr), repeating_lags(block.end.freqstr)
    # A week is compared with those around it, so that a holiday's week can move in the year.
    lag = max((lag for lag in lags if step > 7 or lag * step < 8), default=1)
    residuals = block.transformed - seasonal_median(block.transformed, lag)
    if step > 7:  # years apart, the level has moved
        residuals -= seasonal_median(residuals, 1)
    elif trusts_one:  # nothing later confirms the last cycle, so it must differ from all before it
        gaps = np.array(
            [block.transformed - shifted(block.transformed, n * lag) for n in (1, 2, 3)]
        )
        residuals[:, -lag:] = np.clip(0, np.fmin.reduce(gaps), np.fmax.reduce(gaps))[:, -lag:]
    noise = known_quantile(np.abs(residuals), 0.8, axis=1) / 1.28
    # Two rare sales fall on one date by chance.
    return residuals, (np.nan_to_num(noise) + zero_share(block.values) ** 2 + 0.01)[:, None]


def _by_key(residuals: Array, keys: Array) -> tuple[Array, Array, Array]:
    """Of the residuals that share each step's key: their median, their number, and their
    quartile nearest zero. All are [series, time + ahead], and 0 for a negative key.
    """
    length = residuals.shape[1]
    _, codes = np.unique(keys, return_inverse=True)
    latest = np.flatnonzero(keys[:length] >= 0)[::-1]
    latest = latest[np.argsort(codes[latest], kind="stable")]
    ranks = np.arange(len(latest)) - np.searchsorted(codes[latest], codes[latest])
    times = np.full((ranks.max(initial=0) + 1, codes.max() + 1), length)
    times[ranks, codes[latest]] = latest
    padded = np.column_stack([residuals, np.full(len(residuals), np.nan)])
    own = padded[:, times[:_OCCURRENCES]].swapaxes(0, 1)  # [occurrence, series, key]
    own = np.where((own > EXTREME) & ((own > EXTREME / 2).sum(axis=0) == 1), np.nan, own)
    median = np.nan_to_num(known_median(own))
    quartile = np.nan_to_num(known_quantile(own * np.sign(median), 0.25))
    count = (~np.isnan(own)).sum(axis=0)
    # Of two that disagree, one may be an outlier.
    median = np.where(
        count == 2, np.sign(median) * np.minimum(abs(median), 2 * quartile.clip(0)), median
    )
    return median[:, codes], count[:, codes], quartile[:, codes]


def _is_significant(quartile: Array, count: Array, noise: Array) -> Array:
    """Whether a date's effect is significant, allowing for the many dates that are tested."""
    threshold = noise * np.maximum(_DATE_THRESHOLD / np.sqrt(count.clip(1)), _HOLIDAY_THRESHOLD)
    return (count >= 2) & (quartile > threshold)


def _by_date(residuals: Array, keys: Array, noise: Array) -> tuple[Array, Array]:
    """The effects of yearly dates on weeks, and their probabilities, both [series, time + ahead].

    A date comes after 52 weeks or 53, and a few years only narrow it down to several days. Where
    those days fall in two weeks, each week has its share of the probability.
    """
    shape = len(residuals), len(keys) // 7, 7
    median, count, quartile = _by_key(residuals.repeat(7, axis=1), keys)
    found = _is_significant(quartile, count, noise).reshape(shape)
    if not (days := found.sum(axis=-1) * 1.0).any():
        return days, days
    typical = _by_key(days[:, : residuals.shape[1]].repeat(7, axis=1), keys)[0]
    effects, typical = (
        np.nan_to_num(known_mean(np.where(found, each.reshape(shape), np.nan), axis=-1))
        for each in (median, typical)
    )
    return effects, days / np.maximum(typical, days.clip(1))


def _by_kind_of_day(
    effects: Array, residuals: Array, keys: Array, days: CalendarKeys, noise: Array
) -> Array:
    """The effects, moved towards those on like days: a Sunday has less to lose than a Monday."""
    median, count, _ = _by_key(residuals, np.where(keys < 0, -1, 3 * keys + days.kinds))
    return effects + _shrunk(median - effects, _HOLIDAY_THRESHOLD * noise, count)


def _shrunk(effect: Array, noise: Array, count: Array) -> Array:
    """Positive-part James-Stein shrinkage of a mean of `count` values, with this much noise."""
    return effect * (1 - noise**2 / np.maximum(count * effect**2, noise**2))
