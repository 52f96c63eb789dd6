"""The Parquet files of one table, and how to read them a piece at a time."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from typing import TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from ..data.cells.frames import plain_cells
from ..data.formats.arrow import open_parquet, zoned_schema
from ..data.formats.folders import parquet_files, partition_keys
from ..data.table import shown, tidy_name
from ..runtime.locations import Location

T = TypeVar("T")

_BATCH_ROWS = 2**17
# The columns' roles are worked out from the first rows of a few files.
_HEAD_FILES, _HEAD_ROWS = 8, 10_000
_SORTABLE = {
    pa.string_view(): pa.string(),
    pa.binary_view(): pa.binary(),
    pa.float16(): pa.float32(),
}


@dataclass(frozen=True)
class RowGroups:
    """Some row groups of a file.

    keys    the columns that its folders' names give, as in store=007/
    before  how many of the table's rows come before it
    """

    file: Location
    keys: dict[str, str | None]
    groups: list[int]
    before: int
    num_rows: int

    def batches(self, schema: pa.Schema, size: int = _BATCH_ROWS) -> Iterator[pa.Table]:
        """Its rows, with these columns and types."""
        with _parquet(self.file) as file:
            own = {tidy_name(name): name for name in file.schema_arrow.names}
            for name in set(schema.names) - {*own, *self.keys}:
                raise ValueError(f"{self.file} has no column {shown(name)}. Write the parts alike.")
            wanted = [own[name] for name in schema.names if name in own]
            for batch in file.iter_batches(size, self.groups, wanted, use_threads=False):
                columns = [
                    _plain(batch[own[name]])
                    if name in own
                    else pa.repeat(pa.scalar(self.keys[name], pa.string()), len(batch))
                    for name in schema.names
                ]
                yield pa.table(columns, schema.names).cast(schema)


@dataclass(frozen=True)
class ParquetSource:
    """A table's files.

    row_groups  one for each row group that has rows, in order
    schemas     each different set of columns, and the first file that has it
    stamps      for each file, a text that changes whenever it does
    """

    location: Location
    row_groups: list[RowGroups]
    schemas: dict[pa.Schema, Location]
    stamps: dict[str, str]

    @classmethod
    def of(cls, location: Location) -> "ParquetSource":
        """Reads only the files' footers."""
        names = parquet_files(location)
        if not names:
            raise FileNotFoundError(f"There is no Parquet file at {location}. Check the address.")
        row_groups: list[RowGroups] = []
        schemas: dict[pa.Schema, Location] = {}
        rows = 0
        with ThreadPoolExecutor(8) as threads:
            footers = threads.map(_footer, (location / name for name in names))
            for name, (schema, sizes) in zip(names, footers, strict=True):
                keys = partition_keys(name)
                for key in (key for key in keys if key not in schema.names):
                    schema = schema.append(pa.field(key, pa.string()))
                for group in (group for group, size in enumerate(sizes) if size):
                    schemas.setdefault(schema, location / name)
                    row_groups.append(RowGroups(location / name, keys, [group], rows, sizes[group]))
                    rows += sizes[group]
        if not rows:
            raise ValueError(f"{location} has no rows of data. Check the export that made it.")
        return cls(location, row_groups, schemas, names)

    @property
    def num_rows(self) -> int:
        return self.row_groups[-1].before + self.row_groups[-1].num_rows

    @property
    def has_changed(self) -> bool:
        return parquet_files(self.location) != self.stamps

    def schema(self, columns: Sequence[str] | None = None) -> pa.Schema:
        """Types that hold every file's values. By default, of the columns that all files have."""
        if columns is None:
            names = [each.names for each in self.schemas]
            columns = [name for name in names[0] if all(name in each for each in names)]
        unified = pa.schema([(name, pa.null()) for name in columns])
        for schema, file in self.schemas.items():
            own = pa.schema([each for each in schema if each.name in columns])
            try:
                unified = pa.unify_schemas([unified, own], promote_options="permissive")
            except pa.ArrowException as error:
                raise ValueError(
                    f"{file} disagrees with the parts before it on a column's type ({error}). "
                    "Write the parts alike."
                ) from error
        return unified

    def head(self) -> pa.Table:
        """Some rows of every column that the first file has."""
        first = next(iter(self.schemas))
        schema = self.schema(first.names)
        # A column that is added later needn't be in every file, unless it is used.
        some = self.row_groups[: _HEAD_FILES if len(self.schema()) == len(first) else 1]
        return pa.concat_tables(next(each.batches(schema, _HEAD_ROWS)) for each in some)

    def pieces(self, most_rows: int) -> list[list[RowGroups]]:
        """Batches of about so many rows. A row group is never split."""
        batches = packed(self.row_groups, lambda each: each.num_rows, most_rows)
        return [
            [_joined([*own]) for _, own in groupby(batch, lambda x: x.file)] for batch in batches
        ]

    def locate(self, row: int) -> str:
        """The file that has the table's nth row, and its number there. Both count from 1."""
        file = self.row_groups[bisect_left(self.row_groups, row, key=lambda x: x.before) - 1].file
        return f"{file}, row {row - next(x.before for x in self.row_groups if x.file == file)}"


def packed(items: Iterable[T], size: Callable[[T], int], limit: int) -> Iterator[list[T]]:
    """The items in order, in batches that stay within the limit unless one item is past it."""
    batch: list[T] = []
    total = 0
    for item in items:
        if batch and total + size(item) > limit:
            yield batch
            batch, total = [], 0
        batch.append(item)
        total += size(item)
    if batch:
        yield batch


def _joined(own: list[RowGroups]) -> RowGroups:
    groups, rows = [each.groups[0] for each in own], sum(each.num_rows for each in own)
    return RowGroups(own[0].file, own[0].keys, groups, own[0].before, rows)


def _footer(location: Location) -> tuple[pa.Schema, list[int]]:
    with _parquet(location) as file:
        fields = [
            (tidy_name(each.name), _plain(pa.nulls(0, each.type)).type)
            for each in zoned_schema(file)
            # pandas's own row numbers
            if not (each.name.startswith("__index_level_") and pa.types.is_integer(each.type))
        ]
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        return pa.schema(fields), [group.num_rows for group in groups]


def _plain(cells: pa.Array) -> pa.Array:
    """In a type that Arrow can sort and hash. Unlike `plain_cells`, it goes by the type alone."""
    kind = cells.type
    if getattr(kind, "extension_name", "") == "pandas.period":
        return pa.array(cells.to_pandas().dt.to_timestamp())
    if isinstance(kind, pa.BaseExtensionType):
        return _plain(cells.storage)
    if pa.types.is_dictionary(kind):
        return _plain(cells.dictionary).take(cells.indices)
    if pa.types.is_nested(kind):
        return plain_cells(cells).combine_chunks()
    return cells.cast(_SORTABLE.get(kind, kind))


@contextmanager
def _parquet(location: Location) -> Iterator[pq.ParquetFile]:
    with location.open() as file:
        try:
            yield open_parquet(file, buffer_size=2**22, pre_buffer=False)
        except (pa.ArrowException, OSError) as error:
            raise ValueError(
                f"{location} can't be read as Parquet ({error}). If it is damaged or cut short, "
                "write it again."
            ) from error
