"""A worker's task: forecast one bucket, write its part, and sum up the rest for the coordinator."""

import pickle
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from gluonts.model import QuantileForecast

from ...data import SeriesSet, forecast_frame
from ...data.output.digits import rounded
from ...data.series.known import planned_series
from ...ensemble.notices import Notices
from ...ensemble.prediction import stream_forecasts
from ...ensemble.trained import Ensemble
from ...members.entries import check_entries
from ...partitions.buckets import Buckets
from ...partitions.places import Place
from ...partitions.tasks import muted
from ...paths.sampler import Sampler
from ...reports.pages.outlook import Outlook
from ...runtime.workers import Broadcast, Workers
from ..totals import Key, Sum, Totals
from .checks import check_model

_ABOUT = re.compile(r"[\d,]+ series, (.*?), (.*?) to (.*?); (.*)", re.DOTALL)


@dataclass(kw_only=True)
class Summary:
    """What is known of some buckets' forecasts. Its size doesn't grow with their series.

    buckets    those that have a part
    warnings   the first message of each kind, and in how many buckets it arose, in `counts`
    sums       each group's, for totals over groups
    forecasts  of the series that may be drawn, by name
    """

    buckets: list[int] = field(default_factory=list)
    outlook: Outlook | None = None
    notices: Notices = field(default_factory=Notices)
    warnings: dict[str, str] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    sums: dict[Key, Sum] = field(default_factory=dict)
    forecasts: dict[str, QuantileForecast] = field(default_factory=dict)

    def add(self, other: "Summary") -> None:
        self.buckets += other.buckets
        if other.outlook:
            self.outlook = _both(self.outlook, other.outlook) if self.outlook else other.outlook
        self.notices.add(other.notices)
        self.warnings = other.warnings | self.warnings
        self.counts.update(other.warnings.keys())
        for key, each in other.sums.items():
            self.sums[key] = self.sums[key] + each if key in self.sums else each
        self.forecasts |= other.forecasts


@dataclass(frozen=True, kw_only=True)
class Job:
    """All that a worker needs, but for the model.

    facts    the coordinator's `model_facts`, for a worker that joins late
    end      the table's last period that has a value
    drawn    the names of the series whose forecasts the coordinator wants
    exact    whether the parts keep all the digits
    """

    buckets: Buckets
    folder: Place
    facts: dict[str, str]
    end: pd.Period
    drawn: frozenset[str]
    totals: Totals | None
    num_samples: int
    exact: bool

    def part(self, bucket: int, kind: str = "forecast") -> Place:
        return self.folder / kind / f"part-{bucket:05}.parquet"

    def summary_of(self, bucket: int) -> Place:
        """It is written last, so it says that the bucket is done."""
        return self.folder / "done" / str(bucket)


def forecast_bucket(order: Broadcast[Job], model: Broadcast[Ensemble], bucket: int) -> None:
    job, summary = order.open(), Summary()
    if job.summary_of(bucket).exists():
        return
    check_model(model, job.facts)
    with muted() as summary.warnings:
        if (rows := job.buckets.rows(bucket)) is not None:
            series = planned(job.buckets.series(rows), model.open())
            if len(series):
                _forecast(job, model.open(), series, bucket, summary)
    job.summary_of(bucket).write(pickle.dumps(summary))


def planned(series: SeriesSet, ensemble: Ensemble) -> SeriesSet:
    """The series that have a plan. Unlike a whole table, a bucket may have none."""
    if not ensemble.num_known_covariates or not len(series):
        return series
    steps = ensemble.horizon.prediction_length + ensemble.horizon.lead_time
    return planned_series(series, steps, or_all=False)


def _forecast(
    job: Job, ensemble: Ensemble, series: SeriesSet, bucket: int, summary: Summary
) -> None:
    entries = check_entries(series, ensemble.freq, ensemble.usual)
    forecasts = list(stream_forecasts(ensemble, entries, Workers(1), summary.notices))
    summary.notices.count_stopped(job.end)
    exact = forecast_frame(series, forecasts)
    table = exact if job.exact else rounded(exact)
    _write(job.part(bucket), table)
    summary.buckets, summary.outlook = [bucket], Outlook.of(series, table, None, 1)
    summary.forecasts = {each.item_id: each for each in forecasts if each.item_id in job.drawn}
    if totals := job.totals:
        sums = totals.sums(series, forecasts, table, Sampler(ensemble, job.num_samples))
        if totals.by is None:  # as long as the forecast itself
            _write(job.part(bucket, "totals"), totals.frame(sums, ensemble.horizon.levels, table))
        else:
            summary.sums = dict(sums)


def _write(place: Place, table: pd.DataFrame) -> None:
    place.write(table.to_parquet(index=False))


def _both(one: Outlook, other: Outlook) -> Outlook:
    count, first = one.num_series + other.num_series, max(one.first, other.first)
    words: Any = [_ABOUT.findall(each.about)[0] for each in (one, other)]
    (freq, _), begins, ends, (sources, _) = zip(*words, strict=True)
    earlier = [x.num_earlier if x.first == first else x.num_series for x in (one, other)]
    return replace(
        one,
        about=f"{count:,} series, {freq}, {min(begins)} to {max(ends)}; {sources}",
        num_series=count,
        first=first,
        last=max(one.last, other.last),
        num_earlier=int(np.sum(earlier)),
        expected=one.expected + other.expected,
        before=one.before + other.before,
    )
