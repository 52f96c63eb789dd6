"""What a forecast is for: its series, its time, and the cutoff at which it was made."""

from dataclasses import dataclass, replace
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...runtime.arrays import Array
from ..cells.numbers import MISSING
from ..cells.times import Times, read_times
from ..options import Options
from ..table import Table, factorize, first, flags, is_blank, is_text, matches

NO_CUTOFF = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Keys:
    """The distinct keys, sorted by series, cutoff and time. `of_row` gives each row's."""

    series: Array
    time: Array
    cutoff: Array | None
    labels: pd.DataFrame  # item_id, timestamp and perhaps cutoff, as the output will have them
    of_row: Array


def read_keys(
    table: Table,
    id_columns: list[int],
    time_column: int,
    cutoff_column: int | None,
    options: Options,
) -> Keys:
    """Times only have to be in order, so whole numbers will do, and no frequency is needed."""
    series, names = (
        (np.zeros(len(table), np.int32), ["target"]) if not id_columns else table.names(*id_columns)
    )
    counted = not options.date_format and _is_counter(table, time_column)
    time = _read(table, time_column, counted, options)
    cutoff = np.full(len(table), NO_CUTOFF)
    if cutoff_column is not None and (given := _is_given(table, cutoff_column)).any():
        rows = table.keep(given)
        order = options.date_order or table.dialect.get("date_order")
        if counted and not _is_counter(rows, cutoff_column):
            raise _unlike(rows, cutoff_column)
        made = _read(rows, cutoff_column, counted, replace(options, date_order=order))
        if (made.offset is None) != (time.offset is None):
            raise _unlike(rows, cutoff_column)
        cutoff[given] = made.instants
        if (late := given & (cutoff > time.instants)).any():
            raise ValueError(
                f"{table.location(first(late), cutoff_column)}: the cutoff is after the time that "
                "is forecast. Correct it, or check --cutoff-column and --time-column."
            )
    order = np.lexsort((time.instants, cutoff, series))
    stacked = np.stack([series, cutoff, time.instants])[:, order]
    is_new = np.r_[True, (stacked[:, 1:] != stacked[:, :-1]).any(axis=0)]
    of_row = np.empty(len(table), np.int64)
    of_row[order] = np.cumsum(is_new) - 1
    series, cutoff, instants = stacked[:, is_new]
    labels = pd.DataFrame({"item_id": np.array(names, object)[series]})
    labels["timestamp"] = instants if counted else _stamps(instants, time)
    if (absent := cutoff == NO_CUTOFF).all():
        return Keys(series, instants, None, labels, of_row)
    shown = np.where(absent, instants, cutoff)
    column = pd.Series(shown, dtype="Int64") if counted else pd.Series(_stamps(shown, time))
    labels["cutoff"] = column.mask(absent)
    return Keys(series, instants, cutoff, labels, of_row)


def _is_counter(table: Table, column: int) -> bool:
    distinct = factorize(table.columns[column])[1]
    return bool(matches(distinct.cast(pa.string()), r"^\s*-?\d{1,15}(\.0+)?\s*$").all())


def _is_given(table: Table, column: int) -> Array:
    given = ~is_blank(cells := table.columns[column])
    if is_text(cells):
        words = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
        given &= ~flags(pc.is_in(words, pa.array([*MISSING, "nat"])))
    return given


def _read(table: Table, column: int, counted: bool, options: Options) -> Times:
    if not counted:
        return read_times(table, column, options)
    texts = pc.utf8_trim_whitespace(table.columns[column].cast(pa.string()))
    return Times(texts.cast(pa.float64()).to_numpy().astype(np.int64))


def _stamps(instants: Array, like: Times) -> pd.DatetimeIndex:
    stamps = pd.DatetimeIndex(instants.view("M8[us]"))
    if stamps.min() > pd.Timestamp.min and stamps.max() < pd.Timestamp.max:
        stamps = stamps.as_unit("ns")
    if like.offset is None:
        return stamps
    offset = 0 if np.ptp(like.offset) else int(like.offset[0])
    return stamps.tz_localize("UTC").tz_convert(
        like.zone or timezone(timedelta(microseconds=offset))
    )


def _unlike(table: Table, column: int) -> ValueError:
    return ValueError(
        f"{table.location(0, column)}: {table.cell(0, column)} can't be compared with the time "
        "stamps. Write both the same way, with or without a UTC offset."
    )
