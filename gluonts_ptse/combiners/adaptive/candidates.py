"""The forecasts that compete for weight: each member's, and last of all the analogs'."""

from dataclasses import dataclass

import numpy as np

from ..panel import Array
from .analogs import analog_quantiles
from .record import Record
from .windows import SMALL, Windows, member_median, softmax

# The simple weights are the members' errors to this power.
_POWER = -3.0

# A member this many times further from the others than its record explains has broken down.
_BREAKDOWN = 4.0


@dataclass(frozen=True)
class Candidates:
    """All arrays end in [series, window, step], or broadcast to that.

    centres         [candidate]: the central quantiles
    present         [candidate]
    log_trust       [candidate]: 0, or far below for a member that has broken down
    error           [candidate]: the mean absolute error on this series
    step_error      [candidate]: the same, around each step
    simple_weights  [member]: by the error alone
    simple          [level]: the members' quantiles under those weights
    analogs         [level]: the analogs' quantiles, or the simple ones where there are none
    local_error     how large an error to expect here
    """

    windows: Windows
    centres: Array
    present: Array
    log_trust: Array
    error: Array
    step_error: Array
    simple_weights: Array
    simple: Array
    analogs: Array
    local_error: Array

    @property
    def consensus(self) -> Array:
        """[series, window, step]: the simple forecast's centre."""
        return self.simple[self.windows.central]


def gather(windows: Windows, record: Record, past: Array, allowed: Array | bool) -> Candidates:
    """Rate the members, and find the analogs of their consensus, as in `analog_quantiles`."""
    centres = windows.quantiles[:, windows.central]
    error, step_error = record.mean_and_profile(
        "member_error", lambda target: np.where(windows.present, abs(target - centres), np.nan)
    )
    log_trust = _log_trust(windows, error)
    weights = softmax(_POWER * np.log(error) + log_trust, windows.present)
    simple = (weights[:, None] * windows.quantiles).sum(axis=0)

    analogs, found = analog_quantiles(simple[windows.central], past, windows.levels, allowed)
    analogs = np.where(found, analogs, simple)
    analog = analogs[windows.central]
    analog_error, analog_step_error = record.mean_and_profile(
        "analog_error", lambda target: np.where(found, abs(target - analog), np.nan)
    )
    return Candidates(
        windows=windows,
        centres=_append(centres, analog),
        present=_append(np.broadcast_to(windows.present, centres.shape), found),
        log_trust=_append(log_trust, np.zeros_like(log_trust[0])),
        error=_append(error, analog_error),
        step_error=_append(step_error, analog_step_error),
        simple_weights=weights,
        simple=simple,
        analogs=analogs,
        local_error=((weights * step_error).sum(axis=0) + windows.width(simple)) / 2 + SMALL,
    )


def _log_trust(windows: Windows, error: Array) -> Array:
    """[member, series, window, 1]. Of two members, neither is the odd one out."""
    distance = abs(windows.quantiles - windows.median).mean(axis=1).mean(axis=-1, keepdims=True)
    typical = member_median(np.where(windows.present, distance, np.nan))
    explained = 1 + error + typical + windows.width(windows.median).mean(axis=-1, keepdims=True)
    return -np.log1p((distance / (_BREAKDOWN * explained)) ** 4)


def _append(members: Array, analog: Array) -> Array:
    return np.concatenate([members, analog[None]])
