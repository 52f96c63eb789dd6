"""`ptse predict` for a partitioned table: the forecasts alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gluonts.model import QuantileForecast
from joblib import parallel_config

from ...data import SeriesSet, check_output
from ...data.series.lookup import named_series
from ...partitions.places import Remote, place_of
from ...partitions.tasks import digest
from ...predictor import PTSEPredictor
from ..folder import new_table
from .output import check_parts_folder, join_parts, publish
from .run import WORK, Run


def predict_partitions(
    predictor: PTSEPredictor,
    data: str,
    output: str,
    reading: dict[str, Any],
    draw: Sequence[str],
    update: bool,
) -> tuple[PTSEPredictor, SeriesSet, dict[int, QuantileForecast], int]:
    """The predictor that was used, the sample, its forecasts to draw, and the number of series.

    Parquet is written as a folder of parts at a URL or on a cluster. All else is one file.
    """
    place = place_of(output)
    run = Run(data, place.parent / f"{WORK}-{digest(place.name)}", predictor.n_jobs)
    is_parquet = place.name.lower().endswith(".parquet")
    if isinstance(place, Remote) and not is_parquet:
        raise ValueError(
            f"A forecast at a URL is a folder of Parquet files. End {place} in .parquet."
        )
    as_parts = is_parquet and (run.on_cluster or isinstance(place, Remote))
    check_parts_folder(place) if as_parts else check_output(output, data)
    series = run.read(reading, predictor.ensemble, 0, None, draw)
    shown = named_series(draw, series) or range(len(series))[:6]
    if update:
        with parallel_config(backend="loky"):
            predictor = predictor.update(run.sample)
    job, summary = run.forecast(predictor.ensemble, None, exact=True)
    run.warn(summary)
    parts = [job.part(at) for at in summary.buckets]
    if as_parts:
        publish(parts, place, run.date)
    else:
        with new_table(Path(output), series) as path:
            join_parts(parts, path, series.has_plain_dates)
    run.work.remove()
    assert summary.outlook
    names = [entry["item_id"] for entry in series]
    forecasts = {at: summary.forecasts[names[at]] for at in shown}
    return predictor, series, forecasts, summary.outlook.num_series
