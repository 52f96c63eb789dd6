"""Turn finished backtests into the paper's Tables A and B, pooling seeds and weeks."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", type=Path, metavar="RUN", help="a backtest's folder")
    parser.add_argument(
        "--output", type=Path, default="ptse-report", metavar="DIR", help="default: ptse-report"
    )


def run(args: Namespace) -> None:
    from ..paper.tables import write_report

    print(write_report(args.runs, args.output))
    print(f"\nThe tables are in {args.output}, as Markdown, LaTeX and CSV.")
