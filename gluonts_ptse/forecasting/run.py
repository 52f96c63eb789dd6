"""`auto_forecast`: read a table, train or load a model, and forecast every series."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

from gluonts.model import Estimator, Predictor

from ..data import SeriesSet
from ..data.formats.files import Source
from ..data.series.lookup import named_series
from ..data.series.schema import NOT_SAVED
from ..diagnostics.notices import collected, notify
from ..distributed.in_memory import WholeTable
from ..distributed.partitioned import WORK, is_partitioned
from ..ensemble.manifest import StoredTotals
from ..ensemble.settings import Settings, whole_number
from ..estimator import PTSEEstimator
from ..evaluation.metrics import INTERVAL
from ..members import PRETRAINED
from ..members.choices import common_lead_time, own_members
from ..predictor import PTSEPredictor
from ..runtime.locations import location_of
from ..transforms.calendar.effects import CalendarEffects
from ..transforms.chain import find_transform, without_screen
from .history import PARTS, TOTALS_PARTS
from .inputs import names_of, open_table, with_plans
from .partition import Request, forecast_table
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
    lead_time: int | None = None,
    extra_members: Mapping[str, Estimator | Predictor] | None = None,
    totals_by: str | Sequence[str] | None = None,
    totals_over: int | None = None,
    draw: Sequence[str] = (),
    work_folder: str | PathLike[str] | None = None,
    **reading: Any,
) -> ForecastResult:
    """Forecast every series in a table, as `ptse forecast` does.

    data               a file, a pandas frame, a frame with Arrow's stream interface such as
                       Polars's, a GluonTS dataset, or what `read_series` returned. A big table
                       may be a folder of Parquet files, its URL, or a Dask frame (docs/cluster.md).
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
    screen             whether to treat outliers and an incomplete last period as missing. False
                       also turns that off in a `model`.
    lead_time          the steps skipped before the first forecast; by default that of
                       `extra_members`, or else 0
    extra_members      your own GluonTS estimators or predictors by name, to compete for weight
    totals_by          the `by` of the totals that `save` writes. The model remembers it.
    totals_over        their `steps`, which it remembers too
    draw               the names of the series that the report draws first
    work_folder        for a big table: a folder or URL that every worker can write in. A run that
                       was killed resumes from there. By default it is a temporary folder.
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
        "lead_time": lead_time,
        "extra_members": extra_members,
    }
    draw = [draw] if isinstance(draw, str) else draw
    work = None if work_folder is None else location_of(work_folder) / WORK
    with collected() as notices:
        predictor = None if model is None else reused(model, prediction_length, n_jobs, training)
        # The work folder is usually the output too, so this spares a long run a late refusal.
        for parts in (work.parent / PARTS, work.parent / TOTALS_PARTS) if work else ():
            if is_foreign(parts) and is_partitioned(data, reading, work_folder):
                check_parts_folder(parts)
        ahead = prediction_length
        if predictor is None and prediction_length is not None:
            ahead = whole_number("prediction_length", prediction_length)
            skipped = lead_time and whole_number("lead_time", lead_time, 0)
            ahead += common_lead_time(own_members(extra_members), ahead, skipped)
        table = open_table(data, reading, predictor, n_jobs, work, draw, ahead, seed)
        if predictor is None:
            steps = table.sample.horizon(prediction_length)
            estimator = PTSEEstimator.auto(table.sample.freq, steps, n_jobs=n_jobs, **training)
            series = with_plans(table.shown, (estimator.lead_time or 0) + steps)
            named_series(draw, series)  # so that a mistake is found before the training
            totals = _totals({}, totals_by, totals_over, table, series, steps)
            logger.info("Choosing models for %s series.", f"{len(series):,}")
            ensemble = table.train(estimator).ensemble
            series = with_plans(table.shown, ensemble.plan_steps)
        else:
            ensemble, steps = predictor.ensemble, predictor.prediction_length
            series = with_plans(table.shown, ensemble.plan_steps)
            totals = _totals(ensemble.totals or {}, totals_by, totals_over, table, series, steps)
        ensemble = replace(
            ensemble, totals=StoredTotals(by=totals.by, steps=totals.steps) if totals else None
        )
        named = named_series(draw, series)
        # A table in memory keeps every forecast, and makes its totals from those when asked.
        request = Request(end=table.end, kept=None, reused=model is not None)
        if not table.is_whole:
            request = replace(request, kept=names_of(series), totals=totals)
        made = forecast_table(table, ensemble, request)
        if model or ensemble.num_known_covariates:  # or else the training has said so
            made.changes.check_are_read(ensemble.weighted_members, ensemble.schema)
    # A model that was given keeps its own way of reading, whatever this run was told.
    unsaved = [key for key in reading if key in NOT_SAVED or (model and key != "schema")]
    return ForecastResult(
        predictor=PTSEPredictor(ensemble, n_jobs),
        series=series,
        forecasts=made.forecasts if table.is_whole else made.forecasts_of(series),
        source=data if isinstance(data, str | PathLike) else None,
        named=named,
        reading={key: reading[key] for key in unsaved if reading[key] is not None},
        notices=list(map(str, notices.values())),
        data=table,
        request=request,
        made=made,
    )


def reused(
    model: PTSEPredictor | str | PathLike[str],
    prediction_length: int | None,
    n_jobs: int | None,
    training: dict[str, Any],
) -> PTSEPredictor:
    """The trained model, checked against the `training` keywords that came with it."""
    if isinstance(model, PTSEPredictor):
        predictor = PTSEPredictor(model.ensemble, n_jobs)
    elif isinstance(model, str | PathLike):
        predictor = PTSEPredictor.deserialize(model, n_jobs=n_jobs)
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
    if training.get("lead_time") not in (None, predictor.lead_time):
        raise ValueError(
            f"The model has a lead time of {predictor.lead_time}, not {training['lead_time']}. "
            "Leave out lead_time (--lead-time), or train a new model."
        )
    transforms = predictor.ensemble.transforms
    if not training.get("screen", True):
        ensemble = replace(predictor.ensemble, transforms=without_screen(transforms))
        predictor = PTSEPredictor(ensemble, n_jobs)
    calendar = find_transform(transforms, CalendarEffects)
    held = {
        "quantile_levels": predictor.quantile_levels,
        "holidays": calendar and calendar.holidays,
        "screen": False,
        "lead_time": predictor.lead_time,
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
    remembered: StoredTotals,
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
