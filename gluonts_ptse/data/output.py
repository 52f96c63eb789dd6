"""Write tables of forecasts and scores."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from .._support import atomic_file
from .series import SeriesSet


def check_output(path: str | PathLike[str]) -> None:
    """Raise if a table can't be written to `path`."""
    if Path(path).is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file to write.")


def write_table(path: str | PathLike[str], frame: pd.DataFrame) -> None:
    """Write a frame's columns atomically."""
    with atomic_file(Path(path)) as draft:
        frame.to_csv(draft, index=False)


def forecast_frame(series: SeriesSet, forecasts: Iterable[Any]) -> pd.DataFrame:
    """One row for each series and step."""
    return pd.concat(
        [
            pd.DataFrame(
                {"item_id": entry["item_id"], "timestamp": forecast.index.to_timestamp()}
                | dict(zip(forecast.forecast_keys, forecast.forecast_array, strict=True))
            )
            for entry, forecast in zip(series, forecasts, strict=True)
        ],
        ignore_index=True,
    )


def write_forecasts(path: str | PathLike[str], series: SeriesSet, forecasts: Iterable[Any]) -> None:
    """Write `forecast_frame` to a file."""
    write_table(path, forecast_frame(series, forecasts))
