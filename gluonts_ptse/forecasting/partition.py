"""Forecasting one partition, which may be the whole table, and summing up the result."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from io import BytesIO
from operator import add
from typing import TypeAlias

import pandas as pd
from gluonts.model import QuantileForecast

from ..data import SeriesSet, forecast_frame
from ..data.output.digits import rounded
from ..data.output.frames import in_nanoseconds
from ..data.series.known import planned_series
from ..diagnostics.checks import CovariateChanges
from ..distributed.in_memory import Partition, WholeTable
from ..ensemble.prediction import stream_forecasts
from ..ensemble.trained import Ensemble
from ..members.entries import check_entries
from ..paths.sampler import Sampler
from ..reports.pages.outlook import Outlook
from ..runtime.locations import Location
from ..runtime.progress import counted
from .anomalies import Anomalies
from .totals import NUM_SAMPLES, Key, Sum, Totals

Part: TypeAlias = pd.DataFrame | Location
FORECAST, SERIES_TOTALS = "forecast", "totals"


@dataclass(frozen=True, kw_only=True)
class Request:
    """What to make of each partition.

    end     the table's last period
    kept    the names of the series whose forecasts to return, or None for all
    exact   whether the table keeps all its digits
    reused  whether the model comes from an earlier run, which reported the anomalies until then
    """

    end: pd.Period
    kept: tuple[str, ...] | None
    totals: Totals | None = None
    num_samples: int = NUM_SAMPLES
    exact: bool = False
    reused: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Summary:
    """A summary of some partitions' forecasts. A bucket's rows stay on disk, but for anomalies.

    parts      of the forecast's table, and of totals that keep each series apart
    sums       each group's, for totals over groups
    forecasts  those that were asked for
    anomalies  each partition's
    seconds    how long the whole table took
    """

    outlook: Outlook
    changes: CovariateChanges
    parts: dict[str, list[Part]]
    sums: dict[Key, Sum]
    forecasts: list[QuantileForecast]
    anomalies: list[pd.DataFrame]
    seconds: float = 0.0

    def forecasts_of(self, series: SeriesSet) -> list[QuantileForecast]:
        by_name = {forecast.item_id: forecast for forecast in self.forecasts}
        return [by_name[entry["item_id"]] for entry in series]

    def __add__(self, other: "Summary") -> "Summary":
        sums = {key: self.sums[key] + x if key in self.sums else x for key, x in other.sums.items()}
        return Summary(
            outlook=self.outlook + other.outlook,
            changes=self.changes + other.changes,
            parts={name: own + other.parts[name] for name, own in self.parts.items()},
            sums=self.sums | sums,
            forecasts=self.forecasts + other.forecasts,
            anomalies=self.anomalies + other.anomalies,
        )


def forecast_table(table: WholeTable, ensemble: Ensemble, request: Request) -> Summary:
    """Forecast every partition."""
    started = time.monotonic()
    made = reduce(add, filter(None, table.map(forecast_partition, ensemble, request)))
    return replace(made, seconds=time.monotonic() - started)


def forecast_partition(
    partition: Partition, ensemble: Ensemble, request: Request
) -> Summary | None:
    """None if it has no series to forecast."""
    series = planned_series(partition.series, ensemble.plan_steps)
    if not len(series):
        return None
    entries = check_entries(series, ensemble.freq, ensemble.usual)
    count = int if partition.folder else series.__len__  # the coordinator estimates the wait
    found = Anomalies(series, ensemble, reused=request.reused, in_bucket=bool(partition.folder))
    stream = stream_forecasts(ensemble, entries, partition.workers, count, request.end, found.add)
    forecasts, wanted = [], set(request.kept or ())

    def keeping() -> Iterator[QuantileForecast]:
        for each in counted(stream, "Predicting", len(series), "series"):
            if request.kept is None or request.totals or each.item_id in wanted:
                forecasts.append(each)
            yield each

    frame = forecast_frame(series, keeping())
    frame = frame if request.exact else rounded(frame)
    parts, sums = {FORECAST: [partition.store(FORECAST, frame)]}, {}
    if totals := request.totals:
        own = totals.sums(series, forecasts, frame, Sampler(ensemble, request.num_samples))
        if totals.by is None:  # as long as the forecast itself
            rows = totals.frame(own, ensemble.horizon, frame)
            parts[SERIES_TOTALS] = [partition.store(SERIES_TOTALS, rows)]
        else:
            sums = dict(own)
    return Summary(
        outlook=Outlook.of(series, frame),
        changes=CovariateChanges.of(series, ensemble.horizon.steps_ahead),
        parts=parts,
        sums=sums,
        forecasts=[x for x in forecasts if request.kept is None or x.item_id in wanted],
        anomalies=[found.frame()],
    )


def read_part(part: Part) -> pd.DataFrame:
    if isinstance(part, Location):
        return in_nanoseconds(pd.read_parquet(BytesIO(part.read())))
    return part
