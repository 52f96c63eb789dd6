"""`score_forecasts`: how a table of forecasts turned out."""

from os import PathLike
from typing import Any

import pandas as pd
from joblib import parallel_config

from ..data import SeriesSet
from ..data.forecasts.aligned import read_aligned
from ..data.formats.files import Source
from ..data.table import listed
from ..diagnostics.notices import notify
from ..distributed.whole import WholeTable
from ..evaluation.metrics import figures, overall, sums_by_series
from ..evaluation.track_record import Actuals, track_record
from ..runtime.locations import Location, as_given
from .history import HISTORY, PARTS, TABLE, History
from .inputs import open_table
from .stored import read_forecast, read_readable

_COVARIATES = ("known_columns", "static_columns", "category_columns")


def score_forecasts(
    forecasts: Source, actuals: Source | SeriesSet, *, model_name: str | None = None, **reading: Any
) -> pd.DataFrame:
    """The error, bias, coverage and risk of each series, indexed by item_id.

    forecasts   a file or a frame, ours or another tool's. An output folder of `ptse forecast`
                stands for all the forecasts in it, and gives their track record.
    actuals     the series, in any form that `auto_forecast` takes
    model_name  which of the table's models to score, if it has several
    reading     any keyword of `read_series`, for the actuals. A forecast that is still in its
                output folder brings the way in which its data was read.

    Steps with no actual yet are left out. The result's `attrs["overall"]` has the same four
    figures for all the series together, and the number of `values` that were scored.
    """
    stored = as_given(forecasts) if isinstance(forecasts, str | PathLike) else None
    folder = stored and _folder_of(stored)
    if not isinstance(actuals, SeriesSet):
        reading = {"schema": folder and _schema_of(folder), **reading}
    with parallel_config(backend="loky"):  # this process reads every series, so needs no cluster
        table = open_table(actuals, reading)
    if stored and folder and stored in (folder, folder / HISTORY):
        sums = _of_folder(folder, table)
    else:
        sums = _of_table(stored or forecasts, table, model_name)
    in_parts = not table.is_whole or (stored and not stored.exists())
    scores = figures(sums.sort_index() if in_parts else sums)
    scores.attrs["overall"] = overall(sums).to_dict()
    return scores


def _folder_of(stored: Location) -> Location:
    """The folder that holds a table, or the folder itself if it isn't one. Never history/."""
    is_named = stored.name.lower().endswith(".parquet") and not History(stored).is_output
    folder = stored.parent if is_named or stored.exists() or not stored.files() else stored
    return folder.parent if folder.name == HISTORY else folder


def _schema_of(folder: Location) -> dict[str, Any] | None:
    """That of an output folder, less the covariates, which actuals may lack."""
    if not (schema := History(folder).schema):
        return None
    unused = [name for key in (*_COVARIATES, "unused_columns") for name in schema.get(key, ())]
    return {key: schema[key] for key in schema.keys() - _COVARIATES} | {"unused_columns": unused}


def _of_table(forecasts: Source | Location, table: WholeTable, model: str | None) -> pd.DataFrame:
    parts, begins, ends, num_rows = [], [], [], 0
    for series in table.chunks():
        if isinstance(forecasts, Location):
            own = read_forecast(forecasts, series, model, partial=not table.is_whole)
        else:
            own = read_aligned(forecasts, series, model)
        actuals, num_rows = Actuals(series), num_rows + len(own.steps)
        parts.append(sums_by_series(actuals.names[own.positions], actuals.terms(own)))
        begins += [series.timestamps(own.positions, own.steps).min()] if len(own.steps) else []
        ends.append(series.description().end)
    if not num_rows:
        raise ValueError(
            f"{own.name} forecasts {listed(own.unmatched, 3) or 'other series'}, but the actuals "
            f"are of {listed(list(actuals.names), 3)}. Check --id-column."
        )
    if (sums := pd.concat(parts)).empty:
        begin, end = (str(time).removesuffix(" 00:00:00") for time in (min(begins), max(ends)))
        raise ValueError(
            f"No step of {own.name} has an actual yet: it begins on {begin}, and the actuals end "
            f"on {end}. Score it once the data has some of its dates."
        )
    if own.unmatched and table.is_whole:
        notify("Left out the series with no actuals: {series}.", series=own.unmatched)
    if waiting := num_rows - int(sums["values"].sum()):
        notify("Left out {:,} rows of {} that have no actual.", waiting, own.name)
    return sums


def _of_folder(folder: Location, table: WholeTable) -> pd.DataFrame:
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
    return pd.concat(record.by_series for record in records if record)
