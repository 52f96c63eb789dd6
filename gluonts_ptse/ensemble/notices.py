"""What a call of `predict` has to say about its series, gathered into a warning for each kind."""

import logging
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import pandas as pd
from gluonts.dataset import DataEntry

from ..runtime.arrays import Array

logger = logging.getLogger(__name__)

OWN_HISTORY = "not seen in calibration, so calibrated on their own history"
POOLED = "with too few calibration values, so given the fit pooled over all series"
NO_VALUES = "without any value, so forecast as zero"
_TO_KEEP = "give screen=False (--no-screen)"
_OUTLIERS = (
    "with values that look like a typo, an unfinished last period or a lost season, which were set "
    f"aside. If they are real, {_TO_KEEP}"
)
_SHIFTED = (
    "whose level has jumped and stayed, so forecast at the new level. If that will pass, blank "
    "those values"
)
UNSETTLED = (
    "ending on a few values far from what was to be expected, which were taken as real. If they "
    "are a slip or still incomplete, blank them, and give as_of (--as-of)"
)
_NAMES_SHOWN, _VALUES_SHOWN = 5, 3


@dataclass
class Notices:
    """For each kind of notice, how many series it concerns, and the first few.

    `ends` has each series' last period, until `count_stopped` has compared them.
    """

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    ends: dict[str, pd.Period] = field(default_factory=dict)

    def note(self, kind: str, example: str) -> None:
        self.counts[kind] += 1
        if self.counts[kind] <= _NAMES_SHOWN:
            self.examples[kind].append(example)

    def note_outliers(self, name: object, times: Array, entry: DataEntry) -> None:
        """The latest of the entry's steps `times` [outlier] are named."""
        shown = [
            f"{entry['target'][t]:.7g} at {_day(entry['start'] + t)}"
            for t in times[-_VALUES_SHOWN:]
        ]
        earlier = f" and {len(times) - len(shown)} earlier" * (len(times) > len(shown))
        self.note(_OUTLIERS, f"{name!r} has {' and '.join(shown)}{earlier}")

    def note_covariate_typo(self, name: object, covariate: str) -> None:
        kind = f"with a past {covariate} that looks like a typo or a blank, which was set aside"
        self.note(f"{kind}. If it is real, {_TO_KEEP}", repr(name))

    def note_shift(self, name: object, first: pd.Period) -> None:
        self.note(_SHIFTED, f"{name!r} since {_day(first)}")

    def note_end(self, name: object, entry: DataEntry) -> None:
        """A test set holds several windows of a series, of which the latest counts."""
        last, key = entry["start"] + (len(entry["target"]) - 1), repr(name)
        if key not in self.ends or last.ordinal > self.ends[key].ordinal:
            self.ends[key] = last

    def count_stopped(self, last: pd.Period | None = None) -> None:
        """Note the series that end before `last`, which by default is where the latest ends."""
        ends, self.ends = self.ends, {}
        if last is None and ends:
            last = max(ends.values(), key=lambda each: each.ordinal)
        for name, end in ends.items():
            if last is not None and end.ordinal + end.freq.n <= last.ordinal:
                self.note(
                    f"ending before the data's end, {_day(last)}, so forecast from their own ends, "
                    "for dates that may have passed. For one forecast date, give as_of (--as-of)",
                    name,
                )

    def add(self, other: "Notices") -> None:
        """Take in another part's notices, once it has counted its stopped series."""
        self.counts += other.counts
        for kind, examples in other.examples.items():
            self.examples[kind] = [*self.examples[kind], *examples][:_NAMES_SHOWN]

    def log(self) -> None:
        self.count_stopped()
        fallbacks = []
        for kind, count in self.counts.items():
            names = ", ".join(self.examples[kind]) + ", ..." * (count > _NAMES_SHOWN)
            if kind in (NO_VALUES, POOLED, OWN_HISTORY):
                fallbacks.append(f"{count} {kind} ({names})")
            else:
                logger.warning("%d series (%s): %s.", count, names, kind)
        if fallbacks:
            logger.warning("Series that fell back: %s.", "; ".join(fallbacks))


def _day(period: pd.Period) -> str:
    """A week is named by its last day, as its frequency is."""
    return str(period).rpartition("/")[2]
