"""From a table's files to its buckets and a sample. All that buckets must share is settled here."""

import pickle
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.formats.files import open_source
from ..data.layouts.columns import named_column, without_ignored
from ..data.layouts.events import with_counts
from ..data.layouts.reshape import reshape
from ..data.layouts.roles import find_roles
from ..data.options import Options
from ..data.series.covariates import find_covariates
from ..data.series.schema import make_schema
from ..data.table import Table
from ..diagnostics.notices import collected
from ..runtime.locations import Location
from ..runtime.workers import Workers
from .buckets import PLAN, Buckets, as_table
from .shuffle import Shuffle, Spilled
from .source import ParquetSource
from .tasks import digest, run_missing

# The sample that a model is trained on stops at either of these.
SAMPLE_SERIES, SAMPLE_ROWS = 4096, 2_000_000
# Cells of the columns that are used, in a bucket and in a spill. They bound a worker's memory.
BUCKET_CELLS, SPILL_CELLS = 1_500_000, 8_000_000
# A smaller table still gets enough buckets to share out, unless they would be tiny: Chronos-2
# draws on the other series of a batch, and does worse with only a few.
_FEW_BUCKETS, _FEW_ROWS = 16, 24_000


@dataclass(frozen=True, kw_only=True)
class LongTable:
    """A table whose columns' roles are known. `options` name them all, so nothing is guessed."""

    source: ParquetSource
    name: str
    options: Options
    columns: list[str]
    plan: pa.Table | None

    @classmethod
    def of(cls, source: ParquetSource, name: str, options: Options) -> "LongTable":
        """From its first rows. An error says if it isn't a plain long table."""
        head, options = with_counts(
            without_ignored(as_table(source.head(), name), options), options
        )
        covariates = find_covariates(head, options)
        used = covariates.columns
        roles = find_roles(head, options, used)
        if roles.layout != "long" or not roles.ids:
            raise ValueError(
                f"{name} must be a long table: a row for each series and time, and a column that "
                "names the series. Name that column with --id-column."
            )
        settled = replace(
            options,
            layout="long",
            no_reshape=("all",),
            ignore_columns=(),
            id_column=tuple(head.headers[at] for at in roles.ids),
            time_column=head.headers[roles.time],
            target_column=head.headers[roles.values[0]],
            future=None,
            saved=make_schema(head.dialect, options),
        )
        values = [] if options.duplicates == "count" else roles.values  # each bucket makes its own
        positions = sorted({*roles.ids, roles.time, *values, *used})
        plan = None if options.future is None else _read_plan(options)
        columns = [head.headers[at] for at in positions]
        return cls(source=source, name=name, options=settled, columns=columns, plan=plan)

    def shuffled(
        self, work: Location, seed: int, workers: Workers
    ) -> tuple[Buckets, list[Spilled]]:
        """Its folder in `work` is named after all that decides its content."""
        rows, width, options = self.source.num_rows, len(self.columns), self.options
        count = max(-(-rows * width // BUCKET_CELLS), min(rows // _FEW_ROWS, _FEW_BUCKETS))
        named = [*options.static_columns, *options.category_columns]
        schema = self.source.schema(self.columns)
        head = as_table(schema.empty_table(), self.name)
        inputs = self.source.location, self.source.stamps, options, self.plan
        shuffle = Shuffle(
            folder=work / digest(*inputs, seed, count, SPILL_CELLS),
            schema=schema,
            ids=list(options.id_column),
            time=str(options.time_column),
            target=str(
                options.time_column if options.duplicates == "count" else options.target_column
            ),
            categories=[
                self.columns[at]
                for at in {named_column(head, name) for name in named}
                if at is not None and not pa.types.is_floating(schema.types[at])
            ],
            seed=seed,
            num_buckets=count,
            spill_rows=SPILL_CELLS // width,
            adds_rows=options.adds_rows,
            drops_unnamed=options.unnamed == "drop",
        )
        pieces = self.source.pieces(min(shuffle.spill_rows, rows // _FEW_BUCKETS + 2**17))
        tasks = {shuffle.record_of(at): (at, piece) for at, piece in enumerate(pieces)}
        spilled = [*map(pickle.loads, run_missing(workers, shuffle.spill_piece, tasks, "Reading"))]
        if self.source.has_changed:
            shuffle.folder.remove()
            raise RuntimeError(f"{self.name} changed while it was read. Run the command again.")
        plan: pa.Table | bool = False if self.plan is None else self.plan
        if (keyed := self._keyed_plan()) is not None:
            shuffle.spill(PLAN, keyed)
            plan = True
        spills = [name for each in spilled for name in each.spills]
        buckets = Buckets(
            name=self.name,
            locate=self.source.locate,
            shuffle=shuffle,
            spills=spills,
            options=options,
            plan=plan,
        )
        return buckets.anchored(spilled), spilled

    def settled(self, buckets: Buckets, spilled: list[Spilled], sample: pa.Table) -> Buckets:
        """The buckets, set to be read with the schema of the `sample` of rows."""
        with collected(quiet=True):  # the workers will send these notices, for every series
            schema = replace(buckets, plan=False).series(sample).schema.copy()
        if "categories" in schema and "categories" not in self.options.saved:
            schema["categories"] = {
                column: sorted(
                    set(own).union(*(x.labels.get(column, set()) - {""} for x in spilled))
                )
                for column, own in schema["categories"].items()
            }
        covariates: Any = {f"{kind}_columns": () for kind in ("static", "category", "known")}
        options = replace(buckets.options, saved=schema, partial=True, **covariates)
        return replace(buckets, options=options)

    def _keyed_plan(self) -> pa.Table | None:
        """The plan, if it names whole series. Any other is small, and every bucket gets it all."""
        if self.plan is None:
            return None
        head, names = as_table(self.plan[:0], "The plan"), self.plan.column_names
        for name in self.options.id_column:
            if (at := named_column(head, name)) is None:
                return None
            names[at] = name
        return self.plan.rename_columns(names)


def is_plain(source: ParquetSource, options: Options) -> bool:
    """Whether one process would read it as a long table too, without reshaping it."""
    with suppress(ValueError), collected(quiet=True):
        head = without_ignored(as_table(source.head(), ""), options)
        is_reshaped = reshape(head, options)[0].dialect.get("reshaped")
        return not is_reshaped and bool(LongTable.of(source, "", replace(options, future=None)))
    return False


def _read_plan(options: Options) -> pa.Table:
    table = open_source(options.future, Options())
    if not isinstance(table, Table):
        raise ValueError(f"--future must be a table, but {table.name} holds GluonTS entries.")
    named = np.flatnonzero(table.headers)
    return pa.table([table.columns[at] for at in named], [table.headers[at] for at in named])
