"""Forecast the steps after each series' end, with a saved model."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .options import DATA_HELP, add_series_argument, add_worker_arguments, cluster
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
    from ..data.series.known import planned_series
    from ..data.series.lookup import named_series
    from ..ensemble.doubts import warn_of_idle_plan
    from ..forecasting.folder import new_table
    from ..predictor import PTSEPredictor

    _check_destinations(args)
    predictor = PTSEPredictor.deserialize(args.model, n_jobs=args.n_jobs)
    series = read_series(args.data, **{**predictor.ensemble.reading, **reading_options(args)})
    everything = series
    if predictor.ensemble.num_known_covariates:
        series = planned_series(series, predictor.prediction_length + predictor.lead_time)
    if args.future:
        warn_of_idle_plan(predictor.ensemble)
    shown = named_series(args.series, series) or list(range(len(series))[:6])
    with cluster(args.scheduler):
        if args.update:
            predictor = predictor.update(everything)
        with new_table(args.output, series) as path:
            forecasts = write_predictions(path, predictor, series, shown)
    if args.save_model:
        predictor.serialize(args.save_model)
    if args.plot:
        from ..reports.forecast import forecast_figure

        forecast_figure(series, forecasts, predictor.quantile_levels, args.plot)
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


def _check_destinations(args: Namespace) -> None:
    from ..data import check_output
    from ..ensemble.storage import check_destination

    for source in (args.data, args.future):
        check_output(args.output, source)
    if args.save_model:
        if not args.update:
            raise ValueError("--save-model keeps what --update learns. Give both.")
        check_destination(args.save_model)
    if args.series and not args.plot:
        raise ValueError("--series chooses what --plot draws. Give both.")
    if args.plot:
        from ..reports.plots import check_picture

        check_picture(args.plot)
