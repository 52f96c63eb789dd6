"""Which column is which."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from ...runtime.spelling import nearest
from ..cells.dates import looks_like_date
from ..cells.names import ID_NAMES, TARGET_NAMES, TIME_NAMES, Tiers
from ..cells.numbers import holds_numbers
from ..formats.header import refuse_transposed
from ..options import Options
from ..table import Table, header_key, is_blank, is_text, listed, matches, shown, tidy_name

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Roles:
    """A long table has one column of values. A wide one has a column for each series."""

    layout: str
    time: int
    values: list[int]
    id: int | None = None


def named_column(table: Table, name: str) -> int | None:
    """The column of that name, or failing that of that name in another case or spacing."""
    for same in (tidy_name, str.casefold, header_key):
        wanted = same(name)
        found = [at for at, header in enumerate(table.headers) if wanted and same(header) == wanted]
        if len(found) > 1:
            raise ValueError(
                f"{table.name}: columns {found[0] + 1} and {found[1] + 1} are both called "
                f"{shown(name)}. Rename one."
            )
        if found:
            return found[0]
    return None


def required_column(table: Table, name: str, why: str) -> int:
    if (found := named_column(table, name)) is None:
        raise ValueError(
            f"{table.name} has no column {shown(name)} ({why}). Did you mean "
            f"{shown(nearest(name, table.headers))}? It has {listed(table.headers)}."
        )
    return found


def find_column(
    table: Table,
    tiers: Tiers,
    flag: str,
    given: str | None = None,
    saved: str | None = None,
    taken: Iterable[int | None] = (),
) -> int | None:
    """The column that the user named, or that an earlier file used, or that has a usual name."""
    if given is not None:
        return required_column(table, given, f"from {flag}")
    skip = set(taken)
    if saved and (column := named_column(table, saved)) not in {None, *skip}:
        return column
    keys = [None if at in skip else header_key(name) for at, name in enumerate(table.headers)]
    for tier in tiers:
        found = [at for at, key in enumerate(keys) if key in tier]
        if len(found) > 1:
            names = listed([table.headers[at] for at in found])
            raise ValueError(f"{table.name} has the columns {names}. Choose one with {flag}.")
        if found:
            return found[0]
    return None


def without_ignored(table: Table, options: Options) -> Table:
    """Drop the columns that the user left out, and those with neither name nor content."""
    drop: set[int | None] = {
        required_column(table, name, "from --ignore-columns") for name in options.ignore_columns
    }
    if not options.ignore_columns:
        drop = {named_column(table, name) for name in options.saved.get("ignore_columns", ())}
    unnamed = (at for at, header in enumerate(table.headers) if not header)
    drop |= {at for at in unnamed if is_blank(table.columns[at]).all()}
    return _without(table, drop)


def with_clock_joined(table: Table, options: Options) -> Table:
    """Join a column of dates and a column of times of day into the first."""
    keys = [header_key(header) for header in table.headers]
    clock = next((keys.index(key) for key in ("time", "hour") if key in keys), None)
    told = header_key(options.time_column or options.saved.get("time_column") or "")
    day = next((keys.index(key) for key in (told, "date") if key and key in keys), None)
    if clock is None or day is None or clock == day:
        return table
    days, clocks = (table.columns[at].cast(pa.string()) for at in (day, clock))
    if pa.types.is_timestamp(table.columns[day].type):  # pandas has no type for a date alone
        days = pc.replace_substring_regex(days, r" 00:00:00(\.0+)?$", "")
    if not matches(clocks[:20], r"^\s*\d\d?:\d\d").any() or matches(days, ":").any():
        return table
    columns = list(table.columns)
    columns[day] = pc.binary_join_element_wise(days, clocks, " ")
    return _without(replace(table, columns=columns), {clock})


def find_time(table: Table, options: Options, taken: Iterable[int | None] = ()) -> int:
    saved = options.saved.get("time_column")
    found = find_column(table, TIME_NAMES[:2], "--time-column", options.time_column, saved, taken)
    if found is not None:
        return found
    dated = [at for at in range(len(table.headers)) if at not in taken and _is_dated(table, at)]
    if len(dated) == 1:
        return dated[0]
    if not dated:
        found = find_column(table, TIME_NAMES[2:], "--time-column", taken=taken)
    if found is not None:
        return found
    refuse_transposed(table.name, table.headers)
    raise ValueError(
        f"{table.name}: can't tell which of {listed(table.headers)} holds the time stamps. Name it "
        "with --time-column."
    )


def find_roles(table: Table, options: Options, covariates: list[int]) -> Roles:
    """Tell a long table from a wide one, and find its columns."""
    time, saved = find_time(table, options, covariates), options.saved
    taken: list[int | None] = [time, *covariates]
    if options.layout == "wide":
        if options.id_column or options.target_column or covariates:
            raise ValueError(
                "A wide table has no id, target or covariate columns. Drop those flags or --layout."
            )
        return _wide(table, time)
    named = find_column(table, (), "--target-column", options.target_column)
    # The names may serve as a category too, so the covariates stay in the search.
    series = find_column(
        table, ID_NAMES, "--id-column", options.id_column, saved.get("id_column"), [time, named]
    )
    if saved.get("layout") == "wide" and not (options.id_column or options.layout):
        earlier = saved.get("series_columns", ())
        series = None if series is None or table.headers[series] in earlier else series
    if series is not None and not (options.id_column or options.layout or "id_column" in saved):
        _refuse_doubtful_id(table, series, time)
    if series is None and options.layout is None and named is None:
        series = _unnamed_id(table, time, taken)
    if series is None and not (options.layout or options.target_column or covariates):
        keys = set(map(header_key, table.headers))
        # Among x, y and z, "y" is only another series.
        single = "target" in keys or {"ds", "y"} <= keys
        if "target_column" in saved and "id_column" not in saved:
            single |= header_key(saved["target_column"]) in keys
        if not single or saved.get("layout") == "wide":
            return _wide(table, time)
    taken.append(series)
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
        numeric = [at for at in rest if holds_numbers(table.columns[at])]
        if len(numeric) != 1:
            raise ValueError(
                f"{table.name}: can't tell which of {listed(table.headers)} to forecast. Name it "
                "with --target-column, or pass --layout wide if each column is a series."
            )
        target = numeric[0]
    if len({time, series, target}) < 3 or target in covariates:
        raise ValueError(f"{table.name}: one column was named for two roles. Check the flags.")
    if unused := [table.headers[at] for at in rest if at != target]:
        logger.warning(
            "%s: did not use %s. Name covariates with --static-columns or --known-columns.",
            *(table.name, listed(unused)),
        )
    return Roles("long", time, [target], series)


def _refuse_doubtful_id(table: Table, series: int, time: int) -> None:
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


def _unnamed_id(table: Table, time: int, taken: list[int | None]) -> int | None:
    """The only column of text, if most time stamps repeat."""
    if pc.count_distinct(table.columns[time]).as_py() > 0.75 * len(table):
        return None
    words = [
        at for at, cells in enumerate(table.columns) if at not in taken and not holds_numbers(cells)
    ]
    if len(words) != 1 or pc.count_distinct(table.columns[words[0]]).as_py() == 1:
        return None
    logger.warning(
        "%s: took column %s as the series' names. If it is not, pass --id-column.",
        *(table.name, table.label(words[0])),
    )
    return words[0]


def _wide(table: Table, time: int) -> Roles:
    others = [at for at in range(len(table.headers)) if at != time]
    values = [at for at in others if _is_named(table, at) and holds_numbers(table.columns[at])]
    if not values:
        raise ValueError(
            f"{table.name} has no named column of numbers among {listed(table.headers)}. Check "
            "--delimiter and --header-row."
        )
    if unused := sorted(set(others) - set(values)):
        logger.warning(
            "%s: did not use column %s, for want of a name or of numbers.",
            *(table.name, ", ".join(map(table.label, unused[:6]))),
        )
    seen: dict[str, int] = {}
    for at in values:
        if seen.setdefault(name := table.headers[at], at) != at:
            raise ValueError(
                f"{table.name}: columns {seen[name] + 1} and {at + 1} are both called "
                f"{shown(name)}. Give each series its own name."
            )
    return Roles("wide", time, values)


def _is_named(table: Table, column: int) -> bool:
    """pandas saves its row numbers under no name, and reads them back as "Unnamed: 0"."""
    return not re.fullmatch(r"(Unnamed: \d+)?", table.headers[column])


def _is_dated(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if is_text(cells):
        return any(looks_like_date((cell or "").strip()) for cell in cells[:5].to_pylist())
    return bool(pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type))


def _without(table: Table, drop: set[int | None]) -> Table:
    kept = [at for at in range(len(table.headers)) if at not in drop]
    headers, columns = [table.headers[at] for at in kept], [table.columns[at] for at in kept]
    return replace(table, headers=headers, columns=columns)
