"""The spread: a linear quantile regression of the centre's errors on estimates of their size."""

from collections.abc import Callable

import numpy as np

from ...runtime.arrays import Array
from ..panel import pinball_loss
from .candidates import NUM_ANALOGS, Candidates
from .learning import LearningSteps, Problem
from .record import Record
from .windows import SMALL

# Each term's default coefficient. Saved fits keep this order.
DEFAULTS = {
    "members": 0.2,
    "members_rescaled": 0.25,
    "past_error": 0.2,
    "disagreement": 0.25,
    "history": 0.25,
    "novelty": 0.3,
    "shift_by_past_error": 0.0,
    "shift_by_disagreement": 0.0,
}

_USUAL_PENALTY = 15.0
# The width over which the pinball loss is smoothed, as a share of the expected error.
_SMOOTHING = 0.08

# Away from the centre, a member's weight also follows its loss at that level, to this power.
_LEVEL_POWER = -2.0


def level_weights(candidates: Candidates, weights: Array, record: Record) -> Array:
    """[member, level, series, window, step], from the gate's weights.

    The analogs' weight goes to the members whose consensus found them.
    """
    windows = candidates.windows

    def losses(target: Array) -> Array:
        loss = pinball_loss(target, windows.quantiles, windows.levels[:, None, None, None])
        return np.where(windows.present[:, None], loss, np.nan)

    loss = record.mean("member_level_loss", losses)
    of_members, of_analogs = np.split(weights, [-NUM_ANALOGS])
    central = of_members + of_analogs.sum(axis=0) * candidates.simple_weights
    shares = central[:, None] * (loss / loss[:, [windows.central]]) ** _LEVEL_POWER
    return shares / shares.sum(axis=0)


def spread_terms(
    candidates: Candidates, weights: Array, by_level: Array, centre: Array, record: Record
) -> Array:
    """[level, term, series, window, step], for the `centre` that the gate's `weights` give."""
    windows, central = candidates.windows, candidates.windows.central
    members = (by_level * (windows.quantiles - windows.quantiles[:, [central]])).sum(axis=0)
    disagreement = (weights * abs(candidates.centres - centre)).sum(axis=0)
    expected = members + windows.scores * disagreement
    error, step_error = record.mean_and_profile("centre_error", lambda target: abs(target - centre))
    expected_error = record.mean(
        "expected_error",
        lambda target: np.where(np.isnan(target), np.nan, windows.width(expected) + SMALL),
    )
    # A series with no past errors takes the members' spread instead.
    step_error = np.where(windows.rated, step_error, windows.width(expected))
    # The past's own spread says little about a centre that is far more accurate than the past.
    relevance = np.minimum(1.5 * error / candidates.error[-NUM_ANALOGS], 1)
    terms = {
        "members": members,
        "members_rescaled": expected * np.where(windows.rated, error / expected_error, 1.0),
        "past_error": windows.scores * step_error,
        "disagreement": windows.scores * disagreement,
        "history": (candidates.history - candidates.history[central]) * relevance,
        "novelty": windows.scores * step_error * candidates.novelty,
        "shift_by_past_error": step_error / 2,
        "shift_by_disagreement": disagreement / 2,
    }
    return np.stack([np.broadcast_to(terms[name], members.shape) for name in DEFAULTS], axis=1)


def spread_coefficients(departures: Array, levels: Array) -> Array:
    """[level, term]. Each term's coefficient is quadratic in the quantile level."""
    return np.array(list(DEFAULTS.values())) + _basis(levels) @ departures.reshape(3, -1)


def spread_problem(
    candidates: Candidates, terms: Array, errors: Array, rows: LearningSteps
) -> Problem:
    """Forecast the quantiles of the centre's `errors` [series, window, step]."""
    levels = candidates.windows.levels

    def model(departures: Array, inputs: Array) -> tuple[Array, Callable[[Array], Array]]:
        def backward(slope: Array) -> Array:
            return (_basis(levels).T @ (inputs @ slope[..., None])[..., 0]).ravel()

        coefficients = spread_coefficients(departures, levels).astype(np.float32)
        return (coefficients[:, None] @ inputs)[:, 0], backward

    return Problem(
        model=model,
        size=3 * len(DEFAULTS),
        inputs=rows.of(terms),
        target=rows.of(errors),
        smoothing=rows.of(_SMOOTHING * candidates.local_error),
        levels=levels,
        usual_penalty=_USUAL_PENALTY,
    )


def _basis(levels: Array) -> Array:
    side = 2 * levels - 1
    return np.stack([np.ones_like(side), 0.75 * side, 1.125 * side**2 - 0.3], axis=1)
