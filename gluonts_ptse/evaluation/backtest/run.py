"""A whole backtest: split the series, run the pipeline on the first part, and score the rest."""

import platform
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ...combiners.panel import check_levels
from ...data import SeriesSet
from ...data.output import write_table
from ...diagnostics.notices import notify
from ...ensemble.settings import whole_number
from ...ensemble.specification import Specification, specify
from ...ensemble.trained import Ensemble
from ...members.choices import import_libraries
from ...members.entries import read_entries
from ...runtime.workers import Workers
from ..rolling import rolling_forecasts
from ..scores import RISK_LEVELS, Evaluation
from ..split import split_series
from .cache import Cache, data_digest
from .cached_pipeline import CachedPipeline, versions
from .config import Config
from .result import Result, store
from .winner import member_alone, save_winner


def run_backtest(
    config: Config, series: SeriesSet, *, named: Sequence[int] = (), dated: bool = True
) -> Result:
    """Run it, and write the scores and the winner into `config.output`.

    named  the positions of the series that must be drawn
    dated  False marks made-up dates
    """
    config = replace(config, quantile_levels=_with_risk_levels(config))
    spec = _specify(config, series)
    steps = spec.horizon.prediction_length
    split = split_series(
        series, steps, whole_number("test_windows", config.test_windows), config.end
    )
    evaluation = Evaluation(split, spec, named)
    if not np.nansum(np.abs(evaluation.target)):
        raise ValueError(
            "The test windows hold only zeros and gaps, so their weighted loss is undefined. "
            "Raise --test-windows, or end the data earlier."
        )
    if untested := set(named) - set(split.positions):
        notify("{} of the series in --series are too short to test.", len(untested))
    if not spec.automatic:  # which goes on without those that don't import
        import_libraries(spec.choices)
    folder = Path(config.output)
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Give --output a folder.")
    folder.mkdir(parents=True, exist_ok=True)

    with Workers(spec.settings.n_jobs) as workers:
        pipeline = CachedPipeline(spec, workers, Cache(folder / "cache"))
        trained, calibration = pipeline.run(split.training, schema=series.schema)
        ensembles = dict(zip(evaluation.combiners, trained, strict=True))
        _test(pipeline, ensembles, evaluation, config.bounds)
    for name, seconds in zip(ensembles, calibration.seconds, strict=True):
        pipeline.record("fitting and combining", name, seconds)

    members = trained[0].members
    used = replace(
        config,
        freq=series.freq,
        prediction_length=steps,
        test_windows=len(split.tests),
        epochs=spec.task.epochs,
        num_batches_per_epoch=spec.task.num_batches_per_epoch,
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
        "member_seeds": {member.name: member.seed(spec.horizon.seed) for member in members},
        "versions": {
            "python": platform.python_version(),
            **versions(spec.choices.values(), "numba"),
        },
        "stages": list(pipeline.stages.values()),
    }
    winner = ensembles.get(evaluation.winner) or member_alone(evaluation.winner, trained[0], spec)
    result = Result(
        evaluation=evaluation,
        ensembles=ensembles,
        calibration=calibration,
        record=record,
        winner=winner,
        saved=save_winner(evaluation.winner, winner, folder),
    )
    write_table(folder / "scores.csv", evaluation.scores)
    store(result, folder)
    return result


def _with_risk_levels(config: Config) -> list[float]:
    return sorted({*check_levels(config.quantile_levels).tolist(), *RISK_LEVELS})


def _specify(config: Config, series: SeriesSet) -> Specification:
    steps = series.horizon(config.prediction_length)
    spec = specify(config, series.freq, steps, dict.fromkeys(config.combiners))
    if not spec.combiners:
        raise ValueError("Name at least one combiner.")
    names = [*spec.choices, *(combiner.name for combiner in spec.combiners)]
    if len(set(names)) < len(names):
        raise ValueError(f"Two models share a name, among {', '.join(names)}. Rename yours.")
    return spec


def _test(
    pipeline: CachedPipeline, ensembles: dict[str, Ensemble], evaluation: Evaluation, bounds: bool
) -> None:
    """Score every model on the test windows, holding one block of series at a time."""
    forecaster = pipeline.forecaster(next(iter(ensembles.values())).members, "test")
    seconds = dict.fromkeys(ensembles, 0.0)
    for rows, forecasts in rolling_forecasts(
        evaluation.split.tests, ensembles, forecaster, bounds=bounds, seconds=seconds
    ):
        evaluation.add(rows, {name: each[..., :-1] for name, each in forecasts.items()})
    for name in ensembles:
        pipeline.record("fitting and combining", name, seconds[name])
    if np.isnan(evaluation.target).all():
        raise RuntimeError("Every member failed on every test window. The warnings say why.")
    if evaluation.unforecast:
        notify(
            "No member could forecast {} test window(s), which go unscored.", evaluation.unforecast
        )
