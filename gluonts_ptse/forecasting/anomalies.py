"""The screen's outliers and level shifts as a table, with the user's own times and values."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry

from ..data import SeriesSet
from ..data.output.digits import rounded
from ..data.output.frames import in_nanoseconds
from ..diagnostics.findings import LEVEL_SHIFT, OUTLIERS
from ..diagnostics.notices import Finding
from ..ensemble.fingerprints import Fingerprints
from ..ensemble.forecaster import MemberForecasts
from ..ensemble.trained import Ensemble
from ..members.entries import without_last
from ..runtime.arrays import Array
from ..runtime.third_party import old_frequencies
from ..transforms.calendar.local_time import LocalTime
from ..transforms.chain import forward

_KINDS = {OUTLIERS: "outlier", LEVEL_SHIFT: "level_shift"}


class Anomalies:
    """Gathers the anomalies of some series, a block at a time, as they are forecast.

    reused     whether an earlier run trained the model, and reported what it found then
    in_bucket  whether the table is partitioned, so that the model knows only a sample of it
    """

    def __init__(
        self, series: SeriesSet, ensemble: Ensemble, *, reused: bool, in_bucket: bool
    ) -> None:
        self._series, self._ensemble = series, ensemble
        self._reused, self._in_bucket, self._position = reused, in_bucket, 0
        self._rows: dict[tuple[int, int, str], tuple[float, float, str]] = {}

    def add(self, block: list[DataEntry], members: MemberForecasts) -> list[tuple[str, Finding]]:
        """Return the block's findings, less those that the training run reported."""
        findings = [each for each in members.batch.findings if each[0] not in _KINDS]
        found = [each for each in members.batch.findings if each[0] in _KINDS]
        with old_frequencies():
            reported = set(self._reported(block, {finding.series for _, finding in found}))
        for kind, finding in found:
            row, target = finding.series, block[finding.series]["target"]
            steps = _steps(block[row], finding, members)
            last = np.flatnonzero(~np.isnan(target))[-1]
            for step, expected in zip(steps.tolist(), finding.expected, strict=True):
                is_incomplete = kind == OUTLIERS and step == last and target[step] < expected
                name = "incomplete" if is_incomplete else _KINDS[kind]
                self._rows[self._position + row, step, kind] = target[step], expected, name
            if any(is_new := [(row, kind, time) not in reported for time in finding.times]):
                values = target[steps[is_new]] if kind == OUTLIERS else ()
                times = list(compress(finding.times, is_new))
                findings.append((kind, replace(finding, times=times, values=values, expected=())))
        self._position += len(block)
        return findings

    def frame(self) -> pd.DataFrame:
        """Sorted by series and time."""
        keys = sorted(self._rows)
        positions, steps = (np.array([key[at] for key in keys], np.int64) for at in (0, 1))
        rows = pd.DataFrame(
            [self._rows[key] for key in keys], columns=["value", "expected", "kind"]
        )
        rows = rows.astype({"value": float, "expected": float})
        names = np.array([entry["item_id"] for entry in self._series], object)
        rows.insert(0, "item_id", names[positions])
        rows.insert(1, "timestamp", self._series.timestamps(positions, steps))
        return in_nanoseconds(rows.assign(expected=rounded(rows)["expected"]))

    def _reported(
        self, block: list[DataEntry], rows: set[int]
    ) -> Iterator[tuple[int, str, object]]:
        """(row, kind, time) for what the screen finds in the histories as they were trained on."""
        if self._reused and rows:
            trained = [self._as_trained(x) if at in rows else None for at, x in enumerate(block)]
            ahead = self._ensemble.horizon.steps_ahead
            for kind, finding in forward(self._ensemble.transforms, trained, ahead)[0].findings:
                yield from ((finding.series, kind, time) for time in finding.times)

    def _as_trained(self, entry: DataEntry) -> DataEntry | None:
        """None if the series is new, or its history has been revised."""
        known, ahead = self._ensemble.fingerprints, self._ensemble.horizon.steps_ahead
        start, length = entry["start"], len(entry["target"])
        if (row := known.find(entry)) is not None:
            trained = without_last(entry, known.extents(entry, row)[1], ahead)
            is_same = Fingerprints.of([trained]).digests[0, 0] == known.digests[row, 0]
            return trained if is_same or start.ordinal != known.spans[row, 0] else None
        if not self._in_bucket or str(entry["item_id"]) in self._sampled:
            return None
        then = int(known.spans[:, 1].max() - start.ordinal) // start.freq.n
        return without_last(entry, max(length - then, 0), ahead) if then > 0 else None

    @cached_property
    def _sampled(self) -> set[str]:
        return set(map(str, self._ensemble.fingerprints.item_ids))


def _steps(entry: DataEntry, finding: Finding, members: MemberForecasts) -> Array:
    """The finding's times, counted from the entry's start."""
    for transform, state in members.states:
        if isinstance(transform, LocalTime) and finding.series in state:
            return transform.steps_of(entry, finding.times)
    start = entry["start"]
    return (np.array([time.ordinal for time in finding.times]) - start.ordinal) // start.freq.n
