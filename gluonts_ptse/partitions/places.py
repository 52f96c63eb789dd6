"""Files and folders, on this machine or at a URL.

A place holds only its address. Each process finds the credentials in its own environment.
"""

import atexit
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from ..runtime.extras import require
from ..runtime.files import atomic_file

Span = tuple[str, int, int]  # a file's name in a folder, its first byte, and the one after its last

_STAMPS = ("size", "ETag", "etag", "generation", "mtime", "LastModified", "last_modified")


def is_url(where: object) -> bool:
    return isinstance(where, str) and bool(re.match(r"[A-Za-z][\w+.:-]+://", where))


def place_of(where: "str | os.PathLike[str]") -> "Place":
    text = os.fspath(where)
    if not is_url(text) or text.startswith("file://"):
        return Place(str(Path(text.removeprefix("file://")).expanduser().absolute()))
    if re.search(r"://[^/@]*:[^@]*@|\?.*=", text):
        raise ValueError(
            f"The {text.partition(':')[0]}:// URL holds a password or a token, which would reach "
            "the logs and the report. Leave it out, and put the credentials in the environment."
        )
    return Remote(text.rstrip("/"))


def scratch() -> "Place":
    """A folder that lasts as long as this process, since a lazy frame may still read from it."""
    folder = tempfile.mkdtemp(prefix="ptse-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Place(folder)


@contextmanager
def on_this_machine(folder: "str | os.PathLike[str]") -> Iterator[Path]:
    """A small folder itself, or a copy if it is at a URL."""
    if not is_url(folder):
        yield Path(folder)
        return
    place = place_of(folder)
    with tempfile.TemporaryDirectory() as copy:
        if not (names := place.files()):
            raise FileNotFoundError(f"There is nothing at {place}. Check the URL.")
        for name in names:
            (place / name).copy_to(Place(copy) / name)
        yield Path(copy)


@dataclass(frozen=True)
class Place:
    """On this machine. A file that is written appears whole or not at all."""

    address: str

    def __str__(self) -> str:
        return self.address

    def __truediv__(self, name: str) -> Self:
        return type(self)(f"{self.address}/{name}") if name else self

    @property
    def name(self) -> str:
        return Path(self.address).name

    @property
    def parent(self) -> Self:
        return type(self)(self.address.removesuffix(self.name)[:-1])

    def files(self) -> dict[str, str]:
        """Each file at or below here, by its relative name, with a text that changes as it does."""
        top = Path(self.address)
        below = (Path(parent, name) for parent, _, names in os.walk(top) for name in names)
        found = {path.relative_to(top).as_posix(): path for path in below if path.is_file()}
        stats = {
            name: path.stat() for name, path in ({"": top} if top.is_file() else found).items()
        }
        return {name: f"{each.st_size} {each.st_mtime_ns}" for name, each in sorted(stats.items())}

    def exists(self) -> bool:
        """Whether there is a file here."""
        return Path(self.address).is_file()

    def open(self) -> IO[bytes]:
        return Path(self.address).open("rb")

    def read(self) -> bytes:
        return Path(self.address).read_bytes()

    def read_spans(self, spans: Sequence[Span]) -> list[bytes]:
        """Stretches of this folder's files."""
        contents = []
        for name, begin, end in spans:
            with (self / name).open() as file:
                file.seek(begin)
                contents.append(file.read(end - begin))
        return contents

    def write(self, content: bytes) -> None:
        with atomic_file(Path(self.address)) as draft:
            draft.write_bytes(content)

    def copy_to(self, other: "Place") -> None:
        other.write(self.read())

    def remove(self) -> None:
        """With all that is below, if anything is."""
        path = Path(self.address)
        shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink(missing_ok=True)


class Remote(Place):
    """Behind fsspec. Object stores show a file only once it is whole."""

    @contextmanager
    def _reached(self) -> Iterator[tuple[Any, str]]:
        is_s3 = self.address.startswith(("s3:", "s3a:"))
        require("s3fs" if is_s3 else "fsspec", extra="s3" if is_s3 else "urls", purpose="A URL")
        from fsspec.core import url_to_fs

        system, path = url_to_fs(self.address)
        system.invalidate_cache()  # other machines write here too
        try:
            yield system, path
        except FileNotFoundError as error:
            raise FileNotFoundError(f"There is nothing at {self} ({error}).") from error
        except Exception as error:  # each store's client has errors of its own
            raise OSError(
                f"Can't reach {self} ({type(error).__name__}: {error}). Check the URL, and the "
                "credentials and endpoint in the environment."
            ) from error

    def files(self) -> dict[str, str]:
        with suppress(FileNotFoundError), self._reached() as (system, path):
            found = system.find(path, detail=True)
            return {
                name.removeprefix(path).lstrip("/"): str([info.get(key) for key in _STAMPS])
                for name, info in sorted(found.items())
                if not name.endswith("/")
            }
        return {}

    def exists(self) -> bool:
        with suppress(FileNotFoundError), self._reached() as (system, path):
            return bool(system.info(path)["type"] == "file")
        return False

    def open(self) -> IO[bytes]:
        with self._reached() as (system, path):
            return system.open(path, "rb", cache_type="none")  # Arrow buffers what it needs

    def read(self) -> bytes:
        with self._reached() as (system, path):
            return system.cat_file(path)

    def read_spans(self, spans: Sequence[Span]) -> list[bytes]:
        with self._reached() as (system, path):
            paths = [(f"{path}/{name}", begin, end) for name, begin, end in spans]
            contents = system.cat_ranges(*map(list, zip(*paths, strict=True))) if spans else []
            for error in (each for each in contents if isinstance(each, Exception)):
                raise error
            return contents

    def write(self, content: bytes) -> None:
        with self._reached() as (system, path):
            if not system.async_impl:  # an object store has no folders, and would make a bucket
                system.makedirs(path.rpartition("/")[0], exist_ok=True)
            system.pipe_file(path, content)

    def copy_to(self, other: Place) -> None:
        with self._reached() as (system, path):
            if system.async_impl and other.address.split("/")[:3] == self.address.split("/")[:3]:
                return system.cp_file(path, other.address)  # inside the store
        return super().copy_to(other)

    def remove(self) -> None:
        with suppress(FileNotFoundError), self._reached() as (system, path):
            system.rm(path, recursive=True)
