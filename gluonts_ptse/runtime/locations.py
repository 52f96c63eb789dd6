"""Files and folders, on this machine or at a URL.

A location holds only its address. Each process finds the credentials in its own environment.
"""

import atexit
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self
from urllib.request import url2pathname

from .extras import require
from .files import atomic_file, delete

Span = tuple[str, int, int]  # a file's name in a folder, its first byte, and the one after its last

_THREADS = 8
_STAMPS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified")


def is_url(where: object) -> bool:
    return isinstance(where, str) and bool(re.match(r"[A-Za-z][\w+.:-]+://", where))


def is_remote(where: object) -> bool:
    return is_url(where) and not str(where).lower().startswith("file://")


def local_path(where: "str | os.PathLike[str]", role: str = "The path") -> Path:
    """For an argument that must be on this machine, which `role` names. It may be a file:// URL."""
    if is_remote(text := os.fspath(where)):
        raise ValueError(
            f"{role} can't be a URL, such as {location_of(text)}. Give a path on this machine, and "
            "copy the files yourself."
        )
    if is_url(text):
        text = re.sub(r"(?i)^file://(localhost(?=/))?", "", text)
        text = text if os.path.lexists(text) else url2pathname(text)  # which reads %20 and /C:/
    elif (folded := re.match(r"[a-z]\w+:(?=/)", text)) and not os.path.lexists(folded[0]):
        raise ValueError(f"{text} looks like a URL that has lost a slash in a Path. Pass a string.")
    return Path(text).expanduser()


def location_of(where: "str | os.PathLike[str]") -> "Location":
    text = os.fspath(where)
    if not is_remote(text):
        return Location(str(local_path(where).absolute()))
    if re.search(r"://[^/@]*:[^@]*@|\?.*=", text):
        raise ValueError(
            f"The {text.partition(':')[0]}:// URL holds a password or a token, which would reach "
            "the logs and the report. Leave it out, and put the credentials in the environment."
        )
    return Remote(text.rstrip("/"))


def as_given(where: "str | os.PathLike[str]") -> "Location":
    """`location_of`, with a path left relative, so that messages spell it as the user did."""
    return location_of(where) if is_url(where) else Location(str(local_path(where)))


