"""The flags that several commands share. Those that aren't given are None."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..runtime.extras import require

DATA_HELP = "a file of series, a GluonTS dataset folder, or a GluonTS repository dataset's name"
MEMBERS_HELP = "paper (the default), torch, local, or single members' names, joined by commas"


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _levels(text: str) -> list[float]:
    try:
        return [float(word) for word in words(text)]
    except ValueError:
        raise ArgumentTypeError(f"expected numbers such as 0.1,0.5,0.9, not {text!r}") from None


_ENSEMBLE_FLAGS: dict[str, dict[str, Any]] = {
    "prediction_length": {"type": int, "metavar": "STEPS", "help": "the steps in a forecast"},
    "members": {"metavar": "NAMES", "help": MEMBERS_HELP},
    "quantile_levels": {"type": _levels, "metavar": "LEVELS", "help": "default: 0.1,0.2,...,0.9"},
    "num_windows": {"type": int, "metavar": "N", "help": "calibration windows (default: 7)"},
    "holdout": {
        "action": BooleanOptionalAction,
        "help": "keep calibration windows out of training",
    },
    "context_length": {"type": int, "metavar": "STEPS", "help": "the past that members read"},
    "epochs": {"type": int, "metavar": "N", "help": "for each network (default: 20)"},
    "num_batches_per_epoch": {"type": int, "metavar": "N", "help": "default: 50"},
    "time_limit": {"type": float, "metavar": "SECONDS", "help": "for training all members"},
    "seed": {"type": int, "metavar": "N", "help": "default: 0"},
}


def add_ensemble_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the ensemble")
    for name, details in _ENSEMBLE_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **details)


def ensemble_options(args: Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments for `PTSEEstimator`."""
    return {name: value for name in _ENSEMBLE_FLAGS if (value := getattr(args, name)) is not None}


def add_worker_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("workers")
    group.add_argument(
        "--jobs", dest="n_jobs", type=int, metavar="N", help="processes; -1 is one for each core"
    )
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
