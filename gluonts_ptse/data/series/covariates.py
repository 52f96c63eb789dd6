"""The static, known and past covariates of a long table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from ...runtime.schema import CovariateKey
from ..cells.numbers import holds_numbers
from ..layouts.columns import required_column
from ..options import Options
from ..table import Table, first, header_key, listed, shown


@dataclass(frozen=True)
class Covariates:
    """Columns, each list in an order that doesn't depend on the table's."""

    categories: list[int]
    static: list[int]
    known: list[int]
    past: list[int]

    @property
    def columns(self) -> list[int]:
        return [*self.categories, *self.static, *self.known, *self.past]


def find_covariates(table: Table, options: Options) -> Covariates:
    """Only columns that were asked for: one that isn't known in advance would leak the future."""

    def find(option: CovariateKey) -> list[int]:
        given = getattr(options, option)
        if not given:  # in the saved order, which is the order that the members learned
            why = "a covariate of the data that the model was fitted on"
            return [required_column(table, name, why) for name in options.saved.get(option, ())]
        why = f"from --{option.replace('_', '-')}"
        return ordered({required_column(table, name, why) for name in given})

    def ordered(columns: set[int]) -> list[int]:
        return sorted(columns, key=lambda at: (header_key(table.headers[at]), table.headers[at]))

    categories, static = find("category_columns"), find("static_columns")
    if options.static_columns:
        words = {at for at in static if not holds_numbers(table.columns[at])}
        categories = ordered({*categories, *words})
    static = [at for at in static if at not in categories]
    known, past = find("known_columns"), find("past_columns")
    if twice := [at for at in past if at in (*categories, *static, *known)]:
        raise ValueError(
            f"{table.name}, column {table.label(twice[0])}: a covariate in --past-columns can't "
            "also be known or static. List it once."
        )
    return Covariates(categories, static, known, past)


def category_codes(
    table: Table, columns: list[int], series: Array, names: list[str], options: Options
) -> Array:
    """[series, column]. All the categories that an earlier file lacked share one new code."""
    saved = {header_key(key): known for key, known in options.saved.get("categories", {}).items()}
    codes = np.empty((len(names), len(columns)), np.int64)
    table.dialect["categories"] = {}
    for at, column in enumerate(columns):
        rows, labels = table.labels(column)
        given = np.where(rows == 0, np.nan, rows) if labels[0] == "" else rows
        own = [
            labels[int(x)] for x in np.nan_to_num(_constant(table, column, given, series, names))
        ]
        known = saved.get(header_key(table.headers[column]), sorted(set(own)))
        rank = {label: code for code, label in enumerate(known)}
        codes[:, at] = [rank.get(label, len(known)) for label in own]
        table.dialect["categories"][table.headers[column]] = list(known)
        if unseen := sorted(set(own) - set(known)):
            notify(
                "{}, column {}: the model has not seen {}.",
                *(table.name, table.label(column), listed(unseen)),
            )
    return codes


def static_numbers(
    table: Table, columns: list[int], values: Array, series: Array, names: list[str]
) -> Array:
    """Turn [column, row] into [series, column]."""
    numbers = np.empty((len(names), len(columns)))
    for at, column in enumerate(columns):
        numbers[:, at] = _constant(table, column, values[at], series, names)
        if (missing := np.isnan(numbers[:, at])).any():
            raise ValueError(
                f"{table.location(first(series == first(missing)), column)}: series "
                f"{shown(names[first(missing)])} has no value on any row. Fill it in, or list the "
                "column in --category-columns."
            )
    return numbers


def series_keys(table: Table, columns: list[int], series: Array) -> dict[str, Array]:
    """For each column, [series]: its text, or its number if the source holds it as an integer."""
    keys = {}
    for column in columns:
        codes, labels = table.labels(column)
        own = np.zeros(series.max() + 1, codes.dtype)
        np.maximum.at(own, series, codes)  # an empty cell has the lowest code
        values = np.array(labels, object)[own]
        cells = table.columns[column]
        whole = pa.types.is_integer(cells.type) and not cells.null_count
        keys[table.headers[column]] = (
            values.astype(cells.type.to_pandas_dtype()) if whole else values
        )
    return keys


def filled(features: Array) -> Array:
    """[feature, time] with each NaN given the value before it, or 0 if there is none."""
    if not np.isnan(features).any():
        return features
    return pd.DataFrame(features.T).ffill().fillna(0).to_numpy().T.copy()


def _constant(table: Table, column: int, values: Array, series: Array, names: list[str]) -> Array:
    """Each series' one value, which some of its rows may leave out."""
    own = pd.Series(values).groupby(series).first().to_numpy()
    if (differs := (values != own[series]) & ~np.isnan(values)).any():
        row = first(differs)
        raise ValueError(
            f"{table.location(row, column)}: {table.cell(row, column)} differs from an earlier row "
            f"of series {shown(names[series[row]])}, so the column is not static. List it in "
            "--known-columns if its future is known."
        )
    return own
