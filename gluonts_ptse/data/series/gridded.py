"""A table's series on their calendar's steps, and those as GluonTS entries."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...diagnostics.notices import notify
from ...members.family import KNOWN, PAST
from ...runtime.arrays import Array
from ..cells.calendar import Calendar
from ..options import Options
from .as_of import NO_VALUES, resized
from .covariates import filled
from .dataset import Entry
from .known import Known


@dataclass(frozen=True, kw_only=True)
class GriddedSeries:
    """A table's series, each over all the steps that its rows span.

    origins  [series], the tick of its first step
    lengths  [series], how many steps its history has, which may be more than its rows span
    static   for each GluonTS field, [series, column]
    keys     for each id or static column, [series]
    rows     for each series, its known covariates as [row, step]
    past     the same for its past covariates
    """

    calendar: Calendar
    names: list[str]
    origins: Array
    lengths: Array
    targets: Sequence[Array]
    static: dict[str, Array] = field(default_factory=dict)
    keys: dict[str, Array] = field(default_factory=dict)
    known: Known = Known((), {})
    rows: Sequence[Array] = ()
    past: Sequence[Array] = ()

    def entries(self, source: str, options: Options) -> tuple[list[Entry], Array, Array]:
        """The entries, first ticks and positions of the series that have a value."""
        if not len(kept := np.flatnonzero(self.lengths)):
            raise ValueError(f"{source} has no values to forecast. Check --target-column.")
        entries, begins, gaps = [], [], {"known": 0, "past": 0}
        for at in kept:
            length = self.lengths[at]
            target = resized(self.targets[at], length, 0 if options.absent == "zero" else np.nan)
            begins.append(begin := np.isnan(target).argmin())
            entry = {"item_id": self.names[at], "start": None, "target": target[begin:]}
            if self.rows and len(rows := self.rows[at]):
                rows = self.known.with_usual_words(resized(rows, max(length, rows.shape[1])))
                # A plan's gaps get a notice of their own.
                gaps["known"] += np.isnan(
                    rows if options.future is None else rows[:, :length]
                ).sum()
                entry[KNOWN] = filled(rows)[:, begin:]
            if self.past:
                past = resized(self.past[at], length)
                gaps["past"] += np.isnan(past[:, begin:]).sum()
                entry[PAST] = filled(past)[:, begin:]
            entries.append(entry | {name: values[at] for name, values in self.static.items()})
        for kind in filter(gaps.get, gaps):
            notify(
                f"{{}}: {{}} values of {kind} covariates are missing. Each took the value before "
                "it, or 0 at the start of a series.",
                *(source, gaps[kind]),
            )
        if empty := [self.names[at] for at in np.flatnonzero(self.lengths == 0)]:
            when = f" up to --as-of {options.as_of}" if options.as_of else ""
            notify(NO_VALUES, source, when, series=empty)
        return entries, self.origins[kept] + np.array(begins) * self.calendar.step, kept
