"""Training members: seeded, quiet, within a time limit, with each one's failure contained."""

import copy
import inspect
import logging
import math
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from gluonts.dataset import DataEntry
from gluonts.model import Estimator, Predictor

from ..diagnostics.notices import Notice
from ..runtime.progress import counted, on_terminal
from ..runtime.workers import Broadcast, Workers
from .covariates import without_indicators
from .entries import has_future, in_single_precision, without_last
from .isolation import isolated, seed_everything
from .member import Member, MemberWarning, describe_error
from .registry import family_of, is_network

# Up to this many values, keeping the transformed series beats recomputing them at every pass.
_MAX_CACHED_VALUES = 20_000_000

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """A trained member, or why there is none."""

    name: str
    member: Member | None
    seconds: float = 0.0
    failure: str = ""


def train_members(
    members: list[Member],
    entries: list[DataEntry],
    *,
    seed: int,
    workers: Workers,
    time_limit: float | None = None,
    validation: list[DataEntry] | None = None,
) -> Iterator[Outcome]:
    """One outcome for each member, each as soon as it is known."""
    yield from (Outcome(each.name, each) for each in members if isinstance(each.model, Predictor))
    if untrained := [each for each in members if not isinstance(each.model, Predictor)]:
        logger.info("Training %s.", ", ".join(each.name for each in untrained))
        outcomes = _train_all(untrained, (entries, validation), seed, workers, time_limit)
        for done, each in enumerate(counted(outcomes, "Training", len(untrained), "members"), 1):
            if not on_terminal():  # where the bar says so
                verb = "Trained" if each.member else "Could not train"
                logger.info(
                    "%s %s in %.0f s (%d of %d).",
                    verb,
                    each.name,
                    each.seconds,
                    done,
                    len(untrained),
                )
            yield each


def survivors(outcomes: Iterable[Outcome], order: Iterable[str]) -> list[Member]:
    """The members that trained. The others get a warning each, or an error if none is left."""
    by_name = {outcome.name: outcome for outcome in outcomes}
    outcomes = [by_name[name] for name in order]
    failures = [f"{each.name!r} ({each.failure})" for each in outcomes if each.member is None]
    if len(failures) == len(outcomes):
        raise RuntimeError(f"Every member failed to train: {'; '.join(failures)}.")
    for failure in failures:
        Notice(
            "Left out a member that failed to train: {}.", (failure,), channel=MemberWarning
        ).send()
    return [outcome.member for outcome in outcomes if outcome.member is not None]


Data = tuple[list[DataEntry], list[DataEntry] | None]


def _train_all(
    members: list[Member], data: Data, seed: int, workers: Workers, time_limit: float | None
) -> Iterator[Outcome]:
    if not workers.in_process:
        broadcast = workers.send((members, data))
        share = time_limit and time_limit / math.ceil(len(members) / workers.count)
        tasks = [(broadcast, position, seed, share) for position in range(len(members))]
        yield from workers.map(_train_on_worker, tasks, ordered=False)
        return
    started = time.monotonic()
    for position, member in enumerate(members):
        # What a quick member leaves unused goes to those after it.
        left = time_limit and time_limit - (time.monotonic() - started)
        if left is not None and left <= 0 and position > 0 and not _can_stop(member.model):
            yield Outcome(member.name, None, failure="time_limit ran out before its turn")
        else:
            share = left and max(left, 1e-3) / (len(members) - position)
            yield _train(member, data, seed, share, on_terminal())


def _train_on_worker(
    broadcast: Broadcast[tuple[list[Member], Data]], position: int, seed: int, seconds: float | None
) -> Outcome:
    members, data = broadcast.open()
    return _train(members[position], data, seed, seconds, show_progress=False)


def _train(
    member: Member, data: Data, seed: int, seconds: float | None, show_progress: bool
) -> Outcome:
    started, label = time.monotonic(), member.name if show_progress else None
    try:
        try:
            predictor = _run(member, data, seed, seconds, label, keep_future=False)
        except Exception:
            # Most estimators need known covariates to end with the target. Some need their future.
            if family_of(member.model).builders or not any(map(has_future, data[0])):
                raise
            predictor = _run(member, data, seed, seconds, label, keep_future=True)
    except Exception as error:
        return Outcome(member.name, None, time.monotonic() - started, describe_error(error))
    return Outcome(member.name, Member(member.name, predictor), time.monotonic() - started)


def _run(
    member: Member,
    data: Data,
    seed: int,
    seconds: float | None,
    label: str | None,
    *,
    keep_future: bool,
) -> Predictor:
    def prepare(entry: DataEntry) -> DataEntry:
        entry = without_indicators(entry) if member.is_own else entry
        entry = dict(entry) if keep_future else without_last(entry, 0)
        return in_single_precision(entry) if is_network(member.model) else entry

    with isolated(member.model, training=True), ExitStack() as scope:
        # Estimators keep state in their samplers and networks, which would leak between runs.
        estimator = _copied(member.model)
        entries, validation = (list(map(prepare, each or ())) for each in data)
        parameters = inspect.signature(estimator.train).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        options: dict[str, Any] = {}
        if validation and (names := [name for name in parameters if name.startswith("val")]):
            options[names[0]] = validation
        elif validation and takes_any:
            options["validation_data"] = validation
        if _can_stop(estimator):
            family_of(estimator).backend.supervise(estimator, seconds, label, scope)
            if takes_any or "cache_data" in parameters:
                size = sum(len(entry["target"]) for entry in entries)
                options["cache_data"] = size <= _MAX_CACHED_VALUES
        seed_everything(member.seed(seed), member.model)
        return estimator.train(entries, **options)


def _copied(value: Any, depth: int = 5) -> Any:
    """A deep copy, but for the parts that have none, such as a callback's open file."""
    with suppress(Exception):
        return copy.deepcopy(value)
    if type(value) is list:
        return [_copied(each, depth) for each in value]
    if type(value) is dict:
        return {key: _copied(each, depth) for key, each in value.items()}
    with suppress(Exception):
        if depth:
            twin = copy.copy(value)
            vars(twin).update(_copied(vars(value), depth - 1))
            return twin
    return value


def _can_stop(estimator: Estimator | Predictor) -> bool:
    """Whether this is a neural estimator whose training loop we can steer."""
    return family_of(estimator).backend.can_supervise(estimator)
