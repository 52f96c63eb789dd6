"""The type of a NumPy array, and statistics that skip NaN. Docstrings give the shapes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def known_mean(values: Array, axis: int = 0) -> Array:
    """`np.nanmean` without its warning. It adds in order, so padding never changes a bit."""
    known = ~np.isnan(values)
    count, terms = known.sum(axis=axis), np.where(known, values, 0)
    if axis == 0 and terms[:1].size > 1 or not terms.shape[axis]:
        total = terms.sum(axis=axis)
    else:
        total = terms.cumsum(axis=axis).take(-1, axis=axis)
    return total / np.where(count, count, np.nan)


def known_median(values: Array, empty: float = np.nan) -> Array:
    """Over the first axis, and `empty` where all are NaN. Far quicker than `np.nanmedian`."""
    ordered = _sorted(values.reshape(len(values), values[0].size))
    # Halved first, since a sum could overflow.
    median = ordered[(len(values) - 1) // 2] / 2 + ordered[len(values) // 2] / 2
    gappy = np.flatnonzero(np.isnan(ordered[-1]) & ~np.isnan(ordered[0]))
    count = (~np.isnan(ordered[:, gappy])).sum(axis=0)
    median[gappy] = ordered[(count - 1) // 2, gappy] / 2 + ordered[count // 2, gappy] / 2
    if not np.isnan(empty):
        median[np.isnan(ordered[0])] = empty
    return median.reshape(values.shape[1:])


def _sorted(values: Array) -> Array:
    """Over the first axis, with NaN last. `np.sort` is slow on many short columns."""
    if len(values) > 12 or values.size < 4096:
        return np.sort(values, axis=0)
    ordered = np.array(values)
    for turn in range(len(ordered)):
        left, right = ordered[turn % 2 : -1 : 2], ordered[turn % 2 + 1 :: 2]
        lower = np.fmin(left, right)
        np.maximum(left, right, out=right)
        left[...] = lower
    return ordered


def known_quantile(values: Array, level: float, axis: int = 0) -> Array:
    """The known value at that level, or the one below it. NaN where there is none."""
    count = (~np.isnan(values)).sum(axis=axis, keepdims=True)
    ranks = (level * np.maximum(count - 1, 0)).astype(int)
    return np.take_along_axis(np.sort(values, axis=axis), ranks, axis=axis).squeeze(axis)


def linear_tailed_sinh(values: Array, bound: Array) -> Array:
    """`np.sinh`, extrapolated linearly beyond `bound` on either side."""
    inside = values.clip(-bound, bound)
    return np.sinh(inside) + np.cosh(inside) * (values - inside)


def shifted(values: Array, lag: int) -> Array:
    """[..., time]: the value `lag` steps before each, or after it if `lag` is negative."""
    moved, length = np.full(values.shape, np.nan), values.shape[-1]
    if abs(lag) < length:
        moved[..., max(lag, 0) : length + lag] = values[..., max(-lag, 0) : length - lag]
    return moved


def forward_filled(values: Array) -> Array:
    """[..., time], with each gap holding the value before it."""
    latest = np.where(np.isnan(values), 0, np.arange(values.shape[-1]))
    return np.take_along_axis(values, np.maximum.accumulate(latest, axis=-1), axis=-1)
