"""A whole backtest: split the series, run the pipeline on the first part, and score the rest."""

import logging
import platform
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ..data import SeriesSet
from ..data.output import write_table
from ..ensemble.bounds import floors
from ..ensemble.calibration import chunk_size
from ..ensemble.plan import Plan, make_plan
from ..ensemble.settings import whole_number
from ..ensemble.trained import Ensemble
from ..members.choices import import_libraries
from ..members.entries import read_entries
from ..runtime.arrays import Array
from ..runtime.workers import Workers
from .cache import Cache, data_digest
from .cached_pipeline import CachedPipeline, versions
from .config import Config
from .evaluation import Evaluation
from .result import Result, store
from .split import split_series
from .winner import save_winner

logger = logging.getLogger(__name__)

_MAX_BLOCK = 256


def run_backtest(
    config: Config, series: SeriesSet, *, named: Sequence[int] = (), dated: bool = True
) -> Result:
    """Run it, and write the scores and the winner into `config.output`.

    named  the places of the series that must be drawn
    dated  False marks made-up dates
    """
    plan = _plan(config, series)
    steps = plan.horizon.prediction_length
    split = split_series(
        series, steps, whole_number("test_windows", config.test_windows), config.end
    )
    evaluation = Evaluation(split, plan, named, bounds=config.bounds)
    if not np.nansum(np.abs(evaluation.target)):
        raise ValueError(
            "The test windows hold only zeros and gaps, so their risk is undefined. "
            "Raise --test-windows, or end the data earlier."
        )
    if untested := set(named) - set(split.places):
        logger.warning("%d of the series in --series are too short to test.", len(untested))
    if not plan.automatic:  # which goes on without those that don't import
        import_libraries(plan.choices)
    folder = Path(config.output)
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give --output a folder.")
    folder.mkdir(parents=True, exist_ok=True)

    with Workers(plan.settings.n_jobs) as workers:
        pipeline = CachedPipeline(plan, workers, Cache(folder / "cache"))
        trained, calibration = pipeline.run(split.training, schema=series.schema)
        ensembles = dict(zip(evaluation.combiners, trained, strict=True))
        _test(pipeline, ensembles, evaluation)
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
            "source_digest": data_digest(read_entries(series, series.freq)),
            "last_step": max(
                entry["start"].ordinal // entry["start"].freq.n + len(entry["target"])
                for window in split.tests
                for entry in window
                if entry
            ),
            "dated": dated,
        },
        "members": [member.name for member in members],
        "combiners": list(ensembles),
        "winner": evaluation.winner,
        "member_seeds": {member.name: member.seed(plan.horizon.seed) for member in members},
        "versions": {
            "python": platform.python_version(),
            **versions(plan.choices.values(), "numba"),
        },
        "stages": list(pipeline.stages.values()),
    }
    result = Result(
        evaluation=evaluation,
        ensembles=ensembles,
        calibration=calibration,
        record=record,
        saved=save_winner(evaluation.winner, ensembles, plan, folder),
    )
    write_table(folder / "scores.csv", evaluation.scores)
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


def _test(pipeline: CachedPipeline, ensembles: dict[str, Ensemble], evaluation: Evaluation) -> None:
    """Score every model on the test windows, holding one block of series at a time."""
    forecaster = pipeline.forecaster(next(iter(ensembles.values())).members, "test")
    tests, batch = evaluation.split.tests, forecaster.batch_size
    size = max(min(chunk_size(forecaster, len(tests)), _MAX_BLOCK) // batch, 1) * batch

    def score(rows: Array) -> None:
        # Padding starts each window on a new batch, so that windows never share random numbers.
        padding = [None] * (-len(rows) % batch)
        entries = [entry for each in tests for entry in (*(each[row] for row in rows), *padding)]
        values = forecaster.forecast(entries, forecaster.horizon.rolling_origins(1))[..., :-1]
        values = values.reshape(len(tests), -1, *values.shape[2:]).swapaxes(0, 1)[: len(rows)]
        forecasts = {name: values[..., at, :] for at, name in enumerate(forecaster.failures)}
        lowest = [floors(each) for each in evaluation.split.pasts(rows, values.shape[2])]
        for name, ensemble in ensembles.items():
            started, fitted = time.monotonic(), ensemble.fitted.take(rows)
            windows = [
                fitted.later(np.zeros_like(rows), floor).combine(values[:, [window]])
                for window, floor in enumerate(lowest)
            ]
            forecasts[name] = np.concatenate(windows, axis=1)
            pipeline.record("fitting and combining", name, time.monotonic() - started)
        evaluation.add(rows, forecasts)

    count = len(evaluation.target)
    for start in range(0, count, size):
        score(np.arange(start, min(start + size, count)))
    forecaster.warn()
    if np.isnan(evaluation.target).all():
        raise RuntimeError("Every member failed on every test window. The warnings say why.")
    if evaluation.unforecast:
        logger.warning(
            "No member could forecast %d test window(s), which go unscored.", evaluation.unforecast
        )
