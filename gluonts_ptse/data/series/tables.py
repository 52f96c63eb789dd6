"""Wide and long tables into series."""

import logging
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Array
from ..cells.dates import DAY
from ..cells.numbers import read_numbers
from ..cells.times import read_times
from ..cells.zones import never_happened
from ..layouts.columns import without_ignored
from ..layouts.reshape import reshape
from ..layouts.roles import Roles, find_roles
from ..options import Options
from ..table import Table, is_blank, listed
from .covariates import (
    Covariates,
    category_codes,
    filled,
    find_covariates,
    series_keys,
    static_numbers,
)
from .dataset import Entry, SeriesSet
from .grid import Grid, make_grid
from .schema import make_schema

logger = logging.getLogger(__name__)

_MAX_SAVED_NAMES = 2000  # keeps the schema small


@dataclass(frozen=True)
class _Untrimmed:
    """A series over all the steps that its rows span."""

    name: str
    origin: int
    target: Array
    static: Entry
    known: Array | None = None


def series_from_table(table: Table, options: Options) -> SeriesSet:
    """The table's series, sorted by name."""
    table, options = reshape(without_ignored(table, options), options)
    covariates = find_covariates(table, options)
    roles = find_roles(
        table, options, [*covariates.categories, *covariates.static, *covariates.known]
    )
    table = _without_skipped_hours(table, roles, options)
    keys: dict[str, Array] = {}
    if roles.layout == "wide":
        grid, series = _wide(table, roles, options)
    else:
        grid, series, keys = _long(table, roles, covariates, options)
    entries, origins, kept = _trim(series, grid.calendar.step, table.name)
    starts = grid.calendar.periods(origins)
    headers = table.headers
    ids = [headers[at] for at in roles.ids]
    found = table.dialect | {
        "layout": roles.layout,
        "time_column": headers[roles.time],
        "id_column": ids[0] if len(ids) == 1 else ids,
        "target_column": headers[roles.values[0]] if roles.layout == "long" else None,
        "category_columns": [headers[at] for at in covariates.categories],
        "static_columns": [headers[at] for at in covariates.static],
        "known_columns": [headers[at] for at in covariates.known],
    }
    return SeriesSet(
        freq=grid.calendar.freq,
        schema=make_schema(found, options),
        _entries=[entry | {"start": start} for entry, start in zip(entries, starts, strict=True)],
        _calendar=grid.calendar,
        _origins=origins,
        _sources=_sources(table, roles),
        _keys={column: values[kept] for column, values in keys.items()},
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


def _sources(table: Table, roles: Roles) -> str:
    time, values = table.label(roles.time), listed([table.headers[at] for at in roles.values], 3)
    if roles.layout == "wide":
        return f"time from {time}, a series from each of {values}"
    names = f"names from {' and '.join(map(table.label, roles.ids))}, " if roles.ids else ""
    if any(kind.endswith(("-grid", "-across")) for kind in table.dialect.get("reshaped", ())):
        return f"{names}time across the header"
    return f"time from {time}, {names}values from {values}"


def _wide(table: Table, roles: Roles, options: Options) -> tuple[Grid, Iterable[_Untrimmed]]:
    names = _series_names(table, roles.values, options)
    columns = sorted(names, key=names.__getitem__)
    grid = make_grid(table, roles.time, np.zeros(len(table), np.int32), len(columns), options)
    targets = _targets(table, grid, read_numbers(table, columns, options), options)
    return grid, [
        _Untrimmed(names[column], grid.origins[0], target, {})
        for column, target in zip(columns, targets, strict=True)
    ]


def _targets(table: Table, grid: Grid, values: Array, options: Options) -> Array:
    """Turn [column, row] into [column, slot]."""
    targets = grid.spread(values, options.duplicates)
    if options.absent == "zero":
        grid.zero_absent(targets)
        if len(values) > 1 and np.isnan(values).any():
            logger.warning(
                "%s: --absent zero fills only periods with no row. Empty cells stay missing.",
                table.name,
            )
    return targets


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


def _long(
    table: Table, roles: Roles, covariates: Covariates, options: Options
) -> tuple[Grid, Iterable[_Untrimmed], dict[str, Array]]:
    if not roles.ids:
        series, names = np.zeros(len(table), np.int32), [table.headers[roles.values[0]]]
    else:
        series, names = table.names(*roles.ids)
        _notice_near_names(table, names)
    moving = 1 + len(covariates.known)
    grid = make_grid(table, roles.time, series, moving, options)
    values = read_numbers(table, [*roles.values, *covariates.known, *covariates.static], options)
    static = {}
    if covariates.categories:
        codes = category_codes(table, covariates.categories, series, names, options)
        static["feat_static_cat"] = codes
    if covariates.static:
        numbers = static_numbers(table, covariates.static, values[moving:], series, names)
        static["feat_static_real"] = numbers
    (targets,) = _targets(table, grid, values[:1], options)
    known = None
    if covariates.known:
        # Two sales in one day add up, but their prices don't.
        how = "mean" if options.duplicates == "sum" else options.duplicates
        known = grid.spread(values[1:moving], how)
        if gaps := np.isnan(known).sum():
            logger.warning(
                "%s: %d values of known covariates are missing. Each took the value before it, or "
                "0 at the start of a series.",
                *(table.name, gaps),
            )
    untrimmed = (
        _Untrimmed(
            name,
            grid.origins[at],
            targets[span],
            {field: rows[at] for field, rows in static.items()},
            None if known is None else filled(known[:, span]),
        )
        for at, (name, span) in enumerate(
            zip(names, map(slice, grid.bounds[:-1], grid.bounds[1:]), strict=True)
        )
    )
    keys = series_keys(table, [*roles.ids, *covariates.categories, *covariates.static], series)
    return grid, untrimmed, keys


def _notice_near_names(table: Table, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().replace("./", "/").rstrip(".")
        if (other := seen.setdefault(key, name)) != name:
            logger.warning(
                "%s: read %s as two series. If they are one, spell them alike.",
                *(table.name, listed([other, name])),
            )
            return


def _trim(
    series: Iterable[_Untrimmed], step: int, source: str
) -> tuple[list[Entry], Array, list[int]]:
    """Each series from its first value to its last, the tick at which it starts, and its place."""
    entries, origins, kept, empty = [], [], [], []
    for at, each in enumerate(series):
        observed = np.flatnonzero(~np.isnan(each.target))
        if not len(observed):
            empty.append(each.name)
            continue
        begin, end = observed[0], observed[-1] + 1
        entry = {"item_id": each.name, "start": None, "target": each.target[begin:end]}
        if each.known is not None:
            entry["feat_dynamic_real"] = each.known[:, begin:]
        entries.append(entry | each.static)
        origins.append(each.origin + begin * step)
        kept.append(at)
    if not entries:
        raise ValueError(f"{source} has no values to forecast. Check --target-column.")
    if empty:
        logger.warning("%s: left out the series with no values: %s.", source, listed(empty))
    return entries, np.array(origins, np.int64), kept
