"""Repeat the paper's synthetic experiment, and draw its figure."""

from argparse import ArgumentParser, Namespace

from ..runtime.locations import local_path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--output", default="ptse-convergence", metavar="DIR", help="default: ptse-convergence"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")


def run(args: Namespace) -> None:
    from ..ensemble.settings import whole_number
    from ..paper.convergence import run_convergence

    output = local_path(args.output, "--output")
    table = run_convergence(output, seed=whole_number("seed", args.seed, minimum=0))
    print(table.to_string(index=False, float_format="{:.4f}".format))
    print(f"\nThe figure and its data are in {args.output}.")
