"""One model's forecasts, aligned with the series that they are to be scored against."""

from collections.abc import Container
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from ...runtime.arrays import Array
from ...runtime.schema import only
from ..cells.names import ID_NAMES
from ..cells.numbers import mostly_numbers, read_numbers
from ..cells.times import read_times
from ..formats.files import Source
from ..layouts.columns import find_column, named_column
from ..options import Options
from ..series.dataset import SeriesSet
from ..table import Table, header_key, joint_codes, listed
from .columns import MEAN, ForecastColumn, model_columns
from .reader import ACTUAL_NAMES, FORECAST_NAMES, Layout, open_forecasts

# How the actuals were read settles what the table of forecasts leaves open.
_HINTS = ("time_column", "date_order", "date_format", "encoding", "delimiter", "decimal")


@dataclass(frozen=True, kw_only=True, eq=False)
class AlignedForecasts:
    """The rows that forecast one of the series. A forecast with no quantiles is a median.

    positions  [row], the series'
    steps      [row], counted from that series' start
    quantiles  [row, level]
    cutoffs    [row], if the table has them
    unmatched  the table's names that none of the series has
    """

    name: str
    positions: Array
    steps: Array
    quantiles: Array
    levels: list[float]
    unmatched: list[str]
    cutoffs: pd.Index | None = None


def read_aligned(source: Source, series: SeriesSet, model: str | None = None) -> AlignedForecasts:
    """`model` chooses among the table's models, if it has several."""
    options = Options(saved=only(series.schema, *_HINTS))
    table = open_forecasts(source, options)
    known = {str(entry["item_id"]): at for at, entry in enumerate(series)}
    saved = series.schema.get("id_column", [])
    keys = [named_column(table, key) for key in ([saved] if isinstance(saved, str) else saved)]
    ids = _id_columns(table, keys, known)
    wide = [] if ids else [at for at, name in enumerate(table.headers) if name in known]
    layout, model = _of_model(Layout.of(table, [*ids, *keys, *wide], options, guess=False), model)
    table = layout.table

    if wide := [at for at in wide if at != layout.time]:
        names = [table.headers[at] for at in wide]
        codes, rows = np.divmod(np.arange(len(wide) * len(table)), len(table))
        columns = [ForecastColumn(wide[0], None, 0.5)]
        values = read_numbers(table, wide, options).reshape(1, -1)
    elif ids or len(known) == 1:
        rows, columns = np.arange(len(table)), _forecast_columns(layout, model)
        codes, names = table.names(*ids) if ids else (0 * rows, list(known))
        values = read_numbers(table, [each.column for each in columns], options)
    else:
        raise ValueError(
            f"{table.name} doesn't say which series each row forecasts. Add a column item_id."
        )

    found = np.array([known.get(_own(name, known), -1) for name in names])
    matched = found[codes] >= 0
    positions, rows, values = found[codes][matched], rows[matched], values[:, matched]
    steps = series.steps_at(positions, read_times(table, layout.time, options).take(rows))
    cutoffs = 0 * rows if layout.cutoff is None else table.labels(layout.cutoff)[0][rows]
    _check_steps(table.name, series.freq, positions, cutoffs, steps)
    quantiles, levels = np.empty((0, 1)), np.array([0.5])
    if len(rows):
        codes = joint_codes([positions, cutoffs, pd.factorize(steps)[0]])
        cube, _, levels = replace(layout, table=table.take(rows)).cube(columns, values, codes)
        quantiles, rows = cube[:, 0], np.unique(codes, return_index=True)[1]
    if 0.5 not in levels:
        raise ValueError(f"{table.name} has no median. Add a column 0.5, or one called mean.")
    return AlignedForecasts(
        name=table.name,
        positions=positions[rows],
        steps=steps[rows].astype(np.int64),
        quantiles=quantiles[:, levels != MEAN],
        levels=levels[levels != MEAN].tolist(),
        unmatched=list(compress(names, found < 0)),
        cutoffs=None if layout.cutoff is None else _stamps(table, layout.cutoff, options)[rows],
    )


