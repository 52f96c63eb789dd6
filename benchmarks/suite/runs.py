"""What the runners share: `auto`'s flags, and telling whether a stored result still holds."""

import argparse
import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

BENCHMARKS = Path(__file__).resolve().parents[1]
# Their versions, and whether they are installed, can change a score.
LIBRARIES = (
    *("autogluon.timeseries", "chronos-forecasting", "fev", "gluonts", "holidays", "lightgbm"),
    *("numba", "numpy", "pandas", "scipy", "statsforecast", "torch", "transformers"),
)


def add_settings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("auto's settings")
    group.add_argument("--quality", help="standard, the default, or fast")
    group.add_argument("--pretrained", metavar="WEIGHTS", help="a hub name, a folder, or none")
    group.add_argument(
        "--settings",
        default="{}",
        metavar="JSON",
        help="""other keywords of PTSEEstimator.auto, such as '{"screen": false, "seed": 1}'""",
    )


def read_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `PTSEEstimator.auto`. Raises a ValueError if it would refuse them."""
    try:
        settings = {**json.loads(args.settings)}
    except (TypeError, ValueError):
        raise ValueError(f"--settings must be a JSON object; got {args.settings!r}.") from None
    if args.quality:
        settings["quality"] = args.quality
    if args.pretrained:
        settings["pretrained"] = None if args.pretrained == "none" else args.pretrained
    if fixed := sorted(settings.keys() & {"lead_time", "quantile_levels"}):
        raise ValueError(f"--settings can't have {fixed[0]}, which belongs to the task.")
    if settings:
        from gluonts_ptse import PTSEEstimator

        try:
            PTSEEstimator.auto("D", 1, **settings)
        except TypeError as error:
            raise ValueError(f"--settings: {error}") from error
    return settings


def check_pretrained(members: Iterable[str], settings: dict[str, Any]) -> None:
    """`auto` goes on if it can't load Chronos, but its score would then be another system's."""
    if settings.get("pretrained", True) and not any("chronos" in name for name in members):
        raise RuntimeError(
            "auto ran without its pretrained member. Install the auto extra and check that the "
            "weights can be fetched, or pass --pretrained none."
        )


def label(system: str, settings: dict[str, Any]) -> str:
    return " ".join([system, *(f"{key}={settings[key]}" for key in sorted(settings))])


def digest(*parts: object) -> str:
    """Of bytes, and of anything that JSON can write."""
    hashed = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else json.dumps(part, sort_keys=True).encode()
        hashed.update(hashlib.sha256(data).digest())
    return hashed.hexdigest()[:16]


def source_digest(folder: Path, pattern: str = "**/*") -> str:
    files = sorted(x for x in folder.glob(pattern) if x.is_file() and "__pycache__" not in x.parts)
    names = [each.relative_to(folder).as_posix() for each in files]
    return digest(names, *(each.read_bytes() for each in files))


@cache
def code_digest() -> str:
    """Of the package's source, the runners' own, and the libraries' versions."""
    package = find_spec("gluonts_ptse")
    sources = [source_digest(BENCHMARKS, pattern) for pattern in ("run_*.py", "suite/*.py")]
    if package and package.origin:
        sources.append(source_digest(Path(package.origin).parent))
    versions = {}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return digest(sources, versions)


def write_atomically(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(text.encode())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def describe_failure(error: BaseException) -> str:
    """One line, with what led to it."""
    text = " ".join(f"{type(error).__name__}: {error}".split())
    cause = error.__cause__ or error.__context__
    return f"{text} ({describe_failure(cause)})" if cause else text
