"""Forecast a file of series: choose the models, and write a table, a report and the model."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from .advice import command, print_commands, print_lines
from .options import (
    DATA_HELP,
    add_series_argument,
    add_setting,
    add_worker_arguments,
    cluster,
    ensemble_options,
    named_series,
    prediction_length,
)
from .predict import check_table, write_predictions
from .reading import add_reading_arguments, reading_options

if TYPE_CHECKING:
    from ..data import SeriesSet
    from ..ensemble.plan import Plan

logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("data", metavar="DATA", help=DATA_HELP)
    parser.add_argument(
        "--prediction-length", type=int, metavar="STEPS", help="how many steps to forecast"
    )
    parser.add_argument(
        "--output", type=Path, default="ptse-forecast", metavar="DIR", help="default: ptse-forecast"
    )
    add_series_argument(parser)
    for name in ("quantile_levels", "time_limit", "pretrained", "seed"):
        add_setting(parser, name)
    add_worker_arguments(parser)
    add_reading_arguments(parser)


def run(args: Namespace) -> None:
    from ..backtest.validation import cross_validate
    from ..data import read_series
    from ..ensemble.pipeline import Pipeline
    from ..ensemble.storage import check_destination
    from ..members.entries import read_entries
    from ..predictor import PTSEPredictor
    from ..reports.forecast import forecast_page, places_to_draw
    from ..runtime.files import write_text
    from ..runtime.workers import Workers

    table, report, model = (args.output / each for each in ("forecast.csv", "report.html", "model"))
    check_table(table, args.data)
    check_destination(model)
    series = read_series(args.data, **reading_options(args))
    named, plan = named_series(args.series, series), _plan(args, series)
    entries = read_entries(series, series.freq)
    _check_known_future(series, plan.horizon.prediction_length)
    logger.info("Choosing models for %s series.", f"{len(series):,}")
    with cluster(args.scheduler):
        with Workers(plan.settings.n_jobs) as workers:
            (ensemble,), calibration = Pipeline(plan, workers).run(entries, schema=series.schema)
        evaluation = cross_validate(ensemble, calibration, entries, plan, named)
        predictor = PTSEPredictor(ensemble, plan.settings.n_jobs)
        drawn = places_to_draw(ensemble, entries, evaluation, named)
        forecasts = write_predictions(table, predictor, series, drawn)
    predictor.serialize(model)

    again = command("predict", model, args.data, output=table)
    commands = {"When the file has newer data, forecast again without training:": again}
    page = forecast_page(Path(args.data).name, series, ensemble, evaluation, forecasts, commands)
    write_text(report, page.render())
    print_lines(f"Read {page.about}.", "", page.headline, *page.answer, page.basis)
    print(f"\nForecast: {table}\nReport:   {report}\nModel:    {model}")
    print_commands(commands)


def _check_known_future(series: "SeriesSet", steps: int) -> None:
    """The predictor would find this too, but only after the training."""
    for entry in series:
        known = entry.get("feat_dynamic_real", ())
        if len(known) and (reach := len(known[0]) - len(entry["target"])) < steps:
            raise ValueError(
                f"The known covariates of {entry['item_id']!r} reach {reach} steps ahead, and the "
                f"forecast needs {steps}. Add the future rows, with their covariates and an empty "
                "target."
            )


def _plan(args: Namespace, series: "SeriesSet") -> "Plan":
    from ..ensemble.plan import make_plan
    from ..ensemble.settings import Settings
    from ..reports.forecast import BAND

    options = ensemble_options(args)
    if levels := options.get("quantile_levels"):
        options["quantile_levels"] = sorted({*levels, *BAND})
    settings = Settings(members="auto", **options)
    return make_plan(settings, series.freq, prediction_length(args, series), ["stacking"])
