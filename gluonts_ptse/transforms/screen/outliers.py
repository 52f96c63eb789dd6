"""Outliers inside a history: single values, missing-value codes, and runs that have ended.

All arrays are [series, time] unless they say otherwise.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import binary_opening, maximum_filter1d, median_filter

from ...runtime.arrays import Array, known_mean, shifted
from ...runtime.intermittency import INTERMITTENT, ZERO_INFLATED
from ..constants import CORROBORATION, EXTREME, NEGLIGIBLE, NEIGHBOURS, SAMPLE
from ..decomposition import WINDOW, beyond, levels_around
from .evidence import (
    error_density,
    is_explained,
    is_significant,
    largest_of,
    ordinary_density,
    uncorroborated,
)


def constant_runs(values: Array, lags: list[int]) -> Array:
    """Where a value repeats for too long to be chance, as in an outage or before a launch.

    The null hypothesis is that a step repeats the last at the series' rate outside the run, or at
    that value's rate around the run if that is higher.
    """
    repeats, found = values == shifted(values, 1), np.zeros(values.shape, bool)
    counts = (~np.isnan(values)).sum(axis=1)
    # Only a series whose longest run is significant needs a closer look.
    totals = repeats.cumsum(axis=1)
    longest = (totals - np.maximum.accumulate(totals * ~repeats, axis=1)).max(axis=1)
    lowest = (totals[:, -1] - longest + 1) / np.maximum(counts - longest, 1)
    for row in np.flatnonzero(
        (longest > 1) & is_significant(longest * np.log(lowest), counts.clip(1))
    ):
        own, count = values[row], counts[row]
        starts, stops = np.flatnonzero(np.diff(repeats[row], append=False)).reshape(-1, 2).T + [
            [0],
            [1],
        ]
        inside = stops - starts - 1
        rates = (inside.sum() - inside + 1) / (count - inside)
        is_long = (rates < INTERMITTENT) & is_significant(inside * np.log(rates), count)
        for start, stop, rate in zip(starts[is_long], stops[is_long], rates[is_long], strict=True):
            around = np.r_[own[max(start - SAMPLE, 0) : start], own[stop : stop + SAMPLE]]
            # A count may also be that near by chance: within Poisson noise of one unit.
            near = np.abs(around - own[start]) <= np.all(np.nan_to_num(around) % 1 == 0)
            rate = max(rate, near.mean())
            # Nor is it an outlier if the same run came in another cycle.
            times = [
                np.arange(start, stop) + x * lag
                for lag in lags
                if lag > stop - start
                for x in (1, -1)
            ]
            is_cyclic = any(
                (own[t[(t >= 0) & (t < len(own))]] == own[start]).sum() > CORROBORATION * len(t)
                for t in times
            )
            found[row, start:stop] = (
                rate < INTERMITTENT
                and not is_cyclic
                and is_significant((stop - start - 1) * np.log(rate), count)
            )
    return found


def additive_outliers(
    adjusted: Array, given: Array, lags: list[int], rates: Array, signs: Callable[[int], Array]
) -> Array:
    """Values far from the level before them and the level after them. The last isn't judged.

    adjusted  seasonally, on the asinh scale
    given     the user's values. A largest or smallest that repeats is tested once, as a code.
    rates     [series], the prior probability of an outlier at a step
    signs     gives a series' unusual covariates, [covariate, time]
    """
    before, after = levels_around(adjusted)
    is_last = np.isnan(after)
    # A trend leaves the first value behind all the later ones.
    before = np.where(np.isnan(before), 2 * after - shifted(after, -WINDOW), before)
    residuals, found = beyond(adjusted, before, after), np.zeros(adjusted.shape, bool)
    count = (~np.isnan(adjusted)).sum(axis=1)
    for sign in (1, -1):
        extreme = np.fmax.reduce(sign * given, axis=1, keepdims=True)
        is_code = sign * given == extreme
        # Zero is a real value too, and so no code where it is common.
        most = np.where(extreme[:, 0] == 0, ZERO_INFLATED, INTERMITTENT) * count
        is_code &= ((is_code.sum(axis=1) > 1) & (is_code.sum(axis=1) <= most))[:, None]
        raw = np.maximum(sign * residuals, 0)
        sizes = uncorroborated(raw, lags, 1) * ~is_last
        coded = np.flatnonzero(is_code.any(axis=1))
        is_code[coded] &= (sizes[coded] > 0) | (extreme[coded] != 0)
        tested = np.where(is_code, 0, sizes)
        typical = known_mean(np.where(is_code[coded], sizes[coded], np.nan), axis=1)
        tested[coded, is_code[coded].argmax(axis=1)] += np.nan_to_num(typical)
        far = _too_large(tested, rates, count)
        far |= is_code & (far & is_code).any(axis=1, keepdims=True)
        for row in np.flatnonzero(far.any(axis=1)):
            own = signs(row)
            found[
                row, [t for t in np.flatnonzero(far[row]) if not is_explained(raw[row], t, own)]
            ] = 1
    return found


def extreme_outliers(transformed: Array) -> Array:
    """A series' largest value, if it exceeds all others by `EXTREME`. It needs few values."""
    sizes = np.nan_to_num(np.abs(transformed))
    is_top = sizes == (top := sizes.max(axis=1, keepdims=True))
    others = np.where(is_top, 0, sizes)
    is_extreme = top[:, 0] > others.max(axis=1) + EXTREME
    is_extreme &= is_top.sum(axis=1) <= np.minimum(np.count_nonzero(others, axis=1), SAMPLE)
    return is_top & (is_extreme & ((~np.isnan(transformed)).sum(axis=1) > NEIGHBOURS))[:, None]


