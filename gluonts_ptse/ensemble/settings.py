"""The settings, each defined once: its name, default, check and flag.

The estimator and a backtest's config inherit these fields, and the commands make flags of them.
So that `ptse --help` stays quick, this module loads no large library.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from numbers import Integral, Real
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

from ..members import PRETRAINED

if TYPE_CHECKING:
    from ..combiners import Combiner

EPOCHS, BATCHES_PER_EPOCH = 20, 50
QUALITIES = ("fast", "standard")


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number, {minimum} or more; got {value!r}.")
    return int(value)


def checked_jobs(n_jobs: int | None) -> int | None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a number of workers, or -1 for all cores; got {n_jobs!r}."
        )
    return n_jobs


def _levels(name: str, value: Any) -> tuple[float, ...]:
    from ..combiners.panel import check_levels

    return tuple(check_levels(value).tolist())


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return value


def _seconds(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < 1e9):
        raise ValueError(f"{name} must be a positive number of seconds; got {value!r}.")
    return float(value)


def _weights(name: str, value: Any) -> str | None:
    if not isinstance(value, str | PathLike | None) or value == "":
        raise TypeError(f"{name} must be a hub name, a folder or None; got {value!r}.")
    return None if value is None or value in ("none", "None") else str(fspath(value))


def _quality(name: str, value: Any) -> str:
    if value not in QUALITIES:
        choices = " or ".join(map(repr, QUALITIES))
        raise ValueError(f"{name} must be {choices}; got {value!r}. The last is the most accurate.")
    return value


def _country(name: str, value: Any) -> str:
    from ..transforms.calendar.countries import public_holidays

    if not isinstance(value, str):
        raise TypeError(
            f"{name} must be a country's or a region's code, such as 'DE'; got {value!r}."
        )
    public_holidays(value, range(0))
    return value


def _setting(
    default: Any, check: Callable[[str, Any], Any] | None, metavar: str | None, meaning: str
) -> Any:
    return field(default=default, metadata={"check": check, "metavar": metavar, "help": meaning})


@dataclass(kw_only=True, eq=False)
class Settings:
    """What decides the members' forecasts, and where they are computed."""

    members: str | Sequence[str] | Mapping[str, Any] = _setting(
        "paper", None, "NAMES", "auto, or presets and members such as torch,npts"
    )
    lead_time: int | None = _setting(
        None,
        partial(whole_number, minimum=0),
        "STEPS",
        "the steps skipped before the first forecast",
    )
    quantile_levels: Sequence[float] = _setting(
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
        _levels,
        "LEVELS",
        "the quantile levels, joined by commas",
    )
    num_windows: int = _setting(7, whole_number, "N", "calibration windows, to fit the combiner on")
    holdout: bool = _setting(False, _switch, None, "keep calibration windows out of training")
    seed: int = _setting(0, partial(whole_number, minimum=0), "N", "the random seed")
    n_jobs: int | None = _setting(
        1, lambda _, value: checked_jobs(value), "N", "worker processes; -1 is one for each core"
    )
    context_length: int | None = _setting(
        None, whole_number, "STEPS", "the past steps that the members read"
    )
    epochs: int | None = _setting(
        None, whole_number, "N", f"training epochs of each network (default: {EPOCHS})"
    )
    num_batches_per_epoch: int | None = _setting(
        None, whole_number, "N", f"batches in each epoch (default: {BATCHES_PER_EPOCH})"
    )
    time_limit: float | None = _setting(
        None, _seconds, "SECONDS", "the time allowed for training, or for all of auto's fit"
    )
    pretrained: str | None = _setting(
        PRETRAINED, _weights, "MODEL", "Chronos weights: a hub name, a folder, or none"
    )
    quality: str = _setting(
        "standard", _quality, "QUALITY", f"which members auto tries: {' or '.join(QUALITIES)}"
    )
    holidays: str | None = _setting(
        None,
        _country,
        "CODE",
        "model the public holidays of a country or region, such as DE or US-CA",
    )
    screen: bool = _setting(
        True, _switch, None, "have auto treat outliers as missing (default: on)"
    )

    def checked(self) -> "Settings":
        """These fields alone, as plain Python values. An error names the first that is wrong."""
        values = {}
        for each in fields(Settings):
            value, check = getattr(self, each.name), each.metadata["check"]
            unset = value is None and each.default is None
            values[each.name] = value if unset or check is None else check(each.name, value)
        return Settings(**values)


@dataclass(eq=False)
class FitSettings(Settings):
    """The arguments of `PTSEEstimator`."""

    freq: str
    prediction_length: int
    _: KW_ONLY
    combiner: "str | Combiner" = "ptse"
    extra_members: Mapping[str, Any] | None = None
