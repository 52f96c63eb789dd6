"""Totals over steps and over groups of series, from one set of sample paths."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd
from gluonts.model import QuantileForecast

from ..data import SeriesSet
from ..data.output.frames import unused_name
from ..data.series.as_of import shared_steps
from ..data.table import header_key, listed, shown
from ..diagnostics.notices import notify
from ..members.rolling import Horizon
from ..paths.sampler import Sampler
from ..runtime.arrays import Array

NUM_SAMPLES = 1000

Key = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Sum:
    """Some series added up, on the dates that they share. Sums add up in turn, in any order.

    stamps  [step], in microseconds since 1970, and in UTC if the data has a zone
    mean    [step]
    paths   [step, sample]
    """

    stamps: Array
    mean: Array
    paths: Array

    def __add__(self, other: "Sum") -> "Sum":
        if np.array_equal(self.stamps, other.stamps):
            return Sum(self.stamps, self.mean + other.mean, self.paths + other.paths)
        stamps, ours, theirs = np.intersect1d(self.stamps, other.stamps, return_indices=True)
        return Sum(
            stamps, self.mean[ours] + other.mean[theirs], self.paths[ours] + other.paths[theirs]
        )

    def blocks(self, steps: int, levels: Sequence[float]) -> tuple[Array, Array]:
        """Each whole block's first stamp, and its [block, 1 + level] mean and quantiles."""
        count, samples = len(self.stamps) // steps, self.paths.shape[1]
        mean = self.mean[: count * steps].reshape(count, steps).sum(axis=1)
        paths = self.paths[: count * steps].reshape(count, steps, samples).sum(axis=1)
        paths.sort()
        ranks = np.round((samples - 1) * np.array(levels)).astype(int)  # as GluonTS ranks them
        return self.stamps[: count * steps : steps], np.column_stack([mean, paths[:, ranks]])


@dataclass(frozen=True)
class Totals:
    """Which totals to make.

    by     the columns whose values make a group, or None to keep each series apart
    steps  how many steps make a block
    """

    by: tuple[str, ...] | None
    steps: int

    @classmethod
    def checked(
        cls, by: str | Sequence[str] | None, steps: int, series: SeriesSet, horizon: int
    ) -> "Totals":
        """What the user asked for, if these series allow it."""
        if not pd.api.types.is_integer(steps) or not 1 <= steps <= horizon:
            raise ValueError(
                f"A total's steps (--totals-over) must be a whole number from 1 to the {horizon} "
                f"that are forecast, not {steps!r}."
            )
        return cls(_key_columns(by, list(series.names.keys)), int(steps))

    def check_ends(self, series: SeriesSet, horizon: int) -> None:
        """Raise if a whole table's series end too far apart, as `frame` would after training."""
        self._check_shared(max(shared_steps(series, self._groups(series).values(), horizon)))

    def sums(
        self,
        series: SeriesSet,
        forecasts: Sequence[QuantileForecast],
        table: pd.DataFrame,
        sampler: Sampler,
    ) -> Iterator[tuple[Key, Sum]]:
        """Each group's sum, with only one in memory at a time. `table` is the forecasts' own."""
        stamps = pd.DatetimeIndex(table["timestamp"]).as_unit("us").asi8.reshape(len(series), -1)
        means, entries = table["mean"].to_numpy().reshape(stamps.shape), list(series)

        def alone(at: int) -> Sum:
            paths = sampler.paths(entries[at], entries[at]["item_id"], forecasts[at])
            return Sum(stamps[at], means[at], paths)

        for key, positions in self._groups(series).items():
            yield key, reduce(add, map(alone, positions))

    def frame(
        self, sums: Iterable[tuple[Key, Sum]], horizon: Horizon, table: pd.DataFrame
    ) -> pd.DataFrame:
        """A row for each group and block. Its columns' types are those of the forecasts' table."""
        levels, blocks, counts = horizon.levels, {}, {}
        for key, each in sums:
            blocks[key], counts[key] = each.blocks(self.steps, levels), len(each.stamps)
        self._check_shared(max(counts.values()))
        if ragged := [key for key, count in counts.items() if count < horizon.prediction_length]:
            notify(
                "The series of {} end on different dates, so only the dates that their forecasts "
                "share have totals. Give them one last date with --as-of (as_of).",
                listed(["/".join(map(str, key)) for key in ragged]) if self.by else "the total",
            )
        stamps, values = zip(*blocks.values(), strict=True)
        like = table["timestamp"].dt
        times = pd.DatetimeIndex(np.concatenate(stamps).view("M8[us]"), tz="UTC")
        columns = {
            "timestamp": times.tz_convert(like.tz).as_unit(like.unit),
            **dict(zip(["mean", *map(str, levels)], np.concatenate(values).T, strict=True)),
        }
        if self.by is None:  # each series' first row, with the table's own id columns
            keys = table.iloc[:: len(table) // len(blocks)]
        else:
            keys = pd.DataFrame(list(blocks), columns=[unused_name(x, columns) for x in self.by])
        rows = np.arange(len(blocks)).repeat(list(map(len, stamps)))
        return keys.iloc[rows].reset_index(drop=True).assign(**columns)

    def _check_shared(self, most_steps: int) -> None:
        if most_steps < self.steps:
            raise ValueError(
                f"The series of a total end on different dates, so their forecasts don't share "
                f"{self.steps} step(s). Give them one last date with --as-of (as_of)."
            )

    def _groups(self, series: SeriesSet) -> dict[Key, list[int]]:
        """The positions of each group's series."""
        if self.by is None:
            return {(at,): [at] for at in range(len(series))}
        columns = [series.names.keys[name].tolist() for name in self.by]
        groups: dict[Key, list[int]] = {}
        for at in range(len(series)):
            groups.setdefault(tuple(values[at] for values in columns), []).append(at)
        return dict(sorted(groups.items()))


def _key_columns(by: str | Sequence[str] | None, keys: list[str]) -> tuple[str, ...] | None:
    """The keys that `by` names, in the data's spelling. A column's own name comes first."""
    if by is None:
        return None
    spelled = {header_key(key): key for key in keys} | {key: key for key in keys}
    given = [by] if isinstance(by, str) else list(map(str, by))
    names = [name for each in given for name in ([each] if each in spelled else each.split(","))]
    found = [spelled.get(name, spelled.get(header_key(name))) for name in names]
    if found == [None] and names[0] in ("all", "none", "item_id"):
        return () if names[0] == "all" else None
    if None in found:
        raise ValueError(
            f"Can't total by {shown(names[found.index(None)])}, which is no id or static column. "
            + (f"Choose from {listed(keys)}, or 'all'. " if keys else "Only 'all' is possible. ")
            + "To group by another column, read it with --static-columns."
        )
    return tuple(dict.fromkeys(filter(None, found)))
