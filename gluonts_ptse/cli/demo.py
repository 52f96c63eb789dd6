"""Backtest the paper's method on real series, and then forecast them. Nothing is downloaded."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..runtime.shell import command
from .advice import print_commands, print_lines
from .backtest import report
from .options import add_setting, add_worker_arguments, cluster


def add_arguments(parser: ArgumentParser) -> None:
    add_setting(parser, "members")
    parser.add_argument("--output", metavar="DIR", help="default: ptse-demo")
    add_worker_arguments(parser)


def run(args: Namespace) -> None:
    from ..evaluation.backtest.config import load_config
    from ..evaluation.backtest.demo import SETTINGS, SOURCE, demo_series
    from ..evaluation.backtest.run import run_backtest
    from ..forecasting import auto_forecast
    from ..forecasting.history import REPORT
    from ..members.choices import choose_members, import_libraries

    given = {name: value for name, value in vars(args).items() if value is not None}
    config = load_config(None, SETTINGS | given)
    import_libraries(choose_members(config.members))
    series = demo_series()
    print(f"Backtesting {len(series)} {SOURCE}.")
    print("The members train only briefly.\n", flush=True)
    with cluster(args.scheduler):
        result = run_backtest(config, series, dated=False)
        report(result, series, [], {})
        print("Now the coming months, as `ptse forecast` would give them. The dates are made up.\n")
        ahead = auto_forecast(series, config.prediction_length, pretrained=None)
    ahead.save(folder := Path(config.output, "forecast"))
    print_lines(*ahead.summary[1:], "", f"Forecast report: {folder / REPORT}")
    own = command("forecast", "your_file.csv", prediction_length=config.prediction_length)
    print_commands({"Now try a file of your own:": own})
