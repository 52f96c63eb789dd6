"""Replacing some of a folder's files as one set, on this machine or at a URL."""

import glob
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ..ensemble import storage
from ..ensemble.trained import Ensemble
from ..runtime.files import atomic_set, naming
from ..runtime.locations import Location, Remote, copy_files
from .parts import FINISHED, UNFINISHED

MODEL = "model"
# What must not outlive the model that a new one replaces.
_OLD_MODEL = (f"{MODEL}/content-{'[0-9a-f]' * 12}", f"{MODEL}/.partial-*")


@dataclass
class Stage:
    """The new files: those written in `path`, `copies` by their relative names, and a `model`."""

    path: Path
    copies: dict[str, Location] = field(default_factory=dict)
    model: Ensemble | None = None


@contextmanager
def replacing(folder: Location, names: Sequence[str]) -> Iterator[Stage]:
    """All that the block stages goes into the folder, or none of it does.

    The files and folders of these `names` go, even if nothing replaces them.
    """
    if isinstance(folder, Remote):
        with tempfile.TemporaryDirectory() as path:
            yield (stage := Stage(Path(path)))
            _replace_objects(folder, names, stage)
        return
    stale = list(map(glob.escape, names))
    with atomic_set(Path(folder.address), stale) as new:
        yield (stage := Stage(new))
        copy_files(stage.copies, Location(str(new)))
        if stage.model:
            stale += _OLD_MODEL
            with naming(new / MODEL):
                storage.save(stage.model, new / MODEL)


def _replace_objects(folder: Location, names: Sequence[str], stage: Stage) -> None:
    """An object store can't rename, so the old files are copied, and put back on a failure."""
    new = stage.copies | Location(str(stage.path)).contents()
    old = {
        f"{name}/{part}".rstrip("/"): file
        for name in names
        for part, file in (folder / name).contents().items()
    }
    added = {name: new.pop(name) for name in list(new) if name.partition("/")[0] not in names}
    backup = folder / f".partial-{uuid.uuid4().hex[:12]}"
    try:
        _copy_in_order(added, folder)
        copy_files(old, backup)
    except BaseException:
        backup.remove()
        raise
    try:
        _put(folder, names, {x: backup / x if old.get(x) == at else at for x, at in new.items()})
        if stage.model:
            storage.upload(stage.model, folder / MODEL)
    except BaseException:
        _put(folder, names, {name: backup / name for name in old})
        backup.remove()
        raise
    backup.remove()


def _put(folder: Location, names: Sequence[str], files: dict[str, Location]) -> None:
    """Remove the old files before copying the new, so that a kill never leaves a mixture."""
    parts = {name.partition("/")[0] for name in files if "/" in name}
    markers = [folder / name / UNFINISHED for name in parts]
    for marker in markers:
        marker.write(b"This forecast is incomplete. Repeat its command to finish it.\n")
    for name in names:
        for file in (folder / name).contents().values():
            if file not in markers:
                file.remove()
    _copy_in_order(files, folder)
    for name in parts:
        if f"{name}/{UNFINISHED}" not in files:
            (folder / name / UNFINISHED).remove()


def _copy_in_order(files: dict[str, Location], folder: Location) -> None:
    """The files that say that all the parts are there come last."""
    for is_last in (False, True):
        copy_files({k: v for k, v in files.items() if k.endswith(FINISHED) == is_last}, folder)
