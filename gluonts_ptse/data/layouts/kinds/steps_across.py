"""A row for each series, with numbered steps across the header and no dates, as in M4 and M5."""

import re

import numpy as np

from ...cells.numbers import mostly_numbers
from ...options import Options
from ...table import Table, shown
from ..columns import is_dated, usual_time_columns
from .base import Reshaped, dated_steps, may_melt, melt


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
    stamps, start = dated_steps(table, steps, np.arange(len(values)), options)
    return melt(table, values, stamps, f"read the columns {steps} as steps from {start}", options)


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
