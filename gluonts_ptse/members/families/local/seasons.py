"""A classical additive decomposition, with a test of which seasonal cycles a series has."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ....runtime.arrays import Array
from ....runtime.calendars import cycles, step_in_days

# A year of finer steps than this is too long to read, and says little about the next few.
_MAX_YEAR = 1500
_MAX_CYCLE = 20_000
# The critical value of Fisher's z, in the test for a cycle.
_SIGNIFICANT = 2.0


@dataclass(frozen=True)
class Cycle:
    """A cycle that a series may show.

    steps      its length, which need not be whole
    decay      the discount factor on each further repetition, in a seasonal mean
    smoothing  how many neighbouring steps share their seasonal effect: an odd number
    """

    steps: float
    decay: float
    smoothing: int

    @property
    def lag(self) -> int:
        return round(self.steps)


@dataclass(frozen=True)
class Decomposition:
    """A series as its seasons and the rest.

    cycles    those that it shows, shortest first
    seasonal  [time + ahead]. No step's own value counts, wherever another repetition is known.
    adjusted  [time], the seasonally adjusted series, linearly interpolated in the gaps
    known     [time], false in the gaps
    tested    [time], true where the value is known and played no part in `seasonal`
    """

    cycles: list[Cycle]
    seasonal: Array
    adjusted: Array
    known: Array
    tested: Array


@lru_cache
def possible_cycles(freq: str) -> tuple[Cycle, ...]:
    """The day, week and year of a frequency, as far as they are of use."""
    found: dict[float, Cycle] = {}
    for steps in cycles(freq):
        yearly = steps * step_in_days(freq) > 300
        if steps < 24 and not yearly:  # a week of 2-day steps repeats only after 7 of them
            steps = Fraction(steps).limit_denominator(math.ceil(24 / steps)).numerator
        if yearly and steps <= _MAX_YEAR:
            found[steps] = Cycle(steps, decay=0.6, smoothing=2 * int(steps / 25) + 1)
        elif not yearly and steps <= _MAX_CYCLE:
            found[steps] = Cycle(steps, decay=0.85, smoothing=1)
    return tuple(found[steps] for steps in sorted(found))


def steps_to_show(cycle: float) -> float:
    """The shortest series in which a cycle of so many steps can be found."""
    return cycle + max(cycle / 5, 3)


def decompose(values: Array, candidates: tuple[Cycle, ...], ahead: int) -> Decomposition:
    """Take out each cycle whose repetitions predict one another. `values` may hold NaN."""
    known = ~np.isnan(values)
    length, tested, shown = len(values), known.copy(), []
    seasonal = np.zeros(length + ahead)
    for cycle in candidates:
        if length < steps_to_show(cycle.steps):
            break
        rest = values - seasonal[:length]
        detrended = rest - _trend(rest, cycle.lag)
        profile, borrowed = _profile(detrended, cycle, ahead)
        if strength := _strength(detrended, profile[:length], known & borrowed, cycle.lag):
            seasonal += strength * profile
            tested &= borrowed
            shown.append(cycle)
    return Decomposition(shown, seasonal, _interpolate(values - seasonal[:length]), known, tested)


def _interpolate(values: Array) -> Array:
    """Linearly, in the gaps."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) == len(values):
        return values
    return np.interp(np.arange(len(values)), known, values[known])


def repeat_into_gaps(values: Array, lag: int) -> Array:
    """The values, with each gap taken from the last cycle that has a value there."""
    if not np.isnan(values).any():
        return values
    padded = np.append(values, np.full(-len(values) % lag, np.nan)).reshape(-1, lag)
    known = ~np.isnan(padded)
    rows = np.where(known, np.arange(len(padded))[:, None], known.argmax(axis=0))
    latest = np.maximum.accumulate(rows, axis=0)
    return _interpolate(padded[latest, np.arange(lag)].ravel()[: len(values)])


def _trend(values: Array, lag: int) -> Array:
    """[time]: a centred moving average of one cycle, extrapolated linearly at both ends."""
    sums = np.concatenate([[0], repeat_into_gaps(values, lag).cumsum()])
    means = (sums[lag:] - sums[:-lag]) / lag
    span = min(lag, len(means) - 1)
    before = means[0] + (means[span] - means[0]) / span * np.arange(-(lag // 2), 0)
    after = means[-1] + (means[-1] - means[-1 - span]) / span * np.arange(1, (lag + 1) // 2)
    return np.concatenate([before, means, after])


def _profile(detrended: Array, cycle: Cycle, ahead: int) -> tuple[Array, Array]:
    """Leave-one-out seasonal means [time + ahead], and where another cycle gave one [time]."""
    length = len(detrended)
    indices, weights = _folding(length + ahead, cycle)
    known = ~np.isnan(detrended)
    own = np.zeros((2, length + ahead + cycle.lag + 2))  # sums, then counts
    own[0, :length], own[1, :length] = np.where(known, detrended, 0), known
    if cycle.smoothing > 1:
        kernel = np.bartlett(cycle.smoothing + 2)[1:-1] ** 2
        own[:] = [np.convolve(each, kernel, "same") for each in own]
    others = np.zeros_like(own)
    others[:, indices] = weights @ own[:, indices]
    borrowed = others[1] > 0
    sums, counts = np.where(borrowed, others, own)[:, : length + ahead]
    return sums / np.where(counts > 0, counts, 1), borrowed[:length]


def _folding(length: int, cycle: Cycle) -> tuple[Array, Array]:
    """The steps as [repetition, phase], and each repetition's weight in each other one."""
    turns = np.arange(math.ceil(length / cycle.steps))
    indices = np.round(turns * cycle.steps).astype(int)[:, None] + np.arange(math.ceil(cycle.steps))
    return indices, _weights(len(turns), cycle.decay)


@lru_cache(maxsize=32)
def _weights(count: int, decay: float) -> Array:
    powers = np.append(0, np.maximum(decay ** np.arange(1, count), 1e-30))
    return powers[np.abs(np.arange(count)[:, None] - np.arange(count))]


def _strength(detrended: Array, profile: Array, usable: Array, lag: int) -> float:
    """The profile's shrinkage factor: the slope of the data on it, or 0 if not significant.

    The regression is on differences, because the levels of a random walk correlate spuriously. A
    sharp season shows at lag 1, and a smooth one only at longer lags.
    """
    best, strength = _SIGNIFICANT, 0.0
    for stride in {1, max(lag // 12, 1), max(lag // 4, 1)}:
        both = usable[stride:] & usable[:-stride]
        actual = (detrended[stride:] - detrended[:-stride])[both]
        expected = (profile[stride:] - profile[:-stride])[both]
        if (shared := actual @ expected) > 0:
            correlation = shared / math.sqrt(actual @ actual) / math.sqrt(expected @ expected)
            # Each pair of repetitions is counted from both sides.
            score = math.atanh(min(correlation, 1 - 1e-9)) * math.sqrt(len(actual) / stride / 2)
            if score > best:
                best, strength = score, min(shared / (expected @ expected), 1.0)
    return strength
