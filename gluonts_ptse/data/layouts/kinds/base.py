"""What the recognisers share."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ....runtime.arrays import Array
from ...cells.calendar import calendar_for
from ...cells.numbers import mostly_numbers
from ...cells.times import UNDATED_START, start_of
from ...options import Options
from ...table import OWN, Cells, Table, factorize, is_blank, is_text
from ..columns import covariate_columns, named_column
from ..series_names import given_ids, key_columns, naming_word


@dataclass(frozen=True)
class Reshaped:
    """A table, what was done to it, and the options that this settles, such as `time_column`."""

    table: Table
    notice: str
    settles: dict[str, Any] = field(default_factory=dict)


def with_times(
    table: Table, columns: list[int], codes: Array, stamps: Cells, notice: str, options: Options
) -> Reshaped:
    """Put one column of times in the place of `columns`: row i has `stamps[codes[i]]`."""
    header = " + ".join(filter(None, (table.headers[at] for at in columns))) or "time"
    gone = set(columns) - covariate_columns(table, options)
    origin, table = table.origin(columns), table.without(gone)
    times = pa.chunked_array([pa.array(stamps).take(codes)])
    table = replace(
        table,
        headers=[header, *table.headers],
        columns=[times, *table.columns],
        origins=[origin, *table.origins],
    )
    return Reshaped(table, notice, {"time_column": header})


def dated_steps(table: Table, what: str, steps: Array, options: Options) -> tuple[list[Any], str]:
    """A time for each of some steps that count from 0, and the start in words."""
    if not (freq := options.freq or options.saved.get("freq")):
        raise ValueError(
            f"{table.name} has the steps {what}, but no dates. Pass --freq, such as h, D or M, and "
            "--start if you know the first step's date."
        )
    calendar = calendar_for(freq)
    ticks = calendar.ticks(start_of(options)) + steps * calendar.step
    start = options.start or f"{UNDATED_START} (--start sets another date)"
    return list(calendar.clock(ticks).view("M8[us]")), start


def may_melt(table: Table, options: Options) -> bool:
    """Not if the user said that the columns are series, or which one holds the values."""
    target = options.target_column and named_column(table, options.target_column) is not None
    return options.layout != "wide" and not target


def melt(
    table: Table,
    values: list[int],
    stamps: Sequence[Any],
    notice: str,
    options: Options,
    row_times: tuple[list[int], Array] | None = None,
) -> Reshaped:
    """A long table with a row for each cell of the `values` columns.

    `stamps` has a time for each of those columns. If rows hold part of the time, `row_times` has
    those columns and a code for each row, and `stamps` runs through the codes for each column.
    """
    time_columns, codes = row_times or ([], np.zeros(len(table), np.int64))
    count = len(stamps) // len(values)
    filled = np.zeros(len(table), bool)
    for at in values:
        if not filled.all():
            filled |= ~is_blank(table.columns[at])
    if filled.any():  # a heading between the rows has no values
        table, codes = table.keep(filled), codes[filled]
    labels = sorted(set(range(len(table.headers))) - {*values, *time_columns})
    labels = [at for at in labels if not _is_total(table, at, is_after=at > values[0])]
    if (pivot := _filled_down(table, labels, codes, options)) is not None:
        table, notice = pivot, f"{notice}, and each empty label as the one above it"
    ids = given_ids(table, options) or key_columns(table, labels, codes) or []
    if not ids and (row_times is None or len(set(codes)) < len(codes)):
        ids = [at for at in labels if not mostly_numbers(table.columns[at])][:1]
    kept = [*ids, *sorted(covariate_columns(table, options) - set(ids))]
    headers = [table.headers[at] or f"column {table.number(at)}" for at in kept]
    rows = np.tile(np.arange(len(table), dtype=np.int32), len(values))
    # Codes stand for the names and times, which would otherwise take most of the memory.
    columns = [_repeated(table.columns[at], rows, coded=at in ids) for at in kept]
    when = np.repeat(np.arange(len(values), dtype=np.int32) * count, len(table)) + codes[rows]
    columns.append(_repeated(pa.array(stamps), when, coded=True))
    cells = [table.columns[at] for at in values]
    if len({each.type for each in cells}) > 1:
        common = pa.string() if any(map(is_text, cells)) else pa.float64()
        cells = [each.cast(common, safe=False) for each in cells]
    columns.append(pa.chunked_array([chunk for each in cells for chunk in each.chunks]))
    time, value = (
        f"{name}_" if name in map(str.lower, headers) else name for name in ("time", "value")
    )
    long = replace(
        table,
        headers=[*headers, time, value],
        columns=columns,
        rows=table.rows[rows],
        origins=[*(table.origins[at] for at in kept), (*table.origin(time_columns), OWN), (OWN,)],
        melted=np.repeat(np.array([table.number(at) - 1 for at in values], np.int32), len(table)),
    )
    names = headers[: len(ids)]
    notice += f", with the series named by {table.listed(ids)}" if names else ""
    roles = {"id_column": tuple(names), "time_column": time, "target_column": value}
    return Reshaped(long, notice, {**roles, "layout": "long"})


def last_filled(cells: Cells) -> Array:
    """For each row, the nearest row at or above it whose cell is not empty."""
    return np.maximum.accumulate(np.where(is_blank(cells), 0, np.arange(len(cells))))


def _is_total(table: Table, column: int, is_after: bool) -> bool:
    """Numbers after the values sum them up, unless they are a frame's index or headed as names."""
    header = table.headers[column]
    may_be = is_after and header and not naming_word(header) or header.lower() == "total"
    return bool(may_be) and mostly_numbers(table.columns[column])


def _filled_down(table: Table, labels: list[int], times: Array, options: Options) -> Table | None:
    """A pivot table writes a label only where it changes. None if the rows don't need that."""
    gappy = [at for at in labels if (blank := is_blank(table.columns[at])).any() and not blank[0]]
    keys = given_ids(table, options) or labels
    if not gappy or not ("filled_down" in options.saved or key_columns(table, keys, times) is None):
        return None
    for at in gappy:
        table = table.with_column(at, table.columns[at].take(last_filled(table.columns[at])))
    if key_columns(table, keys, times) is None:
        return None
    table.dialect["filled_down"] = True
    return table


def _repeated(cells: Cells, rows: Array, coded: bool) -> Cells:
    codes, distinct = factorize(cells)
    if coded and not distinct.null_count:
        return pa.chunked_array([pa.DictionaryArray.from_arrays(codes[rows], distinct)])
    return pa.chunked_array([distinct.take(codes[rows])])
