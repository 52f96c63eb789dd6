"""The coordinator's side: it sees only a sample, and what the workers sum up."""

import json
import logging
import pickle
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from joblib import parallel_config

from ...data import SeriesSet
from ...data.options import Options, make_options
from ...data.series.entries import is_dataset_folder
from ...data.series.known import planned_series
from ...ensemble import storage
from ...ensemble.prediction import quicker_ways
from ...ensemble.trained import Ensemble
from ...estimator import PTSEEstimator
from ...partitions import table
from ...partitions.buckets import Buckets
from ...partitions.places import Place, is_url, on_this_machine, place_of, scratch
from ...partitions.shuffle import ROW, Spilled
from ...partitions.source import Source
from ...partitions.table import LongTable
from ...partitions.tasks import digest, muted, run_missing
from ...predictor import PTSEPredictor
from ...runtime.workers import Workers
from ..totals import NUM_SAMPLES, Totals
from .checks import check_cluster, check_model, model_facts
from .output import PARTS, TOTALS_PARTS, check_parts_folder
from .parts import Job, Summary, forecast_bucket

logger = logging.getLogger(__name__)

# Readers of Parquet folders skip a name that starts with a dot.
WORK = ".ptse-work"


def is_dask_frame(data: object) -> bool:
    return hasattr(data, "__dask_graph__") and hasattr(data, "to_parquet")


def is_partitioned(data: object, reading: dict[str, Any], output: object = None) -> bool:
    """Whether to forecast the data bucket by bucket.

    On one machine, a folder is still read whole if it is small, or isn't a plain long table.
    """
    if is_dask_frame(data) or is_url(data):
        return True
    if not isinstance(data, str | PathLike):
        return False
    if is_url(output):
        return True
    if not (path := Path(data).expanduser()).is_dir() or is_dataset_folder(path):
        return False
    if Workers(1).on_cluster:
        return True
    with suppress(ValueError, OSError):  # the usual reader will say what is wrong
        source = Source.of(place_of(path))
        return source.num_rows > table.SAMPLE_ROWS and table.is_plain(source, _options(reading))
    return False


