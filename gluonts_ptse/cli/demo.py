"""Run a short backtest on real series, with no download."""

from argparse import ArgumentParser, Namespace

from .backtest import print_result
from .options import MEMBERS_HELP, add_worker_arguments, cluster


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--members", metavar="NAMES", help=MEMBERS_HELP)
    parser.add_argument("--output", metavar="DIR", help="default: ptse-demo")
    add_worker_arguments(parser)


def run(args: Namespace) -> None:
    from ..backtest.config import load_config
    from ..backtest.demo import SETTINGS, SOURCE, demo_series
    from ..backtest.run import run_backtest
    from ..members.registry import choose_members, import_backends

    given = {name: value for name, value in vars(args).items() if value is not None}
    config = load_config(None, SETTINGS | given)
    import_backends(choose_members(config.members))
    series = demo_series()
    print(f"Backtesting {len(series)} {SOURCE}.")
    print("The members train only briefly. Lower risks are better.\n", flush=True)
    with cluster(args.scheduler):
        print_result(run_backtest(config, series, dated=False))
