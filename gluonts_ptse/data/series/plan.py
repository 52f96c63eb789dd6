"""A plan: a second table, with the known covariates' future values."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from ...runtime.schema import without
from .. import limits
from ..cells.calendar import Calendar
from ..cells.names import ID_NAMES
from ..cells.numbers import read_numbers
from ..cells.times import read_times
from ..formats.files import open_source
from ..layouts.columns import find_column, find_time, named_column, required_column
from ..layouts.reshape import reshape
from ..options import Options
from ..table import Table, distinct_rows, header_key, listed, shown
from .as_of import resized
from .grid import Grid, make_grid
from .gridded import GriddedSeries

UNMATCHED_PLAN = "{}: the data has no series for {series}."


def with_plan(history: GriddedSeries, options: Options) -> list[Array]:
    """The history's known covariates, extended by the plan in `options.future`.

    `options.saved` is the history's schema. The plan replaces the table's own future values, and
    fills its gaps, but never rewrites the past.
    """
    if not (known := history.known).columns:
        raise ValueError(
            "--future gives the future values of known covariates, but there are none. Train with "
            "--known-columns, which names them."
        )
    table, options = _opened(history, options)
    positions = _known_positions(table, history, options)
    time = find_time(table, options, positions.values())
    ids = _id_positions(table, history, [time, *positions.values()], options)
    _notice_unused(table, {time, *positions.values(), *ids.values()}, history, options)
    parts, owners = _match(table, ids, history, options)
    options = _with_date_order(table, time, history.calendar, options)
    grid = make_grid(table, time, parts, len(known.row_columns), options)
    numeric = [at for column, at in positions.items() if column not in known.words]
    numbers = read_numbers(table, numeric, options)
    values = grid.split(known.rows(table, positions, numbers, grid, options))
    planned = np.flatnonzero(pd.Index(known.row_columns).isin(positions))
    if not len(planned):  # its columns have had only one word
        return list(history.rows)
    offsets = _offsets(table.name, grid, owners, history, options)
    joined = list(history.rows)
    for at in np.flatnonzero(owners >= 0):
        own = values[owners[at]]
        if offsets[at] - history.lengths[at] <= (options.max_gap or limits.MAX_GAP):
            joined[at] = _overlaid(joined[at], history.lengths[at], planned, own, offsets[at])
    _check_reach(table.name, joined, history, options)
    return joined


def _opened(history: GriddedSeries, options: Options) -> tuple[Table, Options]:
    """The plan's table. It may be in another dialect, so the history's is only a fallback."""
    saved = without(options.saved, "header_row", "sheet", "table")
    if options.decimal:
        saved["decimal"] = options.decimal
    # Under a header of dates, a row of words would pass for a note.
    only_words = len(history.known.columns) == len(history.known.words) == 1
    own = Options(
        freq=options.freq,
        timezone=history.calendar.zone,
        duplicates=options.duplicates,
        missing_values=options.missing_values,
        max_gap=options.max_gap,
        partial=options.partial,
        no_reshape=(*options.no_reshape, *["notes"] * only_words),
        absent="zero",  # so that the steps which it leaves out get only the plan's own notice
        saved=saved,
    )
    table = open_source(options.future, own)
    if not isinstance(table, Table):
        raise ValueError(f"--future must be a table, but {table.name} holds GluonTS entries.")
    if options.decimal:
        own = replace(own, saved={**own.saved, "delimiter": table.dialect.get("delimiter", ",")})
    return reshape(replace(table, name=table.name.replace("The frame", "The plan")), own)


def _known_positions(table: Table, history: GriddedSeries, options: Options) -> dict[str, int]:
    """Where the plan has each known column. It may lack those that the data itself runs on."""
    columns = history.known.columns
    positions = {name: at for name in columns if (at := named_column(table, name)) is not None}
    lacking = [name for name in columns if name not in positions]
    if (
        options.target_column and len(lacking) == 1
    ):  # with dates across the header, cells have no name
        positions[lacking[0]] = table.headers.index(options.target_column)
    elif lacking and not (
        positions and (options.partial or (_steps_ahead(history.rows, history) > 0).any())
    ):
        required_column(table, lacking[0], "a known covariate")
    return {name: positions[name] for name in columns if name in positions}


def _id_positions(
    table: Table, history: GriddedSeries, taken: list[int], options: Options
) -> dict[str | None, int]:
    """The plan's columns that are keys of the series. None stands for their whole names."""
    positions: dict[str | None, int] = {
        name: at for name in history.keys if (at := named_column(table, name)) is not None
    }
    ids = np.atleast_1d(options.saved.get("id_column", [])).tolist()
    if ids and positions.keys() >= set(ids):
        return {name: positions[name] for name in ids}
    if positions or not ids:
        return positions
    whole = find_column(table, ID_NAMES, "a name such as item_id", taken=taken)
    return {} if whole is None else {None: whole}


def _notice_unused(table: Table, used: set[int], history: GriddedSeries, options: Options) -> None:
    """Name the plan's unused columns, unless the history has them too."""
    saved = options.saved
    familiar = [saved["target_column"], "item_id", *history.keys, *saved.get("unused_columns", ())]
    keys = set(map(header_key, [*familiar, *saved.get("ignore_columns", ())]))
    others = (name for at, name in enumerate(table.headers) if at not in used)
    if unused := [name for name in others if name and header_key(name) not in keys]:
        notify(
            "{}: did not use {}. A plan's id and known columns have the data's names.",
            *(table.name, listed(unused)),
        )


