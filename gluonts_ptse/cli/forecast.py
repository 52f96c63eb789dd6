"""Forecast a file of series: choose the models, and write a table, a report and the model."""

from argparse import ArgumentParser, Namespace

from .advice import print_commands, print_lines
from .options import (
    DATA_HELP,
    add_series_argument,
    add_setting,
    add_worker_arguments,
    cluster,
    ensemble_options,
)
from .reading import add_reading_arguments, reading_options

_TRAINING = ("quality", "quantile_levels", "time_limit", "pretrained", "holidays", "screen", "seed")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help=DATA_HELP)
    parser.add_argument(
        "--prediction-length", type=int, metavar="STEPS", help="how many steps to forecast"
    )
    parser.add_argument(
        "--output", metavar="DIR", help="a folder or URL (default: ptse-forecast, or --model's own)"
    )
    parser.add_argument(
        "--model", metavar="MODEL", help="a saved model, to forecast without training"
    )
    parser.add_argument(
        "--totals-by",
        metavar="A,B",
        help="write totals for each group of these columns; 'all' adds up every series",
    )
    parser.add_argument(
        "--totals-over",
        type=int,
        metavar="STEPS",
        help="write totals over blocks of this many steps",
    )
    parser.add_argument(
        "--explain",
        action="store_true",
        help="write what each known covariate and the holidays add to the mean (Shapley values)",
    )
    add_series_argument(parser)
    for name in (*_TRAINING, "lead_time"):
        add_setting(parser, name)
    add_worker_arguments(parser)
    add_reading_arguments(parser)


def run(args: Namespace) -> None:
    from ..forecasting import auto_forecast, history
    from ..forecasting.folder import check_folder, folder_of
    from ..forecasting.staging import MODEL
    from ..runtime.locations import as_given

    own = folder_of(as_given(args.model)) if args.model else None
    output = as_given(args.output or str(own or "ptse-forecast"))
    check_folder(output, args.data)
    options = ensemble_options(args) | reading_options(args)
    options |= {"totals_by": args.totals_by, "totals_over": args.totals_over, "draw": args.series}
    with cluster(args.scheduler):
        result = auto_forecast(
            args.data, args.prediction_length, model=args.model, work_folder=str(output), **options
        )
    page = result.write(output, explain=args.explain)
    print_lines(f"Read {page.about}.", "", *page.findings, "")
    written = {
        "Forecast": [history.TABLE, history.PARTS],
        "Totals": [history.TOTALS, history.TOTALS_PARTS],
        "Why": [history.EXPLANATION, history.EXPLANATION_PARTS] * args.explain,
        "Unusual": [history.ANOMALIES] * bool(len(result.anomalies)),
        "Report": [history.REPORT],
        "Model": [MODEL],
        "Earlier": [history.HISTORY],
    }
    for label, names in written.items():
        for name in (each for each in names if (output / each).files()):
            print(f"{label + ':':<10}{output / name}")
    print_commands(page.commands)
