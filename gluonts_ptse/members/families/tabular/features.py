"""Series as a table: a row for each pair of an origin and a step ahead.

Values are put on a nearly logarithmic scale, and then measured from the last one before the origin,
in units of the series' recent changes. So one model serves series of any size, and follows a trend.
"""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from ....runtime.arrays import Array
from ....runtime.calendars import cycles, short_season, step_in_days
from ...family import STATIC_CAT, STATIC_REAL
from ..base import known_covariates

NUM_FOLDS = 3
_LAGS, _SEASONS, _MAX_SERIES = 6, 8, 512
_LIMIT = 30  # units; a wilder value would steer the whole fit


@dataclass(frozen=True, kw_only=True)
class Rows:
    """All arrays begin with [row]. NaN marks what is unknown.

    steps    how far ahead the row looks, from 0
    times    the time that it is for, on a clock that all series share
    levels   [row, feature], places where the target might be
    changes  [row, feature], moves that it might follow
    traits   [row, 3], from -1 to 1: how little it follows a season, a random walk, a longer cycle
    other    [row, feature] such as the calendar and categories, which only trees can use
    last, unit, knee   what `restore` needs
    """

    steps: Array
    times: Array
    levels: Array
    changes: Array
    traits: Array
    other: Array
    target: Array
    last: Array
    unit: Array
    knee: Array

    @classmethod
    def join(cls, parts: list["Rows"]) -> "Rows":
        names = [each.name for each in fields(cls)]
        return cls(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})

    @cached_property
    def weights(self) -> Array:
        """Halfway between counting each row alike, and by its errors in the series' own units."""
        size = self.knee * np.cosh(self.last) * self.unit
        weights = np.sqrt(np.minimum(size / np.median(size), 20))
        return weights / weights.mean()

    @cached_property
    def folds(self) -> Array:
        """Stretches of time take turns, so that a fold shares few events with the others."""
        ranks = np.searchsorted(np.sort(self.times), self.times)
        return ranks * 3 * NUM_FOLDS // len(ranks) % NUM_FOLDS

    def restore(self, values: Array) -> Array:
        """[row, level], from the target's scale back to the series' own."""
        warped = self.last[:, None] + self.unit[:, None] * values
        # Beyond a few times the last value or the usual one, growth is no longer exponential.
        bound = (np.maximum(np.abs(self.last), np.arcsinh(10)) + 1)[:, None]
        inside = warped.clip(-bound, bound)
        return self.knee[:, None] * (np.sinh(inside) + np.cosh(inside) * (warped - inside))


