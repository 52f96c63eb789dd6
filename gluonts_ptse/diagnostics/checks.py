"""Checks of the data that don't stop a forecast, but that the user should know of."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from gluonts.dataset import DataEntry

from ..members.choices import Choice, covariates_read
from ..members.covariates import (
    KNOWN_AHEAD,
    KNOWN_CAT,
    PAST_ONLY,
    STATIC,
    stray_fields,
    without_indicators,
)
from ..members.families import local
from ..members.families.local.seasons import possible_cycles, steps_to_show
from ..members.family import KNOWN, PAST, STATIC_CAT, STATIC_REAL
from ..members.member import Member
from ..members.probes import choose_probes, reads
from ..members.registry import family_of
from ..members.rolling import Horizon
from ..runtime.arrays import Array
from ..runtime.schema import CovariateKey, Schema
from .findings import FEW_VALUES, LONG_GAP, UNOBSERVED_TIMES, covariate_names
from .notices import notify

_COLUMNS: dict[str, CovariateKey] = {
    KNOWN: "known_columns",
    PAST: "past_columns",
    STATIC_CAT: "category_columns",
    STATIC_REAL: "static_columns",
}
# A series is rescaled if its median absolute change moves by this factor, over this many steps.
_RESCALED, _MIN_STEPS = 5, 12
_FEW = 3
# A nearly constant covariate may move by this share of its size, as in a first price change.
_NEAR = 0.3


def check_covariates_are_read(
    entries: list[DataEntry],
    members: list[Member],
    choices: Mapping[str, Choice],
    horizon: Horizon,
    schema: Schema | None,
) -> None:
    """Registered members declare what they read. The user's own are probed with forecasts."""
    declared = covariates_read({member.name: choices[member.name] for member in members})
    own = [member for member in members if not isinstance(choices[member.name], str)]
    if KNOWN in declared and without_indicators(entries[0]) is not entries[0]:
        declared.add(KNOWN_CAT)
    unread, fields = [], (*KNOWN_AHEAD, *PAST_ONLY, *STATIC, *stray_fields(entries[0]))
    for field in (each for each in fields if each not in declared):
        probes = choose_probes([entry for entry in entries if np.size(entry.get(field, ()))])
        if probes and not any(reads(member, field, probes, horizon) for member in own):
            named = schema.get(_COLUMNS[field], ()) if schema and field in _COLUMNS else ()
            columns = ", ".join(map(repr, named))
            unread.append(f"{columns} ({field})" if columns else field)
    if unread:
        notify(
            "No member reads the covariates {}, so they change no forecast. To use them, add a "
            "member that does: see docs/members.md.",
            " and ".join(unread),
        )


@dataclass(frozen=True)
class CovariateChanges:
    """The rows of the known covariates that vary in some history, and that some plan changes."""

    past: frozenset[int] = frozenset()
    planned: frozenset[int] = frozenset()

    @classmethod
    def of(cls, entries: Iterable[DataEntry], ahead: int) -> "CovariateChanges":
        found: tuple[set[int], set[int]] = set(), set()
        for entry in entries:
            if np.size(entry.get(KNOWN, ())) and len(entry["target"]):
                past, planned = _past_and_future(entry, ahead)
                for rows, values in zip(found, (past, planned), strict=True):
                    is_steady = np.isclose(values, past[:, -1:], atol=0).all(axis=1)
                    rows.update(np.flatnonzero(~is_steady).tolist())
        return cls(*map(frozenset, found))

    def __add__(self, other: "CovariateChanges") -> "CovariateChanges":
        return CovariateChanges(self.past | other.past, self.planned | other.planned)

    def check_are_read(self, members: Iterable[Member], schema: Schema | None) -> None:
        """Warn if no member reads a covariate that the plan changes: it seems to have no effect."""
        unread = self.planned
        for member in members:
            if member.is_own:  # there is no telling what it reads
                return
            if family_of(member.model).reads(member.name, KNOWN):
                # A member that doesn't say which it reads can learn of any that has varied.
                own = getattr(member.model, "known_rows", None)
                unread -= self.past if own is None else set(own)
        if unread:
            notify(
                "No member that has weight reads {}, so the plan for it changes no forecast. Train "
                "on a history in which it moves and has an effect.",
                " or ".join(covariate_names(schema, sorted(unread))),
            )


def check_history(target: Array, freq: str, horizon: Horizon) -> Iterator[str]:
    """The kinds of notice that the gaps in a history [time] call for."""
    ahead = horizon.lead_time + np.arange(horizon.prediction_length)
    if any(_never_seen(target, lag)[ahead % lag].any() for lag in _whole_lags(freq)):
        yield UNOBSERVED_TIMES
    if np.isnan(target[-max(2 * len(ahead), 7) - 1 :]).all():
        yield LONG_GAP
    if np.count_nonzero(~np.isnan(target)) <= _FEW:
        yield FEW_VALUES


def hides_a_season(length: int, calibrated: int, freq: str, members: list[Member]) -> bool:
    """Whether `length` steps are too few to show a season that the `calibrated` steps showed."""
    lags = [each.lag for each in possible_cycles(freq) if length < 2 * each.lag <= calibrated]
    has_local = lags and any(family_of(member.model) is local.FAMILY for member in members)
    return any(length < (steps_to_show(lag) if has_local else lag + 1) for lag in lags)


def is_rescaled(target: Array, since: int, span: int, freq: str) -> bool:
    """Whether the last `since` steps move on another scale than the `span` before them."""
    # Less than a day would compare the night with the day.
    least = max([2 * _MIN_STEPS, *_whole_lags(freq)[:1]])
    parts = np.split(target, [len(target) - since])
    smaller, larger = sorted(_median_change(each[-max(span, least) :], least) for each in parts)
    return 0 < _RESCALED * smaller < larger


def extrapolated_covariates(entry: DataEntry, ahead: int) -> list[int]:
    """The known covariates that go further outside their past range than that range is wide."""
    past, planned = _past_and_future(entry, ahead)
    low, high = past.min(axis=1, keepdims=True), past.max(axis=1, keepdims=True)
    reach = np.maximum(high - low, _NEAR * np.abs(high))
    return np.flatnonzero(((planned < low - reach) | (planned > high + reach)).any(axis=1)).tolist()


def _whole_lags(freq: str) -> list[int]:
    return [cycle.lag for cycle in possible_cycles(freq) if cycle.lag == cycle.steps]


def _past_and_future(entry: DataEntry, ahead: int) -> tuple[Array, Array]:
    """The known covariates [covariate, time] of the history, and of the steps that are forecast."""
    known, length = np.asarray(entry[KNOWN], np.float64), len(entry["target"])
    return known[:, :length], known[:, length : length + ahead]


def _never_seen(target: Array, lag: int) -> Array:
    """[phase], from the next step on: missing in each recent cycle, and not by chance."""
    count = min(len(target) // lag, 20)
    missing = np.isnan(target[len(target) - count * lag :]).reshape(count, lag)
    missing = missing[~missing.all(axis=1)]
    never = missing.all(axis=0)
    if len(missing) < 2 or missing[:, ~never].mean() ** len(missing) * lag > 0.01:
        return np.zeros(lag, bool)
    return never


def _median_change(values: Array, least: int) -> float:
    """The median of the changes. 0 where the values are fewer than `least`, or seldom change."""
    steps = np.abs(np.diff(values[~np.isnan(values)]))
    moves = steps[steps > 0]
    return float(np.median(moves)) if len(values) >= least and len(moves) >= _MIN_STEPS else 0.0
