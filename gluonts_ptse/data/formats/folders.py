"""Which of a folder's files are the parts of a table, and joining parts that are text."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from ...runtime.locations import Location, size_of
from ..options import Options
from ..table import Table, factorize, first, joint_codes, listed

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# Table formats whose folders keep the files that were replaced or deleted, and their logs' names.
_LOGS = {
    "a Delta": ("_delta_log", ".+"),
    "an Iceberg": ("metadata", r".*\.metadata\.json(\.gz)?"),
    "a Hudi": (".hoodie", ".+"),
}


def parquet_files(folder: Location) -> dict[str, str]:
    """A table's parts in order, as `Location.files` gives them. Hive gives its parts no suffix."""
    _refuse_table_formats(folder)
    files = _in_order(folder)
    # Some writers mark each folder with an empty object of its name.
    folders = {parent.as_posix() for name in files for parent in PurePosixPath(name).parents}
    return {
        name: stamp
        for name, stamp in files.items()
        if (not name and len(files) == 1 or (name or ".") not in folders)
        and (
            (folder / name).name.lower().endswith(".parquet")
            or (size_of(stamp) and folder.read_spans([(name, 0, 4)]) == [b"PAR1"])
        )
    }


def text_files(folder: Location) -> dict[str, str]:
    """The same for delimited text. An output folder among them is no part of the data."""
    files = {name: stamp for name, stamp in _in_order(folder).items() if size_of(stamp)}
    outputs = tuple(x.removesuffix("history.json") for x in files if x.endswith("/history.json"))
    for suffix in ("[ct]sv", "txt"):  # beside CSV files, a .txt is a note
        is_text = re.compile(rf"(?i)\.{suffix}(\.(gz|bz2|xz|zip))?$").search
        if found := {x: files[x] for x in files if is_text(x) and not x.startswith(outputs)}:
            return found
    return {}


def partition_keys(name: str) -> dict[str, str | None]:
    """The columns that the folders in a part's relative name give."""
    pairs = (map(unquote, part.split("=", 1)) for part in name.split("/")[:-1] if "=" in part)
    return {key: None if value == _NO_VALUE else value for key, value in pairs}


def key_cells(sizes: Mapping[str, int], headers: Iterable[str]) -> dict[str, pa.Array]:
    """Those columns as text, for parts of these names and sizes, unless the table has them."""
    keys = [*map(partition_keys, sizes)]
    of_row = np.repeat(np.arange(len(keys)), list(sizes.values()))
    return {
        key: pa.array([each.get(key) for each in keys], pa.string()).take(of_row)
        for key in dict.fromkeys(key for each in keys for key in each)
        if key not in headers
    }


def joined_text(parts: Mapping[str, Table], name: str, options: Options) -> Table:
    """One table, whose messages name a row's own file. The columns may come in any order."""
    tables = list(parts.values())
    head, columns = tables[0], []
    for table in tables:
        if sorted(table.headers) != sorted(head.headers):
            raise ValueError(
                f"{name} holds more than one table: {table.name} and {head.name} differ in the "
                f"columns {listed(sorted({*table.headers} ^ {*head.headers}) or table.headers)}. "
                "Name one file, or a folder whose files have the same columns."
            )
        order = np.argsort(table.headers, kind="stable")
        columns.append([table.columns[at] for at in order[_ranks(head.headers)]])
    before = np.cumsum([0, *(table.rows.max(initial=0) for table in tables)])

    def locate(row: int) -> str:
        at = bisect_left(before, row) - 1
        return f"{tables[at].name}, row {row - before[at]}"

    keys = key_cells({part: len(table) for part, table in parts.items()}, head.headers)
    chunks = ([x for cells in own for x in cells.chunks] for own in zip(*columns, strict=True))
    whole = replace(
        head,
        name=name,
        headers=[*head.headers, *keys],
        columns=[
            *(pa.chunked_array(own, pa.string()) for own in chunks),
            *(pa.chunked_array([cells.fill_null("")]) for cells in keys.values()),
        ],
        rows=np.concatenate([x.rows + skip for x, skip in zip(tables, before, strict=False)]),
        written=[*head.written, *keys],
        origins=[*head.origins, *((len(head.written) + at,) for at in range(len(keys)))],
        locate=locate,
    )
    if options.adds_rows and len(whole):
        _notice_overlap(whole, np.searchsorted(before, whole.rows))
    return whole


def _ranks(headers: list[str]) -> Array:
    return np.argsort(np.argsort(headers, kind="stable"))


def _notice_overlap(table: Table, files: Array) -> None:
    """Exports whose dates overlap would be added up twice."""
    codes = joint_codes([factorize(cells)[0] for cells in table.columns])
    earliest = np.unique(codes, return_index=True)[1][codes]
    if (again := files != files[earliest]).any():
        notify(
            "{} is the same as {}. In all, {:,} rows repeat an earlier file's, and count again. If "
            "the exports overlap, remove those rows.",
            *(table.location(first(again)), table.location(earliest[first(again)]), again.sum()),
        )


def _in_order(folder: Location) -> dict[str, str]:
    return dict(sorted(folder.data_files().items(), key=lambda x: (x[0].split("/")[:-1], x[0])))


def _refuse_table_formats(folder: Location) -> None:
    """Also if the folder holds such a table, or is only its data/ or some of its partitions."""
    names, top = [*folder.files()], folder
    while "=" in top.name:
        top = top.parent
    for kind, (log, pattern) in _LOGS.items():
        root = top.parent if log == "metadata" and top.name == "data" else top
        if root != folder and names != [""]:
            with suppress(OSError):  # the user may be allowed to list only the folder itself
                names += [f"{log}/{name}" for name in (root / log).files()]
        if any(map(re.compile(rf"(^|/){re.escape(log)}/{pattern}$").search, names)):
            raise ValueError(
                f"{folder} is {kind} table, which also keeps the rows that were replaced or "
                "deleted. Export its current version as Parquet, or read it with its own library "
                "and pass the frame."
            )
