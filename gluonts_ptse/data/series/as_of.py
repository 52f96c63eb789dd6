"""`as_of`: ending every series' history on one date."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...diagnostics.notices import notify
from ...members.covariates import KNOWN_AHEAD, PAST_ONLY, stray_fields
from ...runtime.arrays import Array
from .. import limits
from ..cells.calendar import Calendar
from ..cells.dates import DAY
from ..cells.times import Times, in_zone, read_times
from ..options import Options
from ..table import Table
from .dataset import SeriesSet
from .grid import Grid

NO_VALUES = "{}: left out the series with no values{}: {series}."


def last_tick(
    calendar: Calendar, observed: Array, source: str, options: Options, end: int | None = None
) -> int:
    """The last tick whose stamp isn't after `as_of`, and that is before `end`.

    `observed` has ticks that hold a value.
    """
    clock = np.array([as_of_clock(calendar, options)])
    tick = calendar.ticks(clock)
    last = int((tick - (calendar.clock(tick) > clock))[0])
    last = last if end is None else min(last, end - 1)
    if not len(observed):
        return last
    first, latest = calendar.stamps(np.array([observed.min(), observed.max()]))
    blank = (last - observed.max()) // calendar.step
    if last < observed.min() or blank > (options.max_gap or limits.MAX_GAP):
        raise ValueError(
            f"--as-of {options.as_of} is far from the values of {source}, which run from "
            f"{first.date()} to {latest.date()}. Give the last date of the history."
        )
    if blank > 0:
        notify(
            "{} has no value after {}, so the {} steps up to --as-of {} count as {}.",
            *(source, latest.date(), blank, options.as_of),
            "zero" if options.absent == "zero" else "missing",
        )
    return last


def without_later_rows(table: Table, grid: Grid, options: Options) -> Grid:
    """Without the rows after `as_of` that fall in the history's last period, and would leak."""
    if options.as_of is None or "uneven_stamps" not in table.dialect:
        return grid
    as_of = as_of_clock(grid.calendar, options)
    in_history = grid.calendar.clock(grid.ticks[grid.slots]) <= as_of
    return grid.keep(~(in_history & (grid.clock > as_of)))


def resized(values: Array, length: int, fill: float | None = np.nan) -> Array:
    """[..., length]: cut, or padded with `fill`, or with the last value if that is None."""
    if (more := length - values.shape[-1]) <= 0:
        return values[..., : max(length, 0)]
    widths = [(0, 0)] * (values.ndim - 1) + [(0, more)]
    return (
        np.pad(values, widths, "edge")
        if fill is None
        else np.pad(values, widths, constant_values=fill)
    )


def entries_as_of(series: SeriesSet, source: str, options: Options) -> SeriesSet:
    """GluonTS entries that all end at `as_of`. Those that begin after it are left out."""
    calendar, origins, entries = series._calendar, series._origins, list(series)
    ends = origins + (np.array([len(entry["target"]) for entry in entries]) - 1) * calendar.step
    last = last_tick(calendar, np.r_[origins, ends], source, replace(options, absent=None))
    lengths = (last - origins) // calendar.step + 1
    for entry, length in zip(entries, lengths, strict=True):
        for field in stray_fields(entry):  # one that outruns the target is known ahead
            if np.shape(entry[field])[-1:] == entry["target"].shape:
                entry[field] = resized(np.asarray(entry[field]), length, fill=None)
        entry["target"] = resized(entry["target"], length)
        for field in entry.keys() & {*KNOWN_AHEAD, *PAST_ONLY}:
            ahead = entry[field].shape[1] if field in KNOWN_AHEAD else 0
            entry[field] = resized(entry[field], max(length, ahead), fill=None)
    if late := [entries[at]["item_id"] for at in np.flatnonzero(lengths <= 0)]:
        notify(NO_VALUES, source, f" up to --as-of {options.as_of}", series=late)
    return replace(series, _entries=entries).take(np.flatnonzero(lengths > 0))


def shared_steps(series: SeriesSet, groups: Iterable[list[int]], horizon: int) -> list[int]:
    """For each group of positions: how many dates its series' forecasts have in common."""
    step = series._calendar.step
    ends = series._origins + np.array([len(entry["target"]) for entry in series]) * step
    lags = (np.divmod(ends[positions] - ends[positions].min(), step) for positions in groups)
    return [0 if rest.any() else max(horizon - whole.max(), 0) for whole, rest in lags]


def as_of_clock(calendar: Calendar, options: Options) -> int:
    """The last microsecond of `as_of`, on the calendar's clock. A date or a month counts whole."""
    text = str(options.as_of).strip()
    try:
        if re.fullmatch(r"\d{4}(-\d\d|Q\d)?", text):
            text = str(pd.Period(text).end_time.date())
        cell = Table("--as-of", ["as_of"], [pa.chunked_array([[text]])], np.ones(1, int))
        times = read_times(cell, 0, Options(date_order=options.date_order, saved=options.saved))
    except ValueError as error:
        raise ValueError(f"--as-of {options.as_of!r} must be a date such as 2024-01-31.") from error
    if times.offset is not None and calendar.zone:
        times = in_zone(times.instants, calendar.zone)
    if not times.wall[0] % DAY and (calendar.is_daily_or_longer or ":" not in text):
        times = Times(times.wall + DAY - 1)
    if calendar.utc_offset is None:
        return int(times.wall[0])
    if times.offset is not None:
        return int(times.instants[0]) + calendar.utc_offset
    stamp = pd.Timestamp(times.wall[0], unit="us")
    local = stamp.tz_localize(calendar.zone, ambiguous=False, nonexistent="shift_backward")
    return int(local.value // 1000 + calendar.utc_offset)
