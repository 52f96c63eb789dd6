"""Outliers and level shifts: typos, an incomplete last period, a lost season and a former level.

A value is an outlier if it lies far outside all its expected values: from the steps before it, from
those after it, and from each of the calendar's cycles. The threshold follows the series' own other
residuals, so a spiky series keeps its spikes.
"""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ..diagnostics.findings import LEVEL_SHIFT, OUTLIERS, UNUSUAL_END
from ..diagnostics.notices import Finding
from ..runtime.arrays import Array, forward_filled, known_mean, known_median, shifted
from ..runtime.calendars import repeating_lags, step_in_days
from ..runtime.sparsity import INTERMITTENT, zero_share
from .base import Batch, Transform
from .blocks import EXTREME, Block, seasonal_median
from .level_shifts import MAX_SINCE, shifted_level

# An expectation is the median of this many steps, so it holds through a run of three outliers.
_WINDOW = 5
# The threshold scales with the kth largest residual. k is 2, and one more for every so many values.
_VALUES_FOR_AN_OUTLIER, _MOST_OUTLIERS = 100, 8
# An outlier is this many times that residual, and then this much more. Residuals are
# logarithms, so 0.4 is about a half more.
_MARGIN, _LEAST = 2, 0.4
# A low last value is so often incomplete that less will do, and only the latest steps count.
_MARGIN_INCOMPLETE, _LEAST_INCOMPLETE, _LATEST = 1.2, 0.15, 99
# So it will for a change that has lasted.
_MARGIN_SHIFT, _LEAST_SHIFT = 1.3, 0.3
# A series shorter than this needs larger residuals, in proportion. The shortest aren't screened.
_SHORT, _MIN_VALUES = 20, 4
# A count is no outlier within this many standard deviations of Poisson noise.
_COUNT_DEVIATIONS = 4.5
# A covariate's unusual value is known by its effects once it has come this often.
_OFTEN = 10
# A lost season is sought by the same rule, on steps that lie this many days apart.
_SEASON_DAYS = 56


@dataclass(frozen=True)
class Outliers(Transform):
    """Replaces outliers by their expected values, and rescales the values before a level shift."""

    def forward(self, batch: Batch) -> None:
        for block in batch.blocks:
            block.adjusted, outliers, shifts, unusual_end = _detect(block)
            before_shift = np.arange(length := outliers.shape[1]) < shifts[:, None]
            block.changed |= outliers | before_shift
            for at in np.flatnonzero((outliers | before_shift).any(axis=1)):
                row, entry = block.rows[at], block.entries[at]
                batch.entries[row] = block.entry(at, outliers[at])
                if (own := outliers[at, -len(entry["target"]) :]).any():
                    batch.histories[row] = np.where(own, np.nan, entry["target"])
                    times = [entry["start"] + int(step) for step in np.flatnonzero(own)]
                    batch.findings.append((OUTLIERS, Finding(row, times, entry["target"][own])))
                if shifts[at]:
                    first = block.end - int(length - shifts[at])
                    batch.findings.append((LEVEL_SHIFT, Finding(row, [first])))
            batch.findings += [
                (UNUSUAL_END, Finding(row)) for row in compress(block.rows, unusual_end)
            ]


class _Detected(NamedTuple):
    """What was found in a block.

    transformed  [series, time], with expected values in place of outliers
    outliers     [series, time], where those were
    shifts       [series], the step at which its level shifted, or 0. The values before are scaled.
    unusual_end  [series], whether it ends on a few far values, which may be outliers or a change
    """

    transformed: Array
    outliers: Array
    shifts: Array
    unusual_end: Array


