"""`score_forecasts`: how a table of forecasts turned out."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config

from ..data import SeriesSet
from ..data.forecasts.aligned import read_aligned, read_with_actuals
from ..data.formats.files import Source
from ..data.table import listed
from ..diagnostics.notices import notify
from ..distributed.in_memory import WholeTable
from ..evaluation.metrics import figures, overall, sums_by_series, terms
from ..evaluation.track_record import Actuals, track_record
from ..runtime.arrays import Array
from ..runtime.locations import Location, as_given
from ..runtime.schema import COVARIATE_KEYS, Schema, without
from .history import HISTORY, PARTS, TABLE, History
from .inputs import open_table
from .stored import read_forecast, read_readable


def score_forecasts(
    forecasts: Source,
    actuals: Source | SeriesSet | None = None,
    *,
    by: str = "item_id",
    model_name: str | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Each series' scores, indexed by item_id: error, bias, coverage and risk.

    `error` is the median's WAPE, and `bias` is its signed error on the same scale. `coverage` is
    that of the 80% prediction interval. `risk` is the weighted quantile loss (WQL).

    forecasts   a file or a frame, ours or another tool's. An output folder of `ptse forecast`
                stands for all the forecasts in it, and gives their track record.
    actuals     the series, in any form that `auto_forecast` takes. By default they are in the
                table, as in that of `cross_validate`.
    by          "step" or "cutoff" gives a row for each of those. A forecast's first step is 1.
    model_name  which of the table's models to score, if it has several
    reading     any keyword of `read_series`, for the actuals. A forecast that is still in its
                output folder brings the way in which its data was read.

    Steps with no actual yet are left out. The result's `attrs["overall"]` has the same four
    figures for all the series together, and the number of `values` that were scored.
    """
    if by not in ("item_id", "step", "cutoff"):
        raise ValueError(f"by (--by) must be 'item_id', 'step' or 'cutoff'; got {by!r}.")
    stored = as_given(forecasts) if isinstance(forecasts, str | PathLike) else None
    if actuals is None:
        if reading:
            raise TypeError(f"{', '.join(reading)} would read the actuals. Give those too.")
        return _scores(_of_own_actuals(stored or forecasts, model_name, by), by)
    folder = stored and _folder_of(stored)
    if not isinstance(actuals, SeriesSet):
        reading = {"schema": folder and _schema_of(folder), **reading}
    with parallel_config(backend="loky"):  # this process reads every series, so needs no cluster
        table = open_table(actuals, reading)
    if stored and folder and stored in (folder, folder / HISTORY):
        sums = _of_folder(folder, table, by)
    else:
        sums = _of_table(stored or forecasts, table, model_name, by)
    in_parts = not table.is_whole or (stored and not stored.exists())
    return _scores(sums.sort_index() if in_parts else sums, by)


def _scores(sums: pd.DataFrame, by: str) -> pd.DataFrame:
    if by != "item_id":  # which partitions share
        sums = sums.groupby(level=0).sum().rename_axis(by)
    scores = figures(sums)
    scores.attrs["overall"] = overall(sums).to_dict()
    return scores


def _folder_of(stored: Location) -> Location:
    """The folder that holds a table, or the folder itself if it isn't one. Never history/."""
    is_named = stored.name.lower().endswith(".parquet") and not History(stored).is_output
    folder = stored.parent if is_named or stored.exists() or not stored.files() else stored
    return folder.parent if folder.name == HISTORY else folder


def _schema_of(folder: Location) -> Schema | None:
    """That of an output folder, less the covariates, which actuals may lack."""
    if not (schema := History(folder).schema):
        return None
    unused = [name for key in COVARIATE_KEYS for name in schema.get(key, ())]
    unused += schema.get("unused_columns", ())
    return {**without(schema, *COVARIATE_KEYS), "unused_columns": unused}


