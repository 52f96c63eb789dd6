"""A paired cluster bootstrap of the weighted quantile loss."""

import numpy as np

from ..runtime.arrays import Array

NUM_DRAWS = 2000


def bootstrap_losses(losses: list[Array], scales: list[Array], days: list[Array]) -> Array:
    """[draw, ...]: the mean loss over some runs, each of which has an item in every list.

    losses  [..., series, window]
    scales  [series, window]
    days    [window], a label that windows share if they cover the same time

    A draw resamples the series, the days and the runs. A day goes in with all its series, since a
    holiday or a storm hits them at once. Every model gets the same draws, which pairs them.
    """
    random = np.random.default_rng(0)
    calendar = np.unique(np.concatenate(days))
    columns = [np.searchsorted(calendar, each) for each in days]
    totals = [scale.sum() for scale in scales]

    def resample(count: int) -> Array:
        return np.bincount(random.integers(count, size=count), minlength=count)

    draws = []
    for _ in range(NUM_DRAWS):
        # Weeks differ in their number of series only where some series start late.
        series = {count: resample(count) for count in sorted(set(map(len, scales)))}
        by_day, by_run = resample(len(calendar)), resample(len(losses)) / totals
        loss, size = 0.0, 0.0
        for own, scale, at, weight in zip(losses, scales, columns, by_run, strict=True):
            loss += weight * (series[len(scale)] @ own @ by_day[at])
            size += weight * (series[len(scale)] @ scale @ by_day[at])
        if size > 0:
            draws.append(loss / size)
    return np.array(draws)
