"""Rolling-origin forecasts of every member and ensemble, for a backtest or any other caller."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from ..data import SeriesSet
from ..data.output.frames import in_nanoseconds, series_frame, unused_name
from ..ensemble.calibration import chunk_size
from ..ensemble.forecaster import TransformingForecaster
from ..ensemble.prediction import FitLookup
from ..ensemble.serving import serve, serve_alone
from ..ensemble.settings import whole_number
from ..ensemble.trained import Ensemble
from ..members.covariates import with_indicators
from ..members.rolling import Forecaster, Horizon
from ..runtime.arrays import Array
from ..transforms.base import Combined
from ..transforms.constraints import floors

_MAX_BLOCK = 256


def refit_spans(num_windows: int, refit: bool | int) -> list[slice]:
    """The windows that each training serves."""
    every = refit if isinstance(refit, bool) else whole_number("refit", refit, 0)
    size = int(every) or num_windows
    return [slice(first, first + size) for first in range(0, num_windows, size)]


def block_size(forecaster: Forecaster, num_windows: int) -> int:
    """How many series' forecasts to hold at once: whole batches."""
    batch = forecaster.batch_size
    return max(min(chunk_size(forecaster, num_windows), _MAX_BLOCK) // batch, 1) * batch


def rolling_forecasts(
    tests: Sequence[Sequence[DataEntry | None]],
    ensembles: Mapping[str, Ensemble],
    forecaster: TransformingForecaster,
    *,
    bounds: bool = True,
    seconds: dict[str, float] | None = None,
    with_members: bool = True,
    size: int = 0,
) -> Iterator[tuple[Array, dict[str, Array]]]:
    """Yield some series' rows, and each model's [series, window, step, level + 1] for them.

    The last "level" is the mean. A member's forecasts are those that it would serve alone.

    tests      [window][series], ending with that window.
    ensembles  by name. They share the forecaster's members.
    bounds     False gives the paper's protocol: nothing is constrained or calibrated again, so the
               series must be those of the calibration
    seconds    gains the time that each ensemble takes to combine
    size       how many series to yield at once, in place of `block_size`
    """
    first, size = next(iter(ensembles.values())), size or block_size(forecaster, len(tests))
    lookup = FitLookup(list(ensembles.values()), forecaster)
    for start in range(0, len(tests[0]), size):
        rows = np.arange(start, min(start + size, len(tests[0])))
        hidden = forecaster.horizon.steps_ahead
        pasts = [forecaster.before(each[start : start + size], hidden) for each in tests]
        pasts = [[x and with_indicators(x, first.usual) for x in past] for past in pasts]
        windows: dict[str, list[Array]] = defaultdict(list)
        for past, members in zip(pasts, forecaster.forecast_next(*pasts), strict=True):
            for at, name in enumerate(forecaster.failures if with_members else ()):
                own = _values(serve_alone(members, at)) if bounds else members.restored[:, :, at]
                windows[name].append(own)
            if bounds:
                fits = lookup.fits(past, [first.fingerprints.find(x) if x else None for x in past])
            else:
                lowest = floors([entry["target"] if entry else np.empty(0) for entry in past])
                fits = (x.fitted.take(rows).later(0 * rows, lowest) for x in ensembles.values())
            for name, fitted in zip(ensembles, fits, strict=True):
                started = time.monotonic()
                windows[name].append(_values(serve(members, fitted, bounds=bounds)))
                if seconds is not None:
                    seconds[name] += time.monotonic() - started
        yield rows, {name: np.stack(each, axis=1) for name, each in windows.items()}
    forecaster.warn()


def windows_frame(
    series: SeriesSet,
    windows: Sequence[tuple[int, int, DataEntry, Array]],
    horizon: Horizon,
) -> pd.DataFrame:
    """A row for each step: item_id, timestamp, cutoff, actual, mean, the quantiles and any keys.

    Each window has its series' position, how many steps of that series it ends after, the entry
    that ends with it, and its forecast [step, level + 1].
    """
    steps = np.arange(-horizon.prediction_length, 0)
    batch = [
        (entry["item_id"], at, end + steps, np.vstack([entry["target"][steps], np.roll(x.T, 1, 0)]))
        for at, end, entry, x in windows
    ]
    frame = series_frame(series, ["actual", "mean", *map(str, horizon.levels)], batch)
    frame = frame.rename(columns={"cutoff": unused_name("cutoff", frame)})
    positions, ends = np.array([each[:2] for each in windows]).repeat(len(steps), axis=0).T
    cutoffs = series.timestamps(positions, ends - horizon.steps_ahead - 1)
    frame.insert(2, "cutoff", cutoffs.as_unit(in_nanoseconds(frame)["timestamp"].dt.unit))
    return frame


def _values(served: Combined) -> Array:
    """[series, step, level + 1]"""
    return np.concatenate([served.quantiles, served.mean[..., None]], axis=-1)
