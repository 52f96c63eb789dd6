"""Rank the members and combiners on the last windows of some series, and save the best."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..runtime.notices import collected_notices
from ..runtime.shell import command
from .advice import changed_settings, print_commands, print_lines
from .options import (
    DATA_HELP,
    add_ensemble_arguments,
    add_series_argument,
    add_worker_arguments,
    cluster,
    words,
)
from .reading import add_reading_arguments, reading_options

if TYPE_CHECKING:
    from ..backtest.config import Config
    from ..backtest.result import Result
    from ..data import SeriesSet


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
        help="default: ptse,ptse_adaptive,model_rank,mean,median, or stacking,mean with --auto; "
        "there is also fforma",
    )
    add_series_argument(parser)
    add_ensemble_arguments(parser)
    add_worker_arguments(parser)
    add_reading_arguments(parser)


def run(args: Namespace) -> None:
    from ..backtest.config import load_config
    from ..backtest.run import run_backtest
    from ..data import read_series
    from ..data.series.lookup import named_series

    config = load_config(args.config, {**vars(args), "data": args.source or args.data})
    if config.data is None:
        raise ValueError("Name the DATA to backtest, or a --config that does.")
    reading = reading_options(args)
    if config.freq:
        reading.setdefault("freq", config.freq)
    with collected_notices() as notices:
        series = read_series(config.data, **reading)
        named = named_series(args.series, series)
        with cluster(args.scheduler):
            result = run_backtest(config, series, named=named)
    report(result, series, named, _next_commands(result, config, reading), notices)


def report(
    result: "Result",
    series: "SeriesSet",
    named: list[int],
    commands: dict[str, str],
    notices: Sequence[str] = (),
) -> None:
    """Write the picture and the report, and print the ranking and what to do next."""
    from ..reports.backtest import write_pages
    from ..reports.verdict import leaderboard, standings

    ranked = standings(result.evaluation)
    page = write_pages(result, series, ranked, named, commands, notices)
    folder = Path(result.record["settings"]["output"])
    print(leaderboard(ranked).to_string(index=False), end="\n\n")
    print_lines(*page.findings)
    print(f"\nScores:  {folder / 'scores.csv'}")
    print(f"Picture: {folder / 'forecast.png'}")
    print(f"Report:  {folder / 'report.html'}")
    print_commands(commands)


def _next_commands(result: "Result", config: "Config", reading: dict[str, Any]) -> dict[str, str]:
    winner, commands = result.evaluation.winner, {}
    if result.saved:
        commands["Forecast with the winner as it is, trained before the test windows:"] = command(
            "predict", result.saved, config.data, output=Path(config.output, "forecast.csv")
        )
    options = {"prediction_length": result.record["settings"]["prediction_length"]}
    options |= changed_settings(config)
    if winner not in result.ensembles:
        options |= {"members": winner, "combiner": "mean"}
    else:
        # A user's own combiner is asked for as module:Class, and scored under its name.
        asked = dict(zip(result.ensembles, dict.fromkeys(config.combiners), strict=True))
        options["combiner"] = asked[winner]
    commands["Or train it again on all the data, and then predict with that model:"] = command(
        "fit", config.data, **options, **reading, output=Path(config.output, "model")
    )
    return commands
