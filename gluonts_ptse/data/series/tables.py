"""Wide and long tables into series."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...diagnostics.notices import notify
from ...members.family import STATIC_CAT, STATIC_REAL
from ...runtime.arrays import Array
from ...runtime.schema import Schema
from ..cells.calendar import Calendar
from ..cells.dates import DAY
from ..cells.numbers import read_numbers
from ..cells.times import read_times
from ..cells.zones import never_happened
from ..layouts.columns import without_ignored
from ..layouts.events import with_counts
from ..layouts.reshape import reshape
from ..layouts.roles import Roles, find_roles
from ..layouts.series_names import with_names
from ..options import Options
from ..table import Table, is_blank, listed
from .as_of import last_tick, without_later_rows
from .covariates import Covariates, category_codes, find_covariates, series_keys, static_numbers
from .dataset import SeriesSet
from .dummy_coding import learn_words, text_columns
from .grid import Grid, make_grid
from .gridded import GriddedSeries
from .incomplete import leave_out_incomplete
from .known import Known
from .plan import with_plan
from .schema import make_schema

_MAX_SAVED_NAMES = 2000  # keeps the schema small


def series_from_table(table: Table, options: Options) -> SeriesSet:
    """The table's series, sorted by name."""
    table, options = reshape(*with_counts(without_ignored(table, options), options))
    covariates = find_covariates(table, options)
    roles = find_roles(table, options, covariates.columns)
    table = with_names(_without_skipped_hours(table, roles, options), roles.ids, options)
    if roles.layout == "wide":
        gridded = _wide(table, roles, options)
    else:
        gridded = _long(table, roles, covariates, options)
    headers = table.headers
    ids = [headers[at] for at in roles.ids]
    found: Schema = {
        **table.dialect,
        "layout": roles.layout,
        "time_column": headers[roles.time],
        "id_column": ids[0] if len(ids) == 1 else ids,
        "target_column": headers[roles.values[0]],
        "category_columns": [headers[at] for at in covariates.categories],
        "static_columns": [headers[at] for at in covariates.static],
        "known_columns": [headers[at] for at in covariates.known],
        "past_columns": [headers[at] for at in covariates.past],
        "known_words": gridded.known.words,
    }
    schema = make_schema(found, options)
    if roles.layout == "wide":
        del schema["target_column"]
    if options.future is not None:
        gridded = replace(gridded, rows=with_plan(gridded, replace(options, saved=schema)))
    entries, origins, kept = gridded.entries(table.name, options)
    starts = gridded.calendar.periods(origins)
    return SeriesSet(
        freq=gridded.calendar.freq,
        schema=schema,
        _entries=[entry | {"start": start} for entry, start in zip(entries, starts, strict=True)],
        _calendar=gridded.calendar,
        _origins=origins,
        _sources=_sources(table, roles, options),
        _keys={column: values[kept] for column, values in gridded.keys.items()},
    )


def _without_skipped_hours(table: Table, roles: Roles, options: Options) -> Table:
    """Some exports keep a row with no values for the hour that the clocks skip in spring."""
    if not (zone := options.timezone or options.saved.get("timezone")):
        return table
    empty = np.ones(len(table), bool)
    for at in roles.values:
        if empty.any():
            empty &= is_blank(table.columns[at])
    if not empty.any():
        return table
    times = read_times(table, roles.time, options)
    return table.keep(~(empty & never_happened(times, zone))) if np.ptp(times.wall % DAY) else table


def _sources(table: Table, roles: Roles, options: Options) -> str:
    time, values = table.label(roles.time), listed([table.headers[at] for at in roles.values], 3)
    if roles.layout == "wide":
        return f"time from {time}, a series from each of {values}"
    names = f"names from {' and '.join(map(table.label, roles.ids))}, " if roles.ids else ""
    if any(kind.endswith(("-grid", "-across")) for kind in table.dialect.get("reshaped", ())):
        return f"{names}time across the header"
    values = "counting its rows" if options.duplicates == "count" else values
    return f"time from {time}, {names}values from {values}"


def _wide(table: Table, roles: Roles, options: Options) -> GriddedSeries:
    names = _series_names(table, roles.values, options)
    columns = sorted(names, key=names.__getitem__)
    grid = make_grid(table, roles.time, np.zeros(len(table), np.int32), len(columns), options)
    values, end = _targets(table, grid, read_numbers(table, columns, options), options)
    targets = list(values)
    origins = grid.origins.repeat(len(columns))
    return GriddedSeries(
        calendar=grid.calendar,
        names=[names[column] for column in columns],
        origins=origins,
        lengths=_history_lengths(table, targets, origins, grid.calendar, end, options),
        targets=targets,
    )


