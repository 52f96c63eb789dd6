"""A whole backtest: split the series, run the pipeline on the first part, and score the rest."""

import logging
import platform
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..combiners.panel import Array
from ..data import SeriesSet
from ..data.output import write_table
from ..ensemble.calibration import chunk_size
from ..ensemble.plan import Plan, make_plan
from ..ensemble.settings import whole_number
from ..ensemble.trained import Ensemble
from ..members.choices import import_libraries
from ..members.entries import last_values
from ..runtime.workers import Workers
from .cache import Cache, data_digest
from .cached_pipeline import CachedPipeline, versions
from .config import Config
from .result import Result, store
from .scores import Scorer
from .split import Split, split_series

logger = logging.getLogger(__name__)


def run_backtest(config: Config, series: SeriesSet, *, dated: bool = True) -> Result:
    """Run it, and write the scores into `config.output`. `dated=False` marks made-up dates."""
    plan = _plan(config, series)
    steps = plan.horizon.prediction_length
    split = split_series(
        series, steps, whole_number("test_windows", config.test_windows), config.end
    )
    target = np.stack([last_values(window, steps) for window in split.tests], axis=1)
    if not np.nansum(np.abs(target)):
        raise ValueError(
            "The test windows hold only zeros and gaps, so their risk is undefined. "
            "Raise --test-windows, or end the data earlier."
        )
    import_libraries(plan.choices)
    folder = Path(config.output)
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give --output a folder.")
    folder.mkdir(parents=True, exist_ok=True)

    scorers: dict[str, Scorer] = defaultdict(lambda: Scorer(plan.horizon.levels))
    sampled = defaultdict(list)
    with Workers(plan.settings.n_jobs) as workers:
        pipeline = CachedPipeline(plan, workers, Cache(folder / "cache"))
        trained, calibration = pipeline.run(split.training, schema=series.schema)
        ensembles = {each.fitted.combiner.name: each for each in trained}
        for rows, forecasts in _test_forecasts(pipeline, ensembles, split, target):
            for name, quantiles in forecasts.items():
                scorers[name].update(target[rows], quantiles)
                sampled[name].append(quantiles[np.isin(rows, calibration.rows)])
    for name, seconds in zip(ensembles, calibration.seconds, strict=True):
        pipeline.record("fitting and combining", name, seconds)

    members = trained[0].members
    used = replace(
        config,
        freq=series.freq,
        prediction_length=steps,
        test_windows=len(split.tests),
        epochs=plan.task.epochs,
        num_batches_per_epoch=plan.task.num_batches_per_epoch,
    )
    record = {
        "settings": asdict(used),
        "data": {
            "name": Path(config.data or "").name,
            "series": len(split.training),
            "digest": data_digest([*split.training, *split.tests[-1]]),
            "dated": dated,
        },
        "members": [member.name for member in members],
        "combiners": list(ensembles),
        "member_seeds": {member.name: member.seed(plan.horizon.seed) for member in members},
        "versions": {
            "python": platform.python_version(),
            **versions(plan.choices.values(), "numba"),
        },
        "stages": list(pipeline.stages.values()),
    }
    result = Result(
        split=split,
        members=[member.name for member in members],
        ensembles=ensembles,
        scores=pd.DataFrame(
            {"model": name, "kind": "combiner" if name in ensembles else "member"} | scorer.row()
            for name, scorer in scorers.items()
        ),
        losses={name: scorer.window_losses for name, scorer in scorers.items()},
        scale=np.nansum(np.abs(target), axis=-1),
        record=record,
        rows=calibration.rows,
        calibration=calibration.sample,
        target=target[calibration.rows],
        quantiles={name: np.concatenate(sampled.pop(name)) for name in scorers},
    )
    write_table(folder / "scores.csv", result.scores)
    store(result, folder)
    return result


def _plan(config: Config, series: SeriesSet) -> Plan:
    steps = config.prediction_length
    if steps is None and (steps := series.prediction_length) is None:
        raise ValueError("Say how many steps to forecast, with --prediction-length.")
    if not {0.5, 0.9} <= set(config.quantile_levels):
        raise ValueError("A backtest reports the 0.5- and 0.9-risk: include those two levels.")
    plan = make_plan(config, series.freq, steps, dict.fromkeys(config.combiners))
    if not plan.combiners:
        raise ValueError("Name at least one combiner.")
    names = [*plan.choices, *(combiner.name for combiner in plan.combiners)]
    if len(set(names)) < len(names):
        raise ValueError(f"Two models share a name, among {', '.join(names)}. Rename yours.")
    return plan


def _test_forecasts(
    pipeline: CachedPipeline, ensembles: dict[str, Ensemble], split: Split, target: Array
) -> Iterator[tuple[Array, dict[str, Array]]]:
    """Each block's rows, and every model's [series, window, step, level] for them.

    Windows that no member could forecast are blanked in `target`.
    """
    forecaster = pipeline.forecaster(next(iter(ensembles.values())).members, "test")
    batch, origins = forecaster.batch_size, forecaster.horizon.rolling_origins(1)
    size, lost = max(chunk_size(forecaster, len(split.tests)) // batch, 1) * batch, 0
    for start in range(0, len(target), size):
        rows = np.arange(start, min(start + size, len(target)))
        # Padding starts each window on a new batch, so that windows never share random numbers.
        padding = [None] * (-len(rows) % batch)
        tests = [entry for each in split.tests for entry in (*each[start : start + size], *padding)]
        values = forecaster.forecast(tests, origins)[..., :-1]
        values = values.reshape(len(split.tests), -1, *values.shape[2:]).swapaxes(0, 1)[: len(rows)]
        unforecast = np.isnan(values[..., 0]).all(axis=-1) & ~np.isnan(target[rows])
        lost += int(unforecast.any(axis=-1).sum())
        target[rows] = np.where(unforecast, np.nan, target[rows])
        forecasts = {name: values[..., at, :] for at, name in enumerate(forecaster.failures)}
        for name, ensemble in ensembles.items():
            started = time.monotonic()
            forecasts[name] = ensemble.fitted.take(rows).combine(values)
            pipeline.record("fitting and combining", name, time.monotonic() - started)
        yield rows, forecasts
    forecaster.warn()
    if np.isnan(target).all():
        raise RuntimeError("Every member failed on every test window. The warnings say why.")
    if lost:
        logger.warning("No member could forecast %d test window(s), which go unscored.", lost)
