"""A table in memory, which is the case of one partition."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from io import BytesIO
from typing import Any, TypeVar

import pandas as pd
import pyarrow.parquet as pq
from gluonts.dataset import DataEntry

from ..data import SeriesSet
from ..data.output.writers import portable_table
from ..ensemble.trained import Ensemble
from ..estimator import PTSEEstimator
from ..predictor import PTSEPredictor
from ..runtime.locations import Location
from ..runtime.third_party import old_frequencies
from ..runtime.workers import Workers

T = TypeVar("T")


@dataclass(frozen=True)
class Partition:
    """Some whole series of a table. One in memory has no `folder` to write its results in."""

    series: SeriesSet
    workers: Workers
    folder: Location | None = None
    number: int = 0

    def store(self, name: str, frame: pd.DataFrame) -> pd.DataFrame | Location:
        """This partition's part of a table of results."""
        if self.folder is None:
            return frame
        part = self.folder / name / f"part-{self.number:05}.parquet"
        pq.write_table(portable_table(frame), content := BytesIO())
        part.write(content.getvalue())
        return part


class WholeTable:
    """What a run needs of its data.

    sample    the series to train on
    shown     those whose forecasts can be drawn: the sample, and any that the user named
    end       the last period of any series
    is_whole  whether this process holds every series
    is_lazy   whether results are given in parts, as the data was
    """

    is_whole, is_lazy = True, False
    scheduler: str | None = None
    work: Location | None = None

    def __init__(self, series: SeriesSet, n_jobs: int | None) -> None:
        self.sample = self.shown = series
        self.n_jobs, self.end = n_jobs, last_period(series)

    def train(self, estimator: PTSEEstimator) -> PTSEPredictor:
        return estimator.train(self.sample)

    def update(self, predictor: PTSEPredictor) -> PTSEPredictor:
        return predictor.update(self.sample)

    def map(
        self, function: Callable[[Partition, Ensemble, Any], T], ensemble: Ensemble, request: Any
    ) -> Iterator[T]:
        """What the function returns for each partition. Its notices are sent once, for them all."""
        yield function(Partition(self.sample, Workers(self.n_jobs)), ensemble, request)

    def chunks(self) -> Iterator[SeriesSet]:
        """Every series, in this process, as many at a time as it can hold."""
        yield self.sample


def last_period(entries: Iterable[DataEntry]) -> pd.Period:
    with old_frequencies():
        return max((x["start"] + (len(x["target"]) - 1) for x in entries), key=lambda x: x.ordinal)
