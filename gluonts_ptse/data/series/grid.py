"""Placing a table's rows on the steps of a calendar."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from .. import limits
from ..cells.calendar import BUSINESS_DAYS, Calendar, MonthDay, calendar_for
from ..cells.dates import DAY, MINUTE
from ..cells.times import Times, read_times
from ..cells.zones import is_named, settle_zone, steady_offset
from ..options import Options
from ..table import Table, first
from .frequency import fit_convention, infer_calendar

Describe = Callable[[int], str]


@dataclass(frozen=True)
class Grid:
    """The series lie end to end on one line of slots, with a slot for every step."""

    calendar: Calendar
    order: Array  # [row], which sorts the rows by series and time
    slots: Array  # [row], in that order
    bounds: Array  # [series + 1], where each series' slots begin
    origins: Array  # [series], the tick of its first slot
    wall: Array  # [row], in that order, its wall-clock time
    clock: Array  # [row], in that order, its time on the calendar's clock

    @property
    def ticks(self) -> Array:
        """[slot]"""
        lengths = np.diff(self.bounds)
        steps = np.arange(self.bounds[-1]) - np.repeat(self.bounds[:-1], lengths)
        return np.repeat(self.origins, lengths) + steps * self.calendar.step

    def keep(self, wanted: Array) -> "Grid":
        """The same slots, with only the rows where `wanted` [row, in `order`] is true."""
        rows = {name: getattr(self, name)[wanted] for name in ("order", "slots", "wall", "clock")}
        return replace(self, **rows)

    def on_slots(self, values: Array, duplicates: str | None) -> Array:
        """Turn [column, row] into [column, slot], NaN where there is no row."""
        values, slots = values[:, self.order], self.slots
        if duplicates:
            values = np.stack([_merge(column, slots, duplicates) for column in values])
            slots = np.unique(slots)
        if len(slots) == self.bounds[-1]:
            return np.ascontiguousarray(values)
        gridded = np.full((len(values), self.bounds[-1]), np.nan)
        gridded[:, slots] = values
        return gridded

    def split(self, values: Array) -> list[Array]:
        """Turn [..., slot] into [..., step] for each series."""
        return [values[..., begin:end] for begin, end in pairwise(self.bounds.tolist())]

    def zero_absent(self, targets: Array) -> None:
        """Give 0 to the slots of [column, slot] that have no row, up to the table's last value."""
        ticks = self.ticks
        absent = ticks <= ticks[~np.isnan(targets).all(axis=0)].max(initial=ticks.min() - 1)
        absent[self.slots] = absent[self.bounds[:-1]] = False  # `keep` may empty a first slot
        targets[:, absent] = 0


