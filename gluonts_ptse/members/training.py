"""Training members: seeded, quiet, within a time limit, and without letting one sink the rest."""

import copy
import logging
import math
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from gluonts.dataset import DataEntry
from gluonts.model import Estimator, Predictor

from ..runtime.progress import counted, on_terminal
from ..runtime.workers import Broadcast, Workers
from .entries import in_single_precision
from .isolation import isolated, seed_everything
from .member import Member, MemberWarning, describe_error
from .registry import family_of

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
        yield from counted(outcomes, "Training", len(untrained), "members")


def survivors(outcomes: Iterable[Outcome], order: Iterable[str]) -> list[Member]:
    """The members that trained. The others get a warning each, or an error if none is left."""
    by_name = {outcome.name: outcome for outcome in outcomes}
    outcomes = [by_name[name] for name in order]
    failures = [f"{each.name!r} ({each.failure})" for each in outcomes if each.member is None]
    if len(failures) == len(outcomes):
        raise RuntimeError(f"Every member failed to train: {'; '.join(failures)}.")
    for failure in failures:
        warnings.warn(f"Left out a member that failed to train: {failure}.", MemberWarning, 2)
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
    entries, validation = data
    started = time.monotonic()
    try:
        with isolated(member.model, training=True), ExitStack() as scope:
            # Estimators keep state in their samplers and networks, which would leak between runs.
            estimator = copy.deepcopy(member.model)
            convert: Any = in_single_precision if _can_stop(estimator) else dict
            options: dict[str, Any] = {}
            if validation:
                options["validation_data"] = list(map(convert, validation))
            if _can_stop(estimator):
                label = member.name if show_progress else None
                family_of(estimator).backend.supervise(estimator, seconds, label, scope)
                size = sum(len(entry["target"]) for entry in entries)
                options["cache_data"] = size <= _MAX_CACHED_VALUES
            seed_everything(member.seed(seed))
            predictor = estimator.train(list(map(convert, entries)), **options)
    except Exception as error:
        return Outcome(member.name, None, time.monotonic() - started, describe_error(error))
    return Outcome(member.name, Member(member.name, predictor), time.monotonic() - started)


def _can_stop(estimator: Estimator | Predictor) -> bool:
    """Whether this is a neural estimator whose training loop we can steer."""
    return family_of(estimator).backend.can_supervise(estimator)
