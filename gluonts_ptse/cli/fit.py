"""Train and calibrate an ensemble, and save it."""

from argparse import ArgumentParser, Namespace

from ..ensemble import auto
from ..runtime.locations import local_path
from .options import (
    DATA_HELP,
    add_ensemble_arguments,
    add_worker_arguments,
    cluster,
    ensemble_options,
)
from .reading import add_reading_arguments, reading_options


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help=DATA_HELP)
    parser.add_argument("--output", required=True, metavar="MODEL", help="a folder")
    parser.add_argument(
        "--combiner",
        metavar="NAME",
        help="ptse (the default), stacking (the default with --auto), ptse_adaptive, fforma, "
        "model_rank, mean or median",
    )
    add_ensemble_arguments(parser)
    add_worker_arguments(parser)
    add_reading_arguments(parser)


def run(args: Namespace) -> None:
    from ..data import read_series
    from ..ensemble.storage import check_destination
    from ..estimator import PTSEEstimator

    check_destination(local_path(args.output, "--output"))
    series = read_series(args.data, **reading_options(args))
    combiner = args.combiner or (
        auto.COMBINER if auto.is_auto(args.members) else PTSEEstimator.combiner
    )
    steps = series.horizon(args.prediction_length)
    estimator = PTSEEstimator(series.freq, steps, combiner=combiner, **ensemble_options(args))
    with cluster(args.scheduler):
        predictor = estimator.train(series)
    predictor.serialize(args.output)
    weights = predictor.fitted_combiner.weights.mean(axis=(0, 2))
    shares = ", ".join(f"{n} {w:.0%}" for n, w in zip(predictor.members, weights, strict=True))
    print(f"Saved a model of {len(series):,} series to {args.output}. Mean weights: {shares}.")
