"""Days that differ from their neighbours: holidays, month ends, and the same dates each year.

Their effect is taken out of the history, and put back into every member's forecast. So it reaches
members that read no covariates, and doesn't depend on which weeks the weights were fitted on.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..runtime.arrays import Array, known_mean, known_median, known_quantile, shifted
from ..runtime.calendars import repeating_lags, step_in_days
from ..runtime.sparsity import zero_share
from .blocks import GROSS, Block, alike
from .days import Days, days_around

# An effect is the median of at most this many of the latest occurrences.
_OCCURRENCES = 12
# In standard errors. A holiday is expected to matter. A date is one of hundreds, so most of its
# occurrences must stand out.
_HOLIDAY_DOUBT, _DATE_DOUBT = 1.5, 4.5
# Series share their shocks, so however many there are, they count as at most this many.
_INDEPENDENT_SERIES = 4
# For a holiday that no series has seen.
_ANY_HOLIDAY = "any"


def calendar_effects(
    block: Block, country: str | None, usual: Mapping[str, float], *, dates: bool
) -> tuple[Array, Array, Array]:
    """The effects on the warped scale, the chance of each, and the holidays [time].

    The first two are [series, time + ahead]. In the past, an effect is certain.

    usual  what `usual_effects` found. A series leaves that only as its own evidence builds up.
    dates  whether to look for month ends and yearly dates too
    """
    days, length = _days(block, country), block.values.shape[1]
    effects = np.zeros((len(block.rows), length + block.ahead))
    chances = np.ones(effects.shape)
    kinds, in_week = (days.dates, days.dates_in_week) if dates else ([], None)
    if not (country or kinds) and in_week is None:
        return effects, chances, np.zeros(length)
    swings, noise = _swings(block, trusts_one=bool(country))
    if country:
        priors = [usual.get(name, usual.get(_any(name), 0.0)) for name in days.holiday_names]
        prior = np.append(priors, 0)[days.holidays]
        median, count, _ = _by_key(swings, days.holidays)
        pooled = prior + _shrunk(median - prior, _HOLIDAY_DOUBT * noise, count)
        effects = _by_kind_of_day(pooled, swings, days.holidays, days, noise)
    # Where a covariate is unusual, the members learn the effect from that.
    free = np.array([~each.any(axis=0) for each in block.unusual]) & (days.holidays < 0)
    per_day = max(round(1 / step_in_days(block.end.freqstr)), 1)
    if per_day > 1:  # covariates by the hour, such as a load, follow the date themselves
        free &= np.array([[not len(each)] for each in block.unusual])
    for keys in kinds:
        rest = np.where(free[:, :length] & (effects[:, :length] == 0), swings, np.nan)
        median, count, sure = _by_key(rest, keys)
        found = free & _stands_out(sure, count, noise) & (effects == 0)
        # A few odd hours don't make a date special.
        if found.any() and (found := found & (uniform_filter1d(found * 1.0, per_day) > 0.49)).any():
            effects += np.where(found, _by_kind_of_day(median, rest, keys, days, noise), 0)
    if in_week is not None:
        dated, chance = _by_date(np.where(free[:, :length], swings, np.nan), in_week, noise)
        found = free & (chance > np.where(np.arange(len(days.kinds)) < length, 0.5, 0))
        effects, chances = np.where(found, dated, effects), np.where(found, chance, 1)
    return effects, chances, (days.holidays[:length] >= 0) * 1.0


def usual_effects(blocks: Iterable[Block], country: str) -> dict[str, float]:
    """Each holiday's effect on a typical series, for new and noisy series to lean on."""
    seen: dict[str, list[list[float]]] = defaultdict(list)
    for block in blocks:
        days, (swings, noise) = _days(block, country), _swings(block, trusts_one=True)
        median, count, _ = _by_key(swings, days.holidays)
        for key, time in zip(*np.unique(days.holidays, return_index=True), strict=True):
            if key >= 0:
                own = np.column_stack([median[:, time], count[:, time], noise[:, 0]])
                seen[days.holiday_names[key]] += own[count[:, time] > 0].tolist()
    usual, by_day = {}, defaultdict(list)
    for name, rows in ((name, rows) for name, rows in seen.items() if rows):
        median, count, noise = np.median(rows, axis=0)
        count *= min(len(rows), _INDEPENDENT_SERIES)
        usual[name] = float(_shrunk(median, _HOLIDAY_DOUBT * noise, count))
        by_day[_any(name)].append(usual[name])
    return usual | {name: float(np.median(each)) for name, each in by_day.items()}


def _any(name: str) -> str:
    return f"{_ANY_HOLIDAY}|{name.rpartition('|')[2]}"


