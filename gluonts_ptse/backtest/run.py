"""A whole backtest: split, train, calibrate, forecast, score, and write the results."""

import logging
import platform
import time
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..combiners.panel import Array
from ..data import SeriesSet
from ..data.output import write_table
from ..ensemble.calibration import fit_panel, panel_of
from ..ensemble.settings import Settings, checked_combiner, checked_jobs, whole_number
from ..members.entries import last_values
from ..members.registry import import_backends, libraries_of
from ..reports import plots
from ..reports.page import render_page
from ..runtime.files import write_text
from ..runtime.workers import Workers
from .cache import Cache, data_digest
from .config import Config
from .result import Result, store
from .scores import score
from .split import Split, hold_out, pair_up
from .stages import Stages, versions

logger = logging.getLogger(__name__)


def run_backtest(config: Config, series: SeriesSet, *, dated: bool = True) -> Result:
    """Run it, and fill `config.output`. Pass `dated=False` where the dates are placeholders."""
    prediction_length = config.prediction_length
    if prediction_length is None and (prediction_length := series.prediction_length) is None:
        raise ValueError("Say how many steps to forecast, with --prediction-length.")
    settings = config.settings(series.freq, prediction_length)
    combiners = {name: checked_combiner(name, settings) for name in config.combiners}
    if not combiners:
        raise ValueError("Name at least one combiner.")
    split = _split(series, settings, whole_number("test_windows", config.test_windows))
    target = np.stack([last_values(window, prediction_length) for window in split.tests], axis=1)
    if not np.nansum(np.abs(target)):
        raise ValueError(
            "The test windows hold only zeros and gaps, so their risk is undefined. "
            "Raise --test-windows, or end the data earlier."
        )
    import_backends(settings.choices)
    folder = Path(config.output)
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give --output a folder.")
    folder.mkdir(parents=True, exist_ok=True)

    with Workers(checked_jobs(config.n_jobs)) as workers:
        stages = Stages(settings, Cache(folder / "cache"), workers)
        forecasts = stages.forecast(split)
        target = _where_forecast(target, forecasts.test)
        calibration = panel_of(split.training, forecasts.calibration, settings.horizon.levels)
        quantiles = {name: forecasts.test[..., at, :] for at, name in enumerate(forecasts.names)}
        fits = {}
        for name, combiner in combiners.items():
            started = time.monotonic()
            fits[name] = fit_panel(combiner, calibration, workers)
            quantiles[name] = fits[name].combine(forecasts.test)
            stages.record("fitting and combining", name, time.monotonic() - started)

    scores = pd.DataFrame(
        {"model": name, "kind": "combiner" if name in fits else "member"}
        | score(target, values, settings.horizon.levels)
        for name, values in quantiles.items()
    )
    libraries = {"numba", *(each for name in settings.choices for each in libraries_of(name))}
    used = replace(
        config,
        freq=series.freq,
        prediction_length=prediction_length,
        test_windows=len(split.tests),
        epochs=settings.task.epochs,
        num_batches_per_epoch=settings.task.num_batches_per_epoch,
    )
    record = {
        "settings": asdict(used),
        "data": {
            "name": Path(config.data or "").name,
            "series": len(split.training),
            "digest": data_digest([*split.training, *split.tests[-1]]),
            "dated": dated,
        },
        "members": forecasts.names,
        "combiners": list(fits),
        "member_seeds": forecasts.seeds,
        "versions": {"python": platform.python_version(), **versions(sorted(libraries))},
        "stages": stages.log,
    }
    result = Result(
        split=split,
        members=forecasts.names,
        calibration=calibration,
        fits=fits,
        target=target,
        quantiles=quantiles,
        scores=scores,
        record=record,
    )
    write_table(folder / "scores.csv", scores)
    store(result, folder)
    _draw(result, folder)
    return result


def _draw(result: Result, folder: Path) -> None:
    plots.save(plots.overview(result), folder / "forecast.png")
    write_text(folder / "report.html", render_page(result))


def _split(series: SeriesSet, settings: Settings, num_windows: int) -> Split:
    entries, steps = settings.entries(series), settings.horizon.prediction_length
    if series.test is None:
        return hold_out(entries, steps, num_windows)
    return pair_up(entries, settings.entries(series.test), steps, num_windows)


def _where_forecast(target: Array, forecasts: Array) -> Array:
    """The target, less the windows that no member could forecast."""
    unforecast = np.isnan(forecasts[..., 0]).all(axis=-1)
    if unforecast.all():
        raise RuntimeError("Every member failed on every test window. The warnings say why.")
    if lost := int((unforecast & ~np.isnan(target)).any(axis=-1).sum()):
        logger.warning("No member could forecast %d test window(s), which go unscored.", lost)
    return np.where(unforecast, np.nan, target)
