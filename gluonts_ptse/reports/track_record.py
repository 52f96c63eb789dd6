"""A track record in words and tables, and whether it calls for a new model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..evaluation.metrics import figures, overall
from ..evaluation.track_record import TrackRecord
from .dates import count, duration
from .pages.markup import Html, note, section, table
from .pages.worst import worst_series
from .verdict import accuracy, lean, shares

TRAIN_AGAIN = "It is time to train again."
# An alarm needs a change of 5 percentage points, on top of this many standard errors.
_SLACK, _STANDARD_ERRORS = 0.05, 2.5


def answer(record: TrackRecord) -> list[str]:
    """Its WAPE, bias and coverage."""
    last = count(len(record.by_forecast), "forecast").removeprefix("1 ")
    return accuracy(f"In the last {last}", overall(record.by_series))


def basis(record: TrackRecord) -> str:
    dropped = f" It leaves out {record.dropped:,} series that the data no longer has."
    return (
        f"This track record compares {count(int(record.by_series['values'].sum()), 'value')} "
        "from earlier forecasts with today's data." + dropped * bool(record.dropped)
    )


def alarms(record: TrackRecord, tested: pd.Series | None, freq: str) -> list[str]:
    """Sentences on what has gone wrong since the tests, whose `overall` figures are given."""
    coverages, biases = [], []
    # The median of intermittent demand always runs low, so only a change counts.
    usual = overall(record.by_series) if tested is None else tested
    for span in record.spans:
        when = "since the training"
        if span.steps:
            when = f"in the last {duration(span.steps, freq).removeprefix('1 ')}"
        noise = _STANDARD_ERRORS * span.standard_error
        coverage, bias = span.figures[["coverage", "bias"]]
        if coverage < 0.8 - _SLACK - np.sqrt(0.8 * 0.2) * noise:
            held = f"they held {coverage:.0%} {when}"
            coverages.append(f"The intervals have stopped holding: {held}.")
        if abs(bias) - abs(usual["bias"]) > _SLACK + np.sqrt(np.pi / 2) * usual["error"] * noise:
            biases.append(f"The bias has grown: {lean(bias)} {when}.")
    found = coverages[:1] + biases[:1]
    cure = "The model has been trained again since." if record.retrained else TRAIN_AGAIN
    return found and [*found, cure]


def sections(record: TrackRecord) -> Iterator[Html]:
    """A table of the forecasts, and one of the worst series."""
    columns = {
        "Forecast date": record.by_forecast.index,
        "Values scored": record.by_forecast["values"].map("{:,.0f}".format),
        **shares(figures(record.by_forecast)),
    }
    terms = (
        "WAPE, the weighted absolute percentage error, is the sum of the median's absolute errors "
        "over the sum of the actual values. Bias is the same with signed errors, and is positive "
        "if the forecasts ran high. Coverage is the share of values inside the 80% interval."
    )
    yield section("Track record", note(f"{basis(record)} {terms}"), table(columns))
    yield from worst_series(record.by_series)