def make_grid(table: Table, column: int, series: Array, width: int, options: Options) -> Grid:
    """`series` numbers each row's series from 0 up. Each slot will hold `width` numbers."""

    def describe_row(row: int) -> str:
        return f"{table.location(row, column)}: {table.cell(row, column)}"

    times = settle_zone(read_times(table, column, options), series, describe_row, options)
    order = _order(series, times.instants)
    times, within = times.take(order), np.diff(series[order]) == 0

    def describe(at: int) -> str:
        return describe_row(order[at])

    def describe_pair(at: int) -> str:
        earlier = order[at]
        row = table.location(earlier) if table.locate else f"row {table.rows[earlier]}"
        return f"{describe(at + 1)} after {table.cell(earlier, column)} ({row})"

    freq = options.freq or options.saved.get("freq")
    calendar = calendar_for(freq) if freq else None
    offset = steady_offset(
        times, within, calendar.is_daily_or_longer if calendar else None, options
    )
    clock = times.wall if offset is None else times.instants + offset
    if not (calendar := calendar or infer_calendar(clock, within)):
        raise ValueError(
            f"{table.name}: no series has two different time stamps, so the frequency is unknown. "
            "Pass --freq, or check --id-column and --time-column."
        )
    calendar, ticks = _ticks(table, calendar, clock, within, describe, describe_pair, options)
    gaps = np.where(within, np.diff(ticks) // calendar.step, 1)
    starts = np.flatnonzero(np.r_[True, ~within])
    if not options.duplicates and not gaps.all():
        repeats = np.flatnonzero(gaps == 0)
        raise ValueError(
            f"{describe_pair(repeats[0])} is a repeated time stamp for its series. "
            + _cure_for_repeats(
                table, clock, repeats, times.offset is None and not calendar.is_daily_or_longer
            )
        )
    if not (freq or options.absent or options.max_gap):
        _check_inferred(calendar, gaps[within], times, describe, options)
    last = ticks[np.r_[starts[1:], len(ticks)] - 1]
    if options.absent == "zero":
        last = ticks.max()
    lengths = (last - ticks[starts]) // calendar.step + 1
    if options.absent == "zero":
        _check_span(
            table.name, ticks, lengths.sum(dtype=float) * width, calendar, describe, options
        )
    elif gaps.max(initial=1) > 1:
        _check_gaps(table.name, gaps, within, clock, width, calendar, describe_pair, options)
    if gaps.max(initial=1) > 1:
        _check_coarser_series(gaps, within, starts, calendar, describe_pair, options)
    bounds = np.r_[0, np.cumsum(lengths)]
    gaps[starts[1:] - 1] = 0
    slots = np.r_[0, np.cumsum(gaps)]
    slots += np.repeat(bounds[:-1] - slots[starts], np.diff(np.r_[starts, len(slots)]))
    table.dialect.update(calendar.to_schema())
    table.dialect["timezone"] = times.zone if is_named(times.zone) else None
    table.dialect["utc_offset_minutes"] = None if offset is None else offset // MINUTE
    calendar = replace(calendar, zone=times.zone, utc_offset=offset)
    return Grid(calendar, order, slots, bounds, ticks[starts], times.wall, clock)


def _check_inferred(
    calendar: Calendar, gaps: Array, times: Times, describe: Describe, options: Options
) -> None:
    """Events stamped to the minute aren't minutely, and a local midnight in UTC is another day."""
    if not calendar.is_daily_or_longer and len(gaps) >= 10 and np.median(gaps) > 5:
        raise ValueError(
            f"{describe(0)} begins time stamps that are seldom one step of {calendar.freq!r} "
            "apart. Give their period with --freq."
        )
    is_utc = times.zone == "UTC" and not options.timezone
    if is_utc and calendar.is_daily_or_longer and (times.wall % DAY).all():
        notify("{} is in UTC. If it stands for a local date, pass --timezone.", describe(0))


def _cure_for_repeats(table: Table, clock: Array, repeats: Array, is_local: bool) -> str:
    """The likeliest cure comes first."""
    merge = "merge repeats with --duplicates sum, count, mean, first or last"
    split = "pass --id-column if the rows are different series"
    stamps = pd.DatetimeIndex(clock[repeats].view("M8[us]"))
    # Clocks go back at night, at the end of a summer in the north or the south.
    at_change = stamps.month.isin([2, 3, 4, 9, 10, 11]) & stamps.hour.isin([23, 0, 1, 2, 3])
    if is_local and at_change.all() and (stamps.weekday >= 3).all():
        return (
            f"If the clocks went back, pass --timezone, such as Europe/Berlin. Otherwise {merge}."
        )
    rows = np.unique(pd.Series(clock).value_counts())  # to each time
    if len(table.headers) > 2 and len(repeats) > 0.4 * len(clock) and len(rows) <= 2:
        return f"{split.capitalize()}, or {merge}."
    return f"{merge.capitalize()}, or {split}."


def _order(series: Array, instants: Array) -> Array:
    """Sorts by series and time. Tables are nearly always in one of two orders already."""
    order = np.argsort(series.astype(np.min_scalar_type(series.max())), kind="stable")
    if ((np.diff(instants[order]) >= 0) | (np.diff(series[order]) > 0)).all():
        return order
    ranks, distinct = pd.factorize(instants, sort=True)
    return np.argsort(series.astype(np.int64) * len(distinct) + ranks, kind="stable")


def _ticks(
    table: Table,
    calendar: Calendar,
    clock: Array,
    within: Array,
    describe: Describe,
    describe_pair: Describe,
    options: Options,
) -> tuple[Calendar, Array]:
    """Each row's tick. Only a frequency that the user gave may move a stamp onto a step."""
    if calendar.unit == "business" and (off := ~np.is_busday((clock // DAY).view("M8[D]"))).any():
        raise ValueError(
            f"{describe(first(off))} is on a weekend, but the frequency is business days. "
            "Remove the row, or use --freq D throughout."
        )
    ticks = calendar.ticks(clock)
    uneven = within & (np.diff(ticks) % calendar.step != 0)
    fitted = fit_convention(calendar, clock, options.saved.get("month_day"))
    # Rows that were added up before are again, even if these few happen to be evenly spaced.
    uneven_before = options.adds_rows and options.saved.get("uneven_stamps")
    if fitted and not uneven.any() and not (uneven_before and calendar.unit == "fixed"):
        return fitted, ticks
    usual, odd = _usual_convention(calendar, clock, ticks)
    where = describe_pair(first(uneven)) if uneven.any() else describe(first(odd))
    if not (options.freq or options.saved.get("uneven_stamps")):
        raise ValueError(
            f"{where} does not fit the frequency {calendar.freq!r}. Correct it, pass --freq to put "
            "each row in the period that contains it, or --timezone if the clocks changed."
        )
    table.dialect["uneven_stamps"] = True
    if not options.duplicates:  # which asks for just that
        notify(
            "{} does not fit the frequency {!r}, so each row was put in the period that contains "
            "it.",
            *(where, calendar.freq),
        )
    if calendar.unit == "month" and not uneven.any() and odd.mean() < 0.25:
        return usual, ticks  # such as last business days, but for a holiday
    # pandas names a week by its last day.
    return calendar, calendar.period_starts(ticks) + (calendar.step - DAY) * ("W-" in calendar.freq)


def _usual_convention(calendar: Calendar, clock: Array, ticks: Array) -> tuple[Calendar, Array]:
    """The convention that most stamps follow, and which of them break it."""
    if calendar.unit == "fixed":
        return calendar, np.zeros(len(clock), bool)
    stamps = pd.DatetimeIndex(clock.view("M8[us]"))
    day, time = (int(pd.Series(part).mode()[0]) for part in (stamps.day, clock % DAY))
    days: tuple[MonthDay, ...] = (day, 31, *BUSINESS_DAYS)
    options = (replace(calendar, month_day=each, time_of_day=time) for each in days)
    return min(((each, each.clock(ticks) != clock) for each in options), key=lambda x: x[1].sum())


def _check_gaps(
    name: str,
    gaps: Array,
    within: Array,
    clock: Array,
    width: int,
    calendar: Calendar,
    describe_pair: Describe,
    options: Options,
) -> None:
    at = int(gaps.argmax())
    longest = int(gaps[at]) - 1
    gap = f"{describe_pair(at)} leaves a gap of {longest:,} steps of {calendar.freq!r}"
    limit = options.max_gap or limits.MAX_GAP
    ends = np.r_[True, ~within, True]
    # A long outage is believable, but not one with a single row on its far side.
    alone = any((clock[at + side] == clock).sum() == 1 and ends[at + 2 * side] for side in (0, 1))
    if longest > limit and not options.max_gap and not alone:
        limit = max(limit, limits.MAX_GAP_PER_STAMP * len(pd.unique(clock)))
    if longest > limit:
        raise ValueError(
            f"{gap}, past the limit of {limit:,}. Correct the date if it is mistyped, check "
            "--freq, or raise --max-gap."
        )
    filled = np.maximum(gaps - 1, 0).sum(dtype=float)
    allowed = limits.MAX_FILLED + limits.MAX_FILLED_PER_ROW * len(clock) * width
    cure = f"Check --freq, and the dates: {gap}."
    limits.check_limit(name, filled * width, allowed, "missing values to fill in", cure)
    limits.check_limit(name, (filled + len(clock)) * width, limits.MAX_VALUES, "values", cure)
    notify(
        "{}. In all, {} steps have no row and count as missing. If they are 0, pass --absent zero.",
        *(gap, int(filled)),
    )


def _check_span(
    name: str, ticks: Array, size: float, calendar: Calendar, describe: Describe, options: Options
) -> None:
    """Where absent rows are zeros, one series may have a long gap, but not all of them at once."""
    distinct = np.sort(pd.unique(ticks))
    gaps = np.diff(distinct) // calendar.step - 1
    if gaps.max(initial=0) > (limit := options.max_gap or limits.MAX_GAP):
        raise ValueError(
            f"{describe(first(ticks == distinct[gaps.argmax() + 1]))} comes after {gaps.max():,} "
            f"steps of {calendar.freq!r} with no row, past the limit of {limit:,}. Correct the "
            "date if it is mistyped, check --freq, or raise --max-gap."
        )
    limits.check_limit(name, size, limits.MAX_VALUES, "values", "Check --freq, and the dates.")


def _check_coarser_series(
    gaps: Array,
    within: Array,
    starts: Array,
    calendar: Calendar,
    describe_pair: Describe,
    options: Options,
) -> None:
    """Catch daily data that is given to an hourly model, or mixed in with hourly series."""
    if options.freq:
        return
    own = np.r_[np.where(within, gaps, 0), 0]
    judged = np.add.reduceat((own > 0).astype(np.int64), starts) >= 5
    shortest = np.minimum.reduceat(np.where(own > 0, own, own.max()), starts)
    if (coarse := judged & (shortest > 1)).any():
        where = describe_pair(starts[first(coarse)])
        problem = f"{where} begins a series that never has two {calendar.freq!r} steps in a row"
        if (coarse == judged).all() and not options.partial:
            raise ValueError(
                f"{problem}, so the table seems to have another frequency. Pass --freq "
                f"{calendar.freq} if the steps between are only missing."
            )
        if options.absent != "zero":
            notify("{}. Series of another frequency belong in their own file.", problem)


def _merge(values: Array, slots: Array, how: str) -> Array:
    if how == "count":
        return np.unique(slots, return_counts=True)[1].astype(np.float64)
    if how in ("sum", "mean"):  # rounding must not depend on the order of the rows
        values = values[np.lexsort((values, slots))]
    groups = pd.Series(values).groupby(slots)
    return (groups.sum(min_count=1) if how == "sum" else groups.agg(how)).to_numpy()
