"""Reading one model's forecasts, ours or another tool's, to compare them with some series."""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...runtime.arrays import Array
from ..cells.names import ID_NAMES
from ..cells.numbers import mostly_numbers, read_numbers
from ..cells.times import read_times
from ..formats.files import Source, open_source
from ..layouts.columns import find_time, named_column
from ..options import Options
from ..series.dataset import SeriesSet
from ..table import Table, first, header_key, listed
from .columns import MEAN, level_columns, model_columns
from .table import ACTUAL_NAMES, CUTOFF_NAMES, FORECAST_NAMES, MODEL_NAMES

# How the actuals were read settles what the table of forecasts leaves open.
_HINTS = ("time_column", "date_order", "date_format", "encoding", "delimiter", "decimal")


@dataclass(frozen=True, kw_only=True, eq=False)
class PlacedForecasts:
    """The rows that forecast one of the series. A forecast with no quantiles is a median.

    places     [row], the series' position
    steps      [row], counted from that series' start
    quantiles  [row, level]
    strangers  the table's names that none of the series has
    """

    name: str
    places: Array
    steps: Array
    quantiles: Array
    levels: list[float]
    strangers: list[str]


def read_placed(source: Source, series: SeriesSet, model: str | None = None) -> PlacedForecasts:
    """`model` chooses among the table's models, if it has several."""
    hints = {key: series.schema[key] for key in _HINTS if key in series.schema}
    table = open_source(source, options := Options(saved=hints))
    if not isinstance(table, Table):
        raise ValueError(f"{table.name} holds series, not forecasts. Give a table of forecasts.")
    known = {str(entry["item_id"]): at for at, entry in enumerate(series)}
    keys = series.schema.get("id_column", [])
    keys = [named_column(table, key) for key in ([keys] if isinstance(keys, str) else keys)]
    time, ids = find_time(table, options), _id_columns(table, keys, known)
    free = [at for at in range(len(table.headers)) if at not in (time, *ids, *keys)]
    if model and (column := _other(table, MODEL_NAMES, free)) is not None:
        table, model = _rows_of(table, column, model), None

    rows = np.arange(len(table))
    if not ids and (wide := [at for at in free if table.headers[at] in known]):
        levels, quantiles = [0.5], read_numbers(table, wide, options).reshape(-1, 1)
        codes, names = np.arange(len(wide)).repeat(len(rows)), [table.headers[at] for at in wide]
        rows = np.tile(rows, len(wide))
    elif ids or len(known) == 1:
        columns = _forecast_columns(table, free, model)
        levels, quantiles = list(columns), read_numbers(table, [*columns.values()], options).T
        codes, names = table.names(*ids) if ids else (0 * rows, list(known))
    else:
        raise ValueError(
            f"{table.name} doesn't say which series each row forecasts. Add a column item_id."
        )

    found = [known.get(_own(name, known), -1) for name in names]
    places = np.array(found)[codes]
    places, rows, quantiles = (each[places >= 0] for each in (places, rows, quantiles))
    steps = series.steps_at(places, read_times(table, time, options).take(rows))
    cutoffs = 0 * rows
    if (column := _other(table, CUTOFF_NAMES, free)) is not None:
        cutoffs = table.labels(column)[0][rows]
    _check_steps(replace(table, rows=table.rows[rows]), series.freq, places, cutoffs, steps)
    return PlacedForecasts(
        name=table.name,
        places=places,
        steps=steps.astype(np.int64),
        quantiles=quantiles,
        levels=levels,
        strangers=[name for name, place in zip(names, found, strict=True) if place < 0],
    )


def _id_columns(table: Table, keys: list[int | None], known: Container[str]) -> list[int]:
    """One such as item_id, or the actuals' own id columns: whichever names more of the series."""
    headers = list(map(header_key, table.headers))
    choices = [[headers.index(name)] for tier in ID_NAMES for name in tier if name in headers]
    if keys and None not in keys:
        choices.append([key for key in keys if key is not None])
    if len(choices) < 2:
        return next(iter(choices), [])
    return max(
        choices, key=lambda ids: sum(_own(name, known) in known for name in table.names(*ids)[1])
    )


def _own(name: str, known: Container[str]) -> str:
    """A name that a spreadsheet would run as a formula was written after a quote."""
    return name if name in known else name.removeprefix("'")


def _other(table: Table, tiers: tuple[tuple[str, ...], ...], free: list[int]) -> int | None:
    return next((at for at in free if header_key(table.headers[at]) in tiers[0]), None)


def _rows_of(table: Table, column: int, model: str) -> Table:
    codes, names = table.labels(column)
    return table.keep(codes == names.index(_chosen(table, names, model)))


def _chosen(table: Table, models: list[str], model: str | None) -> str:
    if model in models or (model is None and len(models) == 1):
        return model or models[0]
    if not models:
        raise ValueError(
            f"{table.name}: found no forecasts among {listed(table.headers)}. Name their columns "
            "for their levels, such as 0.1, 0.5 and 0.9."
        )
    raise ValueError(
        f"{table.name} has forecasts by {listed(models)}. Choose one with --model-name."
    )


def _forecast_columns(table: Table, free: list[int], model: str | None) -> dict[float, int]:
    """The column of each level, in order."""
    by_model: dict[str, dict[float, int]] = {}
    named = [at for at in free if header_key(table.headers[at]).rstrip("s") in FORECAST_NAMES[0]]
    own = ({MEAN: named[0]} if named else {}) | {
        q.level: q.column for q in level_columns(table, free)
    }
    if own and model is None:
        by_model[""] = own
    else:
        for each in model_columns(table, free):
            by_model.setdefault(str(each.model), {})[each.level] = each.column
        taken = {at for each in by_model.values() for at in each.values()}
        for at in free:
            is_actual = header_key(table.headers[at]) in (*ACTUAL_NAMES[0], *CUTOFF_NAMES[0])
            if at not in taken and not is_actual and mostly_numbers(table.columns[at]):
                by_model[table.headers[at]] = {MEAN: at}
    columns = by_model[_chosen(table, list(by_model), model)]
    if MEAN in columns:
        columns.setdefault(0.5, columns.pop(MEAN))
    if 0.5 not in columns:
        raise ValueError(f"{table.name} has no median. Add a column 0.5, or one called mean.")
    return dict(sorted(columns.items()))


def _check_steps(table: Table, freq: str, places: Array, cutoffs: Array, steps: Array) -> None:
    """A week's forecast must not be scored against its first day, nor any row scored twice."""
    rows = pd.DataFrame({"place": places, "cutoff": cutoffs, "step": steps})
    gaps = rows.sort_values("step").groupby(["place", "cutoff"])["step"].diff()
    if (steps % 1).any() or gaps.min() > 1:
        raise ValueError(
            f"{table.name}: its times are not the steps of the actuals, whose frequency is {freq}. "
            "Give actuals for the same steps and on the same clock, or check --freq and --timezone."
        )
    if (repeated := rows.duplicated().to_numpy()).any():
        raise ValueError(
            f"{table.place(first(repeated))} forecasts the same series and step ({freq}) as an "
            "earlier row. Choose one model with --model-name, tell forecasts apart with a column "
            "cutoff, or check the actuals' frequency."
        )
