"""The reading options that the user gave, and the schema of an earlier file."""

import codecs
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from ..diagnostics.notices import notify
from ..runtime.arrays import Array
from ..runtime.schema import Schema
from ..runtime.spelling import check_keywords
from .table import Table

logger = logging.getLogger(__name__)

SCHEMA_VERSION = 1

_CHOICES = {
    "layout": ("long", "wide"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "duplicates": ("sum", "count", "mean", "first", "last"),
    "unnamed": ("drop", "keep"),
    "absent": ("missing", "zero"),
}
_LISTS = (
    *("id_column", "static_columns", "category_columns", "known_columns", "ignore_columns"),
    *("past_columns", "missing_values", "no_reshape"),
)
# Decisions about the data, which hold however the next file is saved.
STANDING = (
    *("missing_values", "duplicates", "absent", "max_gap", "no_reshape", "start"),
    *("keep_partial", "unnamed"),
)


class Unsettled(ValueError):
    """A refusal that knows options with which the reading would go on."""

    def __init__(self, message: str, **cure: Any) -> None:
        super().__init__(message)
        self.cure = cure


@dataclass(frozen=True, kw_only=True)
class Options:
    """An option always applies. `saved`, an earlier schema, only settles what a file leaves open.

    `partial` marks some of a table's series, which are spared the checks of the whole table.
    They use `table_times`, the whole table's wall-clock times, to find an incomplete period.
    """

    freq: str | None = None
    layout: str | None = None
    no_reshape: tuple[str, ...] = ()
    id_column: tuple[str, ...] = ()
    time_column: str | None = None
    target_column: str | None = None
    static_columns: tuple[str, ...] = ()
    category_columns: tuple[str, ...] = ()
    known_columns: tuple[str, ...] = ()
    past_columns: tuple[str, ...] = ()
    ignore_columns: tuple[str, ...] = ()
    sheet: str | None = None
    table: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    missing_values: tuple[str, ...] = ()
    date_order: str | None = None
    date_format: str | None = None
    start: str | None = None
    timezone: str | None = None
    duplicates: str | None = None
    keep_partial: bool | None = None
    unnamed: str | None = None
    absent: str | None = None
    max_gap: int | None = None
    as_of: str | None = None
    future: Any = None  # a source
    saved: Schema = field(default_factory=Schema)
    partial: bool = False
    table_times: Array | None = None

    @property
    def adds_rows(self) -> bool:
        return self.duplicates in ("sum", "count")

    def allows(self, reshaping: str) -> bool:
        return not {reshaping, "all"} & set(self.no_reshape)


def note_reshaping(table: Table, kind: str, what: str, options: Options) -> None:
    """Record a reshaping. It is a warning only if the earlier file had no need of it."""
    table.dialect["reshaped"] = [*table.dialect.get("reshaped", ()), kind]
    if kind in options.saved.get("reshaped", ()):
        logger.info("%s: %s, as before.", table.name, what)
    else:
        notify("{}: {}. To turn this off, pass --no-reshape {}.", table.name, what, kind)


_INTERNAL = ("saved", "partial", "table_times")
OPTION_NAMES = tuple(each.name for each in fields(Options) if each.name not in _INTERNAL)


def make_options(
    given: Mapping[str, Any],
    schema: Schema | None = None,
    allowed: tuple[str, ...] = OPTION_NAMES,
) -> Options:
    """Check a user's keyword arguments."""
    check_keywords(given, allowed)
    if schema is not None and (
        not isinstance(schema, Mapping) or schema.get("version") != SCHEMA_VERSION
    ):
        raise ValueError(
            f"The schema is not of version {SCHEMA_VERSION}. Pass the .schema of an earlier "
            "read_series, or upgrade gluonts-ptse if a newer release wrote it."
        )
    saved = schema or Schema()
    values: dict[str, Any] = {name: value for name, value in saved.items() if name in STANDING}
    values |= {name: value for name, value in given.items() if value is not None}
    if values.get("duplicates") == "count":
        values.setdefault("absent", "zero")
    return Options(**{name: _checked(name, value) for name, value in values.items()}, saved=saved)


def _checked(name: str, value: Any) -> Any:
    flag = f"--{name.replace('_', '-')}"
    if name == "future":
        return value
    if name == "id_column" and value == "":
        return ()
    if name in _LISTS:
        return tuple(map(str, value if pd.api.types.is_list_like(value) else [value]))
    if name in ("header_row", "max_gap"):
        least = int(name == "max_gap")
        if not pd.api.types.is_integer(value) or value < least:
            raise ValueError(f"{flag} must be a whole number from {least} up, not {value!r}.")
        return int(value)
    if name == "keep_partial":
        if not pd.api.types.is_bool(value):
            raise ValueError(f"keep_partial must be True or False, not {value!r}.")
        return bool(value)
    if name == "as_of":
        return str(value.end_time.floor("us") if isinstance(value, pd.Period) else value)
    value = getattr(value, "freqstr", None) or str(value)
    if name in _CHOICES and value not in _CHOICES[name]:
        choices = ", ".join(map(repr, _CHOICES[name]))
        raise ValueError(f"{flag} must be one of {choices}, not {value!r}.")
    if name == "delimiter":
        value = {"tab": "\t", "\\t": "\t", "space": " "}.get(value, value)
        if len(value) != 1 or not value.isascii() or value in '"\r\n':
            raise ValueError(f"{flag} must be one character, 'tab' or 'space', not {value!r}.")
    try:
        if name == "encoding":
            "".encode(codecs.lookup(value).name)
        elif name == "timezone":
            pd.Timestamp(0, tz=value)
    except (LookupError, ValueError) as error:
        example = "cp1251" if name == "encoding" else "Europe/Berlin"
        raise ValueError(f"{flag} {value!r} is unknown. Use a name such as {example}.") from error
    return value
