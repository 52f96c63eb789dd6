"""Score a table of forecasts against the actual values, by series and overall."""

from argparse import ArgumentParser, Namespace

from .advice import print_lines
from .options import DATA_HELP
from .reading import add_reading_arguments, reading_options

_LEGEND = (
    "error is the median's WAPE, and bias is its signed error on the same scale. coverage is that "
    "of the 80% prediction interval. risk is the weighted quantile loss (WQL)."
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "forecasts",
        metavar="FORECAST",
        help="a table of forecasts, or an output folder of `ptse forecast` for its track record",
    )
    parser.add_argument(
        "data",
        nargs="?",
        metavar="DATA",
        help=f"the actuals, unless the table has them: {DATA_HELP}",
    )
    parser.add_argument(
        "--by",
        choices=("item_id", "step", "cutoff"),
        default="item_id",
        help="what to group the scores by",
    )
    parser.add_argument("--model-name", metavar="NAME", help="which of the table's models to score")
    parser.add_argument("--output", metavar="FILE", help="also write the scores to this file")
    add_reading_arguments(parser, without=("future",))


def run(args: Namespace) -> None:
    import pandas as pd

    from ..data.output import check_output, write_table
    from ..forecasting.folder import new_table
    from ..forecasting.score import score_forecasts
    from ..reports.dates import count
    from ..reports.labels import printable
    from ..reports.verdict import accuracy
    from ..runtime.locations import as_given, local_path

    for source in filter(None, (args.forecasts, args.data)) if args.output else ():
        check_output(output := local_path(args.output, "--output"))
        if as_given(source).is_within(as_given(output)):
            raise ValueError(f"--output would overwrite the input, {source}. Name another file.")
    options = reading_options(args)
    scores = score_forecasts(
        args.forecasts, args.data, by=args.by, model_name=args.model_name, **options
    )
    if args.output:
        with new_table(as_given(args.output)) as path:
            write_table(path, scores.reset_index())
    whole = pd.Series(scores.attrs["overall"])
    rows = pd.concat(
        [
            scores.rename(index=lambda key: printable(str(key).removesuffix(" 00:00:00"))),
            whole[scores.columns].to_frame("(overall)").T,
        ]
    )
    print(rows.to_string(float_format="{:.4f}".format, na_rep="-"), end="\n\n")
    print_lines(_LEGEND, "", *accuracy(f"Over {count(int(whole['values']), 'value')}", whole))
