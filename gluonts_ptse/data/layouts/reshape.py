"""Turning a table of any known layout into a long or a wide one."""

from dataclasses import replace

from ...runtime.spelling import nearest
from ..options import Options, note_reshaping
from ..table import Table
from .kinds import RECOGNISERS

# These happen while a file's text is read, before there is a table to recognise.
_OF_TEXT = ("notes", "row-names", "two-row-header", "footnotes", "no-header", "merged-cells")


def reshape(table: Table, options: Options) -> tuple[Table, Options]:
    """The table once each recogniser has seen it, and the options with the roles now settled."""
    kinds = ("all", *_OF_TEXT, *RECOGNISERS)
    for kind in set(options.no_reshape) - set(kinds):
        raise ValueError(f"--no-reshape has no {kind!r}. Did you mean {nearest(kind, kinds)!r}?")
    for kind, recognise in RECOGNISERS.items():
        found = recognise(table, options) if options.allows(kind) else None
        if found is None:
            continue
        # A model that was fitted on a column needs it again, whatever else it could be.
        fitted = set(options.saved.get("series_columns", ())) & set(table.headers)
        if fitted <= set(found.table.headers):
            note_reshaping(table, kind, found.notice, options)
            table, options = found.table, replace(options, **found.settles)
    return table, options
