"""Files that appear whole or not at all, alone or as a set."""

import json
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PARTIAL = re.compile(r"\.partial-[0-9a-f]{12}(\..*)?")
_JOURNAL = "moves.json"


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a path to write to. It replaces `path` only if the block finishes."""
    path = path.resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file to write.")
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(_partial_name() + "".join(path.suffixes[-2:]))
    try:
        with naming(path):
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_file(path) as draft:
        draft.write_text(text, encoding="utf-8")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Add the file's name to an error that has none, such as that of a full disk."""
    try:
        yield
    except OSError as error:
        if error.errno and (
            not error.filename or _PARTIAL.fullmatch(Path(str(error.filename)).name)
        ):
            error.filename = str(path)
        raise


@contextmanager
def atomic_set(folder: Path, stale: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files then replace those of the same names: all or none.

    `stale` has glob patterns for what must go too, even if nothing replaces it. It is read after
    the block. Only one such block runs in a folder at a time.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        _tidy(folder)
        work = folder / _partial_name()
        try:
            (new := work / "new").mkdir(parents=True)
            yield new
            _swap(folder, work, [path for each in stale for path in folder.glob(each)])
        except OSError as error:
            if not error.errno:
                raise
            path = str(error.filename or folder).replace(str(new.resolve()), str(folder))
            raise type(error)(
                f"Can't write {path.replace(str(new), str(folder))}: {error.strerror}. "
                f"The earlier files in {folder} are as they were."
            ) from error
        finally:
            _tidy(folder)


def recover(folder: Path) -> None:
    """Undo an `atomic_set` that was killed, and clear the partial files of any killed run."""
    if folder.is_dir():
        with _locked(folder):
            _tidy(folder)


def delete(path: Path) -> None:
    """A file, a link, or a folder with all that is in it."""
    try:
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
    except OSError as error:
        raise type(error)(f"Can't delete {path}: {error.strerror}. Remove it by hand.") from error


def _partial_name() -> str:
    return f".partial-{uuid.uuid4().hex[:12]}"


def _swap(folder: Path, work: Path, stale: list[Path]) -> None:
    """Move the old files out before the new ones in, so that a kill never leaves a mixture."""
    incoming = list(_incoming(work / "new", folder, stale))
    outgoing = dict.fromkeys([*(path for _, path in incoming if os.path.lexists(path)), *stale])
    moves = [(path, work / f"old-{at}") for at, path in enumerate(outgoing)] + incoming
    journal = [[str(path.relative_to(folder)) for path in move] for move in moves]
    write_text(work / _JOURNAL, json.dumps(journal))
    for source, destination in moves:
        source.replace(destination)
    (work / _JOURNAL).unlink()


def _incoming(new: Path, folder: Path, stale: list[Path]) -> Iterator[tuple[Path, Path]]:
    """Each new file or folder, and its destination. A folder that stays is added to."""
    for path in sorted(new.iterdir()):
        if path.is_dir() and (folder / path.name).is_dir() and folder / path.name not in stale:
            yield from _incoming(path, folder / path.name, stale)
        else:
            yield path, folder / path.name


def _tidy(folder: Path) -> None:
    for path in [each for each in folder.iterdir() if _PARTIAL.fullmatch(each.name)]:
        if (path / _JOURNAL).is_file():
            for move in reversed(json.loads((path / _JOURNAL).read_bytes())):
                source, destination = (folder / each for each in move)
                if os.path.lexists(destination) and not os.path.lexists(source):
                    destination.replace(source)
            (path / _JOURNAL).unlink()
        with suppress(FileNotFoundError):  # another process's draft, which has since been renamed
            delete(path)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Wait for other processes, where the system and the file system can lock a folder."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
