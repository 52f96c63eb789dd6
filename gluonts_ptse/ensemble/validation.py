"""`auto`'s calibration: forecast a sample's last windows, and fit all series from that alone."""

import time

import numpy as np
from gluonts.dataset import DataEntry

from ..combiners.base import Combiner, FittedCombiner
from ..combiners.panel import Panel
from ..combiners.stacking import Stacking
from ..members.rolling import Forecaster
from ..runtime.arrays import Array
from .auto import MIN_WEIGHT
from .calibration import Calibration, panel_of, place, shared_fit


def validate(
    sample: list[DataEntry], forecaster: Forecaster, num_windows: int, deadline: float = np.inf
) -> Panel:
    """Newest window first, while another will end by the `time.monotonic` deadline.

    The panel has one blank window if none was forecast.
    """
    horizon, seconds = forecaster.horizon, 0.0
    windows: list[Array] = []
    for origin in reversed(horizon.rolling_origins(num_windows)):
        if (started := time.monotonic()) + seconds > deadline:
            break
        windows.insert(0, forecaster.forecast(sample, [origin])[..., :-1])
        seconds = time.monotonic() - started
    forecaster.warn()
    windows = windows or [forecaster.forecast([None] * len(sample), [0])[..., :-1]]
    return panel_of(sample, np.concatenate(windows, axis=1), horizon.levels)


def earning_members(sample: Panel, prior: Array, ties: Array) -> Array:
    """The positions of the members that are worth their cost."""
    weights = Stacking().given(prior, {}, ties).fit_shared(sample)["weights"]
    return np.flatnonzero(weights >= min(MIN_WEIGHT, weights.max()))


def fit_on_sample(
    combiners: list[Combiner], sample: Panel, rows: Array, num_series: int
) -> Calibration:
    """`rows` are the sample's positions. The other series get what all of the sample shares."""
    fits, seconds = [], []
    for combiner in combiners:
        started = time.monotonic()
        fits.append(extend(combiner.start(sample), sample, rows, num_series))
        seconds.append(time.monotonic() - started)
    return Calibration(fits, seconds, rows, sample)


def extend(started: FittedCombiner, sample: Panel, rows: Array, num_series: int) -> FittedCombiner:
    """A fit for all series, from one that has its shared part."""
    fitted = shared_fit(started, num_series)
    place(fitted.series, num_series, rows, started.for_panel(sample).series)
    return fitted
