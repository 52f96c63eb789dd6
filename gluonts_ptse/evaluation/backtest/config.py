"""A backtest's settings, from a TOML file and flags."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

from ...ensemble import auto
from ...ensemble.settings import Settings
from ...runtime.locations import is_url, local_path
from ...runtime.spelling import nearest


@dataclass(kw_only=True, eq=False)
class Config(Settings):
    """Each field is a key of the TOML file. docs/backtest.md explains them."""

    data: str | None = None
    published: str | None = None
    freq: str | None = None
    prediction_length: int | None = None
    test_windows: int = 7
    step: int | None = None
    refit: bool | int = False
    forecasts: str | None = None
    end: str | None = None
    bounds: bool = True
    combiners: list[str] = field(
        default_factory=lambda: ["ptse", "ptse_adaptive", "model_rank", "mean", "median"]
    )
    output: str = "ptse-backtest"


@cache
def published_figures() -> dict[str, Any]:
    """The paper's figures, by the names that the key `published` takes."""
    return tomllib.loads((files(__package__) / "published.toml").read_text(encoding="utf-8"))


_TYPES: dict[str, Any] = {each.name: each.type for each in fields(Config)}
_IN_WORDS = {str: "text", int: "a whole number", float: "a number", bool: "true or false"}


def load_config(path: str | Path | None, flags: dict[str, Any]) -> Config:
    """The file's values, overridden by those flags that name a key and were given."""
    values = _read(local_path(path, "--config")) if path is not None else {}
    given = {key: value for key, value in flags.items() if key in _TYPES and value is not None}
    if auto.is_auto((values := values | given).get("members")):
        # The others would have only auto's few validation windows to learn from.
        values.setdefault("combiners", [auto.COMBINER, "mean"])
    if is_url(values.get("output")):
        values["output"] = str(local_path(values["output"], "--output"))
    return Config(**values)


def _read(path: Path) -> dict[str, Any]:
    raw = path.read_bytes()
    try:
        is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        values = tomllib.loads(raw.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"{path} is not valid TOML in UTF-8: {error}") from error
    if isinstance(values.get("end"), date):  # TOML's own dates need no quotes
        values["end"] = values["end"].isoformat()
    for key, value in values.items():
        if key not in _TYPES:
            raise ValueError(
                f"{path} has the unknown key {key!r}. Did you mean {nearest(key, _TYPES)!r}?"
            )
        if not _has_type(value, _TYPES[key]):
            raise ValueError(f"In {path}, {key!r} must be {_describe(_TYPES[key])}, not {value!r}.")
    if "published" in values and values["published"] not in published_figures():
        raise ValueError(f"In {path}, 'published' must be one of {', '.join(published_figures())}.")
    if "data" in values and (beside := path.parent / values["data"]).exists():
        values["data"] = str(beside)
    return values


def _has_type(value: Any, wanted: Any) -> bool:
    if isinstance(wanted, UnionType):
        return any(_has_type(value, option) for option in get_args(wanted))
    if get_origin(wanted) in (list, Sequence):
        return type(value) is list and all(_has_type(each, *get_args(wanted)) for each in value)
    return type(value) is wanted or (wanted is float and type(value) is int)


def _describe(wanted: Any) -> str:
    if isinstance(wanted, UnionType):
        options = [each for each in get_args(wanted) if get_origin(each) is not Mapping]
        return " or ".join(_describe(each) for each in options if each is not type(None))
    if get_origin(wanted) in (list, Sequence):
        return f"a list, each item {_describe(*get_args(wanted))}"
    return _IN_WORDS[wanted]
