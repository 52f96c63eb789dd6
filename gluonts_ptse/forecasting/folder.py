"""The folder that a forecast is saved in."""

from os import PathLike
from pathlib import Path

import pandas as pd
from gluonts.model import QuantileForecast

from ..data import SeriesSet, check_output, write_forecasts
from ..data.output import write_table
from ..ensemble.storage import check_destination
from ..predictor import PTSEPredictor
from ..runtime.files import write_text
from ..runtime.shell import command

TABLE, REPORT, MODEL = "forecast.csv", "report.html", "model"
TOTALS = "totals.csv"


def check_folder(folder: Path, source: str | PathLike[str] | None) -> None:
    """Raise unless a forecast can be saved in `folder`, with no harm to the data."""
    check_output(folder / TABLE, source)
    check_output(folder / TOTALS, source)
    check_destination(folder / MODEL)


def write_folder(
    folder: Path,
    source: str | PathLike[str] | None,
    series: SeriesSet,
    forecasts: list[QuantileForecast],
    predictor: PTSEPredictor,
    report: str,
    totals: pd.DataFrame | None,
) -> None:
    check_folder(folder, source)
    write_forecasts(folder / TABLE, series, forecasts)
    if totals is None:  # an earlier run's would pass for this one's
        (folder / TOTALS).unlink(missing_ok=True)
    else:
        write_table(folder / TOTALS, totals, forecasts=True)
    predictor.serialize(folder / MODEL)
    write_text(folder / REPORT, report)


def next_commands(folder: Path, source: str | PathLike[str] | None) -> dict[str, str]:
    """What to run next, by its purpose. Data that came from no file has no command."""
    if source is None:
        return {}
    again = command("forecast", source, model=folder / MODEL, output=folder)
    return {"When the file has newer data, forecast again without training:": again}
