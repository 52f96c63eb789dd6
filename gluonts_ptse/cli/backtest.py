"""Rank the members and combiners on the last windows of some series, and save the best."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..diagnostics.notices import collected
from ..ensemble.settings import Settings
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
    from ..data import SeriesSet
    from ..evaluation.backtest.config import Config
    from ..evaluation.backtest.result import Result

_LEGEND = (
    "Models are ranked by mean_wQuantileLoss, the weighted quantile loss (WQL) over all levels. "
    "0.5-risk and 0.9-risk are the WQL at one level (the paper's q-risk). Lower is better."
)


def _refit(text: str) -> bool | int:
    if not (text.isdecimal() or text.lower() in ("true", "false")):
        raise ArgumentTypeError(f"expected a number of windows, or nothing, not {text!r}")
    return int(text) if text.isdecimal() else text.lower() == "true"


def add_arguments(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("source", nargs="?", metavar="DATA", help=DATA_HELP)
    source.add_argument("--data", help="the same as DATA")
    parser.add_argument(
        "--config", metavar="FILE", help="a TOML file of settings; flags override it"
    )
    parser.add_argument("--output", metavar="DIR", help="default: ptse-backtest")
    parser.add_argument(
        "--test-windows", type=int, metavar="N", help="rolling windows to score (default: 7)"
    )
    parser.add_argument(
        "--step",
        type=int,
        metavar="STEPS",
        help="the steps from one cutoff to the next (default: the prediction length)",
    )
    parser.add_argument(
        "--refit",
        type=_refit,
        nargs="?",
        const=True,
        metavar="N",
        help="train before each window, or before every Nth (default: once)",
    )
    parser.add_argument("--forecasts", metavar="FILE", help="write every model's forecasts too")
    parser.add_argument(
        "--end", metavar="DATE", help="ignore the data after this date, such as 2016-06-30"
    )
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
    from ..data import read_series
    from ..data.series.lookup import named_series
    from ..evaluation.backtest.config import load_config
    from ..evaluation.backtest.run import run_backtest

    config = load_config(args.config, {**vars(args), "data": args.source or args.data})
    if config.data is None:
        raise ValueError("Name the DATA to backtest, or a --config that does.")
    reading = reading_options(args)
    if config.freq:
        reading.setdefault("freq", config.freq)
    with collected() as notices:
        series = read_series(config.data, **reading)
        named = named_series(args.series, series)
        with cluster(args.scheduler):
            result = run_backtest(config, series, named=named)
    commands = _next_commands(result, series, config, reading)
    report(result, series, named, commands, list(map(str, notices.values())))


def report(
    result: "Result",
    series: "SeriesSet",
    named: list[int],
    commands: dict[str, str],
    notices: Sequence[str] = (),
) -> None:
    """Write the plot and the report, and print the ranking and what to do next."""
    from ..reports.backtest import write_pages
    from ..reports.verdict import leaderboard, standings

    ranked = standings(result.evaluation)
    page = write_pages(result, series, ranked, named, commands, notices)
    folder = Path(result.record["settings"]["output"])
    print(leaderboard(ranked).to_string(index=False), end="\n\n")
    print_lines(_LEGEND, "", *page.findings)
    print(f"\nScores:  {folder / 'scores.csv'}")
    print(f"Picture: {folder / 'forecast.png'}")
    print(f"Report:  {folder / 'report.html'}")
    if forecasts := result.record["settings"]["forecasts"]:
        print(f"Forecasts: {forecasts}")
    print_commands(commands)


def _next_commands(
    result: "Result", series: "SeriesSet", config: "Config", reading: dict[str, Any]
) -> dict[str, str]:
    from ..data.series.known import planned_series
    from ..data.series.schema import NOT_SAVED

    winner, used, commands = result.evaluation.winner, result.record["settings"], {}
    with collected(quiet=True):
        has_plan = len(planned_series(series, result.winner.plan_steps)) > 0
    if result.saved and has_plan:
        again = {key: reading[key] for key in NOT_SAVED if key in reading}
        commands["Forecast with the winner as it is, trained before the test windows:"] = command(
            "predict",
            result.saved,
            config.data,
            **again,
            output=Path(config.output, "forecast.csv"),
        )
    settings = replace(config, quantile_levels=used["quantile_levels"])
    if winner in result.ensembles:
        # A user's own combiner is asked for as module:Class, and scored under its name.
        combiner = dict(zip(result.ensembles, dict.fromkeys(config.combiners), strict=True))[winner]
    else:  # alone, and so without the settings that only auto has
        settings = replace(settings, members=winner, quality=Settings.quality, screen=True)
        combiner = "mean"
    options = {"prediction_length": used["prediction_length"], **changed_settings(settings)}
    commands["Train the winner again on all the data, and then predict with that model:"] = command(
        "fit",
        config.data,
        **options,
        combiner=combiner,
        **reading,
        output=Path(config.output, "model"),
    )
    return commands
