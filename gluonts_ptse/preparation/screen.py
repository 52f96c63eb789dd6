"""The screen for outliers: typos, an unfinished last period, a lost season and a former level.

A value is set aside if it lies far outside all that one could expect of it: from the steps before
it, from those after it, and from each of the calendar's cycles. "Far" is measured against the
series' own other surprises, so a spiky series keeps its spikes.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ..runtime.arrays import Array, forward_filled, known_mean, known_median, shifted
from ..runtime.calendars import repeating_lags, step_in_days
from ..runtime.sparsity import INTERMITTENT, zero_share
from .blocks import GROSS, Block, alike
from .shifts import MAX_SINCE, shifted_level

# An expectation is the median of this many steps, so it holds through a run of three outliers.
_WINDOW = 5
# A surprise recurs if it happens twice, and once more for every so many values, up to a limit.
_VALUES_FOR_AN_OUTLIER, _MOST_OUTLIERS = 100, 8
# An outlier is this many times the largest surprise that recurs, and then this much more. Surprises
# are logarithms, so 0.4 is about a half more.
_MARGIN, _LEAST = 2, 0.4
# A low last value is so often unfinished that less will do, and only the latest steps count.
_MARGIN_UNFINISHED, _LEAST_UNFINISHED, _LATEST = 1.2, 0.15, 99
# So it will for a change that has lasted.
_MARGIN_SHIFT, _LEAST_SHIFT = 1.3, 0.3
# A series shorter than this needs larger surprises, in proportion. The shortest aren't screened.
_SHORT, _MIN_VALUES = 20, 4
# A count is no outlier within this many standard deviations of Poisson noise.
_COUNT_DEVIATIONS = 4.5
# A covariate's unusual value is known by its effects once it has come this often.
_OFTEN = 10
# A lost season is sought by the same rule, on steps that lie this many days apart.
_SEASON_DAYS = 56


class Screened(NamedTuple):
    """What the screen found in a block.

    warped     [series, time], with expected values in place of outliers
    outliers   [series, time], where those were
    shifts     [series], the step at which its level shifted, or 0. The values before are scaled.
    unsettled  [series], whether it ends on a few far values, which may be a slip or a change
    """

    warped: Array
    outliers: Array
    shifts: Array
    unsettled: Array

    @classmethod
    def nothing(cls, warped: Array) -> "Screened":
        none = np.zeros(warped.shape, bool)
        return cls(warped, none, np.zeros(len(warped), int), none[:, 0])


def screened(block: Block, warped: Array, holidays: Array) -> Screened:
    """`holidays` [time] marks the steps at which one may explain a spike, as a covariate may."""
    given, length = warped, warped.shape[1]
    lags = [lag for lag in repeating_lags(block.end.freqstr) if lag < length]
    signs = [np.vstack([each[:, :length], holidays]) for each in block.unusual]
    is_ordinary = np.array([~each.any(axis=0) for each in signs])
    is_sparse = zero_share(block.values)[:, None] > INTERMITTENT

    earlier, later = _expectations(warped, lags, 1)
    foreseen = np.vstack([earlier, _before_the_unusual(warped, is_ordinary)])
    surprise, sudden = _beyond(warped, np.vstack([foreseen, later])), _beyond(warped, foreseen)
    found, unsettled = np.zeros(warped.shape, bool), np.zeros(len(warped), bool)
    for sign in (1, -1):
        far = _are_far(sign * surprise, sign * sudden, warped, is_ordinary, is_low=sign < 0)
        # The spikes of intermittent sales are the data.
        far = far & ~is_sparse | _are_gross(sign * warped, sign * surprise)
        unsettled |= far[:, -1] & is_ordinary[:, -1]
        for _ in range(2):  # a change that goes on is real
            far &= ~(shifted(np.where(far, 0, sign * sudden), 1) > sign * surprise / 2)
        for row in np.flatnonzero(far.any(axis=1)):
            found[row] |= _unexplained(far[row], sign * surprise[row], signs[row])
    expected = block.knees * np.sinh(earlier[0, :, -1:])
    unsettled &= ~found[:, -1] & ~_are_chance(block.values, expected)[:, -1]
    later[:, found[:, -1], -2:] = np.nan  # or a slip would stand in for the one before it
    warped = _replaced(warped, found, earlier, later)
    jumps, before = _lasting_jumps(earlier, later) * ~is_sparse, earlier

    step = step_in_days(block.end.freqstr)
    if 1 <= step < 2 * _SEASON_DAYS and lags and lags[-1] * step > 300 and length >= 2 * lags[-1]:
        stride = round(_SEASON_DAYS / step)
        earlier, later = _expectations(warped, lags[-1:], stride)
        # Only with another year to tell it from a low season, and only once it has passed.
        tellable = ~np.isnan(earlier[-1] + later[-1]) & (_counts(warped) >= 2 * lags[-1])
        shortfall = -_beyond(warped, np.vstack([earlier, later])) * (tellable & ~is_sparse)
        shortfall = np.array([median_filter(each, max(stride // 2, 2) | 1) for each in shortfall])
        lost = is_ordinary & (shortfall > _MARGIN * _recurring(shortfall, 1, stride) + _LEAST)
        warped, found = _replaced(warped, lost, earlier, later), found | lost
    found &= ~np.isnan(block.values)
    rows = np.flatnonzero(found.any(axis=1))
    found[rows] &= ~_are_chance(block.values[rows], block.knees[rows] * np.sinh(warped[rows]))
    warped, shifts = np.where(found, warped, given), np.zeros(len(given), int)
    for row in np.flatnonzero(jumps.any(axis=1) & ~(warped < 0).any(axis=1)):
        near = int(np.abs(jumps[row]).argmax())
        shift = shifted_level(warped[row], before[:, row], near, jumps[row, near], round(1 / step))
        # Where a covariate has changed too, the members learn its effect from the jump.
        if shift and is_ordinary[row, shift[0] :].mean() > 0.5:
            shifts[row], warped[row, : shift[0]] = shift
    return Screened(warped, found, shifts, unsettled)


def _lasting_jumps(earlier: Array, later: Array) -> Array:
    """[series, time]: recent moves of the level that no cycle explains, and that still hold."""
    still = np.zeros(earlier.shape[1:])
    moves = -_beyond(still, later - earlier)
    level = earlier[0]
    # The end of a short burst only brings back the level of before it.
    before = known_median(np.array([shifted(level, count * _WINDOW) for count in (1, 2, 3)]))
    lasting = -_beyond(still, np.array([moves, level[:, -1:] - level, level[:, -1:] - before]))
    lasting[:, :-MAX_SINCE] = 0
    usual = _recurring(np.abs(moves), 1, stride=2)  # one jump shows in six steps
    faded = np.abs(moves).max(axis=1, keepdims=True) / 2
    return lasting * (np.abs(lasting) > np.maximum(_MARGIN_SHIFT * usual + _LEAST_SHIFT, faded))


def _are_chance(values: Array, expected: Array) -> Array:
    """[series, time]: small counts, which differ from `expected` as a Poisson count may."""
    are_counts = ~((values % 1 > 0) | (values < 0)).any(axis=1, keepdims=True)
    actual, usual = (2 * np.sqrt(each.clip(0) + 3 / 8) for each in (values, expected))  # Anscombe's
    return are_counts & (np.abs(actual - usual) < _COUNT_DEVIATIONS)


def _are_far(
    surprise: Array, sudden: Array, warped: Array, is_ordinary: Array, *, is_low: bool
) -> Array:
    """[series, time], from how far each value is beyond all expectations, and the earlier ones."""
    counts = _counts(warped)
    ranks = _room_for_outliers(warped)
    doubt = np.where(counts < _MIN_VALUES, np.inf, np.maximum(_SHORT / counts, 1))
    far = surprise > _MARGIN * _recurring(surprise, ranks) + _LEAST * doubt
    # A trend leaves the first value as far behind as it surprises the later ones.
    trend = _MARGIN * _recurring(-sudden, ranks) + _LEAST * doubt
    far &= (surprise > trend) | ((~np.isnan(warped)).cumsum(axis=1) > 1)
    # Nothing comes after the last value, so it is judged as the others would have been then.
    if is_low:
        usual = _recurring((sudden * is_ordinary)[:, -_LATEST:], 1 + (counts > _LATEST // 2))
        bar = _MARGIN_UNFINISHED * usual + _LEAST_UNFINISHED * doubt
    else:
        bar = _MARGIN * _recurring(sudden, ranks) + _LEAST * doubt
    far[:, -1:] = sudden[:, -1:] > bar
    # It can't vouch for a gross one before it.
    far[:, -2:-1] |= far[:, -1:] & (sudden[:, -2:-1] > np.maximum(bar, GROSS))
    return far


def _are_gross(warped: Array, surprise: Array) -> Array:
    """[series, time]: far above the series' other large values, if it has any."""
    sizes = -np.sort(-np.where(warped == 0, np.nan, np.abs(warped)), axis=1)
    ranks = np.minimum(_room_for_outliers(warped), _counts(sizes) - 1)
    large = np.take_along_axis(sizes, ranks, axis=1)
    return (warped > large + GROSS) & (surprise > GROSS) & (_counts(warped) >= _MIN_VALUES)


