"""Validate the candidates out of sample, and retrain on all the data those that get weight."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from gluonts.dataset import DataEntry

from ...combiners.base import Combiner, weighted_mean
from ...combiners.panel import Panel
from ...combiners.stacking import Stacking
from ...evaluation.metrics import weighted_quantile_loss
from ...members.entries import without_last
from ...members.family import KNOWN
from ...members.member import Member
from ...members.registry import family_of
from ...members.training import Outcome, survivors
from ...runtime.arrays import Array
from ..calibration import Calibration
from ..forecaster import TransformingForecaster
from ..leaderboard import Scores, score_members
from ..specification import Specification, trains
from . import candidates
from .validation import extend, served_alone, to_combine, validate, validation_design

# A member with less weight isn't worth its computing time.
MIN_WEIGHT = 0.07
# One more free weight lowers the in-sample loss by about this share, even by chance.
_MIN_GAIN = 0.01
# Up to this many steps, a horizon may be longer than every series.
_MODEST_HORIZON = 1000
# Shrinkage and robustness settings, so that no one series, or kind of series, sets the weights.
_STACKING: dict[str, Any] = {"pull": 0.2, "trim": 0.15, "cap": 0.75, "by_kind": True}


def select_members(
    spec: Specification,
    entries: list[DataEntry],
    train: Callable[[Iterable[str], list[DataEntry]], Iterator[Outcome]],
    make_forecaster: Callable[[list[Member]], TransformingForecaster],
) -> tuple[list[Member], Calibration, Scores]:
    """The members that stay, the combiners' fits to them, and the scores of all that were tried."""
    steps, time_limit = spec.horizon.steps_ahead, spec.settings.time_limit
    _check_horizon(entries, steps)
    deadline = time.monotonic() + (time_limit or np.inf)
    usable = candidates.usable_members(spec.task.pretrained, spec.task.quality)
    names = candidates.suited_members(usable, entries, steps)
    rows, num_windows = validation_design(entries, names, spec.horizon, time_limit)
    # The user's members are considered last, so that a poor one changes no other choice.
    own = [name for name, choice in spec.choices.items() if not isinstance(choice, str)]
    names, hidden = [*names, *own], spec.horizon.hidden_steps(num_windows)
    outcomes = list(train(names, [without_last(entry, hidden) for entry in entries]))
    forecaster = make_forecaster(members := survivors(outcomes, names))
    retraining = sum(each.seconds for each in outcomes)
    sampled = [entries[row] for row in rows]
    windows = validate(sampled, forecaster, num_windows, deadline - retraining)
    sample = to_combine(sampled, windows)

    names = [member.name for member in members]
    prior, ties = candidates.priors(names, spec.task.quality), candidates.ties(names)
    positions = _kept_members(sample, names, own, prior, len(entries[0].get(KNOWN, ())) > 0)
    kept = {names[at]: members[at] for at in positions}
    learners = [name for name in kept if trains(spec.choices[name])]
    if num_windows and learners and time.monotonic() + retraining / 2 < deadline:
        outcomes += (again := list(train(learners, entries)))
        # A retrained member is unvalidated, so it is used only if its forecasts are as plausible.
        latest = [_with_covariates_held(entries[row], steps) for row in rows]
        for member in (each.member for each in again if each.member):
            faults = make_forecaster([member]).count_implausible(latest)
            if not faults or faults <= make_forecaster([kept[member.name]]).count_implausible(
                latest
            ):
                kept[member.name] = member

    scores = score_members(alone := served_alone(sample, windows), forecaster, outcomes)
    sample, alone = (replace(x, forecasts=x.forecasts[..., positions, :]) for x in (sample, alone))
    fits, seconds = [], []
    for combiner in spec.combiners:
        started = time.monotonic()
        informed = _tuned(combiner).given(prior[positions], {}, ties[positions])
        fits.append(extend(informed.start(sample), sample, rows, len(entries)))
        seconds.append(time.monotonic() - started)
    windows = [each.only(positions) for each in windows]
    return list(kept.values()), Calibration(fits, seconds, rows, sample, windows, alone), scores


def _check_horizon(entries: list[DataEntry], horizon: int) -> None:
    """A long horizon that exceeds every series' length is a mistake, and would take gigabytes."""
    longest = max(len(entry["target"]) for entry in entries)
    if horizon > max(longest, _MODEST_HORIZON):
        raise ValueError(
            f"The longest series has {longest:,} steps, too few to forecast {horizon:,}. "
            "Lower prediction_length (--prediction-length), which counts steps of the data."
        )


def _tuned(combiner: Combiner) -> Combiner:
    """With `auto`'s own settings for stacking, unless the user has changed any."""
    return Stacking(**_STACKING) if combiner == Stacking() else combiner


def _kept_members(
    sample: Panel, names: list[str], own: list[str], prior: Array, has_covariates: bool
) -> Array:
    """Their positions. Forward selection: each of the user's `own` joins if it lowers the loss."""

    def earning(positions: Array) -> tuple[Array, float]:
        part = replace(sample, forecasts=sample.forecasts[..., positions, :])
        chosen = [names[at] for at in positions]
        stays, loss = _members_worth_keeping(part, chosen, prior[positions], has_covariates)
        return positions[stays], loss

    is_own = np.isin(names, own)
    kept, least = earning(np.flatnonzero(~is_own | is_own.all()))
    for at in np.flatnonzero(is_own & ~is_own.all()):
        joined, loss = earning(np.append(kept, at))
        if at in joined and not loss > (1 - _MIN_GAIN) * least:  # NaN without any window
            kept, least = joined, loss
    return kept


def _members_worth_keeping(
    sample: Panel, names: list[str], prior: Array, has_covariates: bool
) -> tuple[Array, float]:
    """The positions of the members that are worth their cost, and the loss of the blend of all.

    One member that reads known covariates always stays, since the validation windows may
    happen to hold no promotion.
    """
    shared = Stacking(**_STACKING).given(prior, {}, candidates.ties(names)).fit_shared(sample)
    blend = weighted_mean(sample.forecasts, shared["weights"][:, None] + 1e-300)
    weights = np.maximum(shared["weights"], shared.get("sparse_weights", 0))
    stays = weights >= min(MIN_WEIGHT, weights.max())
    readers = [at for at, name in enumerate(names) if family_of(name).reads(name, KNOWN)]
    if has_covariates and readers:
        stays[max(readers, key=lambda at: (family_of(names[at]).trains, weights[at]))] = True
    return np.flatnonzero(stays), weighted_quantile_loss(sample.target, blend, sample.levels)


def _with_covariates_held(entry: DataEntry, steps: int) -> DataEntry:
    """The entry, with its known covariates held at their last values for so many steps."""
    past = without_last(entry, 0)
    if np.size(past.get(KNOWN, ())):
        past[KNOWN] = np.pad(past[KNOWN], [(0, 0), (0, steps)], mode="edge")
    return past
