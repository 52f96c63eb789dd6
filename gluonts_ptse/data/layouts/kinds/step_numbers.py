"""Times that are numbers: Google Analytics' "Nth day", and weeks written as 202405."""

import re

import pandas as pd

from ...options import Options
from ...table import Table
from ..columns import likely_time
from .base import Reshaped, with_times


def step_numbers(table: Table, options: Options) -> Reshaped | None:
    if options.date_format:
        return None
    counted = re.fullmatch(r"nth (hour|day|week|month)", table.headers[0].lower())
    if not counted:
        return _weeks(table, options)
    stated = re.findall(r"(?i)start date: ?(\d{8})", " ".join(" ".join(row) for row in table.above))
    if not (start := stated[-1] if stated else options.start):
        raise ValueError(
            f"{table.name}, column {table.label(0)}: it counts from a date that the file doesn't "
            "give. Pass it with --start."
        )
    codes, numbers = table.labels(0)
    if not all(re.fullmatch(r"\d{1,5}", each) for each in numbers):
        return None
    origin = pd.Timestamp(start).replace(day=1) if counted[1] == "month" else pd.Timestamp(start)
    stamps = [str(origin + pd.DateOffset(**{f"{counted[1]}s": int(each)})) for each in numbers]
    return with_times(table, [0], codes, stamps, f"counted {table.label(0)} from {start}", options)


def _weeks(table: Table, options: Options) -> Reshaped | None:
    at = likely_time(table, options)
    if at is None or not re.search(r"(?i)week|woche|semaine|yyyyww", table.headers[at]):
        return None
    codes, weeks = table.labels(at)
    if not all(re.fullmatch(r"(19|20)\d\d-?[0-5]\d", each) for each in weeks):
        return None
    stamps = [f"{each[:4]}-W{each[-2:]}" for each in weeks]
    return with_times(table, [at], codes, stamps, f"read {table.label(at)} as ISO weeks", options)
