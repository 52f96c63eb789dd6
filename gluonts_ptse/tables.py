"""Combine forecasts that were made elsewhere and come as a table.

>>> import pandas as pd
>>> table = pd.DataFrame({
...     "timestamp": ["2024-01-01", "2024-01-01", "2024-01-02", "2024-01-02"],
...     "model": ["a", "b", "a", "b"],
...     "actual": [10, 10, None, None],
...     "0.1": [8, 6, 9, 7],
...     "0.9": [12, 14, 13, 15],
... })
>>> combine_forecasts(table, combiner="mean")
  item_id  timestamp  mean  0.1   0.9
0  target 2024-01-02  11.0  8.0  14.0
"""

import logging
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .combiners import Combiner, FittedCombiner, get_combiner
from .combiners.base import MAX_SHARED_SERIES, sampling_order, weighted_mean
from .combiners.panel import Array, make_panel
from .data.files import Source
from .data.forecast_table import ForecastTable, read_forecasts
from .data.forecast_windows import Windows, make_windows
from .data.options import make_options

logger = logging.getLogger(__name__)

_OPTIONS = (
    *("id_column", "time_column", "target_column", "ignore_columns", "encoding", "delimiter"),
    *("header_row", "decimal", "missing_values", "date_order", "date_format"),
)
_NEED_NO_ACTUALS = ("mean", "median")
_BATCH_VALUES = 20_000_000


def combine_forecasts(
    source: Source,
    *,
    combiner: str | Combiner = "ptse",
    model_column: str | None = None,
    cutoff_column: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit a combiner on a table's rows with actuals, and combine the rows without.

    source    a file or a frame: a long table of models' quantiles, or StatsForecast's layout
    combiner  a name, or a combiner with its own settings
    options   as for `read_series`: id_column, time_column, target_column, ignore_columns,
              encoding, delimiter, header_row, decimal, missing_values, date_order, date_format

    No forecast depends on an actual from after its cutoff, in its own series or in another. If
    every row has an actual, each series' last cutoff is combined, from the earlier ones. The
    result has item_id, timestamp, cutoff if the table has one, mean, and a column for each level.
    """
    method = combiner if isinstance(combiner, Combiner) else get_combiner(combiner)
    method.check_installed()
    table = read_forecasts(
        source, make_options(options, None, _OPTIONS), model_column, cutoff_column
    )
    windows = make_windows(table, disjoint=method.needs_disjoint_windows)
    wanted = _keys_to_combine(windows, method)
    # Each key that stands for all those forecast with it: the same window, and the same knowledge.
    groups = pd.DataFrame({"window": windows.of_key, "until": windows.known_until})[wanted]
    leaders = groups.drop_duplicates().index.to_numpy()
    result = np.full((len(wanted), 1 + len(table.levels)), np.nan)
    for shared, keys in _eras(windows, method, leaders):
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
        logger.warning(
            "%s: every row has an actual, so each series' last cutoff was combined, from the "
            "earlier ones. For new forecasts, add their rows and leave the actuals empty.",
            table.name,
        )
        wanted = np.isin(windows.of_key, windows.bounds[1:] - 1)
    if lacking := (wanted & ~forecast).sum():
        logger.warning("%s: left out %d rows where no model has all levels.", table.name, lacking)
    return wanted & forecast


def _eras(
    windows: Windows, method: Combiner, leaders: Array
) -> Iterator[tuple[FittedCombiner, Array]]:
    """What is learned across series, and the keys that may use it.

    It is learned at an era's first cutoff, so it is in the past of them all. A new era begins when
    the actuals have doubled, which keeps the number of fits small however many cutoffs there are.
    """
    table = windows.table
    observed = np.sort(table.keys.time[~np.isnan(table.actual)])
    leaders = leaders[np.argsort(windows.known_until[leaders], kind="stable")]
    known = np.searchsorted(observed, windows.known_until[leaders], side="right")
    begin = 0
    while begin < len(leaders):
        end = int(np.searchsorted(known, max(2 * known[begin], 1)))
        use = method
        if not known[begin] and method.name not in _NEED_NO_ACTUALS:
            use = get_combiner("mean")
            logger.warning(
                "%s: %d forecasts were made before any actual, and got equal weights.",
                *(table.name, end - begin),
            )
        yield _fit_shared(windows, use, windows.known_until[leaders[begin]]), leaders[begin:end]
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


def _combine(windows: Windows, shared: FittedCombiner, leaders: Array, result: Array) -> None:
    """Fit each forecast's own past, and write its mean and quantiles into `result`."""
    table = windows.table

    def past(key: int) -> Array:
        return windows.past(table.keys.series[key], windows.known_until[key])

    # Pasts of one length go together, so that padding can't change a fit.
    by_depth = defaultdict(list)
    for key in leaders:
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
        logger.warning(
            "%s: %d rows got equal weights, because no model covers all of their window.",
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
