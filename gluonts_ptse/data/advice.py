"""The refusal of a list of events, with one whole command that was tried on it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ..diagnostics.notices import collected
from ..runtime.arrays import Array
from ..runtime.shell import EventList, as_flags, command, quoted
from .cells.dates import DAY
from .cells.numbers import mostly_numbers
from .cells.times import read_times
from .layouts.columns import is_dated, likely_time, without_ignored
from .layouts.events import amount_rank, are_irregular, is_identifier, names_events
from .layouts.reshape import reshape
from .options import OPTION_NAMES, Options, Unsettled, make_options
from .series.tables import series_from_table
from .table import Table, is_blank, sample

_FEWEST_ROWS = 10
_MOST_COLUMNS = 200
_CENTS = ({2}, {1, 2})  # how many decimals a column of money has
_HORIZONS = {"h": 24, "D": 14, "W": 8, "M": 3}
_WHEN_IT_HAPPENED = re.compile(r"(?i)creat|order|sale|purchas|transact|book|start")


def event_advice(
    table: Table, options: Options, error: ValueError, source: object, given: Mapping[str, Any]
) -> EventList | None:
    """What to raise in place of `error`, if the table is such a list. `given` has the keywords."""
    if options.saved or len(table) < _FEWEST_ROWS or len(table.headers) > _MOST_COLUMNS:
        return None
    try:
        with collected(quiet=True):
            if (found := _proposal(table, options)) is None:
                return None
            cure, others, is_clear = found
            failure = _tried(table, options, cure)
    except ValueError:
        return None
    if not cure or failure and str(failure) == str(error):
        return None
    cause = failure or (None if is_clear and not options.duplicates else error)
    text = f"{cause} The table" if cause else table.name
    text += f" looks like a list of events, such as orders. {others}"
    both = {**given, **cure}
    what = "the number of rows" if both["duplicates"] == "count" else repr(both["target_column"])
    text += f"To forecast {what} for each period, "
    steps = _HORIZONS.get(both["freq"], _HORIZONS["W"])
    if isinstance(source, str | PathLike) and isinstance(both.get("future", ""), str | PathLike):
        line = "run: " + command("forecast", source, prediction_length=steps, **both)
    else:
        line = "pass: " + quoted(*as_flags(**cure))
    return EventList(text + line, text, cure, steps)


def _proposal(source: Table, options: Options) -> tuple[dict[str, Any], str, bool] | None:
    """The options to add, the columns that were passed over, and whether it is surely a list."""
    table, own = reshape(without_ignored(replace(source, dialect={}), options), options)
    columns = range(len(table.headers))
    dated = [at for at in columns if is_dated(table, at)]
    time = likely_time(table, own)
    if time is None or not own.time_column and is_blank(table.columns[time]).any():
        if own.time_column or not dated:
            return None
        time = min(dated, key=lambda at: _unlikeliness(table, at))
    cure = {} if own.time_column else {"time_column": _name(table, time)}
    try:
        times = read_times(table, time, own).wall
    except Unsettled as error:
        cure |= error.cure
        times = read_times(table, time, replace(own, **error.cure)).wall
    summed = replace(_with(own, cure), duplicates="sum")
    rest = [
        at for at in columns if at not in (time, *dated) and not is_blank(table.columns[at]).all()
    ]
    numeric = [at for at in rest if mostly_numbers(table.columns[at])]
    serial = [at for at in numeric if is_identifier(table, at, time, summed)]
    amounts = sorted(
        set(numeric) - set(serial), key=lambda at: (-amount_rank(table.headers[at]), at)
    )
    counts = pd.Series(times).value_counts()
    keyed = serial or any(names_events(table, at, time) for at in set(rest) - set(numeric))
    repeat = len(counts) < 0.8 * len(times)
    is_clear = bool((times % DAY).any() and are_irregular(times) or repeat and keyed)
    is_ragged = counts.value_counts().max() < 0.8 * len(counts)
    if not (is_clear or options.adds_rows or repeat and (is_ragged or not amounts)):
        return None
    if not options.target_column and options.duplicates != "count":
        cells = sample(table.columns[amounts[0]]) if len(amounts) == 1 else []
        is_money = {len(x) for cell in cells for x in re.findall(r"[.,](\d+)\D*$", cell)} in _CENTS
        if amounts and (is_money or amount_rank(table.headers[amounts[0]])):
            cure["target_column"] = _name(table, amounts.pop(0))
        else:
            cure["duplicates"] = "count"
    else:
        amounts = []
    if (
        not options.duplicates
        and _tried(source, options, dict(cure) | {"duplicates": None}) is None
    ):
        return None  # a panel, which needed only its columns named
    if not options.freq:
        cure["freq"] = _period(times)
    if (
        not options.duplicates
        and cure.setdefault("duplicates", "sum") == "sum"
        and not options.absent
    ):
        cure["absent"] = "zero"
    others = {
        "dates": [] if options.time_column else [at for at in dated if at != time],
        "numbers": amounts,
    }
    said = "".join(f"It also has {x} in {table.listed(at)}. " for x, at in others.items() if at)
    return cure, said, is_clear


def _tried(table: Table, options: Options, cure: dict[str, Any]) -> ValueError | None:
    """Read the table with `cure`, which gains what later refusals ask for. Return what is left."""
    try:
        series_from_table(replace(table, dialect=table.dialect.copy()), _with(options, cure))
    except ValueError as error:
        more = error.cure if isinstance(error, Unsettled) else {}
        if not more or any(name in cure or getattr(options, name) for name in more):
            return error
        cure |= more
        return _tried(table, options, cure)
    return None


def _with(options: Options, cure: Mapping[str, Any]) -> Options:
    return make_options({name: getattr(options, name) for name in OPTION_NAMES} | dict(cure))


def _name(table: Table, column: int) -> str:
    header = table.headers[column]
    is_unique = header and table.headers.count(header) == 1
    return header if is_unique else f"column {table.number(column)}"


def _unlikeliness(table: Table, column: int) -> tuple[int, bool]:
    """An order has a time of creation, but may not have been paid or shipped."""
    return is_blank(table.columns[column]).sum(), not _WHEN_IT_HAPPENED.search(
        table.headers[column]
    )


def _period(times: Array) -> str:
    """Days, unless there are too few of them, or most would be empty."""
    days = np.ptp(times) / DAY
    if days < 4 and (times % DAY).any():
        return "h"
    if days < 180 or len(times) > days / 2:
        return "D"
    return "W" if days < 730 or len(times) > days / 14 else "M"