def _counts(values: Array) -> Array:
    return (~np.isnan(values)).sum(axis=1, keepdims=True)


def _room_for_outliers(values: Array) -> Array:
    return np.minimum(1 + _counts(values) // _VALUES_FOR_AN_OUTLIER, _MOST_OUTLIERS)


def _expectations(warped: Array, lags: list[int], stride: int) -> tuple[Array, Array]:
    """[view, series, time], at the level of the steps before, and of those after.

    The first view knows no cycle. Each of the others follows one.
    """
    earlier, later, reach = [], [], stride * (_WINDOW + 1)
    for season in (0, *(alike(warped, lag) for lag in lags)):
        rest = np.column_stack([warped - season, np.full((len(warped), reach), np.nan)])
        level = known_median(np.array([shifted(rest, lag) for lag in range(stride, reach, stride)]))
        earlier.append(season + level[:, :-reach])
        later.append(season + level[:, reach:])
    return np.array(earlier), np.array(later)


def _before_the_unusual(warped: Array, is_ordinary: Array) -> Array:
    """[view, series, time]: after a promotion, one may also expect the last ordinary value back."""
    if is_ordinary.all():
        return np.empty((0, *warped.shape))
    is_after = known_mean(np.array([shifted(~is_ordinary, lag) for lag in (1, 2, 3)])) > 0
    plain = shifted(forward_filled(np.where(is_ordinary, warped, np.nan)), 1)
    return np.where(is_after, plain, np.nan)[None]


def _beyond(warped: Array, expected: Array) -> Array:
    """[series, time]: how far above the highest of `expected`, or below the lowest. Else 0."""
    return np.nan_to_num(warped - warped.clip(np.fmin.reduce(expected), np.fmax.reduce(expected)))


def _recurring(surprise: Array, ranks: Array | int, stride: int = 1) -> Array:
    """[series, 1]: the largest surprise after so many. A run of surprises counts as one."""
    distinct = surprise + 1e-12 * np.arange(-surprise.shape[1], 0)
    is_peak = distinct == maximum_filter1d(distinct, (2 * _WINDOW - 3) * stride, mode="nearest")
    peaks = -np.sort(-np.where(is_peak, surprise.clip(0), 0), axis=1)
    ranks = np.broadcast_to(ranks, (len(peaks), 1))
    return np.take_along_axis(
        np.column_stack([peaks, 0 * ranks]), ranks.clip(max=peaks.shape[1]), 1
    )


def _unexplained(far: Array, surprise: Array, signs: Array) -> Array:
    """`far` [time], without the steps that an unusual covariate [covariate, time] accounts for."""
    far = far.copy()
    for time in np.flatnonzero(far):
        for own in signs[signs[:, time] != 0]:
            others = np.delete(surprise, time)[np.delete(own, time) == own[time]]
            is_new = len(others) < _OFTEN and surprise[time] < GROSS
            far[time] &= not (
                is_new or (others > max(surprise[time] / 2, surprise[time] - GROSS / 2)).any()
            )
    return far


def _replaced(warped: Array, found: Array, earlier: Array, later: Array) -> Array:
    """[series, time], with the expectation of the view that suits the series where `found`."""
    guesses, rows = warped.copy(), found.any(axis=1)
    views = known_mean(np.array([earlier[:, rows], later[:, rows]]))
    errors = known_mean(np.where(found[rows], np.nan, np.abs(warped[rows] - views)), axis=-1)
    errors = np.where(np.isnan(views), np.inf, np.nan_to_num(errors, nan=1e9)[..., None])
    guesses[rows] = np.take_along_axis(views, errors.argmin(axis=0)[None], axis=0)[0]
    return np.where(found & ~np.isnan(warped), guesses, warped)
