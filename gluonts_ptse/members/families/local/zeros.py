"""Two kinds of zero: those that come on a schedule, and those of intermittent demand."""

import numpy as np

from ....runtime.arrays import Array
from .seasons import Cycle

_MAX_CYCLES = 10
# The significance level for a phase that is always zero, given the other phases' share of zeros.
_SIGNIFICANCE = 0.001


def closed_phases(values: Array, cycles: tuple[Cycle, ...]) -> Array:
    """[phase], from the next step on: where each recent cycle was zero, and not by chance.

    A series that never closes gets one phase.
    """
    for cycle in reversed(cycles):
        if cycle.lag == cycle.steps and (count := min(len(values) // cycle.lag, _MAX_CYCLES)) >= 3:
            zero = values[-count * cycle.lag :].reshape(count, -1) == 0
            closed = zero.all(axis=0)
            if 0 < closed.sum() < cycle.lag and zero[:, ~closed].mean() ** count < _SIGNIFICANCE:
                return closed
    return np.zeros(1, bool)


def latest_demand(demand: Array, count: int) -> Array:
    """The last `count` values, or more if needed to include three that aren't zero."""
    nonzero = np.flatnonzero(demand)[-3:]
    return demand[min(max(len(demand) - count, 0), nonzero[0] if len(nonzero) else 0) :]