def _detect(block: Block) -> _Detected:
    """A holiday may explain a spike, as a covariate may."""
    transformed = given = block.adjusted
    length = given.shape[1]
    lags = [lag for lag in repeating_lags(block.end.freqstr) if lag < length]
    signs = [np.vstack([each[:, :length], block.holidays]) for each in block.unusual]
    is_ordinary = np.array([~each.any(axis=0) for each in signs])
    intermittent = zero_share(block.values)[:, None] > INTERMITTENT

    earlier, later = _expectations(transformed, lags, 1)
    foreseen = np.vstack([earlier, _before_the_unusual(transformed, is_ordinary)])
    residual, innovation = (
        _beyond(transformed, np.vstack([foreseen, later])),
        _beyond(transformed, foreseen),
    )
    found, unusual_end = np.zeros(transformed.shape, bool), np.zeros(len(transformed), bool)
    for sign in (1, -1):
        far = _are_far(
            sign * residual, sign * innovation, transformed, is_ordinary, is_low=sign < 0
        )
        # The spikes of intermittent demand are the data.
        far = far & ~intermittent | _are_extreme(sign * transformed, sign * residual)
        unusual_end |= far[:, -1] & is_ordinary[:, -1]
        for _ in range(2):  # a change that goes on is real
            far &= ~(shifted(np.where(far, 0, sign * innovation), 1) > sign * residual / 2)
        for row in np.flatnonzero(far.any(axis=1)):
            found[row] |= _unexplained(far[row], sign * residual[row], signs[row])
    expected = block.scales * np.sinh(earlier[0, :, -1:])
    unusual_end &= ~found[:, -1] & ~_within_poisson_noise(block.values, expected)[:, -1]
    later[:, found[:, -1], -2:] = np.nan  # or an outlier would stand in for the one before it
    transformed = _replaced(transformed, found, earlier, later)
    jumps, before = _lasting_jumps(earlier, later) * ~intermittent, earlier

    step = step_in_days(block.end.freqstr)
    if 1 <= step < 2 * _SEASON_DAYS and lags and lags[-1] * step > 300 and length >= 2 * lags[-1]:
        stride = round(_SEASON_DAYS / step)
        earlier, later = _expectations(transformed, lags[-1:], stride)
        # Only with another year to tell it from a low season, and only once it has passed.
        identifiable = ~np.isnan(earlier[-1] + later[-1]) & (_counts(transformed) >= 2 * lags[-1])
        shortfall = -_beyond(transformed, np.vstack([earlier, later])) * (
            identifiable & ~intermittent
        )
        shortfall = np.array([median_filter(each, max(stride // 2, 2) | 1) for each in shortfall])
        lost = is_ordinary & (shortfall > _MARGIN * _kth_largest(shortfall, 1, stride) + _LEAST)
        transformed, found = _replaced(transformed, lost, earlier, later), found | lost
    found &= ~np.isnan(block.values)
    rows = np.flatnonzero(found.any(axis=1))
    found[rows] &= ~_within_poisson_noise(
        block.values[rows], block.scales[rows] * np.sinh(transformed[rows])
    )
    transformed, shifts = np.where(found, transformed, given), np.zeros(len(given), int)
    for row in np.flatnonzero(jumps.any(axis=1) & ~(transformed < 0).any(axis=1)):
        near = int(np.abs(jumps[row]).argmax())
        shift = shifted_level(
            transformed[row], before[:, row], near, jumps[row, near], round(1 / step)
        )
        # Where a covariate has changed too, the members learn its effect from the jump.
        if shift and is_ordinary[row, shift[0] :].mean() > 0.5:
            shifts[row], transformed[row, : shift[0]] = shift
    return _Detected(transformed, found, shifts, unusual_end)


def _lasting_jumps(earlier: Array, later: Array) -> Array:
    """[series, time]: recent moves of the level that no cycle explains, and that still hold."""
    still = np.zeros(earlier.shape[1:])
    moves = -_beyond(still, later - earlier)
    level = earlier[0]
    # The end of a short burst only brings back the level of before it.
    before = known_median(np.array([shifted(level, count * _WINDOW) for count in (1, 2, 3)]))
    lasting = -_beyond(still, np.array([moves, level[:, -1:] - level, level[:, -1:] - before]))
    lasting[:, :-MAX_SINCE] = 0
    usual = _kth_largest(np.abs(moves), 1, stride=2)  # one jump shows in six steps
    faded = np.abs(moves).max(axis=1, keepdims=True) / 2
    return lasting * (np.abs(lasting) > np.maximum(_MARGIN_SHIFT * usual + _LEAST_SHIFT, faded))


def _within_poisson_noise(values: Array, expected: Array) -> Array:
    """[series, time]: small counts, which differ from `expected` as a Poisson count may."""
    are_counts = ~((values % 1 > 0) | (values < 0)).any(axis=1, keepdims=True)
    actual, usual = (2 * np.sqrt(each.clip(0) + 3 / 8) for each in (values, expected))  # Anscombe's
    return are_counts & (np.abs(actual - usual) < _COUNT_DEVIATIONS)


def _are_far(
    residual: Array, innovation: Array, transformed: Array, is_ordinary: Array, *, is_low: bool
) -> Array:
    """[series, time], from each value's residual from all expectations, and the earlier ones."""
    counts = _counts(transformed)
    ranks = _max_outliers(transformed)
    inflation = np.where(counts < _MIN_VALUES, np.inf, np.maximum(_SHORT / counts, 1))
    far = residual > _MARGIN * _kth_largest(residual, ranks) + _LEAST * inflation
    # A trend leaves the first value as far behind as it puts the later ones ahead.
    trend = _MARGIN * _kth_largest(-innovation, ranks) + _LEAST * inflation
    far &= (residual > trend) | ((~np.isnan(transformed)).cumsum(axis=1) > 1)
    # Nothing comes after the last value, so it is judged as the others would have been then.
    if is_low:
        usual = _kth_largest((innovation * is_ordinary)[:, -_LATEST:], 1 + (counts > _LATEST // 2))
        threshold = _MARGIN_INCOMPLETE * usual + _LEAST_INCOMPLETE * inflation
    else:
        threshold = _MARGIN * _kth_largest(innovation, ranks) + _LEAST * inflation
    far[:, -1:] = innovation[:, -1:] > threshold
    # An outlier doesn't corroborate an extreme value before it.
    far[:, -2:-1] |= far[:, -1:] & (innovation[:, -2:-1] > np.maximum(threshold, EXTREME))
    return far


def _are_extreme(transformed: Array, residual: Array) -> Array:
    """[series, time]: far above the series' other large values, if it has any."""
    sizes = -np.sort(-np.where(transformed == 0, np.nan, np.abs(transformed)), axis=1)
    ranks = np.minimum(_max_outliers(transformed), _counts(sizes) - 1)
    large = np.take_along_axis(sizes, ranks, axis=1)
    return (
        (transformed > large + EXTREME)
        & (residual > EXTREME)
        & (_counts(transformed) >= _MIN_VALUES)
    )


def _counts(values: Array) -> Array:
    return (~np.isnan(values)).sum(axis=1, keepdims=True)


def _max_outliers(values: Array) -> Array:
    return np.minimum(1 + _counts(values) // _VALUES_FOR_AN_OUTLIER, _MOST_OUTLIERS)


def _expectations(transformed: Array, lags: list[int], stride: int) -> tuple[Array, Array]:
    """[view, series, time], at the level of the steps before, and of those after.

    The first view knows no cycle. Each of the others follows one.
    """
    earlier, later, reach = [], [], stride * (_WINDOW + 1)
    for season in (0, *(seasonal_median(transformed, lag) for lag in lags)):
        rest = np.column_stack([transformed - season, np.full((len(transformed), reach), np.nan)])
        level = known_median(np.array([shifted(rest, lag) for lag in range(stride, reach, stride)]))
        earlier.append(season + level[:, :-reach])
        later.append(season + level[:, reach:])
    return np.array(earlier), np.array(later)


def _before_the_unusual(transformed: Array, is_ordinary: Array) -> Array:
    """[view, series, time]: after a promotion, one may also expect the last ordinary value back."""
    if is_ordinary.all():
        return np.empty((0, *transformed.shape))
    is_after = known_mean(np.array([shifted(~is_ordinary, lag) for lag in (1, 2, 3)])) > 0
    plain = shifted(forward_filled(np.where(is_ordinary, transformed, np.nan)), 1)
    return np.where(is_after, plain, np.nan)[None]


def _beyond(transformed: Array, expected: Array) -> Array:
    """[series, time]: how far above the highest of `expected`, or below the lowest. Else 0."""
    return np.nan_to_num(
        transformed - transformed.clip(np.fmin.reduce(expected), np.fmax.reduce(expected))
    )


def _kth_largest(residual: Array, ranks: Array | int, stride: int = 1) -> Array:
    """[series, 1]: the largest residual after so many. A run of them counts as one."""
    distinct = residual + 1e-12 * np.arange(-residual.shape[1], 0)
    is_peak = distinct == maximum_filter1d(distinct, (2 * _WINDOW - 3) * stride, mode="nearest")
    peaks = -np.sort(-np.where(is_peak, residual.clip(0), 0), axis=1)
    ranks = np.broadcast_to(ranks, (len(peaks), 1))
    return np.take_along_axis(
        np.column_stack([peaks, 0 * ranks]), ranks.clip(max=peaks.shape[1]), 1
    )


def _unexplained(far: Array, residual: Array, signs: Array) -> Array:
    """`far` [time], without the steps that an unusual covariate [covariate, time] accounts for."""
    far = far.copy()
    for time in np.flatnonzero(far):
        for own in signs[signs[:, time] != 0]:
            others = np.delete(residual, time)[np.delete(own, time) == own[time]]
            is_new = len(others) < _OFTEN and residual[time] < EXTREME
            far[time] &= not (
                is_new or (others > max(residual[time] / 2, residual[time] - EXTREME / 2)).any()
            )
    return far


def _replaced(transformed: Array, found: Array, earlier: Array, later: Array) -> Array:
    """[series, time], with the expectation of the view that suits the series where `found`."""
    imputed, rows = transformed.copy(), found.any(axis=1)
    views = known_mean(np.array([earlier[:, rows], later[:, rows]]))
    errors = known_mean(np.where(found[rows], np.nan, np.abs(transformed[rows] - views)), axis=-1)
    errors = np.where(np.isnan(views), np.inf, np.nan_to_num(errors, nan=1e9)[..., None])
    imputed[rows] = np.take_along_axis(views, errors.argmin(axis=0)[None], axis=0)[0]
    return np.where(found & ~np.isnan(transformed), imputed, transformed)
