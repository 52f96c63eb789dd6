"""Reading a table of forecasts that were made elsewhere."""

import logging
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...runtime.arrays import Array
from .. import limits
from ..cells.names import ID_NAMES
from ..cells.numbers import read_numbers
from ..formats.files import Source, open_source
from ..layouts.columns import find_column, find_time, without_ignored
from ..layouts.kinds.clock_column import clock_column
from ..layouts.series_names import given_ids
from ..options import Options
from ..table import Table, first, joint_codes, listed, shown
from .columns import MEAN, ForecastColumn, level_columns, level_of, model_columns
from .keys import Keys, read_keys

logger = logging.getLogger(__name__)

ACTUAL_NAMES = (("target", "y", "actual", "actuals"), ("observed", "truth", "value"))
CUTOFF_NAMES = (("cutoff",), ("origin", "forecastorigin"))
MODEL_NAMES = (("model", "modelname"), ("member", "method", "forecaster"))
_LEVEL_NAMES = (("quantile", "quantilelevel", "level"),)
FORECAST_NAMES = (("forecast", "prediction", "predicted", "yhat"), ("value",))


@dataclass(frozen=True)
class ForecastTable:
    """For each of the keys, the actual and every model's forecast. NaN where there is none."""

    name: str
    keys: Keys
    actual: Array  # [key]
    quantiles: Array  # [key, model, level]
    means: Array  # [key, model]
    levels: Array


@dataclass(frozen=True)
class _Layout:
    ids: list[int]
    time: int
    cutoff: int | None
    model: int | None
    level: int | None
    actual: int | None
    forecasts: list[ForecastColumn]


def read_forecasts(
    source: Source, options: Options, model_column: str | None, cutoff_column: str | None
) -> ForecastTable:
    """Models and levels may each be in the header, or in a column of their own."""
    table = open_source(source, options)
    if not isinstance(table, Table):
        raise ValueError(f"{table.name} holds series, not forecasts. Give a table of forecasts.")
    table = without_ignored(table, options)
    if joined := clock_column(table, options):
        table = joined.table
    layout = _find_layout(table, options, model_column, cutoff_column)
    keys = read_keys(table, layout.ids, layout.time, layout.cutoff, options)
    columns = [each.column for each in layout.forecasts]
    if layout.actual is not None:
        columns.append(layout.actual)
    values = read_numbers(table, columns, options)
    cube, models, levels = _cube(table, layout, keys, values)
    actual = np.full(len(keys.time), np.nan)
    if layout.actual is not None:
        actual = _actuals(table, layout.actual, keys, values[-1])
    quantiles, levels, means = _comparable(table.name, cube, models, levels)
    return ForecastTable(table.name, keys, actual, quantiles, means, levels)


def _find_layout(
    table: Table, options: Options, model_column: str | None, cutoff_column: str | None
) -> _Layout:
    def free() -> list[int]:
        return [at for at in range(len(table.headers)) if at not in taken]

    cutoff = find_column(table, CUTOFF_NAMES, "--cutoff-column", cutoff_column)
    time = find_time(table, options, [cutoff])
    series = given_ids(table, options)
    if not series and (usual := find_column(table, ID_NAMES, "--id-column")) is not None:
        series = [usual]
    model = find_column(table, MODEL_NAMES, "--model-column", model_column, taken=series)
    taken = {cutoff, time, *series, model}
    forecasts = (model_columns if model is None else level_columns)(table, free())
    level = None
    if model is not None and not forecasts:
        level = find_column(table, _LEVEL_NAMES, "--ignore-columns", taken=taken)
        value = find_column(table, FORECAST_NAMES, "--ignore-columns", taken=taken)
        if level is not None and value is not None:
            forecasts = [ForecastColumn(value, None, np.nan)]
    if not forecasts:
        raise ValueError(
            f"{table.name}: found no models' quantiles among {listed(table.headers)}. Give a model "
            "column (--model-column) and columns such as 0.1 and 0.9, or columns such as "
            "Naive-lo-80 and Naive-hi-80, which StatsForecast makes with level=[80]."
        )
    taken |= {level, *(each.column for each in forecasts)}
    actual = find_column(table, ACTUAL_NAMES, "--target-column", options.target_column, None, taken)
    taken.add(actual)
    if unused := [table.headers[at] or f"column {table.number(at)}" for at in free()]:
        logger.warning(
            "%s: did not use %s. A model needs quantiles or intervals to take part.",
            *(table.name, listed(unused)),
        )
    return _Layout(series, time, cutoff, model, level, actual, forecasts)


