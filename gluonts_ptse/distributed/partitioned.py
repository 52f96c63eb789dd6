"""A table too big for one process. The coordinator sees a sample, and the workers' summaries."""

import json
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from joblib import parallel_config

from ..data import SeriesSet
from ..data.formats.folders import parquet_files
from ..data.options import Options, make_options
from ..data.series.entries import is_dataset_folder
from ..data.series.known import planned_series
from ..diagnostics.notices import collected
from ..ensemble import storage
from ..ensemble.auto.candidates import installed_members
from ..ensemble.prediction import quicker_ways
from ..ensemble.trained import Ensemble
from ..estimator import PTSEEstimator
from ..evaluation.backtest.cached_pipeline import versions
from ..predictor import PTSEPredictor
from ..runtime.locations import Location, is_remote, is_url, local_path, location_of, scratch
from ..runtime.schema import only, without
from ..runtime.third_party import old_frequencies
from ..runtime.version import own_code_digests
from ..runtime.workers import Broadcast, Workers
from . import table
from .buckets import Buckets
from .checks import check_cluster, check_model, model_facts
from .in_memory import Partition, WholeTable, last_period
from .notices import MergedNotices
from .shuffle import ROW, Spilled
from .source import ParquetSource, packed
from .table import LongTable
from .tasks import digest, run_missing

# Readers of Parquet folders skip a name that starts with a dot.
WORK = ".ptse-work"
_BUCKETS_IN_A_CHUNK = 12
_LAYOUT_KEYS = ("no_reshape", "unused_columns")

T = TypeVar("T")


def is_dask_frame(data: object) -> bool:
    return hasattr(data, "__dask_graph__") and hasattr(data, "to_parquet")


def is_partitioned(data: object, reading: dict[str, Any], output: object = None) -> bool:
    """Whether to forecast the data bucket by bucket.

    On one machine, a folder is still read whole if it is small, or isn't a plain long table.
    """
    if not isinstance(data, str | PathLike):
        return is_dask_frame(data)
    if is_url(data) or is_remote(output):
        if not (is_parquet := bool(parquet_files(location_of(data)))) and is_remote(output):
            raise ValueError(
                f"The output can be a URL, such as {location_of(str(output))}, only for Parquet "
                f"data, and {data} has none. Check its name, or give a folder on this machine."
            )
        return is_parquet
    if not (path := local_path(data)).is_dir() or is_dataset_folder(path):
        return False
    if Workers(1).on_cluster:
        return bool(parquet_files(location_of(path)))
    with suppress(ValueError, OSError):  # the usual reader will say what is wrong
        source = ParquetSource.of(location_of(path))
        return source.num_rows > table.SAMPLE_ROWS and table.is_plain(source, _options(reading))
    return False


