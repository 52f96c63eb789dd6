"""Opening a run's data, and finding the series that it can forecast and draw."""

from collections.abc import Sequence
from typing import Any

from ..data import SeriesSet, read_series
from ..data.formats.files import Source
from ..data.series.dataset import NO_HORIZON
from ..data.series.known import planned_series
from ..diagnostics.notices import collected
from ..distributed.in_memory import WholeTable
from ..distributed.partitioned import PartitionedTable, is_partitioned
from ..ensemble.prediction import check_known_future
from ..members.family import KNOWN
from ..predictor import PTSEPredictor
from ..runtime.locations import Location, Remote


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


def with_plans(series: SeriesSet, steps: int) -> SeriesSet:
    """The series whose known covariates reach so many steps ahead. Raise if none do."""
    with collected(quiet=True):  # each partition names its own
        planned = planned_series(series, steps)
    if not len(planned):
        entry = next(iter(series))
        check_known_future(entry, entry["item_id"], len(entry[KNOWN]), steps)
    return planned


def names_of(series: SeriesSet) -> tuple[str, ...]:
    return tuple(entry["item_id"] for entry in series)
