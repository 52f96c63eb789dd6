"""A row for each series, with numbered steps across the header and no dates, as in M4 and M5."""

import re

import numpy as np

from ...cells.calendar import calendar_for
from ...cells.numbers import mostly_numbers
from ...cells.times import UNDATED_START, start_of
from ...options import Options
from ...table import Table, shown
from ..columns import is_dated, usual_time_columns
from .base import Reshaped, may_melt, melt


def steps_across(table: Table, options: Options) -> Reshaped | None:
    if usual_time_columns(table) or options.time_column or not may_melt(table, options):
        return None
    values = _numbered(table.headers)
    if values and not mostly_numbers(table.columns[values[0]]):
        del values[0]  # R calls the names V1
    if len(values) < 4:
        return None
    labels = sorted(set(range(len(table.headers))) - set(values))
    if any(is_dated(table, at) for at in labels):
        return None
    if all(mostly_numbers(table.columns[at]) for at in labels) and not options.id_column:
        return None
    steps = f"{shown(table.headers[values[0]])} to {shown(table.headers[values[-1]])}"
    if not (freq := options.freq or options.saved.get("freq")):
        raise ValueError(
            f"{table.name} has a row for each series and the steps {steps}, but no dates. Pass "
            "--freq, such as h, D or M, and --start if you know the first step's date."
        )
    calendar = calendar_for(freq)
    ticks = calendar.ticks(start_of(options)) + np.arange(len(values)) * calendar.step
    start = options.start or f"{UNDATED_START} (--start sets another date)"
    notice = f"read the columns {steps} as steps from {start}"
    return melt(table, values, list(calendar.clock(ticks).view("M8[us]")), notice, options)


def _numbered(headers: list[str]) -> list[int]:
    """The last columns, if they count up by one after a common prefix."""
    if not (last := re.fullmatch(r"(\D*)(\d{1,9})", headers[-1])):
        return []
    columns = []
    for back, header in enumerate(reversed(headers)):
        if not re.fullmatch(rf"{re.escape(last[1])}0*{int(last[2]) - back}", header):
            break
        columns.append(len(headers) - 1 - back)
    return columns[::-1]
