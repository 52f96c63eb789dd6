"""One run: read a table, train or load a model, and forecast every series."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from gluonts.model import QuantileForecast

from ..data import SeriesSet, check_output, read_series
from ..data.formats.files import Source
from ..data.output.frames import write_frames
from ..data.series.dataset import NO_HORIZON
from ..data.series.known import planned_series
from ..data.series.lookup import named_series
from ..data.series.schema import NOT_SAVED
from ..diagnostics.notices import collected, notify
from ..distributed.partitioned import WORK, PartitionedTable, is_partitioned
from ..distributed.tasks import digest
from ..distributed.whole import WholeTable
from ..ensemble.prediction import check_known_future
from ..ensemble.settings import Settings
from ..ensemble.trained import Ensemble
from ..estimator import PTSEEstimator
from ..evaluation.metrics import INTERVAL
from ..members import PRETRAINED
from ..members.family import KNOWN
from ..predictor import PTSEPredictor
from ..runtime.locations import Location, Remote, as_given, location_of, on_this_machine
from ..runtime.workers import Workers
from ..transforms.calendar_effects import CalendarEffects
from ..transforms.chain import find_transform, without_screen
from .folder import new_parts, new_table, stage_parts
from .history import PARTS, TOTALS_PARTS, forecast_date
from .partition import FORECAST, Request, Summary, forecast_table, read_part
from .parts import check_parts_folder, is_foreign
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
        "quantile_levels": tuple(sorted({*quantile_levels, *INTERVAL})),
        "time_limit": time_limit,
        "seed": seed,
        "pretrained": pretrained,
        "holidays": holidays,
        "screen": screen,
    }
    draw = [draw] if isinstance(draw, str) else draw
    work = None if work_folder is None else location_of(work_folder) / WORK
    with collected() as notices:
        predictor = None if model is None else _reused(model, prediction_length, n_jobs, training)
        # The work folder is usually the output too, so this spares a long run a late refusal.
        for parts in (work.parent / PARTS, work.parent / TOTALS_PARTS) if work else ():
            if is_foreign(parts) and is_partitioned(data, reading, work_folder):
                check_parts_folder(parts)
        table = open_table(data, reading, predictor, n_jobs, work, draw, prediction_length, seed)
        if predictor is None:
            steps = table.sample.horizon(prediction_length)
            estimator = PTSEEstimator.auto(table.sample.freq, steps, n_jobs=n_jobs, **training)
            series = _with_plans(table.shown, steps)
            named_series(draw, series)  # so that a mistake is found before the training
            totals = _totals({}, totals_by, totals_over, table, series, steps)
            logger.info("Choosing models for %s series.", f"{len(series):,}")
            ensemble = table.train(estimator).ensemble
            series = series_to_show(table, ensemble)
        else:
            ensemble, steps = predictor.ensemble, predictor.prediction_length
            series = series_to_show(table, ensemble)
            totals = _totals(ensemble.totals or {}, totals_by, totals_over, table, series, steps)
        ensemble = replace(ensemble, totals=vars(totals) if totals else None)
        named = named_series(draw, series)
        # A table in memory keeps every forecast, and makes its totals from those when asked.
        request = Request(end=table.end, kept=None)
        if not table.is_whole:
            request = replace(request, kept=_names(series), totals=totals)
        made = forecast_table(table, ensemble, request)
        if model or ensemble.num_known_covariates:  # or else the training has said so
            made.changes.check_are_read(ensemble.weighted_members, ensemble.schema)
    return ForecastResult(
        predictor=PTSEPredictor(ensemble, n_jobs),
        series=series,
        forecasts=made.forecasts if table.is_whole else _in_order(made, series),
        source=data if isinstance(data, str | PathLike) else None,
        named=named,
        reading={key: reading[key] for key in NOT_SAVED if reading.get(key) is not None},
        notices=list(map(str, notices.values())),
        data=table,
        request=request,
        made=made,
    )


def predict_table(
    predictor: PTSEPredictor,
    data: str,
    output: str,
    reading: dict[str, Any],
    draw: Sequence[str],
    update: bool,
) -> tuple[PTSEPredictor, SeriesSet, Summary]:
    """`ptse predict`: write the forecasts alone. Return the model that was used, and what to draw.

    Parquet is written as a folder of parts at a URL or on a cluster. All else is one file.
    """
    target = as_given(output)
    in_parts = isinstance(target, Remote) or Workers(1).on_cluster and is_partitioned(data, {})
    if not target.name.lower().endswith(".parquet"):
        if isinstance(target, Remote):
            raise ValueError(
                f"A forecast at a URL is a folder of Parquet files. End {target} in .parquet."
            )
        in_parts = False
    check_parts_folder(target) if in_parts else check_output(target.address, data)
    work = location_of(output).parent / f"{WORK}-{digest(target.name)}"
    table = open_table(data, reading, predictor, predictor.n_jobs, work, draw)
    series = series_to_show(table, predictor.ensemble)
    shown = series.take(np.array(named_series(draw, series) or range(len(series))[:6]))
    ensemble = (predictor := table.update(predictor) if update else predictor).ensemble
    made = forecast_table(table, ensemble, Request(end=table.end, kept=_names(shown), exact=True))
    made.changes.check_are_read(ensemble.weighted_members, ensemble.schema)
    parts, about = made.parts[FORECAST], made.outlook.about
    if in_parts:
        with new_parts(target, series) as stage:
            stage_parts(stage, target.name, parts, forecast_date(about.end, about.plain_dates))
    else:
        with new_table(target, series) as path:
            write_frames(path, map(read_part, parts), about.plain_dates, exact=True)
    if table.work:
        table.work.remove()
    return predictor, shown, replace(made, forecasts=_in_order(made, shown))


def open_table(
    data: Source | SeriesSet,
    reading: dict[str, Any],
    predictor: PTSEPredictor | None = None,
    n_jobs: int | None = 1,
    work: Location | None = None,
    draw: Sequence[str] = (),
    steps: int | None = 0,
    seed: int = 0,
) -> WholeTable:
    """The data in one partition or in many.

    A model reads it as it read the first, and its own seed gives the sample that it was tested on.
    """
    if isinstance(data, SeriesSet):
        if reading:
            raise TypeError(f"The data is read already. Give {', '.join(reading)} to read_series.")
        return WholeTable(data, n_jobs)
    if model := predictor and predictor.ensemble:
        reading, seed, steps = model.reading | reading, model.horizon.seed, model.plan_steps
    if not is_partitioned(data, reading, work.address if isinstance(work, Remote) else None):
        return WholeTable(read_series(data, **reading), n_jobs)
    if steps is None:
        raise ValueError(NO_HORIZON)
    return PartitionedTable(
        data, reading, n_jobs, work, seed=seed, draw=draw, model=model, ahead=steps
    )


def series_to_show(table: WholeTable, ensemble: Ensemble) -> SeriesSet:
    return _with_plans(table.shown, ensemble.plan_steps)


def _with_plans(series: SeriesSet, steps: int) -> SeriesSet:
    """Those whose known covariates reach so far ahead. If none do, the fault is the plan's."""
    with collected(quiet=True):  # each partition names its own
        planned = planned_series(series, steps)
    if not len(planned):
        entry = next(iter(series))
        check_known_future(entry, entry["item_id"], len(entry[KNOWN]), steps)
    return planned


