"""A whole backtest: split the series, run the pipeline on the first part, and score the rest."""

import platform
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from ...combiners.panel import check_levels
from ...data import SeriesSet
from ...data.output import check_output, write_table
from ...data.output.frames import unused_name, write_frames
from ...diagnostics.notices import notify
from ...ensemble.calibration import Calibration
from ...ensemble.forecaster import TransformingForecaster
from ...ensemble.settings import whole_number
from ...ensemble.specification import Specification, specify
from ...ensemble.trained import Ensemble
from ...members.choices import import_libraries
from ...members.entries import has_values, read_entries
from ...members.rolling import Horizon
from ...runtime.arrays import Array
from ...runtime.locations import local_path
from ...runtime.workers import Workers
from ..rolling import block_size, refit_spans, rolling_forecasts, windows_frame
from ..scores import RISK_LEVELS, Evaluation
from ..split import Split, split_series
from .cache import Cache, data_digest
from .cached_pipeline import CachedPipeline, versions
from .config import Config
from .record import RunRecord, StoredConfig
from .result import Result, store
from .winner import member_alone, save_winner


@dataclass(frozen=True)
class _Training:
    """What one training made, and the test windows that it serves."""

    windows: slice
    ensembles: dict[str, Ensemble]
    calibration: Calibration
    forecaster: TransformingForecaster

    @property
    def models(self) -> list[str]:
        return [*self.forecaster.failures, *self.ensembles]


def run_backtest(
    config: Config, series: SeriesSet, *, named: Sequence[int] = (), dated: bool = True
) -> Result:
    """Run it, and write the scores and the winner into `config.output`.

    named  the positions of the series that must be drawn
    dated  False marks made-up dates
    """
    config = replace(config, quantile_levels=_with_scored_levels(config))
    spec = _specify(config, series)
    steps = spec.horizon.prediction_length
    step = steps if config.step is None else whole_number("step", config.step)
    num_windows = whole_number("test_windows", config.test_windows)
    split = split_series(series, spec.horizon, num_windows, step, config.end)
    spans = refit_spans(len(split.tests), config.refit)
    evaluation = Evaluation(split, spec, named, step)
    if config.forecasts:
        check_output(config.forecasts, config.data)
    if not np.nansum(np.abs(evaluation.target)):
        raise ValueError(
            "The test windows hold only zeros and gaps, so their weighted quantile loss is "
            "undefined. Raise --test-windows, or end the data earlier."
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
        trainings = []
        for span in spans:
            entries = split.training_before(span.start, spec.horizon)
            trained, calibration = pipeline.run(entries, schema=series.schema)
            ensembles = dict(zip(evaluation.combiners, trained, strict=True))
            forecaster = pipeline.forecaster(trained[0].members, "test")
            trainings.append(_Training(span, ensembles, calibration, forecaster))
        blocks = _test(pipeline, trainings, evaluation, config.bounds)
        if config.forecasts:
            frames = _frames(blocks, series, split, spec.horizon)
            write_frames(local_path(config.forecasts), frames, series.has_plain_dates, exact=False)
        deque(blocks, maxlen=0)
    for each in trainings:
        for name, seconds in zip(each.ensembles, each.calibration.seconds, strict=True):
            pipeline.record("fitting and combining", name, seconds)

    ensembles, calibration = trainings[0].ensembles, trainings[0].calibration
    trained = list(ensembles.values())
    members = trained[0].members
    used = replace(
        config,
        freq=series.freq,
        prediction_length=steps,
        test_windows=len(split.tests),
        step=step,
        lead_time=spec.horizon.lead_time,
        epochs=spec.task.epochs,
        num_batches_per_epoch=spec.task.num_batches_per_epoch,
    )
    record: RunRecord = {
        "settings": cast(StoredConfig, asdict(used)),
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


def _with_scored_levels(config: Config) -> list[float]:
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
    pipeline: CachedPipeline, trainings: list[_Training], evaluation: Evaluation, bounds: bool
) -> Iterator[tuple[Array, dict[str, Array]]]:
    """Score every model on the test windows, and yield each block of series' forecasts."""
    first, tests = trainings[0], evaluation.split.tests
    models = first.models
    if pipeline.spec.automatic and all(len(each.forecaster.members) == 1 for each in trainings):
        notify("auto kept only {}, so there are no combinations to rank.", models[0])
        models = models[1:2]
    elif lost := [x for x in models if any(x not in each.models for each in trainings)]:
        notify("Some refits left out {}, whose windows then count as missing.", ", ".join(lost))
    seconds = dict.fromkeys(first.ensembles, 0.0)
    size = max(block_size(each.forecaster, len(tests)) for each in trainings)
    streams = [
        rolling_forecasts(
            tests[x.windows], x.ensembles, x.forecaster, bounds=bounds, seconds=seconds, size=size
        )
        for x in trainings
    ]
    for blocks in zip(*streams, strict=True):
        rows, blanks = blocks[0][0], [np.nan * own[[*first.ensembles][0]] for _, own in blocks]
        forecasts = {
            name: np.hstack([own.get(name, x) for (_, own), x in zip(blocks, blanks, strict=True)])
            for name in models
        }
        evaluation.add(rows, {name: each[..., :-1] for name, each in forecasts.items()})
        yield rows, forecasts
    for name in first.ensembles:
        pipeline.record("fitting and combining", name, seconds[name])
    if np.isnan(evaluation.target).all():
        raise RuntimeError("Every member failed on every test window. The warnings say why.")
    if evaluation.unforecast:
        notify(
            "No member could forecast {} test window(s), which go unscored.", evaluation.unforecast
        )


def _frames(
    blocks: Iterable[tuple[Array, dict[str, Array]]],
    series: SeriesSet,
    split: Split,
    horizon: Horizon,
) -> Iterator[pd.DataFrame]:
    """`cross_validate`'s table for each block, with a row for each model."""
    starts = [entry["start"] for entry in series]
    for rows, forecasts in blocks:
        found = []
        for (at, row), (window, tests) in product(enumerate(rows), enumerate(split.tests)):
            if entry := tests[row]:
                start = starts[position := split.positions[row]]
                end = (entry["start"].ordinal - start.ordinal) // start.freq.n + len(
                    entry["target"]
                )
                if has_values(entry["target"][-horizon.prediction_length :]):
                    found.append(((position, end, entry), (at, window)))
        frames = []
        for name, values in forecasts.items() if found else ():
            frame = windows_frame(series, [(*each, values[at]) for each, at in found], horizon)
            frames.append(frame.rename(columns={"model": unused_name("model", frame)}))
            frames[-1].insert(3, "model", name)
        if frames:
            yield pd.concat(frames).sort_index(kind="stable", ignore_index=True)
