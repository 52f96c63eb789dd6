"""A first column that only numbers the rows, as R and databases add."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ...options import Options
from ...table import Table
from ..columns import covariate_columns, may_hold_times
from .base import Reshaped

_ALWAYS = re.compile(r"(?i)row[._ ]?names?")
_IF_COUNTING = re.compile(
    r"|X|\.\.\.1|#|(?i:id|no\.?|nr\.?|index|obs|instant|row[_ ]?(id|num\w*)?)"
)


def row_numbers(table: Table, options: Options) -> Reshaped | None:
    header, cells = table.headers[0], table.columns[0]
    if len(table.headers) < 3 or header in (
        *options.id_column,
        options.time_column,
        options.target_column,
    ):
        return None
    if not (_ALWAYS.fullmatch(header) or _IF_COUNTING.fullmatch(header)):
        return None
    if covariate_columns(table, options) & {0} or header == options.saved.get("id_column"):
        return None
    is_told = options.time_column or "row-numbers" in options.saved.get("reshaped", ())
    if not (is_told or may_hold_times(table.without({0}))):
        return None  # then the numbers are the only time there is
    with suppress(pa.ArrowException):
        numbers = cells.cast(pa.int64()).to_numpy()
        if not header and numbers[0] > 1:  # years, or Excel's dates
            return None
        steps = np.diff(numbers)
        known = _ALWAYS.fullmatch(header) or "row-numbers" in options.saved.get("reshaped", ())
        if (steps > 0).all() and (known or len(steps) > 1 and np.median(steps) == 1):
            notice = f"left out column {table.label(0)}, which numbers the rows"
            return Reshaped(table.without({0}), notice)
    return None
