"""Reading a bucket's series as one process would have read them from the whole table."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from ..data import SeriesSet
from ..data.cells.frames import plain_cells
from ..data.cells.times import in_zone, read_times
from ..data.cells.zones import wanted_zone
from ..data.layouts.series_names import UNNAMED, with_names
from ..data.options import Options
from ..data.series.incomplete import GRAIN
from ..data.series.tables import series_from_table
from ..data.table import Table
from ..diagnostics.notices import collected
from ..runtime.arrays import Array
from .shuffle import HASH, ROW, Shuffle, Spilled

PLAN = "plan.rows"


@dataclass(frozen=True, kw_only=True)
class Buckets:
    """A shuffled table, and how to read it.

    locate  names a row's file, from its number in the whole table
    anchor  the rows of a series that has the table's latest value. Every bucket is read together
            with it, so all agree on where the table ends.
    plan    the known covariates' future values, or True if they were shuffled too
    gappy   the columns that have a null, whose integers every bucket then reads as names
    """

    name: str
    locate: Callable[[int], str]
    shuffle: Shuffle
    spills: list[str]
    options: Options
    anchor: pa.Table | None = None
    plan: pa.Table | bool = False
    gappy: frozenset[str] = frozenset()

    def anchored(self, pieces: Sequence[Spilled]) -> "Buckets":
        latest = pa.concat_tables(each.latest for each in pieces)
        if not len(latest):
            raise ValueError(f"{self.name} has no values to forecast. Check --target-column.")
        times = read_times(as_table(latest, self.name, self.locate), 0, self.options).instants
        return replace(
            self,
            anchor=self.rows_of(latest[HASH].to_numpy()[times == times.max()].min()),
            options=replace(self.options, table_times=self._wall_times(pieces)),
            gappy=frozenset().union(*(each.gappy for each in pieces)),
        )

    def _wall_times(self, pieces: Sequence[Spilled]) -> Array | None:
        if not len(rows := pa.concat_tables(each.times for each in pieces)):
            return None
        with collected(quiet=True):
            times = read_times(as_table(rows, self.name, self.locate), 0, self.options)
        if times.offset is not None and (zone := wanted_zone(times, self.options)):
            times = in_zone(times.instants, zone)
        return np.unique(times.wall // GRAIN) * GRAIN

    def rows_of(self, wanted: np.uint64) -> pa.Table | None:
        """Of the series with this hash."""
        rows = self.rows(int(self.shuffle.buckets(np.array([wanted]))[0]))
        return None if rows is None else rows.filter(self.shuffle.hashes(rows) == wanted)

    def rows(self, bucket: int) -> pa.Table | None:
        return self.shuffle.read(bucket, self.spills)

    def named(self, names: Sequence[str]) -> Iterator[pa.Table]:
        """The rows of those that exist. A text is one name, or several joined by commas."""
        ids = self.shuffle.ids
        for name in {each.strip() for text in names for each in (text, *text.split(","))}:
            parts = zip_longest(
                ids, name.replace(UNNAMED, "").split("/", len(ids) - 1), fillvalue=""
            )
            wanted = self.shuffle.hashes(pa.table({column: [part] for column, part in parts}))[0]
            if (rows := self.rows_of(wanted)) is not None:
                yield rows

    def sample(self, most_series: int, most_rows: int) -> pa.Table:
        """The rows of the series with the lowest hashes, as many as the limits allow."""
        parts: list[pa.Table] = []
        for bucket in range(self.shuffle.num_buckets):
            if (rows := self.rows(bucket)) is None:
                continue
            hashes = self.shuffle.hashes(rows)
            distinct, sizes = np.unique(hashes, return_counts=True)
            count = min(most_series, int((sizes.cumsum() - sizes < most_rows).sum()))
            parts.append(rows.filter(hashes <= distinct[count - 1]))
            most_series, most_rows = most_series - count, most_rows - len(parts[-1])
            if min(most_series, most_rows) <= 0:
                break
        return pa.concat_tables(parts)

    def series(self, rows: pa.Table | None, bucket: int | None = None) -> SeriesSet:
        """The series of some rows, or of a whole bucket's, sorted by name. There may be none."""
        assert self.anchor is not None
        has_anchor = rows is not None and np.isin(self.anchor[ROW][0].as_py(), rows[ROW].to_numpy())
        if not has_anchor:
            rows = self.anchor if rows is None else pa.concat_tables([rows, self.anchor])
        table = as_table(rows, self.name, self.locate)
        for name in self.gappy & {*self.shuffle.ids, *self.shuffle.categories}:
            if pa.types.is_integer((cells := table.columns[table.headers.index(name)]).type):
                table = table.with_column(table.headers.index(name), cells.cast(pa.string()))
        series = series_from_table(table, replace(self.options, future=self._plan(rows, bucket)))
        if has_anchor:
            return series
        ids = [table.headers.index(name) for name in self.shuffle.ids]
        with collected(quiet=True):
            codes, names = with_names(table, ids, self.options).names(*ids)
        return series.take(np.flatnonzero([x["item_id"] != names[codes[-1]] for x in series]))

    def _plan(self, rows: pa.Table, bucket: int | None) -> pa.Table | None:
        """A bucket also gets the rows that match no series, so that it can name them."""
        if self.plan is not True:
            return self.plan or None
        hashes, own = np.unique(self.shuffle.hashes(rows)), []
        for at in {*self.shuffle.buckets(hashes).tolist(), *([] if bucket is None else [bucket])}:
            if (part := self.shuffle.read(at, [PLAN])) is not None:
                own.append(part.filter(np.isin(self.shuffle.hashes(part), hashes) | (at == bucket)))
        return pa.concat_tables(own) if any(map(len, own)) else None


def as_table(rows: pa.Table, name: str, locate: Callable[[int], str] | None = None) -> Table:
    """Rows keep the numbers that they have in the whole table."""
    headers = [header for header in rows.column_names if header != ROW]
    numbers = rows[ROW].to_numpy() if ROW in rows.column_names else np.arange(1, len(rows) + 1)
    columns = [plain_cells(rows[header]) for header in headers]
    return Table(name, headers, columns, numbers, locate=locate).without_empty_rows()