def _of_table(
    forecasts: Source | Location, table: WholeTable, model: str | None, by: str
) -> pd.DataFrame:
    parts, begins, ends, num_rows, blank = [], [], [], 0, 0
    for series in table.chunks():
        if isinstance(forecasts, Location):
            own = read_forecast(forecasts, series, model, partial=not table.is_whole)
        else:
            own = read_aligned(forecasts, series, model)
        actuals, num_rows = Actuals(series), num_rows + len(own.steps)
        times = series.timestamps(own.positions, own.steps)
        rows = pd.DataFrame({"item_id": actuals.names[own.positions], "timestamp": times})
        rows = rows if own.cutoffs is None else rows.assign(cutoff=own.cutoffs)
        parts.append(_sums_by(by, rows, actuals.terms(own)))
        blank += int(np.isnan(own.quantiles).any(axis=1).sum())
        begins += [times.min()] if len(own.steps) else []
        ends.append(series.description().end)
    if not num_rows:
        raise ValueError(
            f"{own.name} forecasts {listed(own.unmatched, 3) or 'other series'}, but the actuals "
            f"are of {listed(list(actuals.names), 3)}. Check --id-column."
        )
    if (sums := pd.concat(parts)).empty and blank < num_rows:
        begin, end = (str(time).removesuffix(" 00:00:00") for time in (min(begins), max(ends)))
        raise ValueError(
            f"No step of {own.name} has an actual yet: it begins on {begin}, and the actuals end "
            f"on {end}. Score it once the data has some of its dates."
        )
    if own.unmatched and table.is_whole:
        notify("Left out the series with no actuals: {series}.", series=own.unmatched)
    _warn_of_unscored_rows(own.name, sums, num_rows, blank)
    return sums


def _of_own_actuals(forecasts: Source | Location, model: str | None, by: str) -> pd.DataFrame:
    is_stored = isinstance(forecasts, Location)
    source: Any = forecasts.address if isinstance(forecasts, Location) else forecasts
    rows, quantiles, levels = read_with_actuals(source, model)
    sums = _sums_by(by, rows, terms(rows["actual"].to_numpy(), quantiles, levels))
    blank = int(np.isnan(quantiles).any(axis=1).sum())
    name = str(forecasts) if is_stored else "the frame"
    if sums.empty and blank < len(rows):
        raise ValueError(f"No row of {name} has both a forecast and an actual. Give the actuals.")
    _warn_of_unscored_rows(name, sums, len(rows), blank)
    return sums


def _sums_by(by: str, rows: pd.DataFrame, each: Array) -> pd.DataFrame:
    """Add up terms [row, SUMS]. `rows` have item_id, timestamp and perhaps cutoff."""
    if by == "step":
        forecasts = rows.groupby("cutoff" if "cutoff" in rows else "item_id", dropna=False)
        rows = rows.assign(step=forecasts["timestamp"].rank(method="dense").astype(int))
    elif by not in rows:
        raise ValueError("The table has no column cutoff. Score by 'item_id' or by 'step'.")
    codes, keys = pd.factorize(rows[by], use_na_sentinel=False)
    sums = sums_by_series(codes, each)
    return sums.set_axis(keys[sums.index.astype(int)].rename(by))


def _warn_of_unscored_rows(name: str, sums: pd.DataFrame, num_rows: int, blank: int) -> None:
    if blank == num_rows:
        raise ValueError(f"Every forecast in {name} is blank. Check the model that made it.")
    if blank:
        notify("Left out {:,} rows of {} whose forecast is blank.", blank, name)
    if waiting := num_rows - blank - int(sums["values"].sum()):
        notify("Left out {:,} rows of {} that have no actual.", waiting, name)


def _of_folder(folder: Location, table: WholeTable, by: str) -> pd.DataFrame:
    if by == "step":
        raise ValueError("A folder is scored by item_id or by cutoff. For steps, name one table.")
    history = History(folder)
    dates = {folder / name: history.date_of(name, table.shown) for name in (TABLE, PARTS)}
    files = [*((date, each) for each, date in dates.items() if date), *history.forecasts()]
    files.sort(key=lambda file: file[0], reverse=True)
    records = [
        track_record(read_readable(files, series, partial=not table.is_whole), series)
        for series in table.chunks()
    ]
    if not any(records):
        raise ValueError(
            f"No forecast in {folder} has an actual yet. Give an output folder of `ptse forecast`, "
            "and data that has some of the dates that it forecast."
        )
    return pd.concat(x.by_series if by == "item_id" else x.by_forecast for x in records if x)