def _cube(
    table: Table, layout: _Layout, keys: Keys, values: Array
) -> tuple[Array, list[str], Array]:
    """[key, model, level], with the models and the levels, both sorted."""
    row_models = row_levels = np.zeros(len(table), np.int64)
    if layout.level is None:
        levels = np.unique([each.level for each in layout.forecasts])
    else:
        levels, row_levels = _levels(table, layout.level)
    if layout.model is None:
        models = sorted({str(each.model) for each in layout.forecasts}, key=str.casefold)
    else:
        row_models, models = _models(table, layout.model, joint_codes([keys.of_row, row_levels]))
    shape = (len(keys.time), len(models), len(levels))
    cure = "Check --model-column, or split the table by series."
    limits.check_limit(table.name, np.prod(shape, dtype=float), limits.MAX_VALUES, "values", cure)
    cells = np.ravel_multi_index((keys.of_row, row_models, row_levels), shape)
    if (repeated := pd.Index(cells).duplicated()).any():
        row = first(repeated)
        raise ValueError(
            f"{table.place(row, layout.time)}: {table.cell(row, layout.time)} is a repeated time "
            f"stamp, with the same series, cutoff and model as row "
            f"{table.rows[first(cells == cells[row])]}. Remove one, or tell them apart with "
            "--id-column or --cutoff-column."
        )
    cube = np.full(shape, np.nan)
    for each, column in zip(layout.forecasts, values, strict=False):
        model = row_models if each.model is None else models.index(each.model)
        level = np.searchsorted(levels, each.level) if layout.level is None else row_levels
        cube[keys.of_row, model, level] = column
    return cube, models, levels


def _models(table: Table, column: int, keys: Array) -> tuple[Array, list[str]]:
    """Names that differ only in case or punctuation are one model, unless they share a forecast."""
    codes, names = table.names(column)
    usual: dict[str, int] = {}
    for at in np.argsort(-np.bincount(codes), kind="stable"):
        other = usual.setdefault(re.sub(r"[-_\s]", "", names[at].casefold()), at)
        if other != at and not np.isin(keys[codes == at], keys[codes == other]).any():
            logger.warning(
                "%s: took the model %s to be %s. If they differ, rename one.",
                *(table.place(first(codes == at), column), shown(names[at]), shown(names[other])),
            )
            codes = np.where(codes == at, other, codes)
    used, codes = np.unique(codes, return_inverse=True)
    return codes, [names[at] for at in used]


def _levels(table: Table, column: int) -> tuple[Array, Array]:
    codes, names = table.names(column)
    levels = np.array([level_of(name) or np.nan for name in names])
    if (unread := np.isnan(levels)[codes]).any():
        raise ValueError(
            f"{table.place(first(unread), column)}: {table.cell(first(unread), column)} is not a "
            "quantile level. Write it as a fraction, such as 0.9."
        )
    distinct, ranks = np.unique(levels, return_inverse=True)
    return distinct, ranks[codes]


def _actuals(table: Table, column: int, keys: Keys, values: Array) -> Array:
    """Each key's actual, which only one model's row has to give."""
    actual = pd.Series(values).groupby(keys.of_row).first().to_numpy()
    if (differs := (values != actual[keys.of_row]) & ~np.isnan(values)).any():
        row = first(differs)
        raise ValueError(
            f"{table.place(row, column)}: the actual {table.cell(row, column)} differs from "
            "another row's for the same series and time. Correct it, or check --target-column and "
            "--id-column."
        )
    return actual


def _comparable(
    name: str, cube: Array, models: list[str], levels: Array
) -> tuple[Array, Array, Array]:
    """Quantiles at the levels that all models have, those levels, and the means."""
    has = ~np.isnan(cube).all(axis=0) & (levels != MEAN)  # [model, level]
    # A model with a median alone would cost all the others their bands.
    usable = has.sum(axis=1) >= min(max(has.sum(axis=1).max(), 1), 2)
    shared = has[usable].all(axis=0)
    if not usable.any() or not shared.any():
        raise ValueError(f"{name}: the models share no quantile level. Forecast the same levels.")
    if not usable.all():
        dropped = [model for model, kept in zip(models, usable, strict=True) if not kept]
        logger.warning("%s: left out %s, for want of quantiles.", name, listed(dropped))
    if len(partial := levels[has[usable].any(axis=0) & ~shared]):
        logger.warning("%s: left out levels %s, which some models lack.", name, partial)
    quantiles = cube[:, usable][:, :, shared]
    # Where no mean is given, each quantile stands for the probability that is nearest to it.
    edges = np.r_[0, (levels[shared][1:] + levels[shared][:-1]) / 2, 1]
    means = (np.sort(quantiles) * np.diff(edges)).sum(axis=-1)
    if levels[0] == MEAN:
        means = np.where(np.isnan(stated := cube[:, usable, 0]), means, stated)
    return quantiles, levels[shared], means
