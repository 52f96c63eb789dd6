"""Finding a column by its name, and finding the time."""

import re
from collections.abc import Collection, Iterable
from itertools import pairwise

import pyarrow as pa

from ...diagnostics.notices import notify
from ...runtime.schema import COVARIATE_KEYS
from ...runtime.spelling import nearest
from ..cells.dates import is_year, looks_like_date, part_of_year
from ..cells.languages import unit_words, words_of
from ..cells.names import DATE_WORDS, TIME_NAMES, Tiers
from ..options import Options
from ..table import (
    Table,
    factorize,
    header_key,
    is_blank,
    is_text,
    joint_codes,
    listed,
    sample,
    shown,
    tidy_name,
)

MAX_SEARCHED = 30  # columns in which to look for parts of the time; the rest are values


def named_column(table: Table, name: str) -> int | None:
    """The column of that name, perhaps in another case or spacing. "column 3" is the third."""
    for same in (tidy_name, str.casefold, header_key):
        wanted = same(name)
        found = [at for at, header in enumerate(table.headers) if wanted and same(header) == wanted]
        if len(found) > 1:
            raise called_alike(table, *found[:2])
        if found:
            return found[0]
    numbered = re.fullmatch(r"column(\d{1,7})", header_key(name))
    origin = (int(numbered[1]) - 1,) if numbered and int(numbered[1]) else None
    return table.origins.index(origin) if origin in table.origins else None


def called_alike(table: Table, one: int, other: int) -> ValueError:
    return ValueError(
        f"{table.name}: columns {table.number(one)} and {table.number(other)} are both called "
        f"{shown(table.headers[other])}. Rename one, or leave it out with --ignore-columns "
        f'"column {table.number(other)}".'
    )


def required_column(table: Table, name: str, why: str) -> int:
    if (found := named_column(table, name)) is not None:
        return found
    if name in table.written:
        raise ValueError(
            f"{table.name}: column {shown(name)} ({why}) was left out or reshaped. Check "
            "--ignore-columns and --no-reshape."
        )
    names = [header or f"column {at}" for at, header in enumerate(table.written, 1)]
    raise ValueError(
        f"{table.name} has no column {shown(name)} ({why}). Did you mean "
        f"{shown(nearest(name, names))}? It has {listed(names)}."
    )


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
            names = table.listed(found)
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
    return table.without(drop)


def covariate_columns(table: Table, options: Options) -> set[int]:
    """Those of the table's columns that the user or an earlier file made covariates."""
    names = (
        name
        for kind in COVARIATE_KEYS
        for name in getattr(options, kind) or options.saved.get(kind, ())
    )
    return {at for name in names if (at := named_column(table, name)) is not None}


def usual_time_columns(table: Table) -> list[int]:
    """The columns with one of the usual names of a time."""
    names = {name for tier in TIME_NAMES for name in tier}
    return [at for at, header in enumerate(table.headers) if header_key(header) in names]


def likely_time(table: Table, options: Options) -> int | None:
    """The time column, if that is already clear."""
    try:
        return _time_column(table, options, ())[0]
    except ValueError:
        return None


def find_time(table: Table, options: Options, taken: Collection[int | None] = ()) -> int:
    found, rivals = _time_column(table, options, taken)
    if rivals:
        notify(
            "{}: took column {} as the time, and not {}. If that is wrong, pass --time-column.",
            *(table.name, table.label(found), table.listed(rivals)),
        )
    return found


def is_dated(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if is_text(cells):
        some = [cell for cell in sample(cells, 5) if cell]
        dates = sum(map(looks_like_date, some))  # years may be stacked above months
        return dates > 0 and 2 * (dates + sum(map(is_year, some))) >= len(some)
    return bool(pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type))


def may_hold_times(table: Table) -> bool:
    """Whether some column is headed as a time, or has dates or what may begin with a year."""
    return bool(usual_time_columns(table)) or any(
        is_dated(table, at) or all(is_year(cell[:4]) for cell in sample(table.columns[at], 12))
        for at in range(min(len(table.headers), MAX_SEARCHED))
    )


def _time_column(
    table: Table, options: Options, taken: Collection[int | None]
) -> tuple[int, list[int]]:
    """The time column, and the other columns of dates that it was preferred to."""
    flag, saved = "--time-column", options.saved.get("time_column")
    others = [at for at in range(len(table.headers)) if at not in taken]
    try:
        found = find_column(table, TIME_NAMES[:-1], flag, options.time_column, saved, taken)
    except ValueError:
        named = [at for at in usual_time_columns(table) if at in others]
        filled = [at for at in named if not is_blank(table.columns[at]).all()]
        if len(filled) == 1 and not options.time_column:  # SDMX adds an empty column of labels
            return filled[0], []
        named = [at for at in named if is_dated(table, at)]
        if options.time_column or len(named) < 2 or not (finest := _finest(table, named)):
            raise
        return finest
    if found is not None:
        return found, []
    dated = [at for at in others if is_dated(table, at)]
    if finest := _finest(table, dated):
        return finest
    if not dated:
        found = find_column(table, TIME_NAMES[-1:], flag, taken=taken)
    if not dated and found is None:
        found = next((at for at in others[:MAX_SEARCHED] if _holds_years(table, at)), None)
    if found is None:
        for name in table.headers[:MAX_SEARCHED]:
            if re.fullmatch(r"\w{3} \d\d", name) and part_of_year(name[:3]):
                raise ValueError(
                    f"{table.name}: {shown(name)} could be a month, or a day with no year. For "
                    'months, pass --date-format "%b %y".'
                )
        raise ValueError(
            f"{table.name}: can't tell which of {table.listed(dated or others)} holds the time "
            f"stamps. Name it with {flag}."
        )
    return found, []


def _finest(table: Table, dated: list[int]) -> tuple[int, list[int]] | None:
    """The column that has hours where the others have their days, or one date throughout."""
    if len(dated) < 2:
        return (dated[0], []) if dated else None
    codes = {at: factorize(table.columns[at])[0] for at in dated[:MAX_SEARCHED]}
    best, *rest = sorted(codes, key=lambda at: -codes[at].max())
    count = codes[best].max() + 1
    for at in rest:
        if (
            2 * (codes[at].max() + 1) > count
            or joint_codes([codes[best], codes[at]]).max() >= count
        ):
            return None
    return best, rest


def _holds_years(table: Table, column: int) -> bool:
    """Years or compact dates, under a heading that says so or in the first column."""
    cells = sample(table.columns[column])
    if not all(re.fullmatch(r"(1[6-9]|2[01])\d\d(\d{2,10})?", cell) for cell in cells):
        return False
    if not any(table.written):  # no header row
        return column == 0 or len(cells[0]) >= 8
    word = "".join(words_of(table.headers[column]))
    if any(each in word for each in (*DATE_WORDS, "yyyy")) or word in (*unit_words(), "yr"):
        return True
    return column == 0 and len(cells) > 2 and all(a < b for a, b in pairwise(cells))
