"""Which code is running: the version, and digests of the source.

Caches and resumable work are keyed by the digests, since code changes between releases too.
"""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

__version__ = "1.0.0"


@cache
def code_digest() -> str:
    """A digest of this package's modules. Neither their location nor their line endings count."""
    return _digest(_modules(files("gluonts_ptse")))


def own_code_digests(models: Iterable[object]) -> dict[str, str | None]:
    """A digest of each module that defines a user's model's class, or one of its base classes.

    It is None for a module with no source file, such as a notebook. What the modules import isn't
    covered.
    """
    versioned = {"gluonts_ptse", "gluonts", *sys.stdlib_module_names}
    return {
        kind.__module__: _class_digest(kind)
        for model in models
        for kind in type(model).__mro__
        if kind.__module__.partition(".")[0] not in versioned
    }


@cache  # by class, so that an edit counts once its module is loaded again
def _class_digest(kind: type) -> str | None:
    path = Path(getattr(sys.modules.get(kind.__module__), "__file__", None) or "")
    return _digest([("", path.read_bytes())]) if path.is_file() else None


def _modules(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, bytes]]:
    """Only what can be imported, which leaves out editors' backups and hidden files."""
    for each in folder.iterdir():
        if each.name.removesuffix(".py").isidentifier() and each.name != "__pycache__":
            if each.is_dir():
                yield from _modules(each, f"{prefix}{each.name}/")
            elif each.name.endswith(".py"):
                yield prefix + each.name, each.read_bytes()


def _digest(sources: Iterable[tuple[str, bytes]]) -> str:
    running = hashlib.sha256()
    for name, source in sorted(sources):
        running.update(b"\0".join([name.encode(), source.replace(b"\r\n", b"\n"), b""]))
    return running.hexdigest()[:12]
