"""Reading stored forecasts for some series, without holding the rows of the others."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pcsv

from ..data import SeriesSet
from ..data.forecasts.aligned import AlignedForecasts, read_aligned
from ..diagnostics.notices import notify
from ..distributed.source import ParquetSource
from ..runtime.locations import Location, on_this_machine
from .parts import date_of_parts

_OUR_HEADER = b"item_id,timestamp,"
_BLOCK_BYTES = 2**24


def read_forecast(
    location: Location, series: SeriesSet, model: str | None = None, *, partial: bool = False
) -> AlignedForecasts:
    """From a file or a folder of parts. `partial` says that these are only some of its series."""
    rows = _rows_of(location, series) if partial else None
    with on_this_machine(location.address) if rows is None else nullcontext(rows) as source:
        table = read_aligned(source, series, model)
    return replace(table, name=str(location), unmatched=[] if partial else table.unmatched)


def read_readable(
    files: Iterable[tuple[str, Location]], series: SeriesSet, *, partial: bool
) -> Iterator[tuple[str, AlignedForecasts]]:
    """Each date with its forecast, lazily. A notice names any that can't be read."""
    for date, location in files:
        try:
            yield date, read_forecast(location, series, partial=partial)
        except (OSError, ValueError) as error:
            notify("The track record leaves out {}. {}", location, str(error))


def _rows_of(location: Location, series: SeriesSet) -> pa.Table | None:
    """The series' rows, if the table is as we write them."""
    names = [str(entry["item_id"]) for entry in series]
    wanted = pa.array([*names, *(f"'{name}" for name in names)])  # as a formula is written
    parts, first = [], None
    for rows in _batches(location):
        parts.append(rows.filter(pc.is_in(rows["item_id"].cast(pa.string()), wanted)))
        first = first or rows.take([0])
    return first and (pa.concat_tables(parts) or first)  # an empty table would be refused


def _batches(location: Location) -> Iterator[pa.Table]:
    if date_of_parts(location):
        source = ParquetSource.of(location)
        schema = source.schema()
        yield from (rows for groups in source.row_groups for rows in groups.batches(schema))
    elif location.exists() and location.read_spans([("", 0, len(_OUR_HEADER))]) == [_OUR_HEADER]:
        with location.open() as file:
            headers = next(csv.reader([file.readline().decode()]))
            file.seek(0)
            reader = pcsv.open_csv(
                file,
                pcsv.ReadOptions(block_size=_BLOCK_BYTES, use_threads=False),
                pcsv.ParseOptions(newlines_in_values=True),
                pcsv.ConvertOptions(column_types=dict.fromkeys(headers, pa.string())),
            )
            yield from (pa.table(batch) for batch in reader if len(batch))
