"""Forecast the steps after each series' end, with a saved model."""

from argparse import ArgumentParser, Namespace
from itertools import chain, islice
from pathlib import Path

from .options import DATA_HELP, add_worker_arguments, cluster
from .reading import add_reading_arguments, reading_options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="the folder of `ptse fit`")
    parser.add_argument("data", metavar="DATA", help=DATA_HELP)
    parser.add_argument("--output", type=Path, required=True, metavar="FILE", help="the forecasts")
    parser.add_argument("--update", action="store_true", help="recalibrate on DATA first")
    parser.add_argument(
        "--save-model", type=Path, metavar="DIR", help="keep the updated model; DIR may be MODEL"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the first six forecasts")
    add_worker_arguments(parser)
    add_reading_arguments(parser)


def run(args: Namespace) -> None:
    from ..data import read_series, write_forecasts
    from ..predictor import PTSEPredictor
    from ..runtime.progress import counted

    _check_destinations(args)
    predictor = PTSEPredictor.deserialize(args.model, n_jobs=args.n_jobs)
    # A model trained on a plain GluonTS dataset knows only its frequency.
    known = {"schema": predictor.schema} if predictor.schema else {"freq": predictor.freq}
    series = read_series(args.data, **{**known, **reading_options(args)})
    with cluster(args.scheduler):
        if args.update:
            predictor = predictor.update(series)
        forecasts = counted(predictor.predict(series), "Predicting", len(series), "series")
        first = list(islice(forecasts, 6))
        write_forecasts(args.output, series, chain(first, forecasts))
    if args.save_model:
        predictor.serialize(args.save_model)
    if args.plot:
        from ..reports import plots

        plots.save(plots.fans(list(zip(series, first, strict=False))), args.plot)
    print(f"Wrote {predictor.prediction_length} steps of {len(series):,} series to {args.output}.")


def _check_destinations(args: Namespace) -> None:
    from ..data import check_output
    from ..ensemble.storage import check_destination

    check_output(args.output)
    if args.output.exists() and Path(args.data).exists() and args.output.samefile(args.data):
        raise ValueError(f"--output would replace the data in {args.data}. Name another file.")
    if args.save_model:
        if not args.update:
            raise ValueError("--save-model keeps what --update learns. Give both.")
        check_destination(args.save_model)
    if args.plot:
        from ..reports.plots import check_picture

        check_picture(args.plot)