def _match(
    table: Table, ids: dict[str | None, int], history: GriddedSeries, options: Options
) -> tuple[Array, Array]:
    """A part is the rows with the same keys. Each row's part, and each series' part or -1."""
    if not ids:
        return np.zeros(len(table), np.int64), np.zeros(len(history.names), np.int64)
    parts, keys = distinct_rows([table.labels(at) for at in ids.values()])
    columns = (history.names if name is None else map(str, history.keys[name]) for name in ids)
    rank = {key: part for part, key in enumerate(keys)}
    owners = np.array([rank.get(key, -1) for key in zip(*columns, strict=True)])
    unmatched = ["/".join(keys[part]) for part in np.setdiff1d(np.arange(len(keys)), owners)]
    if len(unmatched) == len(keys) and not options.partial:
        raise ValueError(
            f"{table.name} plans for {listed(unmatched, 3)}, but the data's series are "
            f"{listed(list(history.names), 3)}. Spell them alike."
        )
    if unmatched:
        notify(UNMATCHED_PLAN, table.name, series=sorted(unmatched))
    return parts, owners


def _with_date_order(table: Table, time: int, calendar: Calendar, options: Options) -> Options:
    """A short plan may have no day above 12. Then the right order gives steps in a row."""
    if table.columns[time].type != "string":
        return options
    runs = {}
    for order in ("dmy", "mdy"):
        with suppress(ValueError):
            wall = read_times(table, time, replace(options, date_order=order)).wall
            runs[order] = (np.diff(np.unique(calendar.ticks(wall))) == calendar.step).sum()
    if len(set(runs.values())) < 2:
        return options
    return replace(options, date_order=max(runs, key=runs.__getitem__))


def _offsets(
    name: str, grid: Grid, owners: Array, history: GriddedSeries, options: Options
) -> Array:
    """[series]: the step, from the series' first, at which its part of the plan begins."""
    calendar = history.calendar
    if grid.calendar.utc_offset != calendar.utc_offset:
        raise ValueError(
            f"{name} and the data are not on the same clock. Pass --timezone, such as "
            "Europe/Berlin."
        )
    offsets, rest = np.divmod(grid.origins[owners] - history.origins, calendar.step)
    if (between := (rest > 0) & (owners >= 0)).any() and not options.saved.get("uneven_stamps"):
        at = between.argmax()
        ours, theirs = calendar.stamps(np.array([grid.origins[owners[at]], history.origins[at]]))
        raise ValueError(
            f"{name}: {ours:%A %Y-%m-%d %H:%M} falls between the steps of "
            f"{shown(history.names[at])}, which begin on {theirs:%A %Y-%m-%d %H:%M}. Date the plan "
            "as the data is dated."
        )
    return offsets + (between & ("W-" in calendar.freq))  # a week is named by its last day


def _overlaid(rows: Array, length: int, planned: Array, plan: Array, offset: int) -> Array:
    """[row, step] with a plan's [planned row, step], which begins at the step `offset`."""
    given = np.flatnonzero(~np.isnan(plan).all(axis=0))
    end = offset + (given[-1] + 1 if len(given) else 0)
    if len(planned) < len(rows):  # the others don't run on
        end = min(end, rows.shape[1])
    if end <= max(offset, 0):
        return rows
    rows = resized(rows, max(end, rows.shape[1])).copy()
    steps = np.arange(max(offset, 0), end)
    old, new = rows[planned[:, None], steps], plan[:, steps - offset]
    keeps = np.isnan(new) | ((steps < length) & ~np.isnan(old))
    rows[planned[:, None], steps] = np.where(keeps, old, new)
    return rows


def _steps_ahead(rows: Sequence[Array], history: GriddedSeries) -> Array:
    return np.array([each.shape[1] for each in rows]) - history.lengths


def _check_reach(name: str, joined: list[Array], history: GriddedSeries, options: Options) -> None:
    """Refuse a plan that misses the first step of every forecast, and warn of other gaps."""
    calendar, live = history.calendar, np.flatnonzero(history.lengths)
    gaps = {at: np.isnan(joined[at][:, history.lengths[at] :]) for at in live}

    def stamp(at: int, ahead: int) -> str:
        tick = history.origins[[at]] + (history.lengths[at] + ahead) * calendar.step
        return str(calendar.stamps(tick)[0]).removesuffix(" 00:00:00")

    if len(live) and not options.partial and all(each[:, :1].all() for each in gaps.values()):
        latest = live[np.argmax((history.origins + history.lengths * calendar.step)[live])]
        raise ValueError(
            f"{name} has nothing for {stamp(latest, 0)}, the first step after the history. Begin "
            "the plan there, or end the history on another date with --as-of."
        )
    if count := sum(each.sum() > 0 for each in gaps.values()):
        at = next(at for at, each in gaps.items() if each.any())
        ahead, row = np.argwhere(gaps[at].T)[0]
        notify(
            "{} has gaps for {} series, such as {} of {} on {}. A missing number takes the one "
            "before it, and a missing word counts as the usual one.",
            *(name, count, shown(history.known.row_columns[row]), shown(history.names[at])),
            stamp(at, ahead),
        )
