"""Forecast the steps after each series' end, with a saved model."""

from argparse import ArgumentParser, Namespace

from ..runtime.locations import is_remote, local_path
from .options import DATA_HELP, add_series_argument, add_worker_arguments, cluster
from .reading import add_reading_arguments, reading_options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a saved model's folder")
    parser.add_argument("data", metavar="DATA", help=DATA_HELP)
    parser.add_argument("--output", required=True, metavar="FILE", help="the forecasts")
    parser.add_argument("--update", action="store_true", help="refit the combiner on DATA first")
    parser.add_argument(
        "--save-model", metavar="DIR", help="keep the updated model; DIR may be MODEL"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw --series, or the first six")
    add_series_argument(parser)
    add_worker_arguments(parser)
    add_reading_arguments(parser)


def run(args: Namespace) -> None:
    from ..forecasting.predict import predict_table
    from ..predictor import PTSEPredictor

    _check_destinations(args)
    predictor = PTSEPredictor.deserialize(args.model, n_jobs=args.n_jobs)
    with cluster(args.scheduler):
        predictor, shown, made = predict_table(
            predictor, args.data, args.output, reading_options(args), args.series, args.update
        )
    if args.save_model:
        predictor.serialize(args.save_model)
    if args.plot:
        from ..reports.forecast import forecast_figure

        forecast_figure(
            shown, dict(enumerate(made.forecasts)), predictor.quantile_levels, local_path(args.plot)
        )
    count = made.outlook.num_series
    print(f"Wrote {predictor.prediction_length} steps of {count:,} series to {args.output}.")


def _check_destinations(args: Namespace) -> None:
    from ..data import check_output
    from ..ensemble.storage import check_destination

    may_be_parts = is_remote(args.output) or (args.scheduler and local_path(args.output).is_dir())
    for source in () if may_be_parts else (args.data, args.future):
        check_output(args.output, source)
    if args.save_model:
        if not args.update:
            raise ValueError("--save-model keeps what --update learns. Give both.")
        check_destination(local_path(args.save_model, "--save-model"))
    if args.series and not args.plot:
        raise ValueError("--series chooses what --plot draws. Give both.")
    if args.plot:
        from ..reports.plots import check_picture

        check_picture(local_path(args.plot, "--plot"))
