"""The folder that a forecast is saved in."""

from os import PathLike
from pathlib import Path

from gluonts.model import QuantileForecast

from ..data import SeriesSet, check_output, write_forecasts
from ..ensemble.storage import check_destination
from ..predictor import PTSEPredictor
from ..runtime.files import write_text
from ..runtime.shell import command

TABLE, REPORT, MODEL = "forecast.csv", "report.html", "model"


def check_folder(folder: Path, source: str | PathLike[str] | None) -> None:
    """Raise unless a forecast can be saved in `folder`, with no harm to the data."""
    check_output(folder / TABLE, source)
    check_destination(folder / MODEL)


def write_folder(
    folder: Path,
    source: str | PathLike[str] | None,
    series: SeriesSet,
    forecasts: list[QuantileForecast],
    predictor: PTSEPredictor,
    report: str,
) -> None:
    check_folder(folder, source)
    write_forecasts(folder / TABLE, series, forecasts)
    predictor.serialize(folder / MODEL)
    write_text(folder / REPORT, report)


def next_commands(folder: Path, source: str | PathLike[str] | None) -> dict[str, str]:
    """What to run next, by its purpose. Data that came from no file has no command."""
    if source is None:
        return {}
    again = command("forecast", source, model=folder / MODEL, output=folder)
    return {"When the file has newer data, forecast again without training:": again}
