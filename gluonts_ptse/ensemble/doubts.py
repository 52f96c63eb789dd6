"""What the user should know about the data, though a forecast can still be made."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry

from ..members.choices import Choice, covariates_read
from ..members.covariates import KNOWN_AHEAD, PAST_ONLY, STATIC
from ..members.entries import has_values
from ..members.families import local
from ..members.families.local.seasons import possible_cycles, steps_to_show
from ..members.family import KNOWN, STATIC_CAT, STATIC_REAL
from ..members.member import Member
from ..members.names import Names
from ..members.probes import choose_probes, reads
from ..members.registry import family_of
from ..members.rolling import Horizon
from ..runtime.arrays import Array
from .trained import Ensemble

logger = logging.getLogger(__name__)

_COLUMNS = {KNOWN: "known_columns", STATIC_CAT: "category_columns", STATIC_REAL: "static_columns"}
# A series' steps have changed in size if they differ by this factor, over at least so many.
_RESCALED, _MIN_STEPS = 5, 12
_FEW_VALUES = 3
# A covariate that hardly moved may go this share of its size, as a first price change does.
_NEAR = 0.3


def warn_of_unread_covariates(
    entries: list[DataEntry],
    members: list[Member],
    choices: Mapping[str, Choice],
    horizon: Horizon,
    schema: dict[str, Any] | None,
) -> None:
    """Registered members declare what they read. The user's own are put to the test."""
    declared = covariates_read({member.name: choices[member.name] for member in members})
    own = [member for member in members if not isinstance(choices[member.name], str)]
    unread = []
    for field in (each for each in (*KNOWN_AHEAD, *PAST_ONLY, *STATIC) if each not in declared):
        probes = choose_probes([entry for entry in entries if np.size(entry.get(field, ()))])
        if probes and not any(reads(member, field, probes, horizon) for member in own):
            columns = ", ".join(map(repr, (schema or {}).get(_COLUMNS.get(field, ""), ())))
            unread.append(f"{columns} ({field})" if columns else field)
    if unread:
        logger.warning(
            "No member reads the covariates %s, so they change no forecast. To use them, add a "
            "member that does: see docs/members.md.",
            " and ".join(unread),
        )


def warn_of_idle_plan(ensemble: Ensemble, entries: Iterable[DataEntry]) -> None:
    """A what-if must not pass for "no effect" when no member has looked at what it changes."""
    moved: set[int] = set()
    changed: set[int] = set()
    for entry in entries:
        if np.size(entry.get(KNOWN, ())) and len(entry["target"]):
            past, planned = _past_and_plan(entry, ensemble)
            moved.update(np.flatnonzero(~np.isclose(past, past[:, -1:], atol=0).all(axis=1)))
            changed.update(np.flatnonzero(~np.isclose(planned, past[:, -1:], atol=0).all(axis=1)))
    for member in compress(ensemble.members, ensemble.fitted.weights.max(axis=(0, 2)) > 0):
        family = family_of(member.model)
        if member.name not in family.builders:  # the user's own, which may know anything
            return
        if family.reads(member.name, KNOWN):
            # A member that doesn't say which it reads can learn of any that has moved.
            own = getattr(member.model, "known_rows", None)
            changed -= moved if own is None else set(own)
    if changed:
        logger.warning(
            "No member that has weight reads %s, so the plan for it changes no forecast. Train on "
            "a history in which it moves and has an effect.",
            " or ".join(covariate_names(ensemble, sorted(changed))),
        )


def covariate_names(ensemble: Ensemble, rows: Sequence[int] | Array) -> list[str]:
    """What a message calls these known covariates."""
    names = Names.of(ensemble.schema).covariates[KNOWN] if len(rows) else ()
    return [repr(names[row]) if row < len(names) else f"covariate {row}" for row in rows]


