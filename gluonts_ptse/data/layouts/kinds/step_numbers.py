"""Times that are numbers: Google Analytics' "Nth day", and weeks or quarters such as 202401."""

import re

import pandas as pd

from ...options import Options
from ...table import Table
from ..columns import likely_time
from .base import Reshaped, with_times
from .time_parts import unit_of

_YEAR, _COUNT = r"(?P<year>(19|20)\d\d)", r"((?i:week|wk|kw|cw) ?)?(?P<count>\d\d?)"
_YEAR_FIRST = re.compile(rf"{_YEAR}[-/_ ]?{_COUNT}")
_YEAR_LAST = re.compile(rf"{_COUNT}[-/.,_ ]+{_YEAR}")


def step_numbers(table: Table, options: Options) -> Reshaped | None:
    if options.date_format:
        return None
    counted = re.fullmatch(r"nth (hour|day|week|month)", table.headers[0].lower())
    if not counted:
        return _weeks_or_quarters(table, options)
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


def _weeks_or_quarters(table: Table, options: Options) -> Reshaped | None:
    """Only the heading tells them from months."""
    at = likely_time(table, options)
    at = 0 if at is None else at
    is_weeks = re.search(r"(?i)week|woche|semaine|yyyyww|^kw$", table.headers[at])
    if not is_weeks and unit_of(table.headers[at]) != "quarter":
        return None
    codes, texts = table.labels(at)
    found = [_YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text) for text in texts]
    if not all(found):
        return None
    pairs = [(each["year"], int(each["count"])) for each in found if each]
    counts = {count for _, count in pairs}
    # 2024-01 and 2024-04 may be the first months of quarters.
    was_read = "step-numbers" in options.saved.get("reshaped", ())
    is_clear = is_weeks or (was_read if options.saved else counts & {2, 3})
    if not is_clear or min(counts) < 1 or max(counts) > (53 if is_weeks else 4):
        return None
    stamps = [f"{year}-{'W' if is_weeks else 'Q'}{count}" for year, count in pairs]
    notice = f"read {table.label(at)} as {'ISO weeks' if is_weeks else 'quarters'}"
    return with_times(table, [at], codes, stamps, notice, options)
