"""Fit a combiner to the members' forecasts for each series' last windows, a chunk at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from gluonts.dataset import DataEntry

from ..combiners.base import MAX_SHARED_SERIES, Combiner, FittedCombiner, State, sampling_order
from ..combiners.panel import MAX_HISTORY, Array, Panel, make_panel
from ..members.entries import last_values
from ..members.rolling import Forecaster
from ..runtime.progress import progress_bar
from ..runtime.workers import Broadcast, Workers

# Neither size depends on the workers, so neither do the results.
_MAX_CHUNK_VALUES = 2**25
_SERIES_PER_FIT = 128


def calibrate(
    entries: list[DataEntry], forecaster: Forecaster, combiner: Combiner, num_windows: int
) -> FittedCombiner:
    """A fit for all entries. The first chunk is the sample that its shared part learns from."""
    order, size = sampling_order(len(entries)), chunk_size(forecaster, num_windows)
    origins = forecaster.horizon.rolling_origins(num_windows)
    state: State = {}
    with progress_bar("Calibrating", len(entries), "series") as bar:
        for start in range(0, len(entries), size):
            rows = np.sort(order[start : start + size])
            chunk = [entries[row] for row in rows]
            forecasts = forecaster.forecast(chunk, origins)[..., :-1]
            panel = panel_of(chunk, forecasts, forecaster.horizon.levels)
            if start == 0:
                if np.isnan(forecasts).all() and (failures := forecaster.failures()):
                    raise RuntimeError(f"Every member failed to forecast: {failures}.")
                started = combiner.start(panel)
                broadcast = forecaster.workers.send(started)
            for part, fitted in fit_series(broadcast, panel, forecaster.workers):
                place(state, len(entries), rows[part], fitted)
            bar.update(len(rows))
    forecaster.warn()
    return replace(started, series=state)


def fit_panel(combiner: Combiner, panel: Panel, workers: Workers) -> FittedCombiner:
    """`Combiner.fit`, shared among the workers."""
    sample = np.sort(sampling_order(len(panel))[:MAX_SHARED_SERIES])
    started = combiner.start(panel.take(sample))
    state: State = {}
    for part, fitted in fit_series(workers.send(started), panel, workers):
        place(state, len(panel), part, fitted)
    return replace(started, series=state)


def chunk_size(forecaster: Forecaster, num_windows: int) -> int:
    """How many series' calibration forecasts to hold at once."""
    horizon = forecaster.horizon
    per_member = num_windows * horizon.prediction_length * (len(horizon.levels) + 1)
    fitting = _MAX_CHUNK_VALUES // (per_member * len(forecaster.trouble))
    return max(min(fitting, MAX_SHARED_SERIES), 1)


def panel_of(entries: list[DataEntry], forecasts: Array, levels: Sequence[float]) -> Panel:
    """Join [series, window, step, member, level] forecasts of the last windows to the targets."""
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


def place(state: State, num_series: int, rows: Array | slice, part: State) -> None:
    """Write some series' arrays into those of all. Joining the parts would double the memory."""
    for key, values in part.items():
        if key not in state:
            state[key] = np.empty((num_series, *values.shape[1:]), values.dtype)
        state[key][rows] = values


def _fit_part(started: Broadcast[FittedCombiner], panel: Panel) -> State:
    return started.open().for_panel(panel).series
