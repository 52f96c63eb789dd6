"""The folder that a forecast is saved in."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from ..data import SeriesSet, check_output
from ..ensemble.storage import check_destination
from ..runtime.files import atomic_set, recover
from .history import HISTORY, INDEX, REPORT, TABLE, TOTALS, History

logger = logging.getLogger(__name__)

MODEL = "model"
# What must not outlive the run that wrote it, even if the next writes nothing of that name.
_STALE = (TOTALS, f"{MODEL}/content-{'[0-9a-f]' * 12}", f"{MODEL}/.partial-*")


def check_folder(folder: Path, source: str | PathLike[str] | None) -> None:
    """Raise unless a forecast can be saved in `folder`, with no harm to the data.

    It first undoes what a killed run left half done.
    """
    for name in (TABLE, TOTALS):
        check_output(folder / name, source)
    recover(folder)
    check_destination(folder / MODEL)
    for path, is_folder in ((REPORT, False), (INDEX, False), (HISTORY, True)):
        if (folder / path).exists() and (folder / path).is_dir() != is_folder:
            raise FileExistsError(f"{folder / path} is in the way. Move it, or change --output.")
    History(folder)  # which refuses a newer format


@contextmanager
def new_outputs(folder: Path, series: SeriesSet) -> Iterator[tuple[Path, History]]:
    """Yield a place to write a run's outputs, and the history, which now has the old table too.

    The outputs replace the earlier ones together, or not at all.
    """
    with atomic_set(folder, _STALE) as stage:
        history = History(folder)
        history.keep(stage, series)
        yield stage, history
        history.write_index(stage, series)


@contextmanager
def new_table(path: Path, series: SeriesSet) -> Iterator[Path]:
    """Yield where to write a table. If it replaces an output folder's own, that one is kept."""
    folder = path.parent
    if path.name != TABLE or not History(folder).is_output:
        yield path
        return
    with atomic_set(folder, [TOTALS]) as stage:
        History(folder).keep(stage, series, [TABLE, TOTALS])
        yield stage / TABLE
    logger.warning(
        "The earlier forecast is kept in %s. Its totals are removed, and %s is out of date. "
        "`ptse forecast DATA --model MODEL` refreshes them all.",
        *(folder / HISTORY, folder / REPORT),
    )


def folder_of(model: Path | None) -> Path | None:
    """The output folder that a model was saved in, if it is in one."""
    if model is None or model.name != MODEL:
        return None
    signs = (TABLE, INDEX, ".partial-*/old-0")  # the last, if a run was killed as it swapped them
    return model.parent if any(any(model.parent.glob(sign)) for sign in signs) else None
