"""`auto_forecast`: read a table, train or load a model, and forecast every series."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from ..data import SeriesSet, read_series
from ..data.formats.files import Source
from ..data.series.known import planned_series
from ..data.series.lookup import named_series
from ..ensemble.doubts import warn_of_idle_plan
from ..ensemble.settings import PRETRAINED, Settings
from ..estimator import PTSEEstimator
from ..members.family import KNOWN
from ..partitions.places import on_this_machine
from ..predictor import PTSEPredictor
from ..reports.forecast import BAND
from ..runtime.notices import collected_notices
from ..runtime.progress import counted
from .partitioned.result import PartitionedResult
from .partitioned.run import Run
from .result import ForecastResult
from .totals import Totals

logger = logging.getLogger(__name__)


def auto_forecast(
    data: Source | SeriesSet,
    prediction_length: int | None = None,
    *,
    model: PTSEPredictor | str | PathLike[str] | None = None,
    quality: str = Settings.quality,
    quantile_levels: Sequence[float] = Settings.quantile_levels,
    time_limit: float | None = None,
    seed: int = 0,
    n_jobs: int | None = 1,
    pretrained: str | PathLike[str] | None = PRETRAINED,
    holidays: str | None = None,
    screen: bool = True,
    totals_by: str | Sequence[str] | None = None,
    totals_over: int | None = None,
    draw: Sequence[str] = (),
    work_folder: str | PathLike[str] | None = None,
    **reading: Any,
) -> ForecastResult:
    """Forecast every series in a table, as `ptse forecast` does.

    data               a file, a pandas frame, a frame with Arrow's stream interface such as
                       Polars's, or what `read_series` returned. A big table may be a folder of
                       Parquet files, its URL, or a Dask frame: see docs/cluster.md.
    prediction_length  how many steps to forecast. A `model` brings its own.
    model              a trained predictor, or a saved model's folder, to use without training.
                       It reads the data as it read the data that it was trained on.
    quality            "standard", or "fast" for many series: far quicker, and less accurate
    quantile_levels    0.1, 0.5 and 0.9 are always added
    time_limit         seconds for the training
    seed               the same seed, data and settings give the same forecasts
    n_jobs             worker processes, or -1 for one on each core
    pretrained         Chronos's weights: a hub name, a folder, or None for no pretrained member
    holidays           a country or region whose public holidays matter, such as "DE" or "US-CA"
    screen             whether to set typos and an unfinished last period aside. False also turns
                       off the screen of a `model`.
    totals_by          the `by` of the totals that `save` writes. The model remembers it.
    totals_over        their `steps`, which it remembers too
    draw               the names of the series that the report draws first
    work_folder        for a big table: a folder or URL that every worker can write in. A run that
                       was killed goes on from there. By default it is a temporary folder.
    reading            any keyword of `read_series`, such as id_column, future and as_of
    """
    training: dict[str, Any] = {
        "quality": quality,
        "quantile_levels": tuple(sorted({*quantile_levels, *BAND})),
        "time_limit": time_limit,
        "seed": seed,
        "pretrained": pretrained,
        "holidays": holidays,
        "screen": screen,
    }
    draw = [draw] if isinstance(draw, str) else draw
    run = Run.of(data, reading, work_folder, n_jobs)
    with collected_notices() as notices:
        predictor = None if model is None else _reused(model, prediction_length, n_jobs, training)
        if run:  # this process then holds only a sample
            everything = run.read(
                reading, predictor.ensemble if predictor else None, seed, prediction_length, draw
            )
        else:
            everything = _read(data, predictor, reading)
        steps = _horizon(everything, prediction_length, predictor)
        series = planned_series(everything, steps + (predictor.lead_time if predictor else 0))
        named = named_series(draw, series)
        if predictor is None:
            estimator = PTSEEstimator.auto(series.freq, steps, n_jobs=n_jobs, **training)
            _check_known_future(series, steps)
            totals = _totals({}, totals_by, totals_over, series, steps)
            logger.info("Choosing models for %s series.", f"{len(series):,}")
            predictor = (
                run.train(estimator, (steps, training)) if run else estimator.train(everything)
            )
        else:
            totals = _totals(predictor.ensemble.totals or {}, totals_by, totals_over, series, steps)
        if model or predictor.ensemble.num_known_covariates:
            warn_of_idle_plan(predictor.ensemble, series)  # or else the training has said so
        predictor = PTSEPredictor(replace(predictor.ensemble, totals=totals), n_jobs)
        source, plan = (
            each if isinstance(each, str | PathLike) else None
            for each in (data, reading.get("future"))
        )
        if run:
            about = {"source": source, "named": named, "plan": plan, "notices": notices}
            return PartitionedResult.of(run, predictor, series, **about)
        forecasts = list(counted(predictor.predict(series), "Predicting", len(series), "series"))
    return ForecastResult(predictor, series, forecasts, source, named, plan, notices)


def _reused(
    model: PTSEPredictor | str | PathLike[str],
    prediction_length: int | None,
    n_jobs: int | None,
    training: dict[str, Any],
) -> PTSEPredictor:
    if isinstance(model, PTSEPredictor):
        predictor = PTSEPredictor(model.ensemble, n_jobs)
    elif isinstance(model, str | PathLike):
        with on_this_machine(model) as folder:
            predictor = PTSEPredictor.deserialize(folder, n_jobs=n_jobs)
    else:
        raise TypeError(
            f"model must be a PTSEPredictor, such as an earlier result's .predictor, or a saved "
            f"model's folder; got a {type(model).__name__}."
        )
    if prediction_length not in (None, predictor.prediction_length):
        raise ValueError(
            f"The model forecasts {predictor.prediction_length} steps, not {prediction_length}. "
            "Leave out prediction_length (--prediction-length), or train a new model."
        )
    preparation = predictor.ensemble.preparation
    if not training["screen"]:
        ensemble = replace(predictor.ensemble, preparation=replace(preparation, screen=False))
        predictor = PTSEPredictor(ensemble, n_jobs)
    held = {
        "quantile_levels": predictor.quantile_levels,
        "holidays": preparation.holidays,
        "screen": False,
        "quality": predictor.ensemble.quality,
    }
    defaults = auto_forecast.__kwdefaults__ or {}
    if ignored := [
        name
        for name, value in training.items()
        if value not in (defaults[name], held.get(name, defaults[name]))
    ]:
        logger.warning("Ignoring %s: the model is trained already.", " and ".join(ignored))
    return predictor


def _read(
    data: Source | SeriesSet, predictor: PTSEPredictor | None, reading: dict[str, Any]
) -> SeriesSet:
    if isinstance(data, SeriesSet):
        if reading:
            raise TypeError(f"The data is read already. Give {', '.join(reading)} to read_series.")
        return data
    return read_series(data, **{**(predictor.ensemble.reading if predictor else {}), **reading})


def _horizon(series: SeriesSet, given: int | None, predictor: PTSEPredictor | None) -> int:
    steps = (predictor or series).prediction_length if given is None else given
    if steps is None:
        raise ValueError("Say how many steps to forecast, with --prediction-length.")
    return steps


def _totals(
    remembered: dict[str, Any],
    by: str | Sequence[str] | None,
    steps: int | None,
    series: SeriesSet,
    horizon: int,
) -> dict[str, Any] | None:
    """The totals to save, as the model keeps them. A fault in them is found before the training."""
    by = remembered.get("by") if by is None else by
    steps = remembered.get("steps", 1) if steps is None else steps
    if by is None and steps == 1:
        return None
    totals = Totals.checked(by, steps, series, horizon)
    return None if totals == Totals(None, 1) else vars(totals)


def _check_known_future(series: SeriesSet, steps: int) -> None:
    """The predictor would find this too, but only after the training."""
    for entry in series:
        known = entry.get(KNOWN, ())
        if len(known) and (reach := len(known[0]) - len(entry["target"])) < steps:
            raise ValueError(
                f"The known covariates of {entry['item_id']!r} reach {reach} steps ahead, and the "
                f"forecast needs {steps}. Give a plan that long with --future, or add future rows "
                "with the covariates and an empty target."
            )
