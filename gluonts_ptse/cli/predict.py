"""Forecast the steps after each series' end, with a saved model."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .options import DATA_HELP, add_series_argument, add_worker_arguments, cluster, named_series
from .reading import add_reading_arguments, reading_options

if TYPE_CHECKING:
    from ..data import SeriesSet
    from ..predictor import PTSEPredictor


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="a saved model's folder")
    parser.add_argument("data", metavar="DATA", help=DATA_HELP)
    parser.add_argument("--output", type=Path, required=True, metavar="FILE", help="the forecasts")
    parser.add_argument("--update", action="store_true", help="recalibrate on DATA first")
    parser.add_argument(
        "--save-model", type=Path, metavar="DIR", help="keep the updated model; DIR may be MODEL"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw --series, or the first six")
    add_series_argument(parser)
    add_worker_arguments(parser)
    add_reading_arguments(parser)


def run(args: Namespace) -> None:
    from ..data import read_series
    from ..predictor import PTSEPredictor

    _check_destinations(args)
    predictor = PTSEPredictor.deserialize(args.model, n_jobs=args.n_jobs)
    # A model trained on a plain GluonTS dataset knows only its frequency.
    known = {"schema": predictor.schema} if predictor.schema else {"freq": predictor.freq}
    series = read_series(args.data, **{**known, **reading_options(args)})
    shown = named_series(args.series, series) or list(range(len(series))[:6])
    with cluster(args.scheduler):
        if args.update:
            predictor = predictor.update(series)
        forecasts = write_predictions(args.output, predictor, series, shown)
    if args.save_model:
        predictor.serialize(args.save_model)
    if args.plot:
        _plot(args.plot, predictor, series, forecasts)
    print(f"Wrote {predictor.prediction_length} steps of {len(series):,} series to {args.output}.")


def write_predictions(
    path: Path, predictor: "PTSEPredictor", series: "SeriesSet", places: Iterable[int]
) -> dict[int, Any]:
    """Stream every series' forecast into a table, and return those at the given places."""
    from ..data import write_forecasts
    from ..runtime.progress import counted

    kept = dict.fromkeys(places)

    def forecasts() -> Iterator[Any]:
        for place, forecast in enumerate(predictor.predict(series)):
            if place in kept:
                kept[place] = forecast
            yield forecast

    write_forecasts(path, series, counted(forecasts(), "Predicting", len(series), "series"))
    return kept


def _plot(
    path: Path, predictor: "PTSEPredictor", series: "SeriesSet", forecasts: dict[int, Any]
) -> None:
    from ..reports import plots
    from ..reports.colours import colours
    from ..reports.fans import Fans

    fans, levels = Fans(series), predictor.quantile_levels
    shown = [fans.of_forecast(at, "forecast", each, levels) for at, each in forecasts.items()]
    plots.draw(path, shown, "forecast", levels, colours(["forecast"], []))


def check_table(path: Path, data: str) -> None:
    """Raise unless the forecasts can be written to `path`, with no harm to the data."""
    from ..data import check_output

    check_output(path)
    if path.exists() and Path(data).exists() and path.samefile(data):
        raise ValueError(f"The forecasts would replace the data in {data}. Give another --output.")


def _check_destinations(args: Namespace) -> None:
    from ..ensemble.storage import check_destination

    check_table(args.output, args.data)
    if args.save_model:
        if not args.update:
            raise ValueError("--save-model keeps what --update learns. Give both.")
        check_destination(args.save_model)
    if args.series and not args.plot:
        raise ValueError("--series chooses what --plot draws. Give both.")
    if args.plot:
        from ..reports.plots import check_picture

        check_picture(args.plot)
