"""The flags that say how to read a user's file."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Iterable
from typing import Any


def _names(text: str) -> list[str]:
    return text.split(",")


def _list(metavar: str, purpose: str) -> dict[str, Any]:
    return {"type": _names, "action": "extend", "metavar": metavar, "help": purpose}


_FLAGS: dict[str, dict[str, Any]] = {
    "freq": {"help": "the frequency, such as 15min, h, D, B, W or M (default: inferred)"},
    "layout": {"choices": ("long", "wide"), "help": "wide has a column for each series"},
    "no_reshape": _list("KIND", "reshapings to turn off, as their notices name them, or all"),
    "id_column": {
        "action": "append",  # split later, because a column's name may hold a comma
        "metavar": "A,B",
        "help": "the column or columns that name the series",
    },
    "time_column": {"metavar": "NAME", "help": "the column of time stamps"},
    "target_column": {"metavar": "NAME", "help": "the column of actual values"},
    "static_columns": _list("A,B", "covariates that are constant in each series"),
    "category_columns": _list("A,B", "static covariates that are categories, even if numbers"),
    "known_columns": _list("A,B", "covariates whose future values are known"),
    "past_columns": _list("A,B", "covariates whose future values are unknown"),
    "ignore_columns": _list("A,B", "columns to leave out"),
    "sheet": {"metavar": "NAME", "help": "a workbook's sheet or a zip's file, by name or number"},
    "table": {"metavar": "N", "help": "which of a file's several tables, from 1"},
    "encoding": {"metavar": "NAME", "help": "the encoding of text that isn't Unicode"},
    "delimiter": {"metavar": "CHAR", "help": "the character between cells, 'tab' or 'space'"},
    "header_row": {"type": int, "metavar": "N", "help": "the row of names, from 1; 0 for none"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark: . or ,"},
    "missing_values": _list("A,B", "words or numbers that mean a missing value"),
    "date_order": {"choices": ("dmy", "mdy", "ymd"), "help": "how to read 01/02/2024"},
    "date_format": {
        "metavar": "FORMAT",
        "help": "a pattern such as %%d/%%m/%%Y, or excel, unix or unix-ms",
    },
    "start": {"metavar": "DATE", "help": "the first time of series that have no dates"},
    "timezone": {"metavar": "ZONE", "help": "the time stamps' zone, such as Europe/Berlin"},
    "duplicates": {
        "choices": ("sum", "count", "mean", "first", "last"),
        "help": "how to merge rows with the same series and period; count needs no column",
    },
    "keep_partial": {
        "action": BooleanOptionalAction,
        "help": "count an incomplete first or last week or month as whole",
    },
    "unnamed": {"choices": ("drop", "keep"), "help": "what to do with rows that name no series"},
    "absent": {
        "choices": ("missing", "zero"),
        "help": "what a period with no row is; zero suits lists of orders (default: missing)",
    },
    "max_gap": {"type": int, "metavar": "N", "help": "the most missing steps to allow in a row"},
    "as_of": {
        "metavar": "DATE",
        "help": "the last date of every series' history; later values are ignored",
    },
    "future": {"metavar": "PLAN", "help": "a table of the known covariates' future values"},
}


def add_reading_arguments(parser: ArgumentParser, without: Iterable[str] = ()) -> None:
    """Add the flags of every command that reads series."""
    group = parser.add_argument_group("reading the data (usually worked out from the file)")
    for name, settings in _FLAGS.items():
        if name not in without:
            group.add_argument(f"--{name.replace('_', '-')}", **settings)


def reading_options(args: Namespace) -> dict[str, Any]:
    """The flags that were given, as keyword arguments for `read_series`."""
    return {name: value for name in _FLAGS if (value := getattr(args, name, None)) is not None}
