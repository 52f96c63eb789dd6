"""Fitting a combiner for each of a table's forecasts, on the actuals known at its cutoff."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...combiners import Combiner, FittedCombiner, get_combiner
from ...combiners.base import MAX_SHARED_SERIES, sampling_order, weighted_mean
from ...combiners.panel import make_panel
from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from .table import ForecastTable
from .windows import Windows, make_windows

_NEED_NO_ACTUALS = ("mean", "median")
_BATCH_VALUES = 20_000_000


def combine_table(table: ForecastTable, method: Combiner) -> pd.DataFrame:
    windows = make_windows(table, disjoint=method.needs_disjoint_windows)
    wanted = _keys_to_combine(windows, method)
    # Each key that stands for all those forecast with it: the same window, and the same knowledge.
    groups = pd.DataFrame({"window": windows.of_key, "until": windows.known_until})[wanted]
    firsts = groups.drop_duplicates().index.to_numpy()
    result = np.full((len(wanted), 1 + len(table.levels)), np.nan)
    for shared, keys in _shared_fits(windows, method, firsts):
        _combine(windows, shared, keys, result)
    _average_the_rest(table, wanted, result)
    columns = ["mean", *(f"{level:.9g}" for level in table.levels)]
    frame = pd.concat([table.keys.labels, pd.DataFrame(result, columns=columns)], axis=1)
    return frame[wanted].reset_index(drop=True)


def _keys_to_combine(windows: Windows, method: Combiner) -> Array:
    table = windows.table
    wanted = np.isnan(table.actual)
    if wanted.all() and method.name not in _NEED_NO_ACTUALS:
        raise ValueError(
            f"{table.name} has no actuals for {method.name} to learn from. Add past forecasts with "
            "their actuals, name that column with --target-column, or use --combiner mean."
        )
    forecast = ~np.isnan(table.quantiles).any(axis=2).all(axis=1)
    if not (wanted & forecast).any():
        if table.keys.cutoff is None or np.diff(windows.bounds).max() < 2 or wanted.all():
            raise ValueError(
                f"{table.name} has nothing to combine: every row with a forecast has an actual. "
                "Add the forecasts to combine, and leave their actuals empty."
            )
        notify(
            "{}: every row has an actual, so each series' last cutoff was combined, from the "
            "earlier ones. For new forecasts, add their rows and leave the actuals empty.",
            table.name,
        )
        wanted = np.isin(windows.of_key, windows.bounds[1:] - 1)
    if lacking := (wanted & ~forecast).sum():
        notify("{}: left out {} rows where no model has all levels.", table.name, lacking)
    return wanted & forecast


def _shared_fits(
    windows: Windows, method: Combiner, firsts: Array
) -> Iterator[tuple[FittedCombiner, Array]]:
    """What is learned across series, and the keys that may use it.

    It is learned at the keys' first cutoff, so it is in the past of them all. It is fitted anew
    when the actuals have doubled, which keeps the fits few however many cutoffs there are.
    """
    table = windows.table
    observed = np.sort(table.keys.time[~np.isnan(table.actual)])
    firsts = firsts[np.argsort(windows.known_until[firsts], kind="stable")]
    known = np.searchsorted(observed, windows.known_until[firsts], side="right")
    begin = 0
    while begin < len(firsts):
        end = int(np.searchsorted(known, max(2 * known[begin], 1)))
        use = method
        if not known[begin] and method.name not in _NEED_NO_ACTUALS:
            use = get_combiner("mean")
            notify(
                "{}: {} forecasts were made before any actual, and got equal weights.",
                *(table.name, end - begin),
            )
        yield _fit_shared(windows, use, windows.known_until[firsts[begin]]), firsts[begin:end]
        begin = end


def _fit_shared(windows: Windows, method: Combiner, until: int) -> FittedCombiner:
    table = windows.table
    seen = np.unique(table.keys.series[(table.keys.time <= until) & ~np.isnan(table.actual)])
    sample = seen[sampling_order(len(seen))[:MAX_SHARED_SERIES]] if len(seen) else np.zeros(1, int)
    pasts = {series: windows.past(series, until) for series in sample}
    depth = max(1, *map(len, pasts.values()))
    sample = np.sort(sample[: _batch_size(windows, depth)])
    cells = _stacked([pasts[series] for series in sample], depth)
    forecasts = windows.take(table.quantiles, cells)
    return method.start(make_panel(windows.actuals(cells), forecasts, table.levels))


def _combine(windows: Windows, shared: FittedCombiner, firsts: Array, result: Array) -> None:
    """Fit each forecast's own past, and write its mean and quantiles into `result`."""
    table = windows.table

    def past(key: int) -> Array:
        return windows.past(table.keys.series[key], windows.known_until[key])

    # Pasts of one length go together, so that padding can't change a fit.
    by_depth = defaultdict(list)
    for key in firsts:
        by_depth[max(len(past(key)), 1)].append(key)
    for depth, keys in by_depth.items():
        size = _batch_size(windows, depth)
        for batch in (keys[at : at + size] for at in range(0, len(keys), size)):
            cells = _stacked([past(key) for key in batch], depth)
            fitted = shared.for_series(windows.actuals(cells), windows.take(table.quantiles, cells))
            cells = np.stack([windows.made_with(key) for key in batch])[:, None]
            forecasts = windows.take(table.quantiles, cells)
            combined = fitted.combine(forecasts)
            mean = fitted.mean(forecasts, windows.take(table.means, cells), combined)
            both = np.concatenate([mean[..., None], combined], axis=-1)
            result[cells[cells >= 0]] = both[cells >= 0]


def _average_the_rest(table: ForecastTable, wanted: Array, result: Array) -> None:
    """Where every model misses some step of a window, average those that each step has."""
    rest = wanted & np.isnan(result).any(axis=1)
    if rest.any():
        notify(
            "{}: {} rows got equal weights, because no model covers all of their window.",
            *(table.name, rest.sum()),
        )
        own = np.concatenate([table.means[rest, :, None], np.sort(table.quantiles[rest])], axis=-1)
        own[np.isnan(own).any(axis=-1)] = np.nan
        result[rest] = weighted_mean(own, np.ones(1))


def _stacked(pasts: list[Array], depth: int) -> Array:
    """[series, window, step], padded with empty windows at the start."""
    cells = np.full((len(pasts), depth, pasts[0].shape[1]), -1)
    for at, past in enumerate(pasts):
        cells[at, depth - len(past) :] = past
    return cells


def _batch_size(windows: Windows, depth: int) -> int:
    each = depth * windows.cells.shape[1] * windows.table.quantiles[0].size
    return max(_BATCH_VALUES // each, 1)
