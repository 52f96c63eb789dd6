"""Score the members and combiners on the last windows of some series."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from .options import DATA_HELP, add_ensemble_arguments, add_worker_arguments, cluster, words
from .reading import add_reading_arguments, reading_options

if TYPE_CHECKING:
    from ..backtest.result import Result


def add_arguments(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("source", nargs="?", metavar="DATA", help=DATA_HELP)
    source.add_argument("--data", help="the same as DATA")
    parser.add_argument("--config", type=Path, metavar="FILE", help="TOML, which flags override")
    parser.add_argument("--output", metavar="DIR", help="default: ptse-backtest")
    parser.add_argument("--test-windows", type=int, metavar="N", help="to score (default: 7)")
    parser.add_argument("--end", metavar="DATE", help="ignore what comes after it: 2016-06-30")
    parser.add_argument(
        "--combiners",
        type=words,
        metavar="NAMES",
        help="default: ptse,ptse_adaptive,model_rank,mean,median; there is also fforma",
    )
    add_ensemble_arguments(parser)
    add_worker_arguments(parser)
    add_reading_arguments(parser)


def run(args: Namespace) -> None:
    from ..backtest.config import load_config
    from ..backtest.run import run_backtest
    from ..data import read_series

    config = load_config(args.config, {**vars(args), "data": args.source or args.data})
    if config.data is None:
        raise ValueError("Name the DATA to backtest, or a --config that does.")
    series = read_series(config.data, **{"freq": config.freq, **reading_options(args)})
    with cluster(args.scheduler):
        report(run_backtest(config, series))


def report(result: "Result") -> None:
    from ..reports.page import headline_scores, write_pages

    write_pages(result)
    folder = Path(result.record["settings"]["output"])
    print(headline_scores(result.scores).to_string(index=False))
    print(f"\nScores:  {folder / 'scores.csv'}")
    print(f"Picture: {folder / 'forecast.png'}")
    print(f"Report:  {folder / 'report.html'}")