def doubts(entry: DataEntry, row: int | None, ensemble: Ensemble) -> Iterator[str]:
    """Reasons to distrust the forecast of an entry that continues the calibrated series `row`."""
    target, horizon = entry["target"], ensemble.horizon
    if not has_values(target):
        return
    lags = [cycle.lag for cycle in possible_cycles(ensemble.freq)]
    whole = [cycle.lag for cycle in possible_cycles(ensemble.freq) if cycle.lag == cycle.steps]
    ahead = horizon.lead_time + np.arange(horizon.prediction_length)
    if any(_never_seen(target, lag)[ahead % lag].any() for lag in whole):
        yield (
            "forecast at times of the day, week or year that never had a value. If those are "
            "closed, ignore them, or give them as 0 (--absent zero)"
        )
    if np.isnan(target[-max(2 * len(ahead), 7) - 1 :]).all():
        yield "without a value for over two horizons, so the band may be too narrow"
    if np.count_nonzero(~np.isnan(target)) <= _FEW_VALUES:
        yield f"with {_FEW_VALUES} values or fewer, so the forecast is little more than a guess"
    for name in _far_plans(entry, ensemble):
        yield f"with a planned {name} far outside its past range, whose effect is a guess"
    before, since = ensemble.fingerprints.extents(entry, row)
    if any(
        len(target) < 2 * lag <= before and len(target) < _needed(lag, ensemble) for lag in lags
    ):
        yield "too short to show a season that calibration could see. Give all the history you have"
    if not since:
        return
    # Less than a day would compare the night with the day.
    least = max([2 * _MIN_STEPS, *whole[:1]])
    span = max(ensemble.num_windows * horizon.prediction_length, least)
    then, now = target[: len(target) - since][-span:], target[len(target) - since :][-span:]
    sizes = sorted(_usual_step(each, least) for each in (then, now))
    if 0 < _RESCALED * sizes[0] < sizes[1]:
        yield "on another scale than in calibration. Call update, or fit again"


def _far_plans(entry: DataEntry, ensemble: Ensemble) -> list[str]:
    """The known covariates that go further outside their past range than that range is wide."""
    if not ensemble.num_known_covariates:
        return []
    past, planned = _past_and_plan(entry, ensemble)
    low, high = past.min(axis=1, keepdims=True), past.max(axis=1, keepdims=True)
    reach = np.maximum(high - low, _NEAR * np.abs(high))
    far = ((planned < low - reach) | (planned > high + reach)).any(axis=1)
    return covariate_names(ensemble, np.flatnonzero(far))


def _past_and_plan(entry: DataEntry, ensemble: Ensemble) -> tuple[Array, Array]:
    """The known covariates [covariate, time] of the history, and of the steps that are forecast."""
    known, length = np.asarray(entry[KNOWN], np.float64), len(entry["target"])
    ahead = ensemble.horizon.lead_time + ensemble.horizon.prediction_length
    return known[:, :length], known[:, length : length + ahead]


def _needed(lag: int, ensemble: Ensemble) -> float:
    """How many steps let the members see a season."""
    has_local = any(family_of(member.model) is local.FAMILY for member in ensemble.members)
    return steps_to_show(lag) if has_local else lag + 1


def _never_seen(target: Array, lag: int) -> Array:
    """[phase], from the next step on: missing in each recent cycle, and not by chance."""
    count = min(len(target) // lag, 20)
    missing = np.isnan(target[len(target) - count * lag :]).reshape(count, lag)
    missing = missing[~missing.all(axis=1)]
    never = missing.all(axis=0)
    if len(missing) < 2 or missing[:, ~never].mean() ** len(missing) * lag > 0.01:
        return np.zeros(lag, bool)
    return never


def _usual_step(values: Array, least: int) -> float:
    """The median of the changes. 0 where the values are fewer than `least`, or seldom change."""
    steps = np.abs(np.diff(values[~np.isnan(values)]))
    moves = steps[steps > 0]
    return float(np.median(moves)) if len(values) >= least and len(moves) >= _MIN_STEPS else 0.0
