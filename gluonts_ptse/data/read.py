"""Read series from a wide table."""

from os import PathLike
from typing import Any

import pandas as pd

from .series import SeriesSet


def read_series(
    source: str | PathLike[str] | pd.DataFrame,
    *,
    schema: dict[str, Any] | None = None,
    freq: str | None = None,
) -> SeriesSet:
    """Read a wide table whose first column is the time."""
    frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    frame = frame.set_index(pd.DatetimeIndex(frame.iloc[:, 0])).iloc[:, 1:]
    freq = freq or (schema["freq"] if schema else pd.infer_freq(frame.index))
    start = pd.Period(frame.index[0], freq)
    entries = [
        {"item_id": name, "start": start, "target": frame[name].to_numpy(float)}
        for name in sorted(frame.columns)
    ]
    return SeriesSet(freq=freq, schema={"version": 1, "freq": freq}, _entries=entries)
