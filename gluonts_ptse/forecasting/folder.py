"""The folder that a forecast is saved in. No command replaces its forecast without keeping it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from os import PathLike
from pathlib import Path

from ..data import SeriesSet, check_output
from ..diagnostics.notices import notify
from ..ensemble.storage import check_destination
from ..runtime.files import recover, write_text
from ..runtime.locations import Location, Remote
from .history import (
    ANOMALIES,
    EXPLANATION,
    EXPLANATION_PARTS,
    HISTORY,
    INDEX,
    OUTPUTS,
    PARTS,
    REPORT,
    TABLE,
    TOTALS,
    TOTALS_PARTS,
    History,
)
from .partition import Part
from .parts import date_of_parts, finished_markers, is_foreign
from .staging import MODEL, Stage, replacing

_FORECASTS = (TABLE, PARTS, TOTALS, TOTALS_PARTS, ANOMALIES, EXPLANATION, EXPLANATION_PARTS)


def check_folder(folder: Location, source: str | PathLike[str] | None) -> None:
    """Raise unless a forecast can be saved in `folder`, with no harm to the data.

    It first undoes what a killed run left half done.
    """
    if not isinstance(folder, Remote):
        path = Path(folder.address)
        for name in (TABLE, TOTALS, ANOMALIES, EXPLANATION):
            check_output(path / name, source)
        recover(path)
        check_destination(path / MODEL)
        for name, is_folder in ((REPORT, False), (INDEX, False), (HISTORY, True)):
            if (path / name).exists() and (path / name).is_dir() != is_folder:
                raise FileExistsError(f"{path / name} is in the way. Move it, or change --output.")
    History(folder)  # which refuses a newer format


@contextmanager
def new_outputs(folder: Location, series: SeriesSet) -> Iterator[tuple[Stage, History]]:
    """Yield a stage for a run's outputs, and the history, which now has the old forecast too."""
    with replacing(folder, names := [*_ours(folder), REPORT, INDEX]) as stage:
        history = History(folder)
        history.keep(stage, series, names)
        yield stage, history


@contextmanager
def new_table(output: Location, series: SeriesSet | None = None) -> Iterator[Path]:
    """Yield where to write one file. If it replaces an output folder's forecast, that is kept."""
    output = _writable(output)
    if not _is_forecast(output):
        yield Path(output.address)
        return
    with _replacing_forecast(output.parent, series) as stage:
        yield stage.path / output.name


def new_parts(output: Location, series: SeriesSet) -> AbstractContextManager[Stage]:
    """The same for a folder of parts, to be staged under its name."""
    if _is_forecast(_writable(output)):
        return _replacing_forecast(output.parent, series)
    return replacing(output.parent, [output.name])


def stage_parts(stage: Stage, name: str, parts: Sequence[Part], date: str) -> None:
    """As the folder `name`."""
    stage.copies |= {f"{name}/{part.name}": part for part in parts if isinstance(part, Location)}
    for marker in finished_markers(date):
        write_text(stage.path / name / marker, "")


def folder_of(model: Location) -> Location | None:
    """The output folder that a model was saved in, if it is in one."""
    if model.name != MODEL:
        return None
    was_killed = any(Path(model.parent.address).glob(".partial-*/old-0"))  # as it swapped them
    is_output = any((model.parent / name).files() for name in (TABLE, PARTS, INDEX))
    return model.parent if is_output or was_killed else None


def _ours(folder: Location) -> list[str]:
    """The names of a run's tables, less any folder of parts that another tool wrote."""
    return [name for name in _FORECASTS if name in OUTPUTS or not is_foreign(folder / name)]


def _writable(output: Location) -> Location:
    """The file that a link stands for. Kept forecasts and single parts are never replaced."""
    real = output if isinstance(output, Remote) else Location(os.path.realpath(output.address))
    for folder in (real.parent, real.parent.parent):
        if folder.name in (HISTORY, PARTS) and real.files() and History(folder.parent).is_output:
            raise FileExistsError(f"{output} holds an earlier forecast. Give another --output.")
    return real if Path(output.address).is_symlink() else output


def _is_forecast(output: Location) -> bool:
    is_named = output.name == TABLE or (output.name == PARTS and date_of_parts(output) is not None)
    return is_named and History(output.parent).is_output


@contextmanager
def _replacing_forecast(folder: Location, series: SeriesSet | None) -> Iterator[Stage]:
    with replacing(folder, names := _ours(folder)) as stage:
        History(folder).keep(stage, series, names)
        yield stage
    notify(
        "The earlier forecast is kept in {}. Its totals are removed, with its anomalies and "
        "explanation, and {} is out of date. `ptse forecast DATA --model MODEL` refreshes them "
        "all.",
        *(folder / HISTORY, folder / REPORT),
    )
