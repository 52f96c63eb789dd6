"""Known covariates, from a table's columns to the rows of `feat_dynamic_real`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from ...diagnostics.notices import notify
from ...members.family import KNOWN
from ...runtime.arrays import Array
from ..options import Options
from ..table import Table
from .dataset import SeriesSet
from .grid import Grid
from .words import Words, word_rows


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
        places: Mapping[str, int],
        numbers: Array,
        grid: Grid,
        options: Options,
    ) -> Array:
        """[row, slot] of the columns that `places` finds in the table, NaN where it has no value.

        `numbers` is [column, table's row] for those of them that aren't text.
        """
        parts, remaining = [], iter(numbers)
        for column, at in places.items():
            words = self.words.get(column)
            parts.append(word_rows(table, at, words, options) if words else [next(remaining)])
        if not len(values := np.concatenate(parts)):
            return np.empty((0, grid.bounds[-1]))
        # Two sales in one day add up, but their prices don't.
        return grid.spread(values, "mean" if options.adds_rows else options.duplicates)

    def with_usual_words(self, rows: Array) -> Array:
        """[row, step], where a step with no word has the usual one. Promotions don't run on."""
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
