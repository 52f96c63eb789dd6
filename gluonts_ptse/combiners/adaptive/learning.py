"""Quantile regression with a smoothed pinball loss, and a ridge penalty towards the defaults.

The penalty is chosen by two-fold cross-validation, on the earlier and the later half of the
windows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ...runtime.arrays import Array
from ..panel import pinball_loss

# Maps departures from the default coefficients, and inputs [..., row], to forecasts [level, row]
# and a backward pass: from the loss's gradient in the forecasts to its gradient in the departures.
Model = Callable[[Array, Array], tuple[Array, Callable[[Array], Array]]]

_MAX_ITERATIONS = 25
_MAX_ROWS = 24_000

# The regularisation path, as multiples of the usual penalty. Each fit warm-starts the next.
_MULTIPLES = (16.0, 4.0, 1.0)

# Cross-validation is noisy, so a choice other than the default must win in both folds, by a margin.
# The margin is a share of the loss: the first times |log(multiple)|, or the second times (1 -
# blend)².
_PENALTY_MARGIN, _BLEND_MARGIN = 0.006, 0.6

# With a single window there is nothing to validate on.
_UNTESTED_BLEND = 0.7

# Large series count for more, as in a weighted quantile loss, but not so much that a few decide.
_SIZE_POWER = 0.2

# As in weighted least squares, steps with a large expected error count for less.
_NOISE_POWER = -0.3


@dataclass(frozen=True)
class LearningSteps:
    """The steps to learn from. Those of the earlier half of the windows come first.

    index        where they are, on the axes series, window and step
    weight       [row], summing to 1
    split        where the later half begins
    evidence     their effective sample size
    num_windows  how many windows they come from
    """

    index: tuple[Array, ...]
    weight: Array
    split: int
    evidence: float
    num_windows: int

    def of(self, values: Array) -> Array:
        """Turn [..., series, window, step] into [..., row]."""
        return values[..., *self.index].clip(-1e6, 1e6).astype(np.float32, order="C")

    @property
    def can_validate(self) -> bool:
        return 0 < self.split < len(self.weight)

    def losses(self, target: Array, forecasts: Array, levels: Array) -> Array:
        """[half]: the weighted pinball loss of `forecasts` [level, row]."""
        losses = pinball_loss(target, forecasts, levels[:, None]).mean(axis=0) * self.weight
        return np.add.reduceat(losses, [0, self.split])


@dataclass(frozen=True)
class Problem:
    """A model with `size` coefficients, and its `inputs` [..., row] and `target` [row].

    `smoothing` [row] is the width over which the pinball loss is smoothed at zero.
    """

    model: Model
    size: int
    inputs: Array
    target: Array
    smoothing: Array
    levels: Array
    usual_penalty: float


@dataclass(frozen=True)
class Solution:
    """`held_out` [level, row] are the forecasts for each half from a fit on the other."""

    departures: Array
    penalty: float
    held_out: Array


def choose_rows(target: Array, unit: Array, local_error: Array) -> LearningSteps:
    """A bounded sample of the known steps of `target` [series, window, step]."""
    _, num_windows, num_steps = target.shape
    window, series, step = np.nonzero(
        (~np.isnan(target) & (unit > 0)[:, None, None]).swapaxes(0, 1)
    )
    num_known = len(step)
    if not num_known:
        return LearningSteps((series, window, step), np.zeros(0, np.float32), 0, 1.0, 0)
    if num_known > _MAX_ROWS:
        chosen = np.sort(np.random.default_rng(0).choice(num_known, _MAX_ROWS, replace=False))
        window, series, step = window[chosen], series[chosen], step[chosen]
    weight = (unit[series] / unit.max()) ** _SIZE_POWER
    weight *= (local_error[series, window, step] + 0.2) ** _NOISE_POWER
    weight /= weight.sum()
    # Kish's effective sample size, reduced because the errors within a window are correlated.
    evidence = 1 / (weight @ weight) / np.sqrt(max(num_steps * len(step) / num_known, 1))
    split = int(np.searchsorted(window, (window[0] + window[-1] + 1) // 2))
    return LearningSteps(
        (series, window, step), weight.astype(np.float32), split, evidence, len(np.unique(window))
    )


def solve(problem: Problem, rows: LearningSteps, penalty: float | None) -> Solution:
    """Fit on all rows. `penalty` is a multiple of the usual one, or None to validate it."""
    start = np.zeros(problem.size)
    if not rows.can_validate:
        departures = _minimise(problem, rows, slice(None), start, penalty or 1.0)
        return Solution(departures, penalty or 1.0, problem.model(start, problem.inputs)[0])

    multiples = np.array(_MULTIPLES if penalty is None else [penalty])
    early, late = slice(rows.split), slice(rows.split, None)
    on_early, on_late, starts, held_out = start, start, [], []
    for multiple in multiples:
        on_early = _minimise(problem, rows, early, on_early, multiple)
        on_late = _minimise(problem, rows, late, on_late, multiple)
        starts.append((on_early + on_late) / 2)
        for_early = problem.model(on_late, problem.inputs[..., early])[0]
        for_late = problem.model(on_early, problem.inputs[..., late])[0]
        held_out.append(np.hstack([for_early, for_late]))
    losses = [rows.losses(problem.target, forecasts, problem.levels) for forecasts in held_out]
    best = _choose(losses, _PENALTY_MARGIN * abs(np.log(multiples)))
    departures = _minimise(problem, rows, slice(None), starts[best], multiples[best])
    return Solution(departures, float(multiples[best]), held_out[best])


def choose_blend(
    rows: LearningSteps, target: Array, simple: Array, held_out: Array, levels: Array
) -> float:
    """How far to go from the `simple` forecasts [level, row] towards the model's."""
    if not rows.can_validate:
        return _UNTESTED_BLEND
    blends = np.linspace(1, 0, 21)
    losses = [rows.losses(target, simple + blend * (held_out - simple), levels) for blend in blends]
    return float(blends[_choose(losses, _BLEND_MARGIN * (1 - blends) ** 2)])


def widening(rows: LearningSteps) -> float:
    """A factor that widens the quantiles, to allow for estimation error in a small sample."""
    if not rows.num_windows:
        return 1.0
    return 1 + 0.2 / rows.num_windows**2 + min(1 / rows.evidence, 0.2)


def _choose(losses: list[Array], margins: Array) -> int:
    """The minimax choice over the two folds, by loss relative to the default's, plus a margin."""
    relative = np.array(losses) / (losses[np.argmin(margins)] + 1e-12)
    return int(np.argmin(relative.max(axis=1) + margins))


def _minimise(
    problem: Problem, rows: LearningSteps, part: slice, start: Array, multiple: float
) -> Array:
    inputs, target = problem.inputs[..., part], problem.target[part]
    weight = rows.weight[part] / len(problem.levels)
    corner = problem.smoothing[part] ** 2
    tilt = (1 - 2 * problem.levels[:, None]).astype(np.float32)
    ridge = multiple * problem.usual_penalty / rows.evidence

    def objective(departures: Array) -> tuple[float, Array]:
        forecasts, backward = problem.model(departures, inputs)
        error = forecasts - target
        size = np.sqrt(error * error + corner)
        loss = ((size + tilt * error) * weight).sum(dtype=np.float64)
        slope = backward((error / size + tilt) * weight)
        return loss + ridge * departures @ departures, slope + 2 * ridge * departures

    options = {"maxiter": _MAX_ITERATIONS, "maxfun": 2 * _MAX_ITERATIONS, "ftol": 1e-6}
    return minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x
