"""`ptse predict`: the same run as `auto_forecast`'s, which writes the forecasts alone."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data import SeriesSet, check_output
from ..data.output.frames import write_frames
from ..data.series.lookup import named_series
from ..distributed.partitioned import WORK, is_partitioned
from ..predictor import PTSEPredictor
from ..runtime.locations import Remote, as_given, location_of
from ..runtime.workers import Workers
from .folder import new_parts, new_table, stage_parts
from .history import forecast_date
from .inputs import names_of, open_table, with_plans
from .partition import FORECAST, Request, Summary, forecast_table, read_part
from .parts import check_parts_folder


def predict_table(
    predictor: PTSEPredictor,
    data: str,
    output: str,
    reading: dict[str, Any],
    draw: Sequence[str],
    update: bool,
) -> tuple[PTSEPredictor, SeriesSet, Summary]:
    """Return the model that was used, the series to draw, and a summary with their forecasts.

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
    # Named after the output alone, so that a run clears what other code left there.
    suffix = hashlib.sha256(ascii(target.name).encode()).hexdigest()[:16]
    work = location_of(output).parent / f"{WORK}-{suffix}"
    table = open_table(data, reading, predictor, predictor.n_jobs, work, draw)
    series = with_plans(table.shown, predictor.ensemble.plan_steps)
    shown = series.take(np.array(named_series(draw, series) or range(len(series))[:6]))
    ensemble = (predictor := table.update(predictor) if update else predictor).ensemble
    made = forecast_table(table, ensemble, Request(end=table.end, kept=names_of(shown), exact=True))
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
    return predictor, shown, replace(made, forecasts=made.forecasts_of(shown))
