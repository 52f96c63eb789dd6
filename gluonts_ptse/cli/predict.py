"""Forecast the steps after each series' end, with a saved model."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .options import DATA_HELP, add_series_argument, add_worker_arguments, cluster
from .reading import add_reading_arguments, reading_options

if TYPE_CHECKING:
    from ..data import SeriesSet
    from ..predictor import PTSEPredictor


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a saved model's folder")
    parser.add_argument("data", metavar="DATA", help=DATA_HELP)
    parser.add_argument("--output", required=True, metavar="FILE", help="the forecasts")
    parser.add_argument("--update", action="store_true", help="recalibrate on DATA first")
    parser.add_argument(
        "--save-model", type=_folder, metavar="DIR", help="keep the updated model; DIR may be MODEL"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw --series, or the first six")
    add_series_argument(parser)
    add_worker_arguments(parser)
    add_reading_arguments(parser)


def _folder(text: str) -> Path:
    if "://" in text:
        raise ArgumentTypeError("expected a folder on this machine, not a URL")
    return Path(text)


def run(args: Namespace) -> None:
    from ..ensemble.doubts import warn_of_idle_plan
    from ..forecasting.partitioned.predict import predict_partitions
    from ..forecasting.partitioned.run import is_partitioned
    from ..partitions.places import on_this_machine
    from ..predictor import PTSEPredictor

    _check_destinations(args)
    with on_this_machine(args.model) as folder:
        predictor = PTSEPredictor.deserialize(folder, n_jobs=args.n_jobs)
    reading = predictor.ensemble.reading | reading_options(args)
    with cluster(args.scheduler):
        is_big = is_partitioned(args.data, reading, args.output)
        predictor, series, forecasts, count = (predict_partitions if is_big else _predict_whole)(
            predictor, args.data, args.output, reading, args.series, args.update
        )
    warn_of_idle_plan(predictor.ensemble, series)
    if args.save_model:
        predictor.serialize(args.save_model)
    if args.plot:
        from ..reports.forecast import forecast_figure

        forecast_figure(series, forecasts, predictor.quantile_levels, args.plot)
    print(f"Wrote {predictor.prediction_length} steps of {count:,} series to {args.output}.")


def _predict_whole(
    predictor: "PTSEPredictor",
    data: str,
    output: str,
    reading: dict[str, Any],
    draw: Sequence[str],
    update: bool,
) -> tuple["PTSEPredictor", "SeriesSet", dict[int, Any], int]:
    """The predictor that was used, the series, their forecasts to draw, and their number."""
    from ..data import check_output, read_series
    from ..data.series.known import planned_series
    from ..data.series.lookup import named_series
    from ..forecasting.folder import new_table

    check_output(output, data)
    series = everything = read_series(data, **reading)
    if predictor.ensemble.num_known_covariates:
        series = planned_series(series, predictor.prediction_length + predictor.lead_time)
    shown = named_series(draw, series) or list(range(len(series))[:6])
    if update:
        predictor = predictor.update(everything)
    with new_table(Path(output), series) as path:
        return predictor, series, write_predictions(path, predictor, series, shown), len(series)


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
    from ..partitions.places import is_url

    may_be_parts = is_url(args.output) or (args.scheduler and Path(args.output).is_dir())
    for source in () if may_be_parts else (args.data, args.future):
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
