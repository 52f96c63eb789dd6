"""Trained members and their forecasts, kept in the output folder under a digest of their inputs."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NotRequired, TypedDict, TypeVar

import numpy as np
from gluonts.dataset import DataEntry

from ...diagnostics.notices import notify
from ...members.covariates import KNOWN_AHEAD, PAST_ONLY, STATIC
from ...members.member import describe_error
from ...runtime.version import code_digest

T = TypeVar("T")
FORMAT = 2


class StoredFailures(TypedDict):
    """The fields of `Failures`."""

    failed: list[str]
    reason: str
    guessed_levels: list[float]


class Note(TypedDict):
    """note.json, in each cache entry. Only forecasts have `failures`."""

    seconds: float
    failures: NotRequired[StoredFailures]


def digest(*parts: Any) -> str:
    """A key for JSON-able inputs. It changes with the package's source code too."""
    content = json.dumps([FORMAT, code_digest(), *parts], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:20]


def data_digest(entries: Iterable[DataEntry | None]) -> str:
    """A key for everything that a preset's member can read in these entries."""
    running = hashlib.sha256()
    for entry in entries:
        running.update(b"|" if entry is None else f"|{entry['start']!r}".encode())
        for name, value in sorted((entry or {}).items()):
            if name in ("target", *STATIC, *KNOWN_AHEAD, *PAST_ONLY):
                array = np.asarray(value, dtype=np.float64)
                running.update(f"{name}{array.shape}".encode() + array.tobytes())
    return running.hexdigest()[:20]


class Cache:
    """Folders that exist only once they are complete, each with a note of how it was made."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def get(self, key: str, read: Callable[[Path], T]) -> tuple[T, Note] | None:
        """What `read` makes of the folder, and its note. None if it is absent or damaged."""
        folder = self._root / key
        if not folder.is_dir():
            return None
        try:
            return read(folder), json.loads((folder / "note.json").read_bytes())
        except ImportError:
            raise
        except Exception as error:
            notify("Recomputing {}, whose cache is damaged ({}).", key, describe_error(error))
            shutil.rmtree(folder)
            return None

    def put(self, key: str, write: Callable[[Path], None], note: Note) -> None:
        self._root.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self._root, prefix=".partial-") as scratch:
            draft = Path(scratch) / key
            draft.mkdir()
            write(draft)
            (draft / "note.json").write_text(json.dumps(note))
            if not (self._root / key).exists():  # another run may have got there first
                draft.rename(self._root / key)
