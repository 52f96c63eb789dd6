"""From the members' forecasts to the ensemble's.

`predict`, a backtest and the validation record all call this, so they score what users get.
"""

from collections.abc import Sequence

import numpy as np

from ..combiners import FittedCombiner, get_combiner
from ..transforms.base import Combined
from ..transforms.constraints import Constraint
from .forecaster import MemberForecasts


def serve(forecasts: MemberForecasts, fitted: FittedCombiner, *, bounds: bool = True) -> Combined:
    """Undo the transforms, combine and constrain. The result is NaN where every member failed.

    fitted  to the same series, in the same order
    bounds  False leaves out the floor, the ceiling and the rounding, as the paper does
    """
    members = forecasts.restored
    combined = Combined(members, fitted, fitted.combine(members[:, None, ..., :-1])[:, 0])
    for transform, state in reversed(forecasts.states):
        if not isinstance(transform, Constraint):
            transform.constrain(combined, state)
    if forecasts.alternative:
        # A mixture over the hidden state: whether the latest values are outliers or a real change.
        undecided = forecasts.batch.undecided
        others = serve(forecasts.alternative, fitted.take(np.array(list(undecided))), bounds=False)
        for (row, chance), other in zip(undecided.items(), others.quantiles, strict=True):
            if not np.isnan(other).any():
                weights = np.outer([1 - chance, chance], np.ones(len(other)))
                combined.mix(row, np.array([combined.quantiles[row], other]), weights)
    for transform, state in forecasts.states:
        if bounds and isinstance(transform, Constraint):
            transform.constrain(combined, state)
    return combined


def serve_alone(forecasts: MemberForecasts, position: int) -> Combined:
    """What an ensemble of only that member serves."""
    num_series, num_steps = forecasts.values.shape[:2]
    return serve(forecasts.only([position]), lone_fit(num_series, num_steps, forecasts.levels))


def lone_fit(num_series: int, num_steps: int, levels: Sequence[float]) -> FittedCombiner:
    """The fit of an ensemble that has one member."""
    return FittedCombiner(
        combiner=get_combiner("mean"),
        levels=np.array(levels),
        num_steps=num_steps,
        num_members=1,
        shared={},
        series={"weights": np.ones((num_series, 1, len(levels)))},
    )
