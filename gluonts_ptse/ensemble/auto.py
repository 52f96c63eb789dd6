"""What `auto` decides beforehand: which members to try, and what to judge them on."""

import logging
from importlib import metadata

import numpy as np
from gluonts.dataset import DataEntry

from ..members.entries import has_values
from ..members.families.pretrained import full_context, locate
from ..members.family import KNOWN, PAST
from ..members.registry import family_of
from ..members.task import Task
from ..runtime.arrays import Array
from .settings import PRETRAINED

logger = logging.getLogger(__name__)

# Each member's weight before any evidence. They are scaled to sum to 1 over those that are tried.
PRIOR = {
    "chronos": 35,
    "chronos_mirrored": 35,
    "trees": 15,
    "regression": 3,
    "ets": 2,
    "theta": 2,
    "seasonal_drift": 7,
    "seasonal_average": 4,
    "npts": 4,
}
# A member with less weight costs more than it gives.
MIN_WEIGHT = 0.04
# Seconds on one ordinary core, by the estimate of `_seconds_per_series`.
_VALIDATION_SECONDS = 12
_MAX_WINDOWS, _MAX_SERIES = 8, 128


def installed_members(pretrained: str | None) -> list[str]:
    """Those whose libraries are installed. Nothing is imported yet."""
    names = [name for name in PRIOR if pretrained or family_of(name).extra != "pretrained"]
    return [name for name in names if all(map(_is_installed, family_of(name).libraries))]


def usable_members(pretrained: str | None) -> list[str]:
    """Those whose libraries import and whose weights can be had. One notice names the others."""
    installed, usable = installed_members(pretrained), []
    lacking: dict[str, None] = {}
    for name in PRIOR:
        extra = family_of(name).extra
        if extra == "pretrained" and pretrained != PRETRAINED:
            if pretrained:  # the user asked for these weights, so their lack is an error
                family_of(name).load()
                usable.append(name)
        elif extra is None or (name in installed and _imports(name)):
            usable.append(name)
        else:
            lacking[extra] = None
    if lacking:
        logger.warning(
            "Forecasting without the %s members, so less accurately. To add them, run in a clone "
            'of gluonts-ptse: pip install ".[auto]"',
            " and ".join(", ".join(lacking).rsplit(", ", 1)),
        )
    if pretrained == PRETRAINED and "pretrained" not in lacking:
        try:
            locate(pretrained)
        except OSError as error:
            logger.warning("Forecasting without the pretrained members. %s", error)
            usable = [name for name in usable if family_of(name).extra != "pretrained"]
    return usable


def ties(names: list[str]) -> Array:
    """[member], a number. Views of one pretrained model share theirs, and so their weight.

    A few windows can't tell those apart, and would only undo the gain from blending them.
    """
    return np.where(
        [family_of(name).extra == "pretrained" for name in names], -1, range(len(names))
    )


def check_horizon(entries: list[DataEntry], horizon: int) -> None:
    """A long horizon that outruns every series is a slip, and would take gigabytes."""
    longest = max(len(entry["target"]) for entry in entries)
    if horizon > max(longest, 1000):
        raise ValueError(
            f"The longest series has {longest:,} steps, too few to forecast {horizon:,}. "
            "Lower prediction_length (--prediction-length), which counts steps of the data."
        )


def suited_members(names: list[str], entries: list[DataEntry], task: Task) -> list[str]:
    """Those that are worth trying on this data."""
    lengths = np.array([np.isfinite(entry["target"]).sum() for entry in entries])
    can_learn = np.maximum(lengths * 2 // 3 - task.prediction_length, 0).sum() >= 60
    return [name for name in names if can_learn or not family_of(name).trains]


def validation_design(
    entries: list[DataEntry], names: list[str], horizon: int, time_limit: float | None
) -> tuple[Array, int]:
    """The positions of the series to validate on, and how many windows. That may be none.

    It goes by an estimate of the cost and not by the clock, so that a fit repeats itself.
    """
    usable = [row for row, each in enumerate(entries) if has_values(each["target"][:-horizon])]
    if not usable:
        return np.arange(1), 0
    length = int(np.median([len(entries[row]["target"]) for row in usable]))
    seconds = min(_VALIDATION_SECONDS, 0.4 * (time_limit or np.inf))
    affordable = int(seconds / _seconds_per_series(entries[usable[0]], length, names))
    # Series share their shocks, so more windows of a few tell more than few windows of many.
    wanted = np.clip(min(affordable // min(len(usable), 4), 90 // len(usable)), 3, _MAX_WINDOWS)
    num_windows = int(max(min(wanted, length // (3 * horizon)), 1))
    count = np.clip(affordable // num_windows, 1, min(len(usable), _MAX_SERIES))
    # Evenly spaced by size, so that large and small series are all represented.
    sizes = [np.nanmean(np.abs(entries[row]["target"])) for row in usable]
    picks = ((np.arange(count) + 0.5) * len(usable) / count).astype(int)
    return np.sort(np.array(usable)[np.argsort(sizes, kind="stable")[picks]]), num_windows


def _seconds_per_series(entry: DataEntry, length: int, names: list[str]) -> float:
    """For one forecast from each member."""
    known, past = (len(entry.get(field, ())) for field in (KNOWN, PAST))
    values = min(length, full_context(known)) * (1 + known + past)
    costs = {"pretrained": 0.01 + 1.2e-4 * values, "statistical": 0.02}
    return sum(costs.get(family_of(name).extra or "", 0.003) for name in names)


def _is_installed(distribution: str) -> bool:
    try:
        return bool(metadata.version(distribution))
    except metadata.PackageNotFoundError:
        return False


def _imports(name: str) -> bool:
    try:
        family_of(name).load()
    except (ImportError, OSError):  # the latter for a missing system library, such as OpenMP
        return False
    return True
