"""`score_forecasts`: how a table of forecasts turned out."""

import logging
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..backtest.accuracy import figures, overall, sums_by_series
from ..data import SeriesSet, read_series
from ..data.forecasts.single import PlacedForecasts, read_placed
from ..data.formats.files import Source
from ..data.table import listed
from .history import HISTORY, TABLE, History
from .track_record import Actuals, track_record

logger = logging.getLogger(__name__)

_COVARIATES = ("known_columns", "static_columns", "category_columns")


def score_forecasts(
    forecasts: Source, actuals: Source | SeriesSet, *, model_name: str | None = None, **reading: Any
) -> pd.DataFrame:
    """The error, bias, coverage and risk of each series, indexed by item_id.

    forecasts   a file or a frame, ours or another tool's. An output folder of `ptse forecast`
                stands for all the forecasts in it, and gives their track record.
    actuals     the series, in any form that `read_series` takes, or what it returned
    model_name  which of the table's models to score, if it has several
    reading     any keyword of `read_series`, for the actuals. A forecast that is still in its
                output folder brings the way in which its data was read.

    Steps with no actual yet are left out. The result's `attrs["overall"]` has the same four
    figures for all the series together, and the number of `values` that were scored.
    """
    path = Path(forecasts).expanduser() if isinstance(forecasts, str | PathLike) else None
    if isinstance(actuals, SeriesSet):
        if reading:
            raise TypeError(f"The data is read already. Give {', '.join(reading)} to read_series.")
        series = actuals
    else:
        series = read_series(actuals, **{"schema": path and _schema_for(path), **reading})
    if path and path.is_dir():
        sums = _of_folder(path.parent if path.name == HISTORY else path, series)
    else:
        sums = _of_table(read_placed(forecasts, series, model_name), Actuals(series))
    scores = figures(sums)
    scores.attrs["overall"] = overall(sums).to_dict()
    return scores


def _schema_for(path: Path) -> dict[str, Any] | None:
    """That of the output folder which holds `path`, less the covariates, which actuals may lack."""
    folder = path if path.is_dir() else path.parent
    if not (schema := History(folder.parent if folder.name == HISTORY else folder).schema):
        return None
    unused = [name for key in (*_COVARIATES, "unused_columns") for name in schema.get(key, ())]
    return {key: schema[key] for key in schema.keys() - _COVARIATES} | {"unused_columns": unused}


def _of_table(table: PlacedForecasts, actuals: Actuals) -> pd.DataFrame:
    if not len(table.places):
        raise ValueError(
            f"{table.name} forecasts {listed(table.strangers, 3)}, but the actuals are of "
            f"{listed(list(actuals.names), 3)}. Check --id-column."
        )
    sums = sums_by_series(actuals.names[table.places], actuals.terms(table))
    if sums.empty:
        begin = actuals.series.timestamps(table.places, table.steps).min()
        end = actuals.series.timestamps(np.arange(len(actuals.names)), actuals.lengths - 1).max()
        begin, end = (str(time).removesuffix(" 00:00:00") for time in (begin, end))
        raise ValueError(
            f"No step of {table.name} has an actual yet: it begins on {begin}, and the actuals end "
            f"on {end}. Score it once the data has some of its dates."
        )
    if table.strangers:
        logger.warning("Left out the series with no actuals: %s.", listed(table.strangers))
    if waiting := len(table.places) - int(sums["values"].sum()):
        logger.warning("Left out %s rows of %s that have no actual.", f"{waiting:,}", table.name)
    return sums


def _of_folder(folder: Path, series: SeriesSet) -> pd.DataFrame:
    history = History(folder)
    files = history.forecasts()
    if date := history.date_of_table(series):
        files = sorted([(date, folder / TABLE), *files], key=lambda file: file[0], reverse=True)
    if not (record := track_record(files, series)):
        raise ValueError(
            f"No forecast in {folder} has an actual yet. Give an output folder of `ptse forecast`, "
            "and data that has some of the dates that it forecast."
        )
    return record.by_series