def training_rows(entries: list[DataEntry], freq: str, horizon: int, budget: int) -> Rows:
    """About `budget` rows with a target, drawn at random and more often from recent times."""
    random = np.random.default_rng(0)
    entries = [entry for entry in entries if np.isfinite(entry["target"]).sum() > 1]
    if not entries:
        raise ValueError("no series has two values to learn from")
    entries = [entries[row] for row in np.sort(random.permutation(len(entries))[:_MAX_SERIES])]
    count, parts = max(budget // len(entries), 1), []
    for entry in entries:
        known = np.flatnonzero(np.isfinite(entry["target"]))
        # The first values have too little past to resemble a forecast's.
        skipped = min(len(known) // 4, 3 * short_season(freq))
        first, times = known[skipped] + 1, known[skipped + 1 :]
        picks = times[(len(times) * random.random(count) ** 0.6).astype(int)]
        steps = random.integers(np.minimum(horizon, picks - first + 1))
        picks, steps = np.unique([picks, steps], axis=1)
        parts.append(make_rows(entry, freq, horizon, picks - steps, steps))
    return Rows.join(parts)


def forecast_rows(entries: list[DataEntry], freq: str, horizon: int) -> Rows:
    """A row for each entry and step, in that order."""
    steps = np.arange(horizon)
    return Rows.join(
        [make_rows(e, freq, horizon, np.full(horizon, len(e["target"])), steps) for e in entries]
    )


def make_rows(entry: DataEntry, freq: str, horizon: int, origins: Array, steps: Array) -> Rows:
    """Each row sees the values before its origin, and is for the time `origin + step`."""
    raw = np.asarray(entry["target"], np.float64)
    knee = _knee(raw)
    y, times, season = _History(np.arcsinh(raw / knee)), origins + steps, short_season(freq)
    span = max(season, 4)
    last = y.filled.at(origins - 1)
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
        levels += [alike[0], alike[1], _mean(alike[:4]), _median(alike)]
        # What followed the same moment of earlier seasons, from its last value and from its level.
        moves = alike - y.at(origins - 1 - lags)
        width = min(int(cycle), span)
        shapes = alike - y.mean(origins - lags, width) + y.mean(origins, width)
        changes += [moves[0], _mean(moves[:3]), _median(moves)]
        levels += [shapes[0], _mean(shapes[:3]), _median(shapes)]
        if cycle > 2 * season:
            changes.append(_mean(y.mean(times - lags + 2, 3) - y.mean(origins - lags, 3)))
    zeros = _History(np.where(np.isnan(raw), np.nan, raw == 0)).mean(origins, 4 * span)
    other = [*(np.full(len(steps), code) for code in entry.get(STATIC_CAT, ()))]
    other += [np.full(len(steps), value) for value in entry.get(STATIC_REAL, ())]
    other += [steps, zeros, *_calendar(entry["start"], freq, times)]
    changes = [each / unit for each in changes]
    for values in known_covariates(entry, max(times.max() + 1 - len(raw), 0)):
        x, seen = _History(values), values[: len(raw)]
        spread = np.nanstd(seen) if np.isfinite(seen).any() else 0
        earlier = (origins - 1, times - 1, times - season * (steps // season + 1))
        before = (x.mean(origins, 12 * span), *map(x.at, earlier))
        changes += [(x.at(times) - each) / (spread or np.inf) for each in before]
        other.append(x.at(times))
    return Rows(
        steps=steps,
        times=entry["start"].ordinal // entry["start"].freq.n + times,
        levels=np.column_stack([(each - last) / unit for each in levels]).clip(-_LIMIT, _LIMIT),
        changes=np.column_stack(changes).clip(-_LIMIT, _LIMIT),
        traits=traits,
        other=np.column_stack(other),
        target=((y.at(times) - last) / unit).clip(-3 * _LIMIT, 3 * _LIMIT),
        last=last,
        unit=unit,
        knee=np.full(len(steps), knee),
    )


class _History:
    """A series that answers NaN outside its span, and gives means of its stretches quickly."""

    def __init__(self, values: Array) -> None:
        self.values = values
        self._padded = np.append(values, np.nan)

    @property
    def filled(self) -> "_History":
        """With each gap holding the value before it."""
        known = np.where(np.isnan(self.values), 0, np.arange(len(self.values)))
        return _History(self.values[np.maximum.accumulate(known)])

    def at(self, times: Array) -> Array:
        return self._padded[np.where((times < 0) | (times > len(self.values)), -1, times)]

    def mean(self, ends: Array, width: int) -> Array:
        """Of the known values among the `width` before each end."""
        if not hasattr(self, "_sums"):
            self._sums = np.append(0, np.nancumsum(self.values))
            self._counts = np.append(0, np.cumsum(~np.isnan(self.values)))
        stop = np.minimum(np.maximum(ends, 0), len(self.values))
        start = np.minimum(np.maximum(ends - width, 0), len(self.values))
        count = self._counts[stop] - self._counts[start]
        return (self._sums[stop] - self._sums[start]) / np.where(count, count, np.nan)


def _knee(values: Array) -> float:
    """Where the scale turns from linear to logarithmic. Zeros and negatives keep it linear."""
    size = np.nanmean(np.abs(values))
    return float(size * (0.1 if np.nanmin(values) > 0 else 1)) or 1.0


def _unit_and_traits(y: _History, origins: Array, freq: str) -> tuple[Array, Array]:
    """The usual size of a change [row], and what kind of series it is [row, 3], from -1 to 1."""
    season = short_season(freq)
    span, times = max(season, 4), np.arange(len(y.values))
    steps = y.values - y.at(times - 1)
    seasonal = y.values - y.at(times - span)
    both = _History(seasonal).at(times - 1) - seasonal
    further = y.values - y.at(times - round([span, *_lag_cycles(freq)][-1]))
    sizes = [_History(np.abs(each)) for each in (steps, seasonal, both, further)]
    step, over_season, over_both, over_cycle = (
        each.mean(origins, 12 * span) + 1e-9 for each in sizes
    )
    recent = [each.mean(origins, 2 * span) for each in sizes[:2]]
    unit = np.sqrt(_mean(np.array([step, recent[0]])) * _mean(np.array([over_season, recent[1]])))
    pairs = [(over_season, step), (over_both, over_season), (over_cycle, over_season)]
    traits = np.nan_to_num(np.column_stack([(a - b) / (a + b) for a, b in pairs]))
    # After a still stretch, any change would count as enormous.
    floor = np.fmax(0.3 * sizes[0].mean(np.array([len(times)]), len(times)), 1e-6)
    return np.fmax(np.where(np.isnan(unit), step, unit), floor), traits


def _lag_cycles(freq: str) -> list[float]:
    """The two shortest cycles. A year of days is 52 weeks, so that the weekdays match."""
    found = cycles(freq)[:2]
    if len(found) == 2 and found[0] % 1 == 0:
        found[1] = round(found[1] / found[0]) * found[0]
    return found


def _calendar(start: pd.Period, freq: str, times: Array) -> list[Array]:
    """The place of each time in each cycle, and on daily or weekly data in its month."""
    position = start.ordinal / start.freq.n + times
    places = [position % cycle for cycle in cycles(freq)]
    if 1 <= (step := step_in_days(freq)) <= 7:
        days = (position * step).astype(int).astype("datetime64[D]")
        places.append((days - days.astype("datetime64[M]")).astype(int))
    return places


def _mean(values: Array) -> Array:
    """Over the first axis, without the NaNs and without NumPy's warning about them."""
    count = (~np.isnan(values)).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count, count, np.nan)


def _median(values: Array) -> Array:
    """Likewise, and far quicker than `np.nanmedian`."""
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    columns = np.arange(values.shape[1])
    return (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2
