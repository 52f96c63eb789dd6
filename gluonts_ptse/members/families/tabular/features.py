"""Features for direct multi-step forecasting: a row for each forecast origin and step ahead.

Values are asinh-transformed, which is nearly logarithmic. They are then measured from the last
value before the origin, in units of the series' recent mean absolute change. So one global model
serves series of any size, and can follow a trend.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry

from ....runtime.arrays import (
    Array,
    forward_filled,
    known_mean,
    known_median,
    known_quantile,
    linear_tailed_sinh,
    shifted,
)
from ....runtime.calendars import cycles, short_season, step_in_days
from ...family import STATIC_CAT, STATIC_REAL
from ..base import known_covariates
from .history import History, stacked
from .leading import lag_features, leading_lags, past_covariates
from .scaling import CovariateScaling, learn_scaling

NUM_FOLDS = 3
_LAGS, _SEASONS, _MAX_SERIES = 6, 8, 512
_LIMIT = 30  # features are winsorised at this many units, to limit their leverage
_BLOCK_VALUES = 2**17
# Half of the rows are drawn evenly over time, and half mostly from the latest third.
_RECENCY = (1, 0.25)


@dataclass(frozen=True, kw_only=True)
class Rows:
    """All arrays begin with [row]. NaN marks what is unknown.

    steps    how far ahead the row looks, from 0
    times    the time that it is for, on a clock that all series share
    levels   [row, feature], lags, moving averages and seasonal means, less the last value
    changes  [row, feature], recent trends, seasonal changes and changes in covariates
    traits   [row, 3], from -1 to 1: the weakness of its season, random walk and longer cycle
    other    [row, feature] such as the calendar and categories, which only trees can use.
             Its first `num_categories` are the codes of static categories.
    last, unit, asinh_scale   what `restore` needs
    """

    steps: Array
    times: Array
    levels: Array
    changes: Array
    traits: Array
    other: Array
    num_categories: int
    target: Array
    last: Array
    unit: Array
    asinh_scale: Array

    @classmethod
    def join(cls, parts: list["Rows"]) -> "Rows":
        names = [each.name for each in fields(cls) if each.type is Array]
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(p, name) for p in parts]) for name in names
        }
        return replace(parts[0], **joined)

    @cached_property
    def weights(self) -> Array:
        """Sample weights: the square root of each row's scale in the series' own units, capped."""
        size = self.asinh_scale * np.cosh(self.last) * self.unit
        weights = np.sqrt(np.minimum(size / np.median(size), 20))
        return weights / weights.mean()

    @cached_property
    def folds(self) -> Array:
        """Blocked cross-validation: blocks of time take turns, so that folds share few events."""
        ranks = np.searchsorted(np.sort(self.times), self.times)
        return ranks * 3 * NUM_FOLDS // len(ranks) % NUM_FOLDS

    def restore(self, values: Array) -> Array:
        """[row, level], from the target's scale back to the series' own."""
        transformed = self.last[:, None] + self.unit[:, None] * values
        # Beyond a few times the last value or the usual one, growth is no longer exponential.
        bound = (np.maximum(np.abs(self.last), np.arcsinh(10)) + 1)[:, None]
        return self.asinh_scale[:, None] * linear_tailed_sinh(transformed, bound)


def training_rows(
    entries: list[DataEntry], freq: str, horizon: int, budget: int
) -> tuple[Rows, CovariateScaling]:
    """About `budget` rows with a target, drawn at random and more often from recent times."""
    random = np.random.default_rng(0)
    entries = [entry for entry in entries if np.isfinite(entry["target"]).sum() > 1]
    if not entries:
        raise ValueError("no series has two values to learn from")
    entries = [entries[row] for row in np.sort(random.permutation(len(entries))[:_MAX_SERIES])]
    count, asked = max(budget // len(entries), 1), []
    for entry in entries:
        known = np.flatnonzero(np.isfinite(entry["target"]))
        # The first values have too little past to resemble a forecast's.
        skipped = min(len(known) // 4, 3 * short_season(freq))
        first, times = known[skipped] + 1, known[skipped + 1 :]
        picks = times[(len(times) * random.random(count) ** np.resize(_RECENCY, count)).astype(int)]
        steps = random.integers(np.minimum(horizon, picks - first + 1))
        asked.append(np.unique([picks, steps], axis=1))
    targets = [np.asarray(entry["target"], np.float64) for entry in entries]
    transformed = [np.arcsinh(target / _asinh_scales(target[None])) for target in targets]
    units = np.array([known_mean(np.abs(np.diff(each))) for each in transformed])
    unit = np.nan_to_num(known_quantile(np.where(units > 0, units, np.nan), 0.5), nan=1)
    scaling = learn_scaling(entries, transformed, float(unit))
    lags = leading_lags(transformed, [_transformed_past(entry) for entry in entries], freq, horizon)
    scaling = replace(scaling, lags=lags)
    return _in_blocks(entries, asked, freq, scaling), scaling


def forecast_rows(
    entries: list[DataEntry], freq: str, horizon: int, scaling: CovariateScaling | None
) -> Rows:
    """A row for each entry and step, in that order."""
    steps = np.arange(horizon)
    asked = [np.array([len(entry["target"]) + steps, steps]) for entry in entries]
    return _in_blocks(entries, asked, freq, scaling)


def _in_blocks(
    entries: list[DataEntry], asked: list[Array], freq: str, scaling: CovariateScaling | None
) -> Rows:
    """`asked` has each entry's [2, row]: the times, and how far ahead each is forecast."""
    size = max(_BLOCK_VALUES // max(len(entry["target"]) for entry in entries), 1)
    blocks = (slice(start, start + size) for start in range(0, len(entries), size))
    return Rows.join([_make_rows(entries[each], asked[each], freq, scaling) for each in blocks])


def _make_rows(
    entries: list[DataEntry], asked: list[Array], freq: str, scaling: CovariateScaling | None
) -> Rows:
    """Each row sees the values before its origin, which is its time less its step."""
    series = np.arange(len(entries)).repeat([each.shape[1] for each in asked])
    (times, steps), season = np.hstack(asked), short_season(freq)
    raw = stacked([np.asarray(entry["target"]) for entry in entries])
    asinh_scales, origins, span = _asinh_scales(raw), times - steps, max(season, 4)
    y = History(np.arcsinh(raw / asinh_scales[:, None]), series)
    last = y.of(forward_filled(y.values)).at(origins - 1)
    unit, traits = _unit_and_traits(y, origins, freq)

    levels = [y.at(origins - lag) for lag in range(2, _LAGS + 1)]
    levels += [y.mean(origins, n) for n in (span, 2 * span, 4 * span, 12 * span)]
    changes = [
        (y.mean(origins, width) - y.mean(origins - lag, width)) * (steps + 1) / lag
        for width, lag in ((1, span), (span, span), (span, 4 * span))
    ]
    for cycle in _lag_cycles(freq):
        back = steps // int(cycle) + 1 + np.arange(_SEASONS)[:, None]
        lags = np.round(back * cycle).astype(int)  # [season, row]
        alike = y.at(times - lags)
        levels += [alike[0], alike[1], known_mean(alike[:4]), known_median(alike)]
        # What followed the same moment of earlier seasons, from its last value and from its level.
        moves = alike - y.at(origins - 1 - lags)
        width = min(int(cycle), span)
        shapes = alike - y.mean(origins - lags, width) + y.mean(origins, width)
        changes += [moves[0], known_mean(moves[:3]), known_median(moves)]
        levels += [shapes[0], known_mean(shapes[:3]), known_median(shapes)]
        if cycle > 2 * season:
            changes.append(known_mean(y.mean(times - lags + 2, 3) - y.mean(origins - lags, 3)))
    changes = [each / unit for each in changes]

    starts = np.array([entry["start"].ordinal / entry["start"].freq.n for entry in entries])[series]
    statics = [[*entry.get(STATIC_CAT, ()), *entry.get(STATIC_REAL, ())] for entry in entries]
    zeros = y.of(np.where(np.isnan(raw), np.nan, raw == 0)).mean(origins, 4 * span)
    other = [*np.array(statics, float)[series].T, steps, zeros, *_calendar(starts + times, freq)]
    covariates = _covariates(entries, asked, scaling, known_mean(np.abs(raw), axis=1), unit, series)
    for values, scales in zip(*covariates, strict=True):
        x = y.of(values)
        earlier = (origins - 1, times - 1, times - season * (steps // season + 1))
        before = (x.mean(origins, 12 * span), *map(x.at, earlier))
        changes += [(x.at(times) - each) / scales for each in before]
        other.append(x.at(times))
    if scaling and scaling.lags:
        past = stacked([_transformed_past(entry) for entry in entries])
        if past.shape[1] <= max(scaling.lags)[0]:
            raise ValueError("The series has fewer past covariates than in training.")
        size = known_mean(np.abs(np.diff(y.values)), axis=1)[series] / unit
        for row, lag in scaling.lags:
            changes += [
                size * x for x in lag_features(y.of(past[:, row]), lag, times, origins, span)
            ]
    return Rows(
        steps=steps,
        times=np.floor(starts).astype(int) + times,
        levels=np.column_stack([(each - last) / unit for each in levels]).clip(-_LIMIT, _LIMIT),
        changes=np.column_stack(changes).clip(-_LIMIT, _LIMIT),
        traits=traits,
        other=np.column_stack(other),
        num_categories=len(entries[0].get(STATIC_CAT, ())),
        target=((y.at(times) - last) / unit).clip(-3 * _LIMIT, 3 * _LIMIT),
        last=last,
        unit=unit,
        asinh_scale=asinh_scales[series],
    )


def _covariates(
    entries: list[DataEntry],
    asked: list[Array],
    scaling: CovariateScaling | None,
    sizes: Array,
    unit: Array,
    series: Array,
) -> tuple[Array, Array]:
    """The values [covariate, series, time], and the size of a usual change [covariate, row]."""
    lengths = np.array([len(entry["target"]) for entry in entries])
    ahead = np.maximum([times.max() + 1 for times, _ in asked] - lengths, 0)
    own = list(map(known_covariates, entries, ahead))
    if scaling is None:  # as in saved models of format 2: each series' own spread
        spreads = np.array([x[:, :n].std(axis=1) for x, n in zip(own, lengths, strict=True)])
        return stacked(own).swapaxes(0, 1), np.where(spreads > 0, spreads, np.inf)[series].T
    if any(len(each) != scaling.count for each in own):
        raise ValueError("The series has another number of known covariates than in training.")
    values = stacked([each[scaling.rows] for each in own])
    past = np.where(np.arange(values.shape[-1]) < lengths[:, None, None], values, np.nan)
    return values.swapaxes(0, 1), scaling.scales(past, sizes, unit, series)


def _transformed_past(entry: DataEntry) -> Array:
    """[covariate, time], on the same kind of scale as the target."""
    past = past_covariates(entry)
    return np.arcsinh(past / _asinh_scales(past)[:, None])


def _asinh_scales(values: Array) -> Array:
    """[series]: where asinh turns logarithmic. It is higher if there are zeros or negatives."""
    sizes = known_mean(np.abs(values), axis=1) * np.where((values <= 0).any(axis=1), 1, 0.1)
    return np.where(sizes > 0, sizes, 1.0)


def _unit_and_traits(y: History, origins: Array, freq: str) -> tuple[Array, Array]:
    """The usual size of a change [row], and what kind of series it is [row, 3], from -1 to 1."""
    span = max(short_season(freq), 4)
    steps, seasonal, further = (
        y.values - shifted(y.values, lag)
        for lag in (1, span, round([span, *_lag_cycles(freq)][-1]))
    )
    both = shifted(seasonal, 1) - seasonal
    sizes = [y.of(np.abs(each)) for each in (steps, seasonal, both, further)]
    step, over_season, over_both, over_cycle = (
        each.mean(origins, 12 * span) + 1e-9 for each in sizes
    )
    recent = [each.mean(origins, 2 * span) for each in sizes[:2]]
    unit = np.sqrt(known_mean(np.array([[step, over_season], recent])).prod(axis=0))
    pairs = [(over_season, step), (over_both, over_season), (over_cycle, over_season)]
    traits = np.nan_to_num(np.column_stack([(a - b) / (a + b) for a, b in pairs]))
    # After a constant stretch, any change would count as enormous.
    floor = np.fmax(0.3 * known_mean(sizes[0].values, axis=1)[y.series], 1e-6)
    return np.fmax(np.where(np.isnan(unit), step, unit), floor), traits


def _lag_cycles(freq: str) -> list[float]:
    """The two shortest cycles. A year of days is 52 weeks, so that the weekdays match."""
    found = cycles(freq)[:2]
    if len(found) == 2 and found[0] % 1 == 0:
        found[1] = round(found[1] / found[0]) * found[0]
    return found


def _calendar(position: Array, freq: str) -> list[Array]:
    """Each time's phase in each cycle, and on daily or weekly data its day of the month."""
    phases = [position % cycle for cycle in cycles(freq)]
    if 1 <= (step := step_in_days(freq)) <= 7:
        days = (position * step).astype(int).astype("datetime64[D]")
        phases.append((days - days.astype("datetime64[M]")).astype(int))
    return phases