def _targets(table: Table, grid: Grid, values: Array, options: Options) -> tuple[Array, int | None]:
    """Turn [column, row] into [column, slot]. Also give the tick of an incomplete last period."""
    history = without_later_rows(table, grid, options)
    targets = history.on_slots(values, options.duplicates)
    if options.absent == "zero":
        history.zero_absent(targets)
        if len(values) > 1 and np.isnan(values).any():
            notify(
                "{}: --absent zero fills only periods with no row. Empty cells stay missing.",
                table.name,
            )
    return targets, leave_out_incomplete(table, grid, targets, ~np.isnan(values).all(0), options)


def _series_names(table: Table, columns: list[int], options: Options) -> dict[int, str]:
    """The headers, in an earlier file's spelling where only their case or spacing has changed."""

    def key(name: str) -> str:
        return "".join(name.casefold().replace("_", " ").split())

    names = {at: table.headers[at] for at in columns}
    earlier = set(options.saved.get("series_columns", ()))
    absent = earlier - set(names.values())
    spelling = {key(name): name for name in absent}
    counts = Counter(map(key, absent | (set(names.values()) - earlier)))
    for at, name in names.items():
        if name not in earlier and key(name) in spelling and counts[key(name)] == 2:
            names[at] = spelling[key(name)]
    if len(names) <= _MAX_SAVED_NAMES:
        table.dialect["series_columns"] = sorted(names.values())
    return names


def _long(table: Table, roles: Roles, covariates: Covariates, options: Options) -> GriddedSeries:
    if not roles.ids:
        series, names = np.zeros(len(table), np.int32), [table.headers[roles.values[0]]]
    else:
        series, names = table.names(*roles.ids)
        _notice_near_names(table, names)
    width = 1 + len(covariates.known) + len(covariates.past)
    grid = make_grid(table, roles.time, series, width, options)
    texts = text_columns(table, covariates.known, options)
    moving = [*roles.values, *(at for at in covariates.known if at not in texts)]
    values = read_numbers(table, [*moving, *covariates.static], options)
    static = {}
    if covariates.categories:
        static[STATIC_CAT] = category_codes(table, covariates.categories, series, names, options)
    if covariates.static:
        numbers = values[len(moving) :]
        static[STATIC_REAL] = static_numbers(table, covariates.static, numbers, series, names)
    (own,), end = _targets(table, grid, values[:1], options)
    targets = grid.split(own)
    gridded = GriddedSeries(
        calendar=grid.calendar,
        names=names,
        origins=grid.origins,
        lengths=_history_lengths(table, targets, grid.origins, grid.calendar, end, options),
        targets=targets,
        static=static,
        keys=series_keys(table, [*roles.ids, *covariates.categories, *covariates.static], series),
    )
    if covariates.past:
        past = read_numbers(table, covariates.past, options)
        history = without_later_rows(table, grid, options)
        past = history.on_slots(past, "mean" if options.adds_rows else options.duplicates)
        gridded = replace(gridded, past=grid.split(past))
    if not covariates.known:
        return gridded
    is_history = ~np.isnan(values[0])
    is_history[grid.order] &= grid.slots < (grid.bounds[:-1] + gridded.lengths)[series[grid.order]]
    positions = {table.headers[at]: at for at in covariates.known}
    known = Known(list(positions), learn_words(table, texts, is_history, options))
    rows = known.rows(table, positions, values[1 : len(moving)], grid, options)
    return replace(gridded, known=known, rows=grid.split(rows))


def _history_lengths(
    table: Table,
    targets: Sequence[Array],
    origins: Array,
    calendar: Calendar,
    end: int | None,
    options: Options,
) -> Array:
    """[series]: the steps up to its last value or to `as_of`. 0 if it has no value by then."""
    observed = (np.flatnonzero(~np.isnan(target)) for target in targets)
    first, last = np.array([(each[0], each[-1]) if len(each) else (0, -1) for each in observed]).T
    if options.as_of is None:
        return last + 1
    ends = (origins + np.array([first, last]) * calendar.step)[:, last >= 0].ravel()
    lengths = (last_tick(calendar, ends, table.name, options, end) - origins) // calendar.step + 1
    return np.where((last >= 0) & (first < lengths), lengths, 0)


def _notice_near_names(table: Table, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().replace("./", "/").rstrip(".")
        if (other := seen.setdefault(key, name)) != name:
            notify(
                "{}: read {} as two series. If they are one, spell them alike.",
                *(table.name, listed([other, name])),
            )
            return
