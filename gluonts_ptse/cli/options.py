"""The flags that several commands share. Those that aren't given are None."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from ..ensemble import auto
from ..ensemble.settings import Settings
from ..runtime.extras import require

DATA_HELP = "a file or folder of series, its URL, or a GluonTS repository dataset's name"


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _levels(text: str) -> list[float]:
    try:
        return [float(word) for word in words(text)]
    except ValueError:
        raise ArgumentTypeError(f"expected numbers such as 0.1,0.5,0.9, not {text!r}") from None


_SETTINGS = {each.name: each for each in fields(Settings)}
_PARSERS: dict[Any, Any] = {
    "NAMES": str,
    "MODEL": str,
    "CODE": str,
    "QUALITY": str,
    "LEVELS": _levels,
    "SECONDS": float,
    "N": int,
    "STEPS": int,
}


def add_setting(parser: Any, name: str, flag: str | None = None) -> None:
    """Add the flag for a field of `Settings`, to a parser or a group."""
    default, about = _SETTINGS[name].default, _SETTINGS[name].metadata
    details: dict[str, Any] = {"action": BooleanOptionalAction, "help": about["help"]}
    if metavar := about["metavar"]:
        shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
        meaning = about["help"] + (f" (default: {shown})" if default is not None else "")
        details = {"type": _PARSERS[metavar], "metavar": metavar, "help": meaning}
    parser.add_argument(flag or f"--{name.replace('_', '-')}", dest=name, **details)


def add_ensemble_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the ensemble")
    group.add_argument(
        "--prediction-length", type=int, metavar="STEPS", help="the steps in a forecast"
    )
    members = group.add_mutually_exclusive_group()
    members.add_argument(
        "--auto",
        action="store_const",
        const=auto.NAME,
        dest="members",
        help=f"choose the members for the data, and combine them by {auto.COMBINER}",
    )
    for name in _SETTINGS:
        if name == "members":
            add_setting(members, name)
        elif name != "n_jobs":
            add_setting(group, name)


def ensemble_options(args: Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments for `PTSEEstimator`."""
    return {name: value for name in _SETTINGS if (value := getattr(args, name, None)) is not None}


def add_series_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--series",
        action="append",  # split later, because a name may hold a comma
        default=[],
        metavar="NAMES",
        help="the series to draw, joined by commas",
    )


def add_worker_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("workers")
    add_setting(group, "n_jobs", "--jobs")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Send the block's work to the Dask scheduler at `address`, if there is one."""
    if address is None:
        yield
        return
    if not address.strip():  # Dask would start a cluster of its own
        raise ValueError("--scheduler needs an address, such as tcp://HOST:8786.")
    from joblib import parallel_config

    distributed = require("distributed", extra="dask", purpose="--scheduler")
    try:
        client = distributed.Client(address)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"Can't reach a Dask scheduler at {address} ({error}). Check that it is running."
        ) from error
    with client, parallel_config(backend="dask"):
        if not client.nthreads():
            raise RuntimeError(f"The cluster at {address} has no workers. Start some first.")
        yield
