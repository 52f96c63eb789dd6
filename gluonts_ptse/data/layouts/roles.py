"""Telling a long table from a wide one, and which column is which."""

import re
from dataclasses import dataclass, field

import pyarrow.compute as pc

from ...diagnostics.notices import notify
from ..cells.names import ID_NAMES, TARGET_NAMES
from ..cells.numbers import holds_numbers, mostly_numbers
from ..formats.header import is_number
from ..options import Options
from ..table import Table, header_key, is_text, sample
from .columns import called_alike, find_column, find_time, is_dated, named_column
from .events import is_identifier, names_events
from .series_names import given_ids, names_in_long_table


@dataclass(frozen=True)
class Roles:
    """A long table has one column of values. A wide one has a column for each series."""

    layout: str
    time: int
    values: list[int]
    ids: list[int] = field(default_factory=list)


def find_roles(table: Table, options: Options, covariates: list[int]) -> Roles:
    """Tell a long table from a wide one, and find its columns."""
    time, saved = find_time(table, options, covariates), options.saved
    taken: list[int | None] = [time, *covariates]
    if options.layout == "wide":
        if options.id_column or options.target_column or covariates:
            raise ValueError(
                "A wide table has no id, target or covariate columns. Drop those flags or --layout."
            )
        return _wide(table, time, options)
    named = find_column(table, (), "--target-column", options.target_column)
    ids = _find_ids(table, time, named, covariates, options)
    if not ids and not (options.layout or options.target_column or covariates):
        keys = set(map(header_key, table.headers))
        # Among x, y and z, "y" is only another series.
        single = "target" in keys or {"ds", "y"} <= keys
        if "target_column" in saved and "id_column" not in saved:
            single |= header_key(saved["target_column"]) in keys
        if not single or saved.get("layout") == "wide":
            return _wide(table, time, options)
    taken += ids
    target = find_column(
        table,
        TARGET_NAMES,
        "--target-column",
        options.target_column,
        saved.get("target_column"),
        taken,
    )
    rest = [at for at in range(len(table.headers)) if at not in taken and _is_named(table, at)]
    if target is None:
        numeric = [at for at in rest if _holds_values(table, at)]
        if len(numeric) > 1:  # "01 Food" is a label
            numeric = [at for at in numeric if not _holds_phrases(table, at)]
        numeric = _without_identifiers(table, numeric, time, options)
        if len(numeric) != 1:
            choices = table.listed(numeric or range(len(table.headers)))
            raise ValueError(
                f"{table.name}: can't tell which of {choices} to forecast. Name it "
                "with --target-column"
                + ("." if ids else ", or pass --layout wide if each column is a series.")
            )
        target = numeric[0]
    if len({time, *ids, target}) < 2 + len(ids) or target in covariates:
        raise ValueError(f"{table.name}: one column was named for two roles. Check the flags.")
    if unused := _newly_unused(table, [at for at in rest if at != target], options):
        notify(
            "{}: did not use {}. Name covariates with --static-columns or --known-columns, and "
            "the rest with --ignore-columns.",
            *(table.name, table.listed(unused)),
        )
    return Roles("long", time, [target], ids)


def _find_ids(
    table: Table, time: int, target: int | None, covariates: list[int], options: Options
) -> list[int]:
    """The columns that name the series. They may serve as categories too."""
    saved = options.saved
    if (ids := given_ids(table, options)) and (options.id_column or not {time, target} & set(ids)):
        return ids
    series = find_column(table, ID_NAMES, "--id-column", taken=[time, target])
    if saved.get("layout") == "wide" and not options.layout:
        earlier = saved.get("series_columns", ())
        series = None if series is None or table.headers[series] in earlier else series
    if series is not None and _is_of_events(table, series, time, options):
        series = None
    if series is not None and not (options.layout or "id_column" in saved):
        _refuse_ambiguous_id(table, series, time)
    ids = usual = [] if series is None else [series]
    others = [at for at in range(len(table.headers)) if at not in (time, target, series)]
    if not options.duplicates:  # else the repeats are meant
        values = {name for tier in TARGET_NAMES for name in tier}
        known = {named_column(table, name) for name in options.known_columns + options.past_columns}
        free = [
            at for at in others if at not in known and header_key(table.headers[at]) not in values
        ]
        if len(others) > 1 or target is not None:
            ids = names_in_long_table(table, time, usual, free)
        if target is None and not any(_holds_values(table, at) for at in others if at not in ids):
            ids = usual
    if not ids and options.layout is None and target is None:
        ids = _only_words(table, time, [at for at in others if at not in covariates])
        ids = [at for at in ids if not _is_of_events(table, at, time, options)]
    if ids != usual:
        notify(
            "{}: took the series' names from {}. If that is wrong, pass --id-column.",
            *(table.name, table.listed(ids)),
        )
    return ids


