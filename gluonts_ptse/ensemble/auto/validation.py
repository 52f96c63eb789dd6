"""`auto`'s rolling-origin validation, on the last windows of a sample of the series."""

import time
from dataclasses import replace

import numpy as np
from gluonts.dataset import DataEntry

from ...combiners.base import FittedCombiner
from ...combiners.panel import Panel
from ...members.entries import has_values
from ...members.family import KNOWN, PAST
from ...members.registry import family_of
from ...members.rolling import Horizon
from ...runtime.arrays import Array
from ..calibration import panel_of, shared_fit, write_rows
from ..forecaster import MemberForecasts, TransformingForecaster
from ..serving import serve_alone

# Validation's budget: seconds on one core, by the families' estimates, and its share of a limit.
_SECONDS, _SHARE_OF_LIMIT = 12, 0.4
_MIN_WINDOWS, _MAX_WINDOWS, _MAX_SERIES = 3, 8, 128
# Older windows are less relevant, so they are used only if the series are too few without them.
_SCARCE_FORECASTS, _MAX_WINDOWS_OF_FEW = 40, 20
# Errors are correlated across series, so more windows are worth more than more series. Windows
# are added while the budget still covers this many series, until there are enough forecasts.
_FEW_SERIES, _ENOUGH_FORECASTS = 4, 90
# The windows cover at most 1 / this of the median series' length.
_PARTS_OF_HISTORY = 3


def validation_design(
    entries: list[DataEntry], names: list[str], horizon: Horizon, time_limit: float | None
) -> tuple[Array, int]:
    """The positions of the series to validate on, and how many windows. That may be none.

    It uses an estimate of the cost, not the clock, so that a fit is reproducible.
    """
    ahead = horizon.steps_ahead
    usable = [row for row, each in enumerate(entries) if has_values(each["target"][:-ahead])]
    if not usable:
        return np.arange(1), 0
    length = int(np.median([len(entries[row]["target"]) for row in usable]))
    known, past = (len(entries[usable[0]].get(field, ())) for field in (KNOWN, PAST))
    cost = sum(family_of(name).seconds(length, known, past) for name in names)
    affordable = int(min(_SECONDS, _SHARE_OF_LIMIT * (time_limit or np.inf)) / cost)
    wanted = min(affordable // min(len(usable), _FEW_SERIES), _ENOUGH_FORECASTS // len(usable))
    room = (length - horizon.lead_time) // (_PARTS_OF_HISTORY * horizon.prediction_length)
    most = np.clip(_SCARCE_FORECASTS // len(usable), _MAX_WINDOWS, _MAX_WINDOWS_OF_FEW)
    num_windows = int(max(min(np.clip(wanted, _MIN_WINDOWS, most), room), 1))
    count = np.clip(affordable // num_windows, 1, min(len(usable), _MAX_SERIES))
    # Evenly spaced by size, so that large and small series are all represented.
    sizes = [np.nanmean(np.abs(entries[row]["target"])) for row in usable]
    picks = ((np.arange(count) + 0.5) * len(usable) / count).astype(int)
    return np.sort(np.array(usable)[np.argsort(sizes, kind="stable")[picks]]), num_windows


def validate(
    sample: list[DataEntry],
    forecaster: TransformingForecaster,
    num_windows: int,
    deadline: float = np.inf,
) -> list[MemberForecasts]:
    """The last windows, oldest first. There is one blank window if none was forecast.

    They are made newest first, while another will end by the `time.monotonic` deadline.
    """
    windows: list[MemberForecasts] = []
    seconds = 0.0
    for origin in reversed(forecaster.horizon.rolling_origins(num_windows)):
        if (started := time.monotonic()) + seconds > deadline:
            break
        windows[:0] = forecaster.forecast_next(forecaster.before(sample, origin))
        seconds = time.monotonic() - started
    forecaster.warn()
    return windows or forecaster.forecast_next([None] * len(sample))


def to_combine(sample: list[DataEntry], windows: list[MemberForecasts]) -> Panel:
    """The windows as a combiner sees them."""
    forecasts = np.stack([each.restored[..., :-1] for each in windows], axis=1)
    return panel_of(sample, forecasts, windows[0].levels)


def served_alone(panel: Panel, windows: list[MemberForecasts]) -> Panel:
    """The windows' panel, with what each member would serve alone."""
    members = range(len(windows[0].members))
    served = [np.stack([serve_alone(x, at).quantiles for at in members], axis=2) for x in windows]
    return replace(panel, forecasts=np.stack(served, axis=1))


def extend(started: FittedCombiner, sample: Panel, rows: Array, num_series: int) -> FittedCombiner:
    """A fit for all series, from one that has its shared part. `rows` are the sample's."""
    fitted = shared_fit(started, num_series)
    write_rows(fitted.series, num_series, rows, started.for_panel(sample).series)
    return fitted
