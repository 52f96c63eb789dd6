"""Two kinds of zero: those that come on a schedule, and those between sparse sales."""

import numpy as np

from ....runtime.arrays import Array
from .seasons import Cycle

_MAX_CYCLES = 10
# How likely it may be that a phase like the open ones was zero in all of them.
_CHANCE = 0.001


def closed_phases(values: Array, cycles: tuple[Cycle, ...]) -> Array:
    """[phase], from the next step on: where each recent cycle was zero, and not by chance.

    A series that never closes gets one phase.
    """
    for cycle in reversed(cycles):
        if cycle.lag == cycle.steps and (count := min(len(values) // cycle.lag, _MAX_CYCLES)) >= 3:
            zero = values[-count * cycle.lag :].reshape(count, -1) == 0
            closed = zero.all(axis=0)
            if 0 < closed.sum() < cycle.lag and zero[:, ~closed].mean() ** count < _CHANCE:
                return closed
    return np.zeros(1, bool)


def latest_sales(sales: Array, count: int) -> Array:
    """The last `count` values, or as many more as hold a few sales."""
    sold = np.flatnonzero(sales)[-3:]
    return sales[min(max(len(sales) - count, 0), sold[0] if len(sold) else 0) :]
