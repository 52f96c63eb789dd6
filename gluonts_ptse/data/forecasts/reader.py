"""The one reader of tables of forecasts, ours or another tool's."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from .. import limits
from ..formats.files import Source, open_source
from ..layouts.columns import find_column, find_time, without_ignored
from ..options import Options
from ..table import Table, first, joint_codes, shown
from .columns import ForecastColumn, level_columns, level_of

ACTUAL_NAMES = (("target", "y", "actual", "actuals"), ("observed", "truth", "value"))
FORECAST_NAMES = (("forecast", "prediction", "predicted", "yhat"), ("value",))
_CUTOFF_NAMES = (("cutoff",), ("origin", "forecastorigin"))
_MODEL_NAMES = (("model", "modelname"), ("member", "method", "forecaster"))
_LEVEL_NAMES = (("quantile", "quantilelevel"), ("level",))


def open_forecasts(source: Source, options: Options) -> Table:
    table = open_source(source, options)
    if not isinstance(table, Table):
        raise ValueError(f"{table.name} holds series, not forecasts. Give a table of forecasts.")
    return without_ignored(table, options)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A table's columns. Models and levels may each be in the header, or in a column of their own.

    unnamed  the columns of forecasts whose headers name no model
    free     the columns that are no keys
    """

    table: Table
    time: int
    cutoff: int | None
    model: int | None
    level: int | None
    unnamed: list[ForecastColumn]
    free: list[int]

    @classmethod
    def of(
        cls,
        table: Table,
        ids: Sequence[int | None],
        options: Options,
        model_column: str | None = None,
        cutoff_column: str | None = None,
        *,
        guess: bool = True,
    ) -> "Layout":
        """`ids` name the series. `guess` also takes vague names, such as "method" for the model."""
        cutoffs, models, levels = (
            x if guess else x[:1] for x in (_CUTOFF_NAMES, _MODEL_NAMES, _LEVEL_NAMES)
        )
        cutoff = find_column(table, cutoffs, "--cutoff-column", cutoff_column, taken=ids)
        time = find_time(table, options, [cutoff])
        model = find_column(table, models, "--model-column", model_column, taken=ids)
        taken, level = {cutoff, time, *ids, model}, None
        free = [at for at in range(len(table.headers)) if at not in taken]
        if not (unnamed := level_columns(table, free)) and model is not None:
            column = find_column(table, levels, "--ignore-columns", taken=taken)
            values = find_column(table, FORECAST_NAMES, "--ignore-columns", taken=taken)
            if column is not None and values is not None:
                level, unnamed = column, [ForecastColumn(values, None, np.nan)]
                free.remove(level)
        return cls(
            table=table,
            time=time,
            cutoff=cutoff,
            model=model,
            level=level,
            unnamed=unnamed,
            free=free,
        )

    def cube(
        self, columns: list[ForecastColumn], values: Array, keys: Array
    ) -> tuple[Array, list[str], Array]:
        """[key, model, level], with the models and the levels, both sorted.

        values  [column, row], of the `columns`
        keys    [row], a code from 0 up for each series, cutoff and time
        """
        table = self.table
        row_models = row_levels = np.zeros(len(table), np.int64)
        if self.level is None:
            levels = np.unique([each.level for each in columns])
        else:
            levels, row_levels = _levels(table, self.level)
        if self.model is None:
            models = sorted({each.model or "" for each in columns}, key=str.casefold)
        else:
            row_models, models = _models(table, self.model, joint_codes([keys, row_levels]))
        shape = (keys.max() + 1, len(models), len(levels))
        cure = "Check --model-column, or split the table by series."
        size = np.prod(shape, dtype=float)
        limits.check_limit(table.name, size, limits.MAX_VALUES, "values", cure)
        cells = np.ravel_multi_index((keys, row_models, row_levels), shape)
        if (repeated := pd.Index(cells).duplicated()).any():
            row = first(repeated)
            raise ValueError(
                f"{table.location(row, self.time)}: {table.cell(row, self.time)} is a repeated "
                f"time stamp, with the same series, step, cutoff and model as row "
                f"{table.rows[first(cells == cells[row])]}. Remove one, or tell them apart with "
                "--id-column, a column called cutoff, or for scores --model-name."
            )
        cube = np.full(shape, np.nan)
        for each, column in zip(columns, values, strict=False):
            model = row_models if each.model is None else models.index(each.model)
            level = np.searchsorted(levels, each.level) if self.level is None else row_levels
            cube[keys, model, level] = column
        return cube, models, levels


def _models(table: Table, column: int, keys: Array) -> tuple[Array, list[str]]:
    """Names that differ only in case or punctuation are one model, unless they share a forecast."""
    codes, names = table.names(column)
    usual: dict[str, int] = {}
    for at in np.argsort(-np.bincount(codes), kind="stable"):
        other = usual.setdefault(re.sub(r"[-_\s]", "", names[at].casefold()), at)
        if other != at and not np.isin(keys[codes == at], keys[codes == other]).any():
            notify(
                "{}: took the model {} to be {}. If they differ, rename one.",
                *(
                    table.location(first(codes == at), column),
                    shown(names[at]),
                    shown(names[other]),
                ),
            )
            codes = np.where(codes == at, other, codes)
    used, codes = np.unique(codes, return_inverse=True)
    return codes, [names[at] for at in used]


def _levels(table: Table, column: int) -> tuple[Array, Array]:
    codes, names = table.names(column)
    levels = np.array([level_of(name) or np.nan for name in names])
    if (unread := np.isnan(levels)[codes]).any():
        raise ValueError(
            f"{table.location(first(unread), column)}: {table.cell(first(unread), column)} is not "
            "a quantile level. Write it as a fraction, such as 0.9."
        )
    distinct, ranks = np.unique(levels, return_inverse=True)
    return distinct, ranks[codes]
