"""Sorting rows into buckets by a hash of their series' name, through files in a shared folder.

A *spill* is one such file: a table of offsets, and then an Arrow stream for each bucket. Files
outlive a worker and a run, so no finished work is lost with either. The buckets cut the range of
the hashes into even parts, so the first ones hold a random sample.
"""

import hashlib
import pickle
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..data.cells.dates import MINUTE
from ..data.cells.frames import plain_cells
from ..data.series.incomplete import GRAIN
from ..data.table import factorize, flags, is_blank, is_text, tidy_name
from ..runtime.arrays import Array
from ..runtime.locations import Location
from .source import RowGroups, packed

ROW = "__row"  # a column of each row's number in the whole table, from 1
HASH = "__hash"

_PACKING = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)


@dataclass(frozen=True)
class Spilled:
    """The files that a piece of the table went into, and what only the whole table can tell.

    latest  times that have a value, each with its first `ROW` and its lowest `HASH`
    labels  for each column of categories, those that occur
    times   if rows are added up, all the times that have a value, as `latest` has them
    gappy   the columns that have a null
    """

    spills: list[str]
    latest: pa.Table
    labels: dict[str, set[str]]
    times: pa.Table
    gappy: set[str]


@dataclass(frozen=True, kw_only=True)
class Shuffle:
    """How rows get into their buckets, and back out. `schema` has the columns that are used."""

    folder: Location
    schema: pa.Schema
    ids: list[str]
    time: str
    target: str
    categories: list[str]
    seed: int
    num_buckets: int
    spill_rows: int
    adds_rows: bool
    drops_unnamed: bool

    def hashes(self, rows: pa.Table) -> Array:
        """[row], the same for all the spellings and types that are read as one name."""
        key = hashlib.sha256(str(self.seed).encode()).hexdigest()[:16]
        hashes = np.zeros(len(rows), np.uint64)
        for column in self.ids:
            codes, distinct = factorize(rows[column])
            own = pd.util.hash_array(_tidy(distinct), hash_key=key, categorize=False)
            hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + own[codes]
        return hashes

    def buckets(self, hashes: Array) -> Array:
        buckets = (hashes >> np.uint64(32)) * np.uint64(self.num_buckets) >> np.uint64(32)
        return buckets.astype(np.min_scalar_type(self.num_buckets))  # which sorts sooner

    def record_of(self, number: int) -> Location:
        """Where a piece's `Spilled` is, once it is done."""
        return self.folder / f"{number}.done"

    def spill_piece(self, number: int, piece: list[RowGroups]) -> None:
        """A worker's task."""
        if self.record_of(number).exists():
            return
        spills: list[str] = []
        latest, times, gappy = [], [], set()
        labels: dict[str, set[str]] = {column: set() for column in self.categories}
        for batch in packed(self._numbered(piece), len, self.spill_rows):
            rows = pa.concat_tables(batch).combine_chunks()
            batch.clear()
            spills.append(f"{number}-{len(spills)}.rows")
            valued = self._valued(rows, self.spill(spills[-1], rows))
            latest.append(self._latest(valued))
            times.append(self._times(valued if self.adds_rows else valued[:0]))
            gappy |= {name for name in self.schema.names if rows[name].null_count}
            for column, own in labels.items():
                own.update(_tidy(pc.unique(rows[column])))
        spilled = Spilled(spills, pa.concat_tables(latest), labels, pa.concat_tables(times), gappy)
        self.record_of(number).write(pickle.dumps(spilled))

    def spill(self, name: str, rows: pa.Table) -> Array:
        """Write the rows by bucket, and return their hashes."""
        buckets = self.buckets(hashes := self.hashes(rows))
        counts = np.bincount(buckets, minlength=self.num_buckets)
        rows = rows.take(np.argsort(buckets, kind="stable"))
        streams = [
            _stream(rows.slice(end - count, count)) if count else b""
            for end, count in zip(counts.cumsum(), counts, strict=True)
        ]
        offsets = np.cumsum([8 * (len(streams) + 1), *map(len, streams)], dtype="<i8")
        (self.folder / name).write(b"".join([offsets.tobytes(), *streams]))
        return hashes

    def read(self, bucket: int, spills: Sequence[str]) -> pa.Table | None:
        """A bucket's rows in the table's order, if it has any."""
        offsets = self.folder.read_spans([(name, 8 * bucket, 8 * bucket + 16) for name in spills])
        ends = np.frombuffer(b"".join(offsets), "<i8").reshape(-1, 2).tolist()
        spans = [(name, a, b) for name, (a, b) in zip(spills, ends, strict=True) if a < b]
        options = pa.ipc.IpcReadOptions(use_threads=False)
        streams = self.folder.read_spans(spans)
        tables = [pa.ipc.open_stream(each, options=options).read_all() for each in streams]
        return pa.concat_tables(tables).combine_chunks() if tables else None

    def _numbered(self, piece: Iterable[RowGroups]) -> Iterator[pa.Table]:
        for groups in piece:
            row = groups.before + 1
            for batch in groups.batches(self.schema):
                yield batch.append_column(ROW, pa.array(np.arange(row, row := row + len(batch))))

    def _valued(self, rows: pa.Table, hashes: Array) -> pa.Table:
        """The time, `ROW` and `HASH` of the rows that count."""
        wanted = ~is_blank(plain_cells(rows[self.target]))
        if self.drops_unnamed:
            wanted &= ~np.all([is_blank(plain_cells(rows[name])) for name in self.ids], axis=0)
        return pa.table([rows[self.time], rows[ROW], hashes], [self.time, ROW, HASH]).filter(wanted)

    def _times(self, valued: pa.Table) -> pa.Table:
        if pa.types.is_timestamp((times := valued[self.time]).type):
            times = times.cast(pa.timestamp("us", times.type.tz), safe=False)
            floored = pc.floor_temporal(times.cast(pa.timestamp("us")), GRAIN // MINUTE, "minute")
            valued = valued.set_column(0, self.time, floored.cast(times.type))
        return self._distinct(valued)

    def _latest(self, valued: pa.Table) -> pa.Table:
        """Dates in text stay, for they can be put in order only once all of them are known."""
        if pa.types.is_temporal((times := valued[self.time]).type):
            valued = valued.filter(pc.equal(times, pc.max(times)))
        return self._distinct(valued)

    def _distinct(self, valued: pa.Table) -> pa.Table:
        lowest = valued.group_by(self.time, use_threads=False).aggregate(
            [(ROW, "min"), (HASH, "min")]
        )
        return lowest.select([self.time, f"{ROW}_min", f"{HASH}_min"]).rename_columns(
            valued.column_names
        )


def _tidy(cells: pa.Array) -> Array:
    """Each cell's `tidy_name`. Only the few that may need tidying are handled one by one."""
    plain = plain_cells(cells)
    if pa.types.is_integer(plain.type):
        return plain.cast(pa.string()).fill_null("").to_numpy()
    if not is_text(plain):
        return np.array(list(map(tidy_name, plain.to_pylist())), object)
    names = plain.to_numpy().copy()
    is_tidy = pc.and_(pc.ascii_is_printable(plain), pc.equal(pc.ascii_trim(plain, " "), plain))
    names[~flags(is_tidy)] = list(map(tidy_name, names[~flags(is_tidy)]))
    return names


def _stream(rows: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema, options=_PACKING) as writer:
        writer.write_table(rows)
    return sink.getvalue().to_pybytes()
