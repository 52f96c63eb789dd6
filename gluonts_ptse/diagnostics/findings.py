"""What a call of `predict` finds in its series, gathered into one notice for each kind."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pandas as pd
from gluonts.dataset import DataEntry

from ..members.family import KNOWN
from ..members.names import Names
from ..runtime.schema import Schema
from .notices import Finding, Notice, notify

_SOME, _FELL_BACK = "{count} series ({series}): ", "Series that fell back: {count} "
_TO_KEEP = "give screen=False (--no-screen)."
_LISTED = "For them all, see anomalies.csv, or auto_forecast's result.anomalies."

OWN_HISTORY = _FELL_BACK + "not seen in calibration, so calibrated on their own history ({series})."
POOLED = _FELL_BACK + (
    "with too few calibration values, so given the fit pooled over all series ({series})."
)
NO_VALUES = _FELL_BACK + "without any value, so forecast as zero ({series})."
OUTLIERS = _SOME + (
    "with outliers, such as a typo, an outage or an incomplete last period, which were treated as "
    f"missing. If they are real, {_TO_KEEP} {_LISTED}"
)
COVARIATE_OUTLIER = _SOME + (
    "with a past {} that looks like a typo or a blank, which was replaced. If it is real, "
    + _TO_KEEP
)
LEVEL_SHIFT = _SOME + (
    "with a level shift, so forecast at the new level. If the shift is temporary, blank "
    f"those values. {_LISTED}"
)
NEW_TREND = _SOME + (
    "whose trend has changed, so forecast along the new one, with a chance that it ends. To turn "
    f"off this adjustment, {_TO_KEEP}"
)
BURST = _SOME + (
    "whose level has jumped and is fading back, so forecast to go on fading. To turn off this "
    f"adjustment, {_TO_KEEP}"
)
UNUSUAL_END = _SOME + (
    "ending on values that may be an error or a real change, such as unexpected zeros. The "
    "forecast allows for both. If they are an error or still incomplete, blank them, and give "
    f"as_of (--as-of). If they are real, {_TO_KEEP}"
)
STOPPED = _SOME + (
    "ending before the data's end, {}, so forecast from their own ends, for dates that may have "
    "passed. For one forecast date, give as_of (--as-of)."
)
UNOBSERVED_TIMES = _SOME + (
    "forecast at times of the day, week or year that never had a value. If those are closed, "
    "ignore them, or give them as 0 (--absent zero)."
)
LONG_GAP = _SOME + (
    "without a value for over two horizons, so the prediction interval may be too narrow."
)
FEW_VALUES = _SOME + "with 3 values or fewer, so the forecast is little more than a guess."
EXTRAPOLATION = (
    _SOME + "with a planned {} far outside its past range, so its effect is extrapolated."
)
TOO_SHORT = _SOME + (
    "too short to show a season that the calibration data had. Give all the history you have."
)
NO_CALENDAR = _SOME + (
    "forecast for a year that the holidays library doesn't cover in this country, so with no "
    "holidays. Upgrade that library, or give them as a known covariate."
)
RESCALED = _SOME + "on another scale than in calibration. Call update, or fit again."


class Findings:
    """A series counts once, however many of its windows are forecast. The last one stands for it.

    `schema` is the data's, and names the covariates.
    """

    def __init__(self, schema: Schema | None) -> None:
        self._schema = schema
        self._found: dict[tuple[str, int | None], dict[str, Finding]] = defaultdict(dict)
        self._ends: dict[str, tuple[Any, pd.Period]] = {}

    def add(self, kind: str, finding: Finding) -> None:
        self._found[kind, finding.covariate][repr(finding.series)] = finding

    def add_end(self, name: Any, entry: DataEntry) -> None:
        """Note where a series ends, to find those that stopped early."""
        last, key = entry["start"] + (len(entry["target"]) - 1), repr(name)
        if key not in self._ends or last.ordinal > self._ends[key][1].ordinal:
            self._ends[key] = name, last

    def send(self, end: pd.Period | None = None) -> None:
        """`end` is the data's last period, by default that of the latest series."""
        for (kind, covariate), found in self._found.items():
            names = covariate_names(self._schema, [] if covariate is None else [covariate])
            latest = tuple(sorted(found.values(), key=lambda each: each.age))
            Notice(kind, tuple(names), latest, len(found), __name__).send()
        ends = self._ends.values()
        end = end or max((last for _, last in ends), key=lambda each: each.ordinal, default=None)
        if end and (early := [name for name, x in ends if x.ordinal + x.freq.n <= end.ordinal]):
            notify(STOPPED, str(end).rpartition("/")[2], series=early)


def covariate_names(schema: Schema | None, rows: Sequence[int]) -> list[str]:
    """What a message calls these known covariates."""
    names = Names.of(schema).covariates[KNOWN] if rows else ()
    return [repr(names[row]) if row < len(names) else f"covariate {row}" for row in rows]
