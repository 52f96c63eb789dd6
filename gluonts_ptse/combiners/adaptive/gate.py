"""The gating network: a softmax over the candidates, whose weighted mean is the centre."""

from collections.abc import Callable

import numpy as np

from ...runtime.arrays import Array
from .candidates import NUM_ANALOGS, Candidates
from .learning import LearningSteps, Problem
from .windows import SMALL, softmax

# Each input's default coefficient for a member, and for the analogs. Saved fits keep this order.
DEFAULTS = {
    "constant": (0.0, -1.0),
    "error": (-1.0, -1.0),
    "step_error": (-0.7, -0.7),
    "distance": (0.0, 0.0),
    "width": (0.0, 0.0),
    "lead": (0.0, 0.0),
}

_USUAL_PENALTY = 1.0

# Partial pooling: the prior scale of a candidate's own coefficient, relative to the shared one's.
_OWN_FREEDOM = 0.9

# The width over which the pinball loss is smoothed, as a share of the expected error.
_SMOOTHING = 0.15


def gate_inputs(candidates: Candidates) -> Array:
    """[candidate, input, series, window, step], all free of the series' scale."""
    centres, windows, local = candidates.centres, candidates.windows, candidates.local_error
    num_steps = centres.shape[-1]
    usual_width = windows.width(candidates.simple)
    widths = np.concatenate([windows.width(windows.quantiles), [usual_width] * NUM_ANALOGS])
    columns = {
        "constant": 1.0,
        "error": np.log(candidates.error),
        "step_error": np.log((candidates.step_error + SMALL) / (candidates.error + SMALL)),
        "distance": np.log1p(abs(centres - candidates.consensus) / local),
        # The floor keeps a point forecast from looking infinitely sure of itself.
        "width": np.log((np.maximum(widths, 0.3 * usual_width) + SMALL) / (usual_width + SMALL)),
        "lead": (2 * np.arange(num_steps) + 1) / num_steps - 1,
    }
    # Bounded, so that no learned coefficient can undo an outlying member's robustness weight.
    return np.stack(
        [np.broadcast_to(np.clip(columns[name], -5, 5), centres.shape) for name in DEFAULTS], axis=1
    )


def gate_weights(candidates: Candidates, inputs: Array, coefficients: Array) -> Array:
    """[candidate, series, window, step], from `coefficients` [candidate, input]."""
    logits = (coefficients[:, :, None, None, None] * inputs).sum(axis=1)
    return softmax(logits + candidates.log_trust, candidates.present)


def gate_coefficients(departures: Array) -> Array:
    """[candidate, input], from departures from the defaults: the shared, then each one's own."""
    shared, own = np.split(departures.reshape(-1, len(DEFAULTS)), [1])
    defaults = np.array(list(DEFAULTS.values())).T[
        [0] * (len(own) - NUM_ANALOGS) + [1] * NUM_ANALOGS
    ]
    return defaults + shared + _OWN_FREEDOM * own


def gate_problem(
    candidates: Candidates, inputs: Array, target: Array, rows: LearningSteps
) -> Problem:
    """Forecast how far `target` [series, window, step] lies from the consensus."""
    fixed_logits = np.where(candidates.present, candidates.log_trust, -1e6)
    offsets = candidates.centres - candidates.consensus
    return Problem(
        model=_model,
        size=(len(inputs) + 1) * len(DEFAULTS),
        inputs=np.hstack([rows.of(v) for v in (inputs, fixed_logits[:, None], offsets[:, None])]),
        target=rows.of(target - candidates.consensus),
        smoothing=rows.of(_SMOOTHING * candidates.local_error),
        levels=candidates.windows.levels[[candidates.windows.central]],
        usual_penalty=_USUAL_PENALTY,
    )


def _model(departures: Array, columns: Array) -> tuple[Array, Callable[[Array], Array]]:
    inputs, fixed_logits, offsets = columns[:, :-2], columns[:, -2], columns[:, -1]
    coefficients = gate_coefficients(departures).astype(np.float32)
    logits = (coefficients[:, None] @ inputs)[:, 0] + fixed_logits
    weights = np.exp(logits - logits.max(axis=0))
    weights /= weights.sum(axis=0)
    centre = (weights * offsets).sum(axis=0, keepdims=True)

    def backward(slope: Array) -> Array:
        each = (inputs @ (weights * (offsets - centre) * slope)[..., None])[..., 0]
        return np.concatenate([each.sum(axis=0), _OWN_FREEDOM * each.ravel()])

    return centre, backward
