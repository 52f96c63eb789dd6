"""The seasonal naive forecast, which repeats the last season. It is MASE's baseline."""

import numpy as np

from ..runtime.arrays import Array


def seasonal_naive(past: Array, season: int, steps: int) -> Array:
    """[step]: the latest value at the same point of a season, or failing that the latest of all."""
    if len(past) >= season and not np.isnan(last := past[-season:]).any():
        return last[np.arange(steps) % season]
    known = np.flatnonzero(~np.isnan(past))[::-1]
    if not len(known):
        return np.full(steps, np.nan)
    last = np.full(season, past[known[0]])
    points, latest = np.unique((known - len(past)) % season, return_index=True)
    last[points] = past[known[latest]]
    return last[np.arange(steps) % season]


def seasonal_error(past: Array, season: int) -> float:
    """MASE's scale: the mean absolute change over a season, or over a step if there is none."""
    for lag in (season, 1):
        changes = np.abs(past[lag:] - past[:-lag])
        if len(changes := changes[~np.isnan(changes)]):
            return float(changes.mean(dtype=np.float64))
    return np.nan
