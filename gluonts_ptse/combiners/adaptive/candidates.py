"""The experts that compete for weight: each member's forecast, then two analog forecasts.

The history analog is what the series did when it most resembled the members' consensus. Members
smooth a series' shape and seldom know which hours are volatile, and its own past shows both.

The error analog is the consensus plus a bias correction: its errors when the members last gave
similar forecasts. It removes recurring biases, such as a peak that is missed on every working day.
"""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Array, known_median
from .analogs import Analogs, Search, find_analogs
from .record import Record
from .windows import LIMIT, SMALL, ScaledWindows, softmax

NUM_ANALOGS = 2

_HISTORY_SEARCH = Search(
    neighbours=32, temperature=0.5, ignore_level=False, gap=1, least_choice=3.5
)
_ERROR_SEARCH = Search(neighbours=8, temperature=0.25, ignore_level=True, gap=0, least_choice=1)

# The error analog remembers this many windows, or more if they make fewer steps than this.
_ERROR_WINDOWS, _ERROR_STEPS = 7, 168

# A bias in the level persists less than one in the shape, so this share of it isn't corrected.
_LEVEL_DISCOUNT = 0.3

# The simple weights are inverse-error weights: proportional to each member's MAE to this power.
_POWER = -2.5

# A candidate's weight halves at this many times its usual distance: from the members' median for a
# member, and from the nearest neighbour for an analog. Beyond that it falls quickly.
_MEMBER_LIMIT, _ANALOG_LIMIT = 4.0, 2.0

# It also halves when its MAE is this many times the best member's.
_ERROR_LIMIT = 6.0


@dataclass(frozen=True)
class Candidates:
    """All arrays end in [series, window, step], or broadcast to that.

    centres         [candidate]: the central quantiles
    present         [candidate]
    log_trust       [candidate]: the log of a robustness weight, far below 0 for an outlier
    error           [candidate]: the mean absolute error on this series
    step_error      [candidate]: the same, around each step
    simple_weights  [member]: inverse-error weights
    simple          [level]: the members' quantiles under those weights
    history         [level]: the history analog's quantiles, or else the simple ones
    local_error     the expected absolute error at each step
    novelty         the log of the error analog's distance, relative to its usual distance
    """

    windows: ScaledWindows
    centres: Array
    present: Array
    log_trust: Array
    error: Array
    step_error: Array
    simple_weights: Array
    simple: Array
    history: Array
    local_error: Array
    novelty: Array

    @property
    def consensus(self) -> Array:
        """[series, window, step]: the simple forecast's centre."""
        return self.simple[self.windows.central]


def gather(windows: ScaledWindows, record: Record, past: Array) -> Candidates:
    """Score the members and find the analogs. `past` [series, time] is in the windows' units."""
    central = windows.central
    centres = windows.quantiles[:, central]
    error, step_error = record.mean_and_profile(
        "member_error", lambda target: np.where(windows.present, abs(target - centres), np.nan)
    )
    tolerable = _ERROR_LIMIT * np.where(windows.present, error, LIMIT).min(axis=0)
    log_trust = _member_trust(windows, error) + _log_trust(error / tolerable)
    weights = softmax(_POWER * np.log(error) + log_trust, windows.present)
    simple = (weights[:, None] * windows.quantiles).sum(axis=0)
    consensus = simple[central]
    simple_error, simple_step_error = ((weights * e).sum(axis=0) for e in (error, step_error))

    # The distance counts most at the steps where the members are most certain.
    uncertainty = (
        windows.width(simple) + (weights * abs(centres - consensus)).sum(axis=0) + 2 * SMALL
    )
    query, importance = consensus[None], 1 / uncertainty[None]
    alike = find_analogs(
        _HISTORY_SEARCH, query, importance, past[None], past, windows.levels, record.calibrating
    )
    history = np.where(alike.found, alike.quantiles, simple)
    history_error, history_step_error = record.mean_and_profile(
        "history_error",
        lambda target: np.where(alike.found, abs(target - history[central]), np.nan),
    )

    importance = softmax(log_trust - np.log(error), windows.present) / np.sqrt(uncertainty)
    errors = _error_analogs(windows, record, consensus, importance)
    novelties = (
        _novelty("history_distance", alike, record),
        _novelty("error_distance", errors, record),
    )
    history_trust, error_trust = (_log_trust(novelty / _ANALOG_LIMIT) for novelty in novelties)
    history_trust += _log_trust(history_error / tolerable)
    return Candidates(
        windows=windows,
        centres=_join(centres, history[central], consensus + _correction(errors)),
        present=_join(windows.present, alike.found, errors.found),
        log_trust=_join(log_trust, history_trust, error_trust),
        # The error analog takes the consensus's errors. Its own would be in-sample.
        error=_join(error, history_error, simple_error),
        step_error=_join(step_error, history_step_error, simple_step_error),
        simple_weights=weights,
        simple=simple,
        history=history,
        local_error=(simple_step_error + windows.width(simple)) / 2 + SMALL,
        novelty=np.log(novelties[1]).clip(-1, 1.5),
    )


def _error_analogs(
    windows: ScaledWindows, record: Record, consensus: Array, importance: Array
) -> Analogs:
    """The consensus's errors at the times when the members' centres had the most similar shape."""
    centres = windows.quantiles[:, windows.central]
    length = max(_ERROR_WINDOWS * centres.shape[-1], _ERROR_STEPS)
    keys = record.latest("recent_centres", lambda _: centres, length)
    errors = record.latest("recent_errors", lambda target: target - consensus, length)
    levels = windows.levels[[windows.central]]
    return find_analogs(
        _ERROR_SEARCH, centres, importance, keys, errors, levels, record.calibrating
    )


def _correction(errors: Analogs) -> Array:
    """[series, window, step]: the bias, shrunk by n / (n + 1) for n windows of history."""
    bias = errors.quantiles[0]
    bias = bias - _LEVEL_DISCOUNT * bias.mean(axis=-1, keepdims=True)
    return bias * errors.choice / (errors.choice + 1)


def _novelty(name: str, analogs: Analogs, record: Record) -> Array:
    """[series, window, 1]: the distance to the nearest neighbour, over its usual value."""
    distance = analogs.distance + SMALL
    usual = record.mean(name, lambda target: np.where(np.isnan(target), np.nan, distance))
    return np.where(np.isnan(distance), 1.0, distance / usual)


def _member_trust(windows: ScaledWindows, error: Array) -> Array:
    """[member, series, window, 1]: log robustness weights, by the distance from the median.

    With only two members, neither counts as an outlier.
    """
    distance = abs(windows.quantiles - windows.median).mean(axis=1).mean(axis=-1, keepdims=True)
    typical = sum(
        known_median(np.where(windows.present, v, np.nan), empty=0) for v in (distance, error)
    )
    explained = error + typical + windows.width(windows.median).mean(axis=-1, keepdims=True)
    return _log_trust(distance / (_MEMBER_LIMIT * explained))


def _log_trust(excess: Array) -> Array:
    # A redescending weight, as in M-estimation: an outlier's influence tends to zero.
    return -np.log1p(excess**4)


def _join(members: Array, *analogs: Array) -> Array:
    return np.stack(np.broadcast_arrays(*members, *analogs))
