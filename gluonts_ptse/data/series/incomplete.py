"""End periods that a table covers only in part, whose sums would pass for a fall."""

import numpy as np
import pandas as pd

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from ..cells.calendar import Calendar
from ..cells.dates import DAY, MINUTE
from ..options import Options
from ..table import Table
from .as_of import as_of_clock
from .grid import Grid

# Times count to the quarter of an hour, so that a partitioned table's are few enough to gather.
GRAIN = 15 * MINUTE
# A stretch with no row is unusual beyond this quantile of the gaps between the table's times.
_USUAL_GAPS = 0.98


def leave_out_incomplete(
    table: Table, grid: Grid, targets: Array, is_valued: Array, options: Options
) -> int | None:
    """Blank those periods in [column, slot]. Return the tick that the history must end before.

    `is_valued` marks the rows that have a target, since rows of a plan cover nothing.
    """
    calendar = grid.calendar
    is_long = calendar.unit == "month" or calendar.step >= 7 * DAY
    is_added = options.adds_rows and "uneven_stamps" in {*table.dialect, *options.saved}
    if options.keep_partial or not (is_long and is_added):
        return None
    wall = grid.wall[is_valued[grid.order]] if options.table_times is None else options.table_times
    if len(times := np.sort(pd.unique(wall // GRAIN)) * GRAIN) < 2:
        return None
    starts = calendar.period_starts(calendar.ticks(times[[0, -1]]))
    lacks_start, lacks_end = _are_incomplete(calendar, times, starts)
    end, since = None, [f"the rows begin on {_day(times[0])}", f"the rows end on {_day(times[-1])}"]
    if options.as_of and (cut := _period_cut(calendar, times, options)) is not None:
        starts[1], lacks_end, since[1] = cut, True, f"it has rows after --as-of {options.as_of}"
    if lacks_end:
        as_of = as_of_clock(calendar, options) + 1 if options.as_of else times[-1]
        last = calendar.ticks(np.array([as_of]))[0]
        if last < starts[1] + calendar.step:
            end, lacks_end = int(starts[1]), last >= starts[1]
        elif options.absent == "zero":  # the user says that the history covers it
            lacks_end = False
    if starts[0] + lacks_start * calendar.step > starts[1] - lacks_end * calendar.step:
        raise ValueError(
            f"{table.name} covers no whole period of {calendar.freq!r}: {since[0]}, and "
            f"{since[1]}. Choose a shorter --freq, or pass --keep-partial."
        )
    for side in np.flatnonzero([lacks_start, lacks_end]):
        targets[:, calendar.period_starts(grid.ticks) == starts[side]] = np.nan
        begin, after = _bounds(calendar, starts[side])
        notify(
            "{}: left out the incomplete {} period, {} to {}, since {}.{} To count "
            "it as whole, pass --keep-partial.",
            *(table.name, ("first", "last")[side], _day(begin), _day(after - DAY)),
            since[side],
            " The forecast begins with it." * bool(side and end is not None),
        )
    return end


def _period_cut(calendar: Calendar, times: Array, options: Options) -> int | None:
    """The first tick of the period that contains `as_of`, if it also contains a later time."""
    as_of = as_of_clock(calendar, options)
    own, *later = calendar.period_starts(calendar.ticks(np.r_[as_of, times[times > as_of][:1]]))
    return int(own) if later == [own] else None


def _are_incomplete(calendar: Calendar, times: Array, starts: Array) -> tuple[bool, bool]:
    """Of the first period and the last: whether what the times leave of it is an unusual gap."""
    begin, end = starts[0], starts[1] + calendar.step
    days = times // DAY
    if calendar.unit == "month":
        if np.diff(months := calendar.ticks(times)).all():  # monthly rows, whatever their day
            times = days = months
        else:
            begin, end = _bounds(calendar, starts[0])[0], _bounds(calendar, starts[1])[1]
    # Each day's longest gap, or a busy shop's nights would be too rare to count as usual.
    gaps = pd.Series(np.diff(times)).groupby(days[:-1]).max()
    usual = np.quantile(gaps, _USUAL_GAPS, method="higher")
    # A time covers the step that follows it, so a whole step before the first is one too many.
    return bool(times[0] - begin >= usual), bool(end - times[-1] > usual)


def _bounds(calendar: Calendar, start: int) -> Array:
    """A period's first microsecond, and the next one's."""
    ticks = np.array([start, start + calendar.step])
    return (
        ticks.view("M8[M]").astype("M8[us]").view(np.int64) if calendar.unit == "month" else ticks
    )


def _day(time: int) -> str:
    return str(np.datetime64(int(time // DAY), "D"))
