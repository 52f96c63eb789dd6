"""Which columns name the series."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from ..cells.languages import words_of
from ..cells.numbers import mostly_numbers
from ..options import Options, Unsettled
from ..table import Table, factorize, first, is_blank, joint_codes, sample
from .columns import is_dated, named_column, required_column

UNNAMED = "(unnamed)"
_NAME_WORDS = re.compile(
    r"id|code|nbr|no|nr|key|name|(store|shop|branch|dept|department|item|sku|product|article"
    r"|station|stn|site|zone|region|meter|sensor|series|customer|account|warehouse|filiale)(id)?"
)


def given_ids(table: Table, options: Options) -> list[int]:
    """The columns that `--id-column` names, or else all those that named an earlier file's."""
    if options.id_column:
        # A comma parts names, unless a column's own name has it.
        names = [
            name
            for given in options.id_column
            for name in ([given] if named_column(table, given) is not None else given.split(","))
        ]
        return [*dict.fromkeys(required_column(table, name, "from --id-column") for name in names)]
    saved = options.saved.get("id_column", [])
    found = [named_column(table, name) for name in ([saved] if isinstance(saved, str) else saved)]
    return [] if None in found else [at for at in found if at is not None]


def with_names(table: Table, ids: list[int], options: Options) -> Table:
    """The table in which every row names its series, as `unnamed` says."""
    empty = np.full(len(table), bool(ids))
    for at in ids:
        if empty.any():
            empty &= is_blank(table.columns[at])
    if not empty.any():
        return table
    if options.unnamed == "keep":
        codes, names = table.labels(ids[0])
        return table.with_column(
            ids[0], pa.array([*names, UNNAMED]).take(np.where(empty, len(names), codes))
        )
    where = table.location(first(empty), ids[0])
    if not options.unnamed or empty.all():
        raise Unsettled(
            f"{where}: the name is empty. Fill it in, keep such rows as the series {UNNAMED} with "
            "--unnamed keep, or leave them out with --unnamed drop.",
            unnamed="keep",
        )
    notify("Left out {:,} rows with no series name, first {}.", empty.sum(), where)
    return table.keep(~empty)


def key_columns(table: Table, columns: list[int], times: Array) -> list[int] | None:
    """The fewest of `columns` that tell apart all the rows of each time. None if they can't.

    `times` has a code for each row. Of columns that are equally likely, the left is kept.
    """
    if len(columns) > 50:
        return None
    rank = {at: _rank(table, at) for at in columns}
    codes = {at: table.labels(at)[0] for at in columns if rank[at]}
    blank = {at: is_blank(table.columns[at]) for at in codes}

    def suffice(keys: list[int]) -> bool:
        if keys and np.all([blank[at] for at in keys], axis=0).any():
            return False
        return joint_codes([times, *(codes[at] for at in keys)]).max() + 1 == len(table)

    keys = list(codes)
    if not suffice(keys):
        return None if times.max() + 1 < len(table) else []
    for at in sorted(keys, key=lambda at: (rank[at], -at)):
        if suffice(rest := [each for each in keys if each != at]):
            keys = rest
    return keys


def names_in_long_table(table: Table, time: int, ids: list[int], free: list[int]) -> list[int]:
    """`ids`, with those of the `free` columns that explain why their times repeat."""
    if not free or not _times_repeat(table, time, ids):
        return ids
    times = factorize(table.columns[time])[0]
    free = [at for at in free if len(factorize(table.columns[at])[1]) <= len(table) / 2]
    known = joint_codes([times, *(table.labels(at)[0] for at in ids)])
    if not (more := key_columns(table, free, known)):
        return ids
    keys = sorted([*ids, *more])
    groups = pd.Series(times).groupby(joint_codes([table.labels(at)[0] for at in keys]))
    spans, count = groups.max() - groups.min() + 1, groups.ngroups
    # Counts can also tell rows apart, but then their rows are scattered in time.
    is_panel = 3 * count <= spans.sum() <= len(table) / 0.8
    believable = is_panel or all(_rank(table, at) > 1 for at in more)
    return keys if believable and count <= len(table) / 2 else ids


def naming_word(header: str) -> str | None:
    """The header's last word, if it announces names, as in "Store ID"."""
    words = words_of(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    words = words[:-1] if words[-1:] == ["number"] else words
    return words[-1] if words and _NAME_WORDS.fullmatch(words[-1]) else None


def _times_repeat(table: Table, time: int, ids: list[int]) -> bool:
    """Whether most times do. One series is enough to tell, and quicker."""
    times = table.columns[time]
    if ids:
        names = table.columns[ids[0]]
        times = times.filter(pc.equal(names, names[0]))
    return len(pc.unique(times)) <= 0.75 * len(times)


def _rank(table: Table, column: int) -> float:
    """How likely a column is to hold names, from 0 for not at all to 4."""
    if is_dated(table, column):
        return 0
    word = naming_word(table.headers[column])
    if not mostly_numbers(table.columns[column]):
        return 4 if word and word != "code" else 2
    if not all(re.fullmatch(r"\d+", text) for text in sample(table.columns[column])):
        return 0
    return {None: 1, "code": 1.5}.get(word, 3)
