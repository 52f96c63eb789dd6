"""A recent level shift, which has lasted.

Members that saw few steps of the new level expect the old one back, or read the jump as a trend or
a season. So the earlier values are scaled towards the new level.
"""

import numpy as np

from ..runtime.arrays import Array, known_mean
from .blocks import EXTREME

# A shift has at least so many values before it, and so many steps since.
_MIN_BEFORE, MIN_SINCE = 20, 6
# Members can follow an older one by themselves.
MAX_SINCE = 60
# One step's share of the jump stays in the history, which widens the intervals at first.
_KEPT_STEPS = 1


def shifted_level(
    transformed: Array, earlier: Array, near: int, size: float, min_since: int
) -> tuple[int, Array] | None:
    """The new level's first step, and the values before it [step] as they would be at that level.

    transformed  [time], which moved by about `size` within a few steps of `near`
    earlier      [view, time], the values expected from earlier steps. View 0 has no cycle.
    """
    errors = transformed - earlier
    fits = np.where(np.isnan(errors[:, near]), np.inf, known_mean(np.abs(errors), axis=1))
    errors = np.sign(size) * np.nan_to_num(errors[fits.argmin()])
    # An expectation lags three steps behind a jump.
    runs = np.convolve(errors, np.ones(3))[2:]
    first = max(near - 3, 0) + int(runs[max(near - 3, 0) : near + 4].argmax())
    since, old = len(transformed) - first, earlier[0, first]
    if since < max(min_since, MIN_SINCE) or (~np.isnan(transformed[:first])).sum() < _MIN_BEFORE:
        return None
    if not min(old, old + size) > 0 or errors[-1] < -abs(size) / 2:  # it has stopped, or gone back
        return None
    jump = np.log(np.sinh(old + size) / np.sinh(old))
    if abs(jump) > EXTREME:
        return None
    return first, np.arcsinh(
        np.sinh(transformed[:first]) * np.exp(jump * (1 - _KEPT_STEPS / since))
    )
