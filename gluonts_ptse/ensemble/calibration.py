"""Fit combiners to the members' forecasts for each series' last windows, a chunk at a time."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from gluonts.dataset import DataEntry

from ..combiners.base import MAX_SHARED_SERIES, Combiner, FittedCombiner, State, sampling_order
from ..combiners.panel import MAX_HISTORY, Panel, make_panel
from ..diagnostics.notices import notify
from ..members.entries import last_values
from ..members.rolling import Forecaster
from ..runtime.arrays import Array
from ..runtime.progress import progress_bar
from ..runtime.workers import Broadcast, Workers
from .forecaster import MemberForecasts

# Neither size depends on the workers, so neither do the results.
_MAX_CHUNK_VALUES = 2**25
_SERIES_PER_FIT = 128
# Not 0: pTSE's chain also runs through empty steps, so a series' fit would follow its neighbours.
_MAX_EMPTY_STEPS = 10_000


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fit for each combiner, its seconds, and the `sample` that the shared parts learned from.

    `rows` [sampled series] are the sample's positions among all series. Under `auto`, `windows`
    has the forecasts that the sample was made from, and `alone` is the sample with each member's
    forecasts as it would serve them alone.
    """

    fits: list[FittedCombiner]
    seconds: list[float]
    rows: Array
    sample: Panel
    windows: Sequence[MemberForecasts] = ()
    alone: Panel | None = None


def calibrate(
    entries: list[DataEntry], forecaster: Forecaster, combiners: list[Combiner], num_windows: int
) -> Calibration:
    """Fit each combiner to all entries. The first chunk is the sample."""
    span = num_windows * forecaster.horizon.prediction_length
    if (longest := max(len(entry["target"]) for entry in entries)) <= span:
        notify(
            "The calibration windows span {} steps, but the longest series has {}, so the weights "
            "rest on few values. Give more history if there is any.",
            *(span, longest),
        )
    num_windows = _windows_within_reach(entries, forecaster, num_windows)
    order, size = sampling_order(len(entries)), chunk_size(forecaster, num_windows)
    workers, seconds = forecaster.workers, [0.0] * len(combiners)
    fits, broadcasts = [], []
    with progress_bar("Calibrating", len(entries), "series") as bar:
        for start in range(0, len(entries), size):
            rows = np.sort(order[start : start + size])
            panel = rolling_panel([entries[row] for row in rows], forecaster, num_windows)
            if start == 0:
                sample = rows, panel
                if np.isnan(panel.forecasts).all() and (why := forecaster.explain_failures()):
                    raise RuntimeError(f"Every member failed to forecast: {why}.")
            for at, combiner in enumerate(combiners):
                began = time.monotonic()
                if start == 0:
                    started = combiner.start(panel)
                    broadcasts.append(workers.send(started))
                    fits.append(replace(started, series={}))
                for part, state in fit_series(broadcasts[at], panel, workers):
                    write_rows(fits[at].series, len(entries), rows[part], state)
                seconds[at] += time.monotonic() - began
            bar.update(len(rows))
    forecaster.warn()
    return Calibration(fits, seconds, *sample)


def chunk_size(forecaster: Forecaster, num_windows: int) -> int:
    """How many series' calibration forecasts to hold at once."""
    horizon = forecaster.horizon
    per_member = num_windows * horizon.prediction_length * (len(horizon.levels) + 1)
    fitting = _MAX_CHUNK_VALUES // (per_member * len(forecaster.failures))
    return max(min(fitting, MAX_SHARED_SERIES), 1)


def rolling_panel(entries: list[DataEntry], forecaster: Forecaster, num_windows: int) -> Panel:
    """The members' forecasts of each series' last windows, beside the targets."""
    horizon = forecaster.horizon
    num_windows = _windows_within_reach(entries, forecaster, num_windows)
    forecasts = forecaster.forecast(entries, horizon.rolling_origins(num_windows))[..., :-1]
    return panel_of(entries, forecasts, horizon.levels)


def panel_of(entries: list[DataEntry], forecasts: Array, levels: Sequence[float]) -> Panel:
    """[series, window, step, member, level] for the entries' last windows, beside the targets."""
    span = forecasts.shape[1] * forecasts.shape[2]
    longest = max(len(entry["target"]) for entry in entries)
    values = last_values(entries, span + min(max(longest - span, 0), MAX_HISTORY))
    target = values[:, -span:].reshape(forecasts.shape[:3])
    return make_panel(target, forecasts, levels, values[:, :-span])


def fit_series(
    started: Broadcast[FittedCombiner], panel: Panel, workers: Workers
) -> Iterator[tuple[slice, State]]:
    """Each part of the panel's series, with what the combiner learns about it."""
    parts = [slice(row, row + _SERIES_PER_FIT) for row in range(0, len(panel), _SERIES_PER_FIT)]
    states = workers.map(_fit_part, [(started, panel.take(part)) for part in parts])
    return zip(parts, states, strict=True)


def shared_fit(fitted: FittedCombiner, num_series: int) -> FittedCombiner:
    """The fit for so many series of which nothing is known."""
    blank = np.full((1, 1, fitted.num_steps, fitted.num_members, len(fitted.levels)), np.nan)
    return fitted.for_series(blank[..., 0, 0], blank).take(np.zeros(num_series, int))


def write_rows(state: State, num_series: int, rows: Array | slice, part: State) -> None:
    """Write some series' arrays into those of all. Joining the parts would double the memory."""
    for key, values in part.items():
        if key not in state:
            state[key] = np.empty((num_series, *values.shape[1:]), values.dtype)
        state[key][rows] = values


def _windows_within_reach(entries: list[DataEntry], forecaster: Forecaster, asked: int) -> int:
    """Windows that end long before every series begins would only take memory."""
    reach = max(len(entry["target"]) for entry in entries) + _MAX_EMPTY_STEPS
    return min(asked, -(-reach // forecaster.horizon.prediction_length))


def _fit_part(started: Broadcast[FittedCombiner], panel: Panel) -> State:
    return started.open().for_panel(panel).series