def _days(block: Block, country: str | None) -> Days:
    return days_around(block.end, block.values.shape[1], block.ahead, country)


def _swings(block: Block, *, trusts_one: bool) -> tuple[Array, Array]:
    """How each value differs from its like nearby [series, time], and by how much [series, 1].

    trusts_one  whether a single occurrence may set an effect, as a holiday's may
    """
    step, lags = step_in_days(block.end.freqstr), repeating_lags(block.end.freqstr)
    # A week is compared with those around it, so that a holiday's week can move in the year.
    lag = max((lag for lag in lags if step > 7 or lag * step < 8), default=1)
    swings = block.warped - alike(block.warped, lag)
    if step > 7:  # years apart, the level has moved
        swings -= alike(swings, 1)
    elif trusts_one:  # nothing later confirms the last cycle, so it must differ from all before it
        gaps = np.array([block.warped - shifted(block.warped, n * lag) for n in (1, 2, 3)])
        swings[:, -lag:] = np.clip(0, np.fmin.reduce(gaps), np.fmax.reduce(gaps))[:, -lag:]
    noise = known_quantile(np.abs(swings), 0.8, axis=1) / 1.28
    # Two rare sales fall on one date by chance.
    return swings, (np.nan_to_num(noise) + zero_share(block.values) ** 2 + 0.01)[:, None]


def _by_key(swings: Array, keys: Array) -> tuple[Array, Array, Array]:
    """Of the swings that share each step's key: their median, their number, and the size that
    three in four of them reach. All are [series, time + ahead], and 0 for a negative key.
    """
    length = swings.shape[1]
    _, codes = np.unique(keys, return_inverse=True)
    latest = np.flatnonzero(keys[:length] >= 0)[::-1]
    latest = latest[np.argsort(codes[latest], kind="stable")]
    ranks = np.arange(len(latest)) - np.searchsorted(codes[latest], codes[latest])
    times = np.full((ranks.max(initial=0) + 1, codes.max() + 1), length)
    times[ranks, codes[latest]] = latest
    padded = np.column_stack([swings, np.full(len(swings), np.nan)])
    own = padded[:, times[:_OCCURRENCES]].swapaxes(0, 1)  # [occurrence, series, key]
    own = np.where((own > GROSS) & ((own > GROSS / 2).sum(axis=0) == 1), np.nan, own)
    median = np.nan_to_num(known_median(own))
    sure = np.nan_to_num(known_quantile(own * np.sign(median), 0.25))
    count = (~np.isnan(own)).sum(axis=0)
    # Of two that disagree, one may be a typo.
    median = np.where(
        count == 2, np.sign(median) * np.minimum(abs(median), 2 * sure.clip(0)), median
    )
    return median[:, codes], count[:, codes], sure[:, codes]


def _stands_out(sure: Array, count: Array, noise: Array) -> Array:
    """Whether a date's swings are more than chance would give to one of so many dates."""
    bar = noise * np.maximum(_DATE_DOUBT / np.sqrt(count.clip(1)), _HOLIDAY_DOUBT)
    return (count >= 2) & (sure > bar)


def _by_date(swings: Array, keys: Array, noise: Array) -> tuple[Array, Array]:
    """The effects of yearly dates on weeks, and their chances. Both are [series, time + ahead].

    A date comes after 52 weeks or 53, and a few years only narrow it down to several days. Where
    those days fall in two weeks, each week has its share of the chance.
    """
    shape = len(swings), len(keys) // 7, 7
    median, count, sure = _by_key(swings.repeat(7, axis=1), keys)
    found = _stands_out(sure, count, noise).reshape(shape)
    if not (days := found.sum(axis=-1) * 1.0).any():
        return days, days
    usual = _by_key(days[:, : swings.shape[1]].repeat(7, axis=1), keys)[0]
    effects, usual = (
        np.nan_to_num(known_mean(np.where(found, each.reshape(shape), np.nan), axis=-1))
        for each in (median, usual)
    )
    return effects, days / np.maximum(usual, days.clip(1))


def _by_kind_of_day(effects: Array, swings: Array, keys: Array, days: Days, noise: Array) -> Array:
    """The effects, moved towards those on like days: a Sunday has less to lose than a Monday."""
    median, count, _ = _by_key(swings, np.where(keys < 0, -1, 3 * keys + days.kinds))
    return effects + _shrunk(median - effects, _HOLIDAY_DOUBT * noise, count)


def _shrunk(effect: Array, doubt: Array, count: Array) -> Array:
    """Nothing of an effect that chance could give, and nearly all of one that it couldn't."""
    return effect * (1 - doubt**2 / np.maximum(count * effect**2, doubt**2))