def _names(series: SeriesSet) -> tuple[str, ...]:
    return tuple(entry["item_id"] for entry in series)


def _in_order(made: Summary, series: SeriesSet) -> list[QuantileForecast]:
    by_name = {forecast.item_id: forecast for forecast in made.forecasts}
    return [by_name[name] for name in _names(series)]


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
    transforms = predictor.ensemble.transforms
    if not training["screen"]:
        ensemble = replace(predictor.ensemble, transforms=without_screen(transforms))
        predictor = PTSEPredictor(ensemble, n_jobs)
    calendar = find_transform(transforms, CalendarEffects)
    held = {
        "quantile_levels": predictor.quantile_levels,
        "holidays": calendar and calendar.holidays,
        "screen": False,
        "quality": predictor.ensemble.quality,
    }
    defaults = auto_forecast.__kwdefaults__ or {}
    if ignored := [
        name
        for name, value in training.items()
        if value not in (defaults[name], held.get(name, defaults[name]))
    ]:
        notify("Ignoring {}: the model is trained already.", " and ".join(ignored))
    return predictor


def _totals(
    remembered: dict[str, Any],
    by: str | Sequence[str] | None,
    steps: int | None,
    table: WholeTable,
    series: SeriesSet,
    horizon: int,
) -> Totals | None:
    """The totals to save. A fault in them is found before the training, where that is possible."""
    by = remembered.get("by") if by is None else by
    steps = remembered.get("steps", 1) if steps is None else steps
    if (totals := Totals.checked(by, steps, series, horizon)) == Totals(None, 1):
        return None
    if table.is_whole:
        totals.check_ends(series, horizon)
    return totals
