"""Combine a table of forecasts that were made elsewhere.

The combiner is fitted on the rows with actuals, and combines those without. If every row has an
actual, each series' last cutoff is combined, from the earlier ones.
"""

from argparse import ArgumentParser, Namespace

from .reading import add_reading_arguments, reading_options

_FOR_SERIES_ONLY = (
    *("freq", "layout", "static_columns", "category_columns", "known_columns"),
    *("timezone", "duplicates", "absent", "max_gap", "no_reshape", "start", "as_of", "future"),
    *("keep_partial", "unnamed", "past_columns"),
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "forecasts",
        metavar="FORECASTS",
        help="a long table of models' quantiles and the actuals, or a StatsForecast frame",
    )
    parser.add_argument(
        "--output", required=True, metavar="FILE", help="a .csv, .tsv, .jsonl or .parquet file"
    )
    parser.add_argument(
        "--combiner",
        default="ptse",
        metavar="NAME",
        help="ptse (the default), ptse_adaptive, fforma, model_rank, mean or median",
    )
    parser.add_argument("--model-column", metavar="NAME", help="the column that names the model")
    parser.add_argument(
        "--cutoff-column", metavar="NAME", help="the column that says when a forecast was made"
    )
    add_reading_arguments(parser, without=_FOR_SERIES_ONLY)


def run(args: Namespace) -> None:
    from ..data.output import check_output, write_table
    from ..forecasting.folder import new_table
    from ..runtime.locations import as_given, local_path
    from ..tables import combine_forecasts

    check_output(output := local_path(args.output, "--output"))
    if as_given(args.forecasts).is_within(as_given(output)):
        raise ValueError(f"--output would overwrite the input, {args.output}. Name another file.")
    combined = combine_forecasts(
        args.forecasts,
        combiner=args.combiner,
        model_column=args.model_column,
        cutoff_column=args.cutoff_column,
        **reading_options(args),
    )
    with new_table(as_given(args.output)) as path:
        write_table(path, combined, forecasts=True)
    count = combined["item_id"].nunique()
    print(f"Wrote {len(combined):,} rows for {count:,} series to {args.output}")
