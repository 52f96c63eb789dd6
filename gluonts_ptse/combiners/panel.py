"""The arrays that combiners learn from, checked and tidied in one place."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.arrays import Array

# No combiner looks further back, so chunks of long series stay small.
MAX_HISTORY = 2000


@dataclass(frozen=True)
class Panel:
    """Members' rolling forecasts beside what happened. All arrays are float64.

    target     [series, window, step], NaN where missing. Windows run from oldest to newest.
    forecasts  [series, window, step, member, level], sorted along the levels. A member that
               failed is NaN throughout that series and window.
    levels     [level], increasing
    history    [series, time], ending where the first window begins. Short series are padded
               with NaN on the left, and time may be 0.
    """

    target: Array
    forecasts: Array
    levels: Array
    history: Array

    def __len__(self) -> int:
        return len(self.target)

    def take(self, rows: Array | slice) -> "Panel":
        """The panel of some of the series."""
        return Panel(self.target[rows], self.forecasts[rows], self.levels, self.history[rows])


def make_panel(
    target: ArrayLike, forecasts: ArrayLike, levels: ArrayLike, history: ArrayLike | None = None
) -> Panel:
    """Check a user's arrays, and copy them into a `Panel`."""
    checked_levels = check_levels(levels)
    tidy = tidy_forecasts(forecasts, len(checked_levels))
    if 0 in tidy.shape:
        raise ValueError(
            f"forecasts has shape {tidy.shape}. Give at least one series, window, step and member."
        )
    observed = as_numbers(target, "target")
    if observed.shape != tidy.shape[:3]:
        raise ValueError(
            f"target has shape {observed.shape}, but the forecasts call for "
            f"[series, window, step] = {tidy.shape[:3]}."
        )
    past = np.empty((len(tidy), 0)) if history is None else as_numbers(history, "history")
    if past.ndim != 2 or len(past) != len(tidy):
        raise ValueError(
            f"history has shape {past.shape}, but must be [series, time] with {len(tidy)} series. "
            "Pad shorter series with NaN on the left."
        )
    for name, values in (("target", observed), ("history", past)):
        if np.isinf(values).any():
            raise ValueError(f"{name} holds an infinite value. Mark missing values with NaN.")
    unforecast = np.isnan(tidy[:, :, :1, :, 0]).all(axis=-1)
    return Panel(
        np.where(unforecast, np.nan, observed), tidy, checked_levels, past[:, -MAX_HISTORY:]
    )


def check_levels(levels: ArrayLike) -> Array:
    """Quantile levels as a [level] array."""
    values = as_numbers(levels, "The quantile levels")
    if values.ndim != 1 or not len(values) or not ((values > 0) & (values < 1)).all():
        raise ValueError(
            "The quantile levels must be a list of numbers strictly between 0 and 1, "
            f"such as [0.1, 0.5, 0.9]; got {values.tolist()}."
        )
    if (np.diff(values) <= 0).any():
        raise ValueError(
            f"The quantile levels must increase, with no repeats; got {values.tolist()}."
        )
    return values.copy()


def tidy_forecasts(forecasts: ArrayLike, num_levels: int) -> Array:
    """A copy of [series, window, step, member, level] forecasts, as `Panel` describes them."""
    values = as_numbers(forecasts, "forecasts")
    if values.ndim != 5 or values.shape[-1] != num_levels:
        raise ValueError(
            f"forecasts has shape {values.shape}, but must be "
            f"[series, window, step, member, level] with {num_levels} levels."
        )
    values = np.array(values, order="C")
    if not np.isfinite(values.sum()):
        failed = ~np.isfinite(values).all(axis=(2, 4), keepdims=True)
        np.copyto(values, np.nan, where=failed)
    # Few rows cross, and sorting short rows is slow.
    crossing = (values[..., 1:] < values[..., :-1]).any(axis=-1)
    values[crossing] = np.sort(values[crossing], axis=-1)
    return values


def pinball_loss(target: Array, forecasts: Array, levels: Array) -> Array:
    """The loss of each quantile, as an array [..., level]. The arguments broadcast."""
    error = target - forecasts
    return np.maximum(levels * error, (levels - 1) * error)


def as_numbers(values: ArrayLike, name: str) -> Array:
    """A float64 array, with NaN for what is masked."""
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error
