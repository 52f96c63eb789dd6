"""The flags that say how to read a user's file."""

from argparse import ArgumentParser, Namespace
from typing import Any


def add_reading_arguments(parser: ArgumentParser) -> None:
    """Add the flags of every command that reads series."""
    parser.add_argument("--freq", help="the frequency, such as h or D")


def reading_options(args: Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments for `read_series`."""
    return {"freq": args.freq} if args.freq else {}
