"""Reading a bucket's series as one process would have read them from the whole table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from ..data import SeriesSet
from ..data.cells.frames import plain_cells
from ..data.cells.times import read_times
from ..data.options import Options
from ..data.series.tables import series_from_table
from ..data.table import Table
from .shuffle import HASH, ROW, Shuffle, Spilled

PLAN = "plan.rows"


@dataclass(frozen=True, kw_only=True)
class Buckets:
    """A shuffled table, and how to read it.

    anchor  the rows of a series that has the table's latest value. Every bucket is read together
            with it, so all agree on where the table ends.
    plan    the known covariates' coming values, or True if they were shuffled too
    """

    name: str
    shuffle: Shuffle
    spills: list[str]
    options: Options
    anchor: pa.Table | None = None
    plan: pa.Table | bool = False

    def anchored(self, pieces: Sequence[Spilled]) -> "Buckets":
        latest = pa.concat_tables(each.latest for each in pieces)
        if not len(latest):
            raise ValueError(f"{self.name} has no values to forecast. Check --target-column.")
        times = read_times(as_table(latest, self.name), 0, self.options).instants
        return replace(
            self, anchor=self.rows_of(latest[HASH].to_numpy()[times == times.max()].min())
        )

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
            parts = zip_longest(ids, name.split("/", len(ids) - 1), fillvalue="")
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

    def series(self, rows: pa.Table) -> SeriesSet:
        """The series of some rows, sorted by name. There may be none."""
        assert self.anchor is not None
        is_guest = not np.isin(self.anchor[ROW][0].as_py(), rows[ROW].to_numpy())
        rows = pa.concat_tables([rows, self.anchor]) if is_guest else rows
        table = as_table(rows, self.name)
        series = series_from_table(table, replace(self.options, future=self._plan_for(rows)))
        if not is_guest:
            return series
        ids = [table.headers.index(name) for name in self.shuffle.ids]
        codes, names = table.names(*ids)
        guest = names[codes[-1]]
        return series.take(np.flatnonzero([entry["item_id"] != guest for entry in series]))

    def _plan_for(self, rows: pa.Table) -> pa.Table | None:
        if self.plan is not True:
            return self.plan or None
        hashes = np.unique(self.shuffle.hashes(rows))
        buckets = np.unique(self.shuffle.buckets(hashes)).tolist()
        parts = [each for at in buckets if (each := self.shuffle.read(at, [PLAN])) is not None]
        own = [each.filter(np.isin(self.shuffle.hashes(each), hashes)) for each in parts]
        return pa.concat_tables(own) if any(map(len, own)) else None


def as_table(rows: pa.Table, name: str) -> Table:
    """Rows keep the numbers that they have in the whole table."""
    headers = [header for header in rows.column_names if header != ROW]
    numbers = rows[ROW].to_numpy() if ROW in rows.column_names else np.arange(1, len(rows) + 1)
    columns = [plain_cells(rows[header]) for header in headers]
    return Table(name, headers, columns, numbers).without_empty_rows()