def scratch() -> "Location":
    """A folder that lasts as long as this process, since a lazy frame may still read from it."""
    folder = tempfile.mkdtemp(prefix="ptse-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Location(folder)


@contextmanager
def on_this_machine(folder: "str | os.PathLike[str]") -> Iterator[Path]:
    """A small file or folder itself, or a copy if it is at a URL."""
    if not is_remote(folder):
        yield local_path(folder)
        return
    location = location_of(folder)
    with tempfile.TemporaryDirectory() as copy:
        if not (files := location.contents()):
            raise FileNotFoundError(f"There is nothing at {location}. Check the URL.")
        copy_files(files, Location(copy) / location.name)
        yield Path(copy, location.name)


@dataclass(frozen=True)
class Location:
    """On this machine. A file that is written appears whole or not at all."""

    address: str

    def __str__(self) -> str:
        return self.address

    def __truediv__(self, name: str) -> Self:
        return type(self)(str(Path(self.address, name)))

    def is_within(self, other: "Location") -> bool:
        """Whether it is `other` or below it, however the two are spelled."""
        inner, outer = (Path(each.address).resolve() for each in (self, other))
        return not isinstance(other, Remote) and inner.is_relative_to(outer)

    @property
    def name(self) -> str:
        return Path(self.address).name

    @property
    def parent(self) -> Self:
        return type(self)(str(Path(self.address).parent))

    def files(self) -> dict[str, str]:
        """Each file at or below here, by its relative name, with a stamp that changes with it."""
        top = Path(self.address)
        below = (Path(parent, name) for parent, _, names in os.walk(top) for name in names)
        return _stamped(top, [top] if top.is_file() else sorted(filter(Path.is_file, below)))

    def contents(self) -> dict[str, Self]:
        """Each file at or below here, by its relative name."""
        return {name: self / name for name in self.files()}

    def data_files(self) -> dict[str, str]:
        """`files`, through linked folders too, and without a writer's own, such as _SUCCESS.

        A folder that can be reached in two ways counts once, under its own name if it has one.
        """
        top = Path(self.address)
        found, seen, folders = [top] * top.is_file(), set(), [top] * top.is_dir()
        while folders:
            folders.sort(key=lambda path: (path.is_symlink(), path))
            if (real := (folder := folders.pop(0)).resolve()) in seen:
                continue
            seen.add(real)
            for path in (each for each in folder.iterdir() if _is_data(each.name, each.is_dir())):
                if not path.exists():
                    raise FileNotFoundError(f"{path} is a broken link. Mend it, or remove it.")
                (folders if path.is_dir() else found).append(path)
        return _stamped(top, filter(Path.is_file, found))

    def exists(self) -> bool:
        """Whether there is a file here."""
        return Path(self.address).is_file()

    def open(self) -> IO[bytes]:
        return Path(self.address).open("rb")

    def read(self) -> bytes:
        return Path(self.address).read_bytes()

    def read_spans(self, spans: Sequence[Span]) -> list[bytes]:
        """Byte ranges of this folder's files."""
        contents = []
        for name, begin, end in spans:
            with (self / name).open() as file:
                file.seek(begin)
                contents.append(file.read(end - begin))
        return contents

    def write(self, content: bytes) -> None:
        with atomic_file(Path(self.address)) as draft:
            draft.write_bytes(content)

    def copy_to(self, other: "Location") -> None:
        if isinstance(other, Remote):
            other.write(self.read())
            return
        with atomic_file(Path(other.address)) as draft:
            shutil.copy2(self.address, draft)

    def remove(self) -> None:
        """With all that is below, if anything is."""
        path = Path(self.address)
        with suppress(FileNotFoundError):
            delete(path)


class Remote(Location):
    """Behind fsspec. Object stores show a file only once it is whole."""

    @contextmanager
    def _reached(self, doing: str = "reach") -> Iterator[tuple[Any, str]]:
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
                f"Can't {doing} {self} ({type(error).__name__}: {error}). Check the URL, and the "
                "credentials and endpoint in the environment."
            ) from error

    def __truediv__(self, name: str) -> Self:
        return type(self)(f"{self.address}/{name}") if name else self

    def is_within(self, other: Location) -> bool:
        return f"{self}/".startswith(f"{other}/")

    @property
    def parent(self) -> Self:
        return type(self)(self.address.rpartition("/")[0])

    def files(self) -> dict[str, str]:
        with suppress(FileNotFoundError), self._reached() as (system, path):
            found = system.find(path, detail=True)
            return {
                name.removeprefix(path).lstrip("/"): " ".join(
                    map(str, [info.get("size", -1), *map(info.get, _STAMPS)])
                )
                for name, info in sorted(found.items())
                if not name.endswith("/")
            }
        return {}

    def data_files(self) -> dict[str, str]:
        return {
            name: stamp
            for name, stamp in self.files().items()
            if all(_is_data(part, f"{part}/" in name) for part in name.split("/"))
        }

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
            paths = [(f"{path}/{name}".rstrip("/"), begin, end) for name, begin, end in spans]
            contents = system.cat_ranges(*map(list, zip(*paths, strict=True))) if spans else []
            for error in (each for each in contents if isinstance(each, Exception)):
                raise error
            return contents

    def write(self, content: bytes) -> None:
        with self._reached() as (system, path):
            if not system.async_impl:  # an object store has no folders, and would make a bucket
                system.makedirs(path.rpartition("/")[0], exist_ok=True)
            system.pipe_file(path, content)

    def copy_to(self, other: Location) -> None:
        with self._reached() as (system, path):
            if system.async_impl and other.address.split("/")[:3] == self.address.split("/")[:3]:
                return system.cp_file(path, other.address)  # inside the store
        return other.write(self.read())

    def remove(self) -> None:
        """File by file: fsspec's `rm` takes a glob, and s3fs's hides the deletes that fail."""
        with ThreadPoolExecutor(_THREADS) as threads:
            list(threads.map(Remote._remove_file, files := self.contents().values()))
        if files and self.files():
            raise OSError(f"Can't delete {self}: it is still there. Check the store's permissions.")
        with suppress(OSError), self._reached() as (system, path):
            if not system.async_impl:  # an object store has no folders to leave empty
                for folder in sorted(system.find(path, withdirs=True), reverse=True):
                    system.rmdir(folder)

    def _remove_file(self) -> None:
        with suppress(FileNotFoundError), self._reached("delete") as (system, path):
            system.rm_file(path)


def copy_files(sources: Mapping[str, Location], folder: Location) -> None:
    """Copy each into the folder, under its name."""
    with ThreadPoolExecutor(_THREADS) as threads:
        list(threads.map(lambda name: sources[name].copy_to(folder / name), sources))


def size_of(stamp: str) -> int:
    """A file's bytes, from its stamp in `Location.files`. -1 if its store doesn't say."""
    return int(stamp.split()[0].replace("None", "-1"))


def _is_data(name: str, is_folder: bool) -> bool:
    """Hadoop's rule, by which _region=north/ is a partition."""
    return not name.startswith((".", "_")) or is_folder and name[0] == "_" and "=" in name


def _stamped(top: Path, paths: Iterable[Path]) -> dict[str, str]:
    stats = {"" if path == top else path.relative_to(top).as_posix(): path.stat() for path in paths}
    return {name: f"{each.st_size} {each.st_mtime_ns}" for name, each in stats.items()}
