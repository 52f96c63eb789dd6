"""A series' track record: named averages of its forecasts' past errors.

The same code forecasts the calibration windows and later ones. Only the record differs.
`CalibrationRecord` gives each window the leave-one-out mean of the other windows, so that no target
leaks into its own forecast. `Saved` gives the mean of them all.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ...runtime.arrays import Array
from ..base import State
from .windows import smooth

# From the target [series, window, step] to values [..., series, window, step], NaN if unknown.
Measure = Callable[[Array], Array]

# A series' mean is shrunk towards the mean of all series, with this prior sample size in steps.
_POOLED_STEPS = 10.0

# A step's mean is shrunk towards its series' mean, with this prior sample size in windows.
_SERIES_WINDOWS = 0.2

# Added to each mean, so that a perfect record has a log. In units of the series' MAE.
_SMALLEST = 0.01


class Record(ABC):
    """`pooled` holds the log of each mean over all series, for those with little of their own."""

    pooled: State
    calibrating: bool

    def mean(self, name: str, measure: Measure) -> Array:
        """[..., series, window, 1]: the mean over all steps."""
        return self._shrunk(name, *self._totals(name, measure, by_step=False))

    def mean_and_profile(self, name: str, measure: Measure) -> tuple[Array, Array]:
        """The mean, and [..., series, window, step]: that at each step and its neighbours."""
        total, count = self._totals(name, measure, by_step=True)
        mean = self._shrunk(name, _over_steps(total), _over_steps(count))
        return mean, smooth((total + _SERIES_WINDOWS * mean) / (count + _SERIES_WINDOWS))

    @abstractmethod
    def latest(self, name: str, measure: Measure, length: int) -> Array:
        """[..., series, time]: the last `length` steps of all the calibration windows."""

    @abstractmethod
    def _totals(self, name: str, measure: Measure, by_step: bool) -> tuple[Array, Array]:
        """Sums and counts [..., series, window or 1, step or 1]."""

    def _shrunk(self, name: str, total: Array, count: Array) -> Array:
        own = np.log(total / np.maximum(count, 1) + _SMALLEST)
        pooled = self.pooled[f"pooled_log_{name}"][..., None, None, None]
        return np.exp((count * own + _POOLED_STEPS * pooled) / (count + _POOLED_STEPS))


class CalibrationRecord(Record):
    """The record of windows whose `target` [series, window, step] is known.

    It leaves in `state` what `Saved` needs, and adds to `pooled` whatever that lacks.
    """

    calibrating = True

    def __init__(self, target: Array, pooled: State) -> None:
        self.target, self.pooled = target, dict(pooled)
        self.state: State = {}

    def latest(self, name: str, measure: Measure, length: int) -> Array:
        values = measure(self.target)
        values = last_steps(values.reshape(*values.shape[:-2], -1), length)
        self.state[name] = np.moveaxis(values, -2, 0)
        return values

    def _totals(self, name: str, measure: Measure, by_step: bool) -> tuple[Array, Array]:
        values = measure(self.target)
        own_count = ~np.isnan(values)
        own = np.where(own_count, values, 0.0)
        if not by_step:
            own, own_count = _over_steps(own), _over_steps(own_count)
        total, count = own.sum(axis=-2), own_count.sum(axis=-2)
        self.state[f"{name}_total"] = np.moveaxis(total, -2, 0).astype(np.float32)
        self.state[f"{name}_count"] = np.moveaxis(count, -2, 0).astype(np.float32)
        if f"pooled_log_{name}" not in self.pooled:
            self.pooled[f"pooled_log_{name}"] = _pool(total.sum(axis=-1), count.sum(axis=-1))
        return _of_other_windows(own), count[..., None, :] - own_count


class Saved(Record):
    """The record that a `CalibrationRecord` left."""

    calibrating = False

    def __init__(self, state: State, pooled: State) -> None:
        self.state, self.pooled = state, pooled

    def latest(self, name: str, measure: Measure, length: int) -> Array:
        return np.moveaxis(self.state[name], 0, -2)

    def _totals(self, name: str, measure: Measure, by_step: bool) -> tuple[Array, Array]:
        total, count = (
            np.moveaxis(self.state[f"{name}_{part}"], 0, -2)[..., None, :].astype(float, order="C")
            for part in ("total", "count")
        )
        return total, count


def shift_profiles(state: State, steps: Array) -> State:
    """The record for windows that begin `steps` [series] after the last calibration window ended.

    The size of an error depends on the seasonal phase, which shifts with the window's start, and on
    the lead time, which doesn't. The phase's part is estimated from the series' own changes from
    one window to the next. The lead time's part is fitted as a power law.
    """
    length = state["centre_error_total"].shape[-1]
    if not (steps % length).any():
        return state
    past = last_steps(state["recent_values"], 20 * length).reshape(len(steps), -1, length)
    changes = abs(np.diff(past, axis=1))
    hourly = _log_means(np.nansum(changes, axis=1), (~np.isnan(changes)).sum(axis=1))
    leads = np.arange(1, length + 1)
    centred = np.log(leads) - np.log(leads).mean()
    shifted = dict(state)
    for name in (key.removesuffix("_total") for key in state if key.endswith("_total")):
        total, count = state[f"{name}_total"], state[f"{name}_count"]
        if total.shape[-1] == 1:
            continue
        axes = tuple(range(1, total.ndim - 1))
        offsets = np.expand_dims(steps[:, None] % length, axes)
        by_lead = _log_means(total, count) - np.expand_dims(hourly, axes)
        power = (by_lead * centred).sum(axis=-1, keepdims=True) / (centred @ centred)
        growth = leads ** power.clip(0, 1)
        source = np.broadcast_to((leads - 1 + offsets) % length, total.shape)
        moved = np.take_along_axis(total / growth, source, -1) * growth
        moved *= _over_steps(total) / np.maximum(_over_steps(moved), 1e-30)
        shifted[f"{name}_total"] = np.where(offsets > 0, moved, total).astype(total.dtype)
        shifted[f"{name}_count"] = np.take_along_axis(count, source, -1)
    return shifted


def _log_means(total: Array, count: Array) -> Array:
    """[..., step], raised a little so that steps without any error don't decide."""
    means = total / np.maximum(count, 1)
    return np.log(means + 0.1 * means.mean(axis=-1, keepdims=True) + 1e-9)


def last_steps(values: Array, length: int) -> Array:
    """The end of [..., time] as float32 [..., length], padded with NaN on the left."""
    kept = min(length, values.shape[-1])
    last = np.full((*values.shape[:-1], length), np.nan, np.float32)
    last[..., length - kept :] = values[..., values.shape[-1] - kept :]
    return last


def _of_other_windows(values: Array) -> Array:
    """Sums over all windows but each one's own. Subtraction could cancel catastrophically."""
    others = np.zeros_like(values)
    others[..., 1:, :] += values[..., :-1, :].cumsum(axis=-2)
    others[..., :-1, :] += values[..., :0:-1, :].cumsum(axis=-2)[..., ::-1, :]
    return others


def _over_steps(values: Array) -> Array:
    return values.sum(axis=-1, keepdims=True)


def _pool(total: Array, count: Array) -> Array:
    """The mean log over [..., series]. With no series to go by it is 0: the usual error."""
    logs = np.where(count > 0, np.log(total / np.maximum(count, 1) + _SMALLEST), 0.0)
    return np.asarray(logs.sum(axis=-1) / np.maximum((count > 0).sum(axis=-1), 1))
