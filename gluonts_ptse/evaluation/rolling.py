"""Rolling-origin forecasts of every member and ensemble, for a backtest or any other caller."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from gluonts.dataset import DataEntry

from ..ensemble.calibration import chunk_size
from ..ensemble.forecaster import TransformingForecaster
from ..ensemble.prediction import FitLookup
from ..ensemble.serving import serve, serve_alone
from ..ensemble.trained import Ensemble
from ..runtime.arrays import Array
from ..transforms.base import Combined
from ..transforms.constraints import floors

_MAX_BLOCK = 256


def rolling_forecasts(
    tests: Sequence[Sequence[DataEntry | None]],
    ensembles: Mapping[str, Ensemble],
    forecaster: TransformingForecaster,
    *,
    bounds: bool = True,
    seconds: dict[str, float] | None = None,
) -> Iterator[tuple[Array, dict[str, Array]]]:
    """Yield some series' rows, and each model's [series, window, step, level + 1] for them.

    The last "level" is the mean. A member's forecasts are those that it would serve alone.

    tests      [window][series], ending with that window. The series are those of the calibration.
    ensembles  by name. They share the forecaster's members.
    bounds     False gives the paper's protocol: nothing is constrained or calibrated again
    seconds    gains the time that each ensemble takes to combine
    """
    first, batch = next(iter(ensembles.values())), forecaster.batch_size
    size = max(min(chunk_size(forecaster, len(tests)), _MAX_BLOCK) // batch, 1) * batch
    lookup = FitLookup(list(ensembles.values()), forecaster)
    for start in range(0, len(tests[0]), size):
        rows = np.arange(start, min(start + size, len(tests[0])))
        hidden = forecaster.horizon.steps_ahead
        pasts = [forecaster.before(each[start : start + size], hidden) for each in tests]
        windows: dict[str, list[Array]] = defaultdict(list)
        for past, members in zip(pasts, forecaster.forecast_next(*pasts), strict=True):
            for at, name in enumerate(forecaster.failures):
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


def _values(served: Combined) -> Array:
    """[series, step, level + 1]"""
    return np.concatenate([served.quantiles, served.mean[..., None]], axis=-1)
