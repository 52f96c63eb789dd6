"""Known covariates, from a table's columns to the rows of `feat_dynamic_real`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from ...diagnostics.notices import notify
from ...members.family import KNOWN, STATIC_CAT
from ...runtime.arrays import Array
from ..options import Options
from ..table import Table
from .dataset import SeriesSet
from .dummy_coding import Words, ranked_words, word_rows
from .grid import Grid


@dataclass(frozen=True)
class Known:
    """The columns, in the order that the members learn. A number is one row, and text several."""

    columns: Sequence[str]
    words: Words

    @property
    def row_columns(self) -> list[str]:
        """The column that each row comes from."""
        counts = {column: len(words) - 1 for column, words in self.words.items()}
        return [column for column in self.columns for _ in range(counts.get(column, 1))]

    def rows(
        self,
        table: Table,
        positions: Mapping[str, int],
        numbers: Array,
        grid: Grid,
        options: Options,
    ) -> Array:
        """[row, slot] of the columns that `positions` finds in the table, NaN where missing.

        `numbers` is [column, table's row] for those of them that aren't text.
        """
        parts, remaining = [], iter(numbers)
        for column, at in positions.items():
            words = self.words.get(column)
            parts.append(word_rows(table, at, words, options) if words else [next(remaining)])
        if not len(values := np.concatenate(parts)):
            return np.empty((0, grid.bounds[-1]))
        # Two sales in one day add up, but their prices don't.
        return grid.on_slots(values, "mean" if options.adds_rows else options.duplicates)

    def with_usual_words(self, rows: Array) -> Array:
        """[row, step], where a missing word is the usual one. Words aren't filled forward."""
        if not self.words:
            return rows
        is_word = pd.Index(self.row_columns).isin(self.words)
        return np.where(is_word[:, None] & np.isnan(rows), 0.0, rows)


def planned_series(series: SeriesSet, steps: int) -> SeriesSet:
    """Without the series whose known covariates stop short of so many steps ahead."""
    entries = list(series)
    short = [KNOWN in x and x[KNOWN].shape[1] < len(x["target"]) + steps for x in entries]
    if not any(short):
        return series
    notify(
        "Left out {count} series with no plan for all the {} steps ahead: {series}. If one isn't "
        "discontinued, add its future rows, with the known covariates.",
        steps,
        series=[entry["item_id"] for entry in compress(entries, short)],
    )
    return series.take(np.flatnonzero(np.logical_not(short)))


def recoded_until(series: SeriesSet, lengths: Array) -> SeriesSet:
    """With a table's words and categories coded as if only its first `lengths` steps were known.

    `lengths` is [series]. What those steps lack counts as it would in a later file.
    """
    entries, schema = list(series), series.schema.copy()
    if words := schema.get("known_words"):
        options = Options(missing_values=tuple(schema.get("missing_values", ())))
        columns = np.array(Known(schema["known_columns"], words).row_columns)
        parts, schema["known_words"] = [], dict(words)
        for column in schema["known_columns"]:
            rows = [x[KNOWN][columns == column] for x in entries] if len(columns) else []
            if column in words and rows:
                # Each step's word, as its position in the column's list.
                codes = [np.vstack([np.full(x.shape[1], 1e-9), x]).argmax(axis=0) for x in rows]
                seen = zip(codes, entries, lengths, strict=True)
                past = np.concatenate([x[:n][~np.isnan(own["target"][:n])] for x, own, n in seen])
                kept = ranked_words(words[column], np.bincount(past), options)
                schema["known_words"][column] = kept
                order = np.array([words[column].index(word) for word in kept[1:]], int)
                rows = [np.vstack([1 - x.sum(axis=0), x])[order] for x in rows]
            parts.append(rows)
        for entry, *own in zip(entries, *parts, strict=False):
            if entry.pop(KNOWN, None) is not None and len(known := np.vstack(own)):
                entry[KNOWN] = known
    if names := schema.get("category_columns"):
        static = np.array([entry[STATIC_CAT] for entry in entries])
        for own in static.T[: len(names)]:
            present = np.unique(own[lengths > 0])
            own[:] = np.where(np.isin(own, present), np.searchsorted(present, own), len(present))
        entries = [x | {STATIC_CAT: own} for x, own in zip(entries, static, strict=True)]
    return replace(series.with_entries(entries), schema=schema)
