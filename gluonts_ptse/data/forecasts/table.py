"""Several models' forecasts and their actuals, to be combined."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from ..cells.names import ID_NAMES
from ..cells.numbers import read_numbers
from ..formats.files import Source
from ..layouts.columns import find_column
from ..layouts.kinds.clock_column import clock_column
from ..layouts.series_names import given_ids
from ..options import Options
from ..table import Table, first, listed
from .columns import MEAN, model_columns
from .keys import Keys, read_keys
from .reader import ACTUAL_NAMES, Layout, open_forecasts


@dataclass(frozen=True)
class ForecastTable:
    """For each of the keys, the actual and every model's forecast. NaN where there is none."""

    name: str
    keys: Keys
    actual: Array  # [key]
    quantiles: Array  # [key, model, level]
    means: Array  # [key, model]
    levels: Array


def read_forecasts(
    source: Source, options: Options, model_column: str | None, cutoff_column: str | None
) -> ForecastTable:
    table = open_forecasts(source, options)
    if joined := clock_column(table, options):
        table = joined.table
    ids = given_ids(table, options)
    if not ids and (usual := find_column(table, ID_NAMES, "--id-column")) is not None:
        ids = [usual]
    layout = Layout.of(table, ids, options, model_column, cutoff_column)
    forecasts = model_columns(table, layout.free) if layout.model is None else layout.unnamed
    if not forecasts:
        raise ValueError(
            f"{table.name}: found no models' quantiles among {listed(table.headers)}. Give a model "
            "column (--model-column) and columns such as 0.1 and 0.9, or columns such as "
            "Naive-lo-80 and Naive-hi-80, which StatsForecast makes with level=[80]."
        )
    columns = [each.column for each in forecasts]
    taken = set(range(len(table.headers))).difference(layout.free).union(columns)
    target = find_column(table, ACTUAL_NAMES, "--target-column", options.target_column, None, taken)
    if unused := [at for at in layout.free if at not in (*columns, target)]:
        notify(
            "{}: did not use {}. A model needs quantiles or intervals to take part.",
            table.name,
            listed([table.headers[at] or f"column {table.number(at)}" for at in unused]),
        )
    keys = read_keys(table, ids, layout.time, layout.cutoff, options)
    values = read_numbers(table, columns if target is None else [*columns, target], options)
    cube, models, levels = layout.cube(forecasts, values, keys.of_row)
    actual = (
        np.full(len(cube), np.nan) if target is None else _actuals(table, target, keys, values[-1])
    )
    quantiles, levels, means = _comparable(table.name, cube, models, levels)
    return ForecastTable(table.name, keys, actual, quantiles, means, levels)


def _actuals(table: Table, column: int, keys: Keys, values: Array) -> Array:
    """Each key's actual, which only one model's row has to give."""
    actual = pd.Series(values).groupby(keys.of_row).first().to_numpy()
    if (differs := (values != actual[keys.of_row]) & ~np.isnan(values)).any():
        row = first(differs)
        raise ValueError(
            f"{table.location(row, column)}: the actual {table.cell(row, column)} differs from "
            "another row's for the same series and time. Correct it, or check --target-column and "
            "--id-column."
        )
    return actual


def _comparable(
    name: str, cube: Array, models: list[str], levels: Array
) -> tuple[Array, Array, Array]:
    """Quantiles at the levels that all models have, those levels, and the means."""
    has = ~np.isnan(cube).all(axis=0) & (levels != MEAN)  # [model, level]
    # A model with a median alone would cost all the others their intervals.
    usable = has.sum(axis=1) >= min(max(has.sum(axis=1).max(), 1), 2)
    shared = has[usable].all(axis=0)
    if not usable.any() or not shared.any():
        raise ValueError(f"{name}: the models share no quantile level. Forecast the same levels.")
    if not usable.all():
        dropped = [model for model, kept in zip(models, usable, strict=True) if not kept]
        notify("{}: left out the models with no quantiles: {}.", name, listed(dropped))
    if len(partial := levels[has[usable].any(axis=0) & ~shared]):
        notify("{}: left out levels {}, which some models lack.", name, partial)
    quantiles = cube[:, usable][:, :, shared]
    # Where no mean is given, each quantile stands for the probability that is nearest to it.
    edges = np.r_[0, (levels[shared][1:] + levels[shared][:-1]) / 2, 1]
    means = (np.sort(quantiles) * np.diff(edges)).sum(axis=-1)
    if levels[0] == MEAN:
        means = np.where(np.isnan(stated := cube[:, usable, 0]), means, stated)
    return quantiles, levels[shared], means