class Run:
    """One forecast of a partitioned table. `read` comes first.

    Its work is kept in `work`, under names that change with the input and the model.
    """

    def __init__(self, data: Any, work: Place | None, n_jobs: int | None) -> None:
        self.data, self.work, self._n_jobs = data, work or scratch(), n_jobs
        self.is_temporary = work is None
        with self._workers() as workers:
            self.on_cluster, self.scheduler = workers.on_cluster, workers.scheduler
        if not is_dask_frame(data) and f"{self.work}/".startswith(f"{place_of(data)}/"):
            raise ValueError(f"The output would be inside the data, {data}. Give another --output.")

    @classmethod
    def of(
        cls, data: Any, reading: dict[str, Any], folder: Any, n_jobs: int | None
    ) -> "Run | None":
        """A run that keeps its work in `folder`, if the data is partitioned."""
        if not is_partitioned(data, reading, folder):
            return None
        for name in (PARTS, TOTALS_PARTS) if folder else ():  # which is usually the output too
            check_parts_folder(place_of(folder) / name)
        return cls(data, None if folder is None else place_of(folder) / WORK, n_jobs)

    def read(
        self,
        reading: dict[str, Any],
        model: Ensemble | None,
        seed: int,
        steps: int | None,
        draw: Sequence[str],
    ) -> SeriesSet:
        """Sort the table into buckets. Return the sample and the named series, if they're planned.

        A model brings its own seed and steps, so the sample is the one that it was tested on.
        """
        if model:
            reading, seed = {**model.reading, **reading}, model.horizon.seed
            steps = model.horizon.prediction_length + model.horizon.lead_time
        if steps is None:
            raise ValueError("Say how many steps to forecast, with --prediction-length.")
        self._reading, self._seed = _options(reading), seed
        with self._workers() as workers:
            buckets, spilled = self._shuffle(workers, model)
        with self._table.naming_files(), muted():
            self._buckets, rows, self.sample = self._table.settled(buckets, spilled)
            drawn = self.sample
            if named := list(self._buckets.named(draw)):
                rows = pa.concat_tables([rows, *named])
                rows = rows.take(np.unique(rows[ROW].to_numpy(), return_index=True)[1])
                drawn = replace(self._buckets.series(rows), schema=drawn.schema)
            latest = self._buckets.series(self._buckets.anchor)
            self._end = max(x["start"] + (len(x["target"]) - 1) for x in (*latest, *drawn))
            needs_plan = model is None or model.num_known_covariates
            self._drawn = planned_series(drawn, steps) if needs_plan else drawn
        return self._drawn

    @property
    def date(self) -> str:
        """The table's last, for the name of a file."""
        return re.sub(r"[^\w-]", "-", str(self._end).rpartition("/")[2].replace(" ", "T"))

    def train(self, estimator: PTSEEstimator, settings: object) -> PTSEPredictor:
        """On the sample, and on this machine. A run that goes on from another takes its model."""
        kept = self._buckets.shuffle.folder / f"model-{digest(settings, len(self.sample))}"
        if (kept / "ptse.json").exists():
            with on_this_machine(kept.address) as folder:
                return PTSEPredictor.deserialize(folder)
        with parallel_config(backend="loky"):
            predictor = estimator.train(self.sample)
        save_model(predictor.ensemble, kept)
        return predictor

    def forecast(
        self,
        ensemble: Ensemble,
        totals: Totals | None,
        num_samples: int = NUM_SAMPLES,
        *,
        exact: bool = False,
    ) -> tuple[Job, Summary]:
        """Have the workers write every bucket's part, and add up what they say."""
        buckets, drawn = self._buckets, [entry["item_id"] for entry in self._drawn]
        if ensemble.num_known_covariates:  # a fault of the whole plan shows in the sample
            with muted(), parallel_config(backend="loky"):
                next(PTSEPredictor(ensemble).predict([next(iter(self._drawn))]))
        facts, summary = model_facts(ensemble), Summary()
        key = digest(_identity(ensemble), facts, drawn, totals, num_samples, exact)
        with self._workers() as workers, self._table.naming_files():
            model = workers.send(ensemble)
            workers.on_each(check_model, model, facts)
            if not buckets.shuffle.record_of(0).exists():  # it went once the forecast was saved
                again, _ = self._shuffle(workers)
                buckets = self._buckets = replace(again, options=buckets.options)
            job = Job(
                buckets=buckets,
                folder=buckets.shuffle.folder / f"parts-{key}",
                facts=facts,
                end=self._end,
                drawn=frozenset(drawn),
                totals=totals,
                num_samples=num_samples,
                exact=exact,
            )
            order, count = workers.send(job), buckets.shuffle.num_buckets
            tasks = {job.summary_of(at): (order, model, at) for at in range(count)}
            advice = quicker_ways(ensemble)
            for each in run_missing(workers, forecast_bucket, tasks, "Forecasting", advice):
                summary.add(pickle.loads(each))
        return job, summary

    def warn(self, summary: Summary) -> None:
        """One warning for each kind, however many buckets it arose in."""
        total = self._buckets.shuffle.num_buckets
        for kind, message in summary.warnings.items():
            if self._buckets.plan is not True and "the data has no series for" in kind:
                continue  # they are in other buckets
            count = summary.counts[kind]
            share = f" That is for one of the table's {total} parts. The like arose in {count}."
            logger.warning("%s%s", self._table.with_files(message), share * (total > 1))
        summary.notices.log()

    def _shuffle(
        self, workers: Workers, model: Ensemble | None = None
    ) -> tuple[Buckets, list[Spilled]]:
        if is_dask_frame(self.data):
            check_cluster(workers, self.work, None)
            name, source = "The frame", Source.of(_written(self.data, self.work / "frame"))
        else:
            name, source = str(self.data), Source.of(place_of(self.data))
            check_cluster(workers, self.work, source.stretches[0].file)
        if model and workers.on_cluster:
            workers.on_each(check_model, workers.send(model), model_facts(model))
        self._table = LongTable.of(source, name, self._reading)
        with self._table.naming_files():
            return self._table.shuffled(self.work, self._seed, workers)

    @contextmanager
    def _workers(self) -> Iterator[Workers]:
        """A Dask frame belongs on the cluster that Dask itself would use."""
        with ExitStack() as stack:
            if is_dask_frame(self.data) and (distributed := sys.modules.get("distributed")):
                with suppress(ValueError):  # there is none
                    distributed.default_client()
                    stack.enter_context(parallel_config(backend="dask"))
            yield stack.enter_context(Workers(self._n_jobs))


def save_model(ensemble: Ensemble, place: Place) -> None:
    """The manifest comes last, so an earlier model there stays whole until the new one is."""
    with tempfile.TemporaryDirectory() as folder:
        storage.save(ensemble, Path(folder))
        earlier, names = place.files(), Place(folder).files()
        for name in sorted(names, key=lambda name: name == "ptse.json"):
            (Place(folder) / name).copy_to(place / name)
    for name in {name.partition("/")[0] for name in earlier if name.startswith("content-")}:
        (place / name).remove()


def _identity(ensemble: Ensemble) -> object:
    """What a saved model says of itself, with the checksums of its files."""
    with tempfile.TemporaryDirectory() as folder:
        storage.save(ensemble, Path(folder))
        manifest = json.loads(Path(folder, "ptse.json").read_bytes())
    return json.dumps(manifest | {"content": None, "sha256": None}, sort_keys=True)


def _options(reading: dict[str, Any]) -> Options:
    given = dict(reading)
    return make_options(given, given.pop("schema", None))


def _written(frame: Any, folder: Place) -> Place:
    """As Parquet, so that what made the frame runs only once."""
    index = frame.index
    is_counter = index.name is None and pd.api.types.is_integer_dtype(index.dtype)
    folder.remove()
    frame.to_parquet(
        folder.address,
        write_index=not (is_counter or index.name in frame.columns),
        name_function=lambda number: f"partition-{number:06}.parquet",
        schema=None,
    )
    return folder