def temporary_changes(
    adjusted: Array, lags: list[int], longest: Array, rates: Array, signs: Callable[[int], Array]
) -> Array:
    """The steps between a jump of the level and the jump back, up to `longest` [series] of them."""
    before, after = levels_around(adjusted)
    count, found = (~np.isnan(adjusted)).sum(axis=1), np.zeros(adjusted.shape, bool)
    # A jump is sudden: the step's own change must show it, and so must the medians around it.
    changes = adjusted - shifted(adjusted, 1)
    jumps = -beyond(np.zeros(adjusted.shape), changes, after - before) * ~np.isnan(after)
    far = np.zeros(adjusted.shape, int)
    for sign in (1, -1):
        sizes = np.maximum(sign * jumps, 0)
        peaks = uncorroborated(sizes * (sizes == maximum_filter1d(sizes, NEIGHBOURS)), lags)
        far += sign * _too_large(peaks, rates, count)
    for row in np.flatnonzero((far > 0).any(axis=1) & (far < 0).any(axis=1)):
        times, done = np.flatnonzero(far[row]), 0
        if len(times) > 2 * NEIGHBOURS:  # so many are the series' normal behaviour
            continue
        for start, stop in zip(times[:-1], times[1:], strict=True):
            out, back = far[row, start] * jumps[row, [start, stop]] * (1, -1)
            is_undone = min(out, back) > CORROBORATION * max(out, back)
            if is_undone and start > done and stop - start <= longest[row]:
                done = stop
                sizes = np.maximum(far[row, start] * jumps[row], 0)
                found[row, start:stop] = not is_explained(sizes, start, signs(row))
    return found & ~np.isnan(adjusted)


def expected_values(adjusted: Array, missing: Array) -> tuple[Array, Array]:
    """One series' level [time] without the `missing` steps, and imputed values for those.

    In a long run, residuals from elsewhere are added, or imputation would lower the variance.
    """
    known = np.flatnonzero(~np.isnan(adjusted) & ~missing)
    if not len(known):
        return np.full(len(adjusted), np.nan), np.full(len(adjusted), np.nan)
    smooth = median_filter(adjusted[known], WINDOW, mode="nearest")
    level = np.interp(np.arange(len(adjusted)), known, smooth)
    is_long, noisy = binary_opening(missing, np.ones(WINDOW)), level.copy()
    noisy[is_long] += np.resize(adjusted[known] - smooth, is_long.sum())
    return level, noisy


def _too_large(sizes: Array, rates: Array, count: Array) -> Array:
    """Each series' k largest, for the last k at which an error is nearly certain.

    Each is tested against only the smaller ones, so that outliers don't mask one another, as in
    Rosner (1983). More than `SAMPLE` alike are the series' own behaviour.
    """
    ordered = largest_of(sizes, 2 * SAMPLE + 1)
    top, smaller = ordered[:, :SAMPLE], sliding_window_view(ordered[:, 1:], SAMPLE + 1, axis=1)
    ordinary = ordinary_density(top, smaller, count[:, None])
    is_error = (NEGLIGIBLE * rates[:, None] * error_density(top) > ordinary) & (top > 0)
    return sizes >= np.where(is_error, top, np.inf).min(axis=1, keepdims=True)