def read_with_actuals(source: Source, model: str | None) -> tuple[pd.DataFrame, Array, list[float]]:
    """A table that holds its own actual values, as `cross_validate`'s does.

    It gives a frame of item_id, timestamp, actual and any cutoff, its [row, level], and the levels.
    """
    table = open_forecasts(source, options := Options())
    ids = _id_columns(table, [], ())
    actual = find_column(table, ACTUAL_NAMES[:1], "actuals", taken=ids)
    if actual is None:
        raise ValueError(f"{table.name} has no column actual. Give the actual values too.")
    layout, model = _of_model(Layout.of(table, [*ids, actual], options, guess=False), model)
    table, columns = layout.table, _forecast_columns(layout, model)
    values = read_numbers(table, [actual, *(each.column for each in columns)], options)
    codes, names = (
        table.names(*ids) if ids else (np.zeros(len(table), int), [table.headers[actual]])
    )
    keys = {
        "item_id": np.array(names, object)[codes],
        "timestamp": _stamps(table, layout.time, options),
    }
    if layout.cutoff is not None:
        keys["cutoff"] = _stamps(table, layout.cutoff, options)
    joint = joint_codes([pd.factorize(each, use_na_sentinel=False)[0] for each in keys.values()])
    cube, _, levels = layout.cube(columns, values[1:], joint)
    if 0.5 not in levels:
        raise ValueError(f"{table.name} has no median. Add a column 0.5, or one called mean.")
    rows = pd.DataFrame(keys | {"actual": values[0]}).iloc[np.unique(joint, return_index=True)[1]]
    return rows, cube[:, 0, levels != MEAN], levels[levels != MEAN].tolist()


def _of_model(layout: Layout, model: str | None) -> tuple[Layout, str | None]:
    """With only that model's rows if a column names it, and else the model still to be found."""
    table = layout.table
    if layout.model is not None:
        codes, names = table.labels(layout.model)
        if model or ("cutoff" in table.headers and "actual" in table.headers):  # a backtest's
            held = [names[code] for code in np.unique(codes)]
            table, model = table.keep(codes == names.index(_chosen(table, held, model))), None
    return replace(layout, table=table, model=None), model


def _stamps(table: Table, column: int, options: Options) -> pd.Index:
    """[row]: times, or the column's text if it holds none."""
    try:
        times = read_times(table, column, options)
    except ValueError:
        codes, labels = table.labels(column)
        return pd.Index(labels)[codes]
    if times.offset is None:
        return pd.DatetimeIndex(times.wall.astype("M8[us]"))
    return pd.DatetimeIndex(times.instants.astype("M8[us]"), tz="UTC").tz_convert(
        times.zone or "UTC"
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


def _forecast_columns(layout: Layout, model: str | None) -> list[ForecastColumn]:
    """One model's. A point forecast stands in for a median that is missing."""
    table, free = layout.table, layout.free
    if layout.level is not None:
        return layout.unnamed
    points = [at for at in free if header_key(table.headers[at]).rstrip("s") in FORECAST_NAMES[0]]
    own = [*(ForecastColumn(at, None, MEAN) for at in points[:1]), *layout.unnamed]
    if model is not None or not own:
        own = model_columns(table, free)
        for at in sorted(set(free) - {each.column for each in own}):
            is_actual = header_key(table.headers[at]) in ACTUAL_NAMES[0]
            if not is_actual and mostly_numbers(table.columns[at]):
                own.append(ForecastColumn(at, table.headers[at], MEAN))
        model = _chosen(table, list(dict.fromkeys(str(each.model) for each in own)), model)
    columns = {each.level: each.column for each in own if each.model == model}
    if MEAN in columns:
        columns.setdefault(0.5, columns.pop(MEAN))
    return [ForecastColumn(at, None, level) for level, at in columns.items()]


def _check_steps(name: str, freq: str, positions: Array, cutoffs: Array, steps: Array) -> None:
    """A week's forecast must not be scored against its first day."""
    rows = pd.DataFrame({"series": positions, "cutoff": cutoffs, "step": steps}).drop_duplicates()
    gaps = rows.sort_values("step").groupby(["series", "cutoff"])["step"].diff()
    if (steps % 1).any() or gaps.min() > 1:
        raise ValueError(
            f"{name}: its times are not the steps of the actuals, whose frequency is {freq}. "
            "Give actuals for the same steps and on the same clock, or check --freq and --timezone."
        )