class PartitionedTable(WholeTable):
    """A table sorted into buckets. Finished work is keyed by its inputs and by the code.

    work   a folder that every worker can write in. By default it is a temporary one.
    seed   chooses the sample
    draw   the names of series to show, beside the sample
    model  to check on the workers before the long work
    ahead  how many steps the known covariates must reach
    """

    is_whole = False

    def __init__(
        self,
        data: Any,
        reading: dict[str, Any],
        n_jobs: int | None,
        work: Location | None = None,
        *,
        seed: int = 0,
        draw: Sequence[str] = (),
        model: Ensemble | None = None,
        ahead: int = 0,
    ) -> None:
        self._data, self._options, self._seed = data, _options(reading), seed
        self.n_jobs, self.work, self._folder = n_jobs, work, work or scratch()
        if not is_dask_frame(data) and self._folder.is_within(location_of(data)):
            raise ValueError(f"The output would be inside the data, {data}. Give another --output.")
        with self._workers() as workers:
            self.scheduler = workers.scheduler
            self.is_lazy = workers.on_cluster or is_dask_frame(data)
            buckets, spilled = self._shuffle(workers, model)
        rows = buckets.sample(table.SAMPLE_SERIES, table.SAMPLE_ROWS)
        self._buckets = buckets = self._table.settled(buckets, spilled, rows)
        # A later table that is small may have any layout again.
        schema = without(buckets.options.saved, *_LAYOUT_KEYS)
        schema |= only(self._table.options.saved, *_LAYOUT_KEYS)
        with collected(quiet=True):  # the workers will send these notices, for every series
            self.sample = self.shown = replace(buckets.series(rows), schema=schema)
            if more := [*buckets.named(draw), *self._rows_with_a_plan(rows, ahead)]:
                rows = pa.concat_tables([rows, *more])
                rows = rows.take(np.unique(rows[ROW].to_numpy(), return_index=True)[1])
                self.shown = replace(buckets.series(rows), schema=schema)
            self.end = last_period([*buckets.series(buckets.anchor), *self.shown])

    def train(self, estimator: PTSEEstimator) -> PTSEPredictor:
        """On this machine. A resumed run loads the model that the interrupted one trained."""
        settings, own = replace(estimator.checked(), n_jobs=1), dict(estimator.extra_members or {})
        libraries = versions(installed_members(settings.pretrained, settings.quality))
        inputs = settings, estimator.prediction_length, own, len(self.sample)
        key = digest(*inputs, libraries, _own_code(own.values()))
        kept = self._buckets.shuffle.folder / f"model-{key}"
        if (kept / "ptse.json").exists():
            return PTSEPredictor.deserialize(kept.address)
        with parallel_config(backend="loky"):
            predictor = super().train(estimator)
        storage.upload(predictor.ensemble, kept)
        return predictor

    def update(self, predictor: PTSEPredictor) -> PTSEPredictor:
        with parallel_config(backend="loky"):
            return super().update(predictor)

    def map(
        self, function: Callable[[Partition, Ensemble, Any], T], ensemble: Ensemble, request: Any
    ) -> Iterator[T]:
        buckets, facts = self._buckets, model_facts(ensemble)
        with self._workers() as workers:
            model = workers.send(ensemble)
            workers.on_each(check_model, model, facts)
            if not buckets.shuffle.record_of(0).exists():  # removed when the forecast was saved
                buckets = self._buckets = replace(
                    self._shuffle(workers)[0], options=buckets.options
                )
            code = _own_code([*(each.model for each in ensemble.members), *ensemble.combiners])
            key = digest(_identity(ensemble), code, facts, request)
            folder = buckets.shuffle.folder / f"parts-{key}"
            job = workers.send((function, request, buckets, folder, facts))
            numbers = range(buckets.shuffle.num_buckets)
            tasks = {folder / "done" / str(at): (job, model, at) for at in numbers}
            results = run_missing(
                workers, _run_bucket, tasks, "Forecasting", quicker_ways(ensemble)
            )
        notices = MergedNotices(share_a_plan=buckets.plan is not True)
        for each in results:
            with old_frequencies():
                result, own = pickle.loads(each)
            notices.add(own)
            yield result
        notices.send()

    def chunks(self) -> Iterator[SeriesSet]:
        every = map(self._buckets.rows, range(self._buckets.shuffle.num_buckets))
        notices = MergedNotices()
        for rows in packed(filter(None, every), lambda _: 1, _BUCKETS_IN_A_CHUNK):
            with collected(quiet=True) as own:
                series = self._buckets.series(pa.concat_tables(rows))
            notices.add(own)
            if len(series):
                yield series
        notices.send()

    def _rows_with_a_plan(self, sample: pa.Table, ahead: int) -> list[pa.Table]:
        """Check the plan against the whole table. If the sample has none, give rows that have."""
        if "known_columns" not in self._buckets.options.saved:
            return []
        buckets = replace(self._buckets, options=replace(self._buckets.options, partial=False))
        for rows in chain([sample], map(buckets.rows, range(buckets.shuffle.num_buckets))):
            with suppress(ValueError):  # the fault may be only these series'
                if rows and len(planned_series(buckets.series(rows), ahead)):
                    return [] if rows is sample else [rows]
        replace(buckets, plan=self._table.plan or False).series(sample)  # which names the fault
        return []

    def _shuffle(
        self, workers: Workers, model: Ensemble | None = None
    ) -> tuple[Buckets, list[Spilled]]:
        if is_dask_frame(self._data):
            check_cluster(workers, self._folder, None)
            name, source = (
                "The frame",
                ParquetSource.of(_written(self._data, self._folder / "frame")),
            )
        else:
            name, source = str(self._data), ParquetSource.of(location_of(self._data))
            check_cluster(workers, self._folder, source.row_groups[0].file)
        if model and workers.on_cluster:
            workers.on_each(check_model, workers.send(model), model_facts(model))
        self._table = LongTable.of(source, name, self._options)
        return self._table.shuffled(self._folder, self._seed, workers)

    @contextmanager
    def _workers(self) -> Iterator[Workers]:
        """A Dask frame belongs on the cluster that Dask itself would use."""
        with ExitStack() as stack:
            if is_dask_frame(self._data) and (distributed := sys.modules.get("distributed")):
                with suppress(ValueError):  # there is none
                    distributed.default_client()
                    stack.enter_context(parallel_config(backend="dask"))
            yield stack.enter_context(Workers(self.n_jobs))


def _run_bucket(job: Broadcast[Any], model: Broadcast[Ensemble], number: int) -> None:
    """A worker's task. Its result is written last, and so says that the bucket is done."""
    function, request, buckets, folder, facts = job.open()
    if (done := folder / "done" / str(number)).exists():
        return
    check_model(model, facts)  # for a worker that joined late
    with collected(quiet=True) as notices:
        series = buckets.series(buckets.rows(number), number)
        result = function(Partition(series, Workers(1), folder, number), model.open(), request)
    done.write(pickle.dumps((result, notices)))


def _identity(ensemble: Ensemble) -> object:
    """What a saved model says of itself, with the checksums of its files."""
    with tempfile.TemporaryDirectory() as folder:
        storage.save(ensemble, Path(folder))
        manifest = json.loads(Path(folder, "ptse.json").read_bytes())
    return json.dumps(manifest | {"content": None, "sha256": None}, sort_keys=True)


def _own_code(models: Iterable[object]) -> dict[str, str]:
    """For a key. Code with no source file may have changed unseen, so its work is never resumed."""
    return {name: found or uuid.uuid4().hex for name, found in own_code_digests(models).items()}


def _options(reading: dict[str, Any]) -> Options:
    given = dict(reading)
    return make_options(given, given.pop("schema", None))


def _written(frame: Any, folder: Location) -> Location:
    """As Parquet, so that what made the frame runs only once."""
    from dask import compute, delayed

    index = frame.index
    is_counter = index.name is None and pd.api.types.is_integer_dtype(index.dtype)
    has_index = not (is_counter or index.name in frame.columns)

    def write(part: pd.DataFrame, number: int) -> None:  # Dask's own takes a * for a pattern
        (folder / f"partition-{number:06}.parquet").write(part.to_parquet(index=has_index))

    folder.remove()
    compute(*(delayed(write)(part, number) for number, part in enumerate(frame.to_delayed())))
    return folder