def _is_of_events(table: Table, column: int, time: int, options: Options) -> bool:
    """Whether a column that may name the series names orders or the like instead."""
    header = table.headers[column]
    if options.duplicates and header in options.saved.get("unused_columns", ()):
        return True
    is_usual = header_key(header) in (*ID_NAMES[0], *ID_NAMES[1])  # a product may sell only once
    # A few days of a panel may have each series once.
    is_judged = options.adds_rows or not is_usual and len(pc.unique(table.columns[time])) > 8
    if not (is_judged and names_events(table, column, time)):
        return False
    notify(
        "{}: column {} has a new value for nearly each time, as an order's number has. {}",
        *(table.name, table.label(column)),
        "If it doesn't name the series, pass it to --ignore-columns."
        if is_usual
        else "So it doesn't name the series. If it does, pass --id-column.",
    )
    return not is_usual


def _without_identifiers(
    table: Table, columns: list[int], time: int, options: Options
) -> list[int]:
    """The columns of numbers that may be forecast, though the user hasn't named them."""
    earlier = options.saved.get("series_columns", ())
    unused = options.saved.get("unused_columns", ())
    new = [at for at in columns if table.headers[at] not in earlier and options.layout != "wide"]
    found = [at for at in new if is_identifier(table, at, time, options)]
    if found and found == columns:
        raise ValueError(
            f"{table.name}: the numbers in {table.listed(found)} seem to identify the rows, as a "
            "receipt's number does. Count the rows with --duplicates count, or name what to "
            "forecast with --target-column."
        )
    if untold := [at for at in found if table.headers[at] not in unused]:
        notify(
            "{}: the numbers in {} seem to identify the rows, so they are not forecast. If that is "
            "wrong, pass --target-column or --layout wide.",
            *(table.name, table.listed(untold)),
        )
    # A later file may be too short to show it.
    found += [at for at in new if options.adds_rows and table.headers[at] in unused]
    return [at for at in columns if at not in found]


def _newly_unused(table: Table, unused: list[int], options: Options) -> list[int]:
    """Those that the earlier file's reader was not already told of."""
    table.dialect["unused_columns"] = [table.headers[at] for at in unused[:100]]
    return [at for at in unused if table.headers[at] not in options.saved.get("unused_columns", ())]


def _holds_values(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if not holds_numbers(cells):
        return False
    head = str(cells[0].as_py())
    if not is_text(cells) or is_number(head) or not re.search(r"\d", head):
        return True
    # Dates, times of day and labels such as 2020=100 begin with digits too.
    is_label = not mostly_numbers(cells) and len(set(sample(cells))) == 1
    is_label &= len(cells) > 2 or "=" in head
    return not (is_label or re.match(r"[-\d/. T]+:\d", head) or is_dated(table, column))


def _holds_phrases(table: Table, column: int) -> bool:
    return all(re.search(r"[^\W\d]{4}", cell) for cell in sample(table.columns[column]))


def _refuse_ambiguous_id(table: Table, series: int, time: int) -> None:
    """Numbers under "item" or "id" may be values or row numbers, unless the times repeat."""
    cells = table.columns[series]
    if header_key(table.headers[series]) in ID_NAMES[0] or not holds_numbers(cells):
        return
    times, names = (len(pc.unique(each)) for each in (table.columns[time], cells))
    if times == len(table) and names > 1:
        raise ValueError(
            f"{table.name}, column {table.label(series)}: its numbers may or may not name series. "
            "Settle it with --id-column, --layout wide or --ignore-columns."
        )


def _only_words(table: Table, time: int, others: list[int]) -> list[int]:
    """The only column of text, if most time stamps repeat."""
    if pc.count_distinct(table.columns[time]).as_py() > 0.75 * len(table):
        return []
    words = [at for at in others if not holds_numbers(table.columns[at])]
    words = words or [at for at in others if not mostly_numbers(table.columns[at])]
    return words if len(words) == 1 and len(pc.unique(table.columns[words[0]])) > 1 else []


def _wide(table: Table, time: int, options: Options) -> Roles:
    others = [at for at in range(len(table.headers)) if at != time]
    values = [at for at in others if _is_named(table, at) and _holds_values(table, at)]
    numeric, values = values, _without_identifiers(table, values, time, options)
    if not values:
        names = table.listed(range(len(table.headers)))
        raise ValueError(
            f"{table.name} has no named column of numbers among {names}. Check "
            "--delimiter and --header-row."
        )
    unused = _newly_unused(table, sorted(set(others) - set(values)), options)
    if unused := [at for at in unused if at not in numeric]:
        notify(
            "{}: did not use column {}, which has no name or no numbers. To leave it out "
            "with no notice, pass --ignore-columns.",
            *(table.name, table.listed(unused)),
        )
    seen: dict[str, int] = {}
    for at in values:
        if (earlier := seen.setdefault(table.headers[at], at)) != at:
            raise called_alike(table, earlier, at)
    return Roles("wide", time, values)


def _is_named(table: Table, column: int) -> bool:
    """pandas saves its row numbers under no name, and reads them back as "Unnamed: 0"."""
    return not re.fullmatch(r"(Unnamed: \d+)?", table.headers[column])
