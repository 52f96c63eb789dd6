"""Numbered steps in place of times, as R writes a series and as Nixtla's copy of M4 has."""

import re

import numpy as np

from ...options import Options
from ...table import Table, sample
from ..columns import likely_time, may_hold_times
from .base import Reshaped, dated_steps, with_times

_STEP = re.compile(r"\d{1,6}")


def steps_down(table: Table, options: Options) -> Reshaped | None:
    # A model that was fitted on dates needs dates again.
    if (
        options.date_format
        or options.saved
        and "steps-down" not in options.saved.get("reshaped", ())
    ):
        return None
    at = likely_time(table, options)
    if at is None:
        is_counter = re.fullmatch(r"(?i)|t|step|index|time_?idx|row[._ ]?names?", table.headers[0])
        if not is_counter or may_hold_times(table):
            return None
        at = 0
    if not all(map(_STEP.fullmatch, sample(table.columns[at], 5))):
        return None
    codes, texts = table.labels(at)
    if not all(map(_STEP.fullmatch, texts)):
        return None
    numbers = np.array(texts, int)
    if (origin := options.saved.get("first_step", int(numbers.min()))) > 1:
        return None
    table.dialect["first_step"] = origin
    steps = f"{numbers.min()} to {numbers.max()} in column {table.label(at)}"
    stamps, start = dated_steps(table, steps, numbers - origin, options)
    return with_times(table, [at], codes, stamps, f"read {steps} as steps from {start}", options)
