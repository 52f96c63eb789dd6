"""Turn finished backtests into the paper's Tables A and B, pooling seeds and weeks."""

from argparse import ArgumentParser, Namespace

from ..runtime.locations import local_path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="RUN", help="a backtest's folder")
    parser.add_argument(
        "--output", default="ptse-report", metavar="DIR", help="default: ptse-report"
    )


def run(args: Namespace) -> None:
    from ..paper.tables import write_report

    runs = [local_path(run, "RUN") for run in args.runs]
    print(write_report(runs, local_path(args.output, "--output")))
    print(f"\nThe tables are in {args.output}, as Markdown, LaTeX and CSV.")
