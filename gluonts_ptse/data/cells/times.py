"""A column of time stamps into microseconds."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...diagnostics.notices import notify
from ...runtime.arrays import Array
from ..options import Options, Unsettled
from ..table import Cells, Table, factorize, first, is_blank, matches
from . import dates
from .dates import DAY, HOUR, SECOND

# For times that are numbers: the unit, the number that means 1970, and where to assume it.
_COUNTS = {
    "excel": (DAY, 25569, (10_000, 80_000)),
    "unix": (SECOND, 0, (1e8, 5e9)),
    "unix-ms": (1000, 0, (1e11, 5e12)),
}
_COMPACT = {
    **{4: "%Y", 6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d"},
    **{10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"},
}
UNDATED_START = "2000-01-01"
_LATEST_START = 2040  # of dates with two-digit years. Jan-49 is in 1949.
_UNREAD = np.iinfo(np.int64).min
_MICROSECOND = timedelta(microseconds=1)
# To suggest for an abbreviation. One may stand for several zones, so the user must confirm it.
_USUAL_ZONES = (
    *("America/Los_Angeles", "America/Denver", "America/Chicago", "America/New_York"),
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki", "Europe/Lisbon", "Europe/Moscow"),
    *("Asia/Kolkata", "Asia/Tokyo", "Australia/Sydney", "Pacific/Auckland"),
)

Describe = Callable[[int], str]


@dataclass(frozen=True)
class Times:
    """What the clock on the wall said, and if known how far it was ahead of UTC."""

    wall: Array
    offset: Array | None = None
    zone: str | None = None

    @property
    def instants(self) -> Array:
        return self.wall if self.offset is None else self.wall - self.offset

    def take(self, rows: Array) -> "Times":
        return Times(self.wall[rows], None if self.offset is None else self.offset[rows], self.zone)


def in_zone(utc: Array, zone: str) -> Times:
    """Instants as the clocks of a zone show them."""
    index = pd.DatetimeIndex(utc.view("M8[us]"), tz="UTC").tz_convert(zone)
    wall = index.tz_localize(None).asi8
    return Times(wall, wall - utc, zone)


def read_times(table: Table, column: int, options: Options) -> Times:
    """The time of each row."""
    cells = table.columns[column]
    if (blank := is_blank(cells)).any():
        raise ValueError(
            f"{table.location(first(blank), column)}: the time stamp is empty. Fill it in or "
            "remove the row, or name another column with --time-column."
        )
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        zone = getattr(cells.type, "tz", None)
        ticks = cells.cast(pa.timestamp("us", zone), safe=False).cast(pa.int64()).to_numpy()
        return in_zone(ticks, zone) if zone else Times(ticks)
    codes, distinct = factorize(cells)

    def describe(at: int) -> str:
        row = first(codes == at)
        return f"{table.location(row, column)}: {table.cell(row, column)}"

    if pa.types.is_floating(distinct.type):  # Arrow would write large ones with an exponent
        distinct = pa.array([np.format_float_positional(x, trim="-") for x in distinct.to_numpy()])
    if pa.types.is_timestamp(distinct.type):
        return Times(distinct.cast(pa.timestamp("us")).cast(pa.int64()).to_numpy()[codes])
    texts = pc.utf8_trim_whitespace(distinct.cast(pa.string()))
    return _parse(table, texts, describe, options).take(codes)


def _parse(table: Table, texts: Cells, describe: Describe, options: Options) -> Times:
    if options.date_format:
        return _with_format(texts, options.date_format, describe)
    if saved := options.saved.get("date_format"):
        with suppress(ValueError):
            return _with_format(texts, saved, describe)
    with suppress(pa.ArrowInvalid):
        return Times(texts.cast(pa.timestamp("us")).cast(pa.int64()).to_numpy())
    is_month = matches(texts, r"^\d\d\.(19|20)\d\d$").all()
    if not is_month and matches(texts, r"^-?\d+([.,]\d+)?$").mean() > 0.5:
        return _from_numbers(texts, describe)
    tidy = pc.replace_substring_regex(pc.utf8_lower(texts), r"[\s\pZ]+", " ")
    for pattern, replacement in dates.CLOCK_REWRITES:
        tidy = pc.replace_substring_regex(tidy, pattern, replacement)
    (day_codes, days), clocks, zones = (
        factorize(part) for part in pc.extract_regex(tidy, dates.STAMP).flatten()
    )

    def describe_day(at: int) -> str:
        return describe(first(day_codes == at))

    day = _days(table, days.to_pylist(), describe_day, options)
    day = _in_likely_century(day, days, describe_day)
    clock = _each(clocks[1].to_pylist(), dates.parse_clock)[clocks[0]]
    offset = _each(zones[1].to_pylist(), dates.parse_offset)[zones[0]]
    _refuse_unread((clock == _UNREAD) | (offset == _UNREAD), describe)
    zoned = ~is_blank(zones[1])[zones[0]]
    if zoned.any() and not zoned.all():
        raise ValueError(
            f"{describe(first(~zoned))} has no UTC offset, but other time stamps have one. Give "
            "one to all of them, or to none and pass --timezone."
        )
    wall = day[day_codes] * DAY + clock
    for code, name in enumerate(zones[1].to_pylist()):
        if re.fullmatch(r"(?!utc|gmt)[a-z]{3,}", name):
            rows = np.flatnonzero(zones[0] == code)
            offset[rows] = _abbreviated(name.upper(), wall[rows], describe(rows[0]), options)
    return Times(wall, offset if zoned.any() else None)


def _abbreviated(name: str, wall: Array, example: str, options: Options) -> Array:
    """The UTC offsets that an abbreviation such as PDT stands for, in the user's zone."""
    months, codes = np.unique(wall // (30 * DAY), return_inverse=True)

    def offsets(zone: str) -> list[int | None]:
        def near(month: int) -> int | None:
            for shift in (0, 1, -3, 3, 6):  # for the other season's name
                stamp = pd.Timestamp((month + shift) * 30 * DAY, unit="us", tz=zone)
                if stamp.tzname() == name:
                    return stamp.utcoffset() // _MICROSECOND
            return None

        return [*map(near, months.tolist())]

    zone = options.timezone or options.saved.get("timezone")
    if zone and None not in (found := offsets(zone)):
        return np.array(found)[codes]
    likely = next((each for each in _USUAL_ZONES if None not in offsets(each)), None)
    raise Unsettled(
        f"{example} is in {name}, which {f'{zone} does not use' if zone else 'is ambiguous'}. Name "
        + (f"its zone, as in --timezone {likely}." if likely else "its zone with --timezone, and ")
        + ("" if likely else f"if need be end --date-format with {name}."),
        **({"timezone": likely} if likely else {}),
    )


def _days(table: Table, texts: list[str], describe: Describe, options: Options) -> Array:
    """Days since 1970, in the one order of day and month that fits every date."""
    open_order = np.array([dates.has_open_order(text) for text in texts])
    orders = [options.date_order] if options.date_order else ["dmy", "mdy", "ymd"]
    readings = {
        order: _each(texts, lambda text, order=order: dates.parse_date(text, order))
        for order in (orders if open_order.any() else orders[:1])
    }
    valid = {order: days for order, days in readings.items() if (days != _UNREAD).all()}
    if not valid:
        unread = min((days == _UNREAD for days in readings.values()), key=np.sum)
        if open_order[first(unread)]:
            raise ValueError(
                f"{describe(first(unread))} is not a date in the same order of day, month and "
                "year as the rest. Correct it, or check --date-order."
            )
        _refuse_unread(unread, describe)
    if not open_order.any():
        return valid[orders[0]]
    example = describe(first(open_order))
    if len(valid) > 1 and options.saved.get("date_order") in valid:
        valid = {options.saved["date_order"]: valid[options.saved["date_order"]]}
    # 31/01/24 could be in 2031, but then a month of days would spread over decades.
    others = [np.ptp(days) for order, days in valid.items() if order != "ymd"]
    if "ymd" in valid and others and np.ptp(valid["ymd"]) > max(others):
        del valid["ymd"]
        if len(valid) == 1:
            notify("{} was read with the year last. If not, pass --date-order.", example)
    (order, days), *rivals = valid.items()
    for rival, other in rivals:
        if (differ := days != other).any():
            at = first(differ)
            raise Unsettled(
                f"{describe(at)} could be {np.datetime64(int(days[at]), 'D')} or "
                f"{np.datetime64(int(other[at]), 'D')}, and no other date settles whether the day "
                f"or the month is first. Pass --date-order {order} or --date-order {rival}.",
                date_order=order if np.ptp(days) <= np.ptp(other) else rival,
            )
    if not rivals:
        table.dialect["date_order"] = order
    _notice_swaps(days, open_order, describe)
    return days


def _notice_swaps(days: Array, open_order: Array, describe: Describe) -> None:
    """A spreadsheet that expects the other order converts days 1 to 12, and leaves the rest."""
    index = pd.DatetimeIndex(days.view("M8[D]").astype("M8[s]"))
    if ((index.day > 12) == open_order).all() and index.month[~open_order].nunique() > 2:
        notify(
            "{} is spelled unlike the dates after the 12th, so a spreadsheet may have swapped its "
            "day and month. If it did, use the file as it was first exported.",
            describe(first(~open_order)),
        )


def _in_likely_century(days: Array, texts: Cells, describe: Describe) -> Array:
    """Two-digit years run from 1969 to 2068, unless that tears them apart or starts them late."""
    if not (short := ~matches(texts, r"\d{4}")).any():
        return days
    months = days.view("M8[D]").astype("M8[M]")
    years = months.view(np.int64) // 12 + 1970
    distinct = np.unique(years[short])
    gaps = np.diff(distinct, prepend=distinct[-1] - 100)  # before each year, round the century
    start = distinct[np.argmax(gaps) if gaps.max() > 2 * gaps[0] else 0]
    if start < 2000 or start == distinct[0] and start < _LATEST_START:
        return days
    late = short & (years >= start)
    notify("{} was read as in the 1900s. If it is not, pass --date-format.", describe(first(late)))
    century = months.astype("M8[D]") - (months - np.timedelta64(1200, "M")).astype("M8[D]")
    return days - late * century.view(np.int64)


def _from_numbers(texts: Cells, describe: Describe) -> Times:
    _refuse_unread(~matches(texts, r"^-?\d+([.,]\d+)?$"), describe)
    lengths = pc.utf8_length(texts).unique().to_pylist()
    # Ten digits that begin with 17 are seconds since 1970, not an hour in the 1700s.
    century = "^(1[6-9]|2)" if lengths[0] <= 8 else "^(19|20)"
    if len(lengths) == 1 and lengths[0] in _COMPACT and matches(texts, century).all():
        with suppress(ValueError):
            # Meters write the hour that ends at midnight as 24.
            late = matches(texts, r"^\d{8}240*$")
            early = pc.replace_substring_regex(texts, r"^(\d{8})24(0*)$", r"\123\2")
            return Times(_with_format(early, _COMPACT[lengths[0]], describe).wall + late * HOUR)
    numbers = _as_floats(texts)
    for name, (_, _, (low, high)) in _COUNTS.items():
        if low <= numbers.min() and numbers.max() < high:
            times = _with_format(texts, name, describe)
            notify(
                "{} was read as the {} time {}. If it is not, pass --date-format.",
                *(describe(0), name, pd.Timestamp(times.wall[0], unit="us")),
            )
            return times
    raise ValueError(
        f"{describe(0)} is a number, and its column is not all dates of one kind. Use dates such "
        "as 2024-01-31, or pass --time-column or --date-format."
    )


def _with_format(texts: Cells, pattern: str, describe: Describe) -> Times:
    if pattern in _COUNTS:
        _refuse_unread(~matches(texts, r"^-?\d+([.,]\d+)?$"), describe)
        unit, epoch, _ = _COUNTS[pattern]
        ticks = (_as_floats(texts) - epoch) * unit
        _refuse_unread((ticks < -700_000 * DAY) | (ticks > 2_900_000 * DAY), describe)
        grain = SECOND if unit == DAY else 1000  # a fraction of a day is never exact
        return Times(np.round(ticks / grain).astype(np.int64) * grain)
    stamps = []
    for at, text in enumerate(texts.to_pylist()):
        try:
            stamps.append(datetime.strptime(text, pattern))
        except Exception as error:  # a bad pattern may raise re.error
            raise ValueError(
                f"{describe(at)} does not match {pattern!r}. Give --date-format a pattern such as "
                f"%d/%m/%Y, or one of {', '.join(_COUNTS)}."
            ) from error
    wall = np.array([stamp.replace(tzinfo=None) for stamp in stamps], "M8[us]").view(np.int64)
    if stamps[0].tzinfo is None:
        return Times(wall)
    return Times(wall, np.array([(s.utcoffset() or timedelta()) // _MICROSECOND for s in stamps]))


def _as_floats(texts: Cells) -> Array:
    return pc.replace_substring(texts, ",", ".").cast(pa.float64()).to_numpy()


def _each(texts: list[str], parse: Callable[..., int | None]) -> Array:
    return np.array([_UNREAD if (x := parse(text)) is None else x for text in texts], np.int64)


def _refuse_unread(unread: Array, describe: Describe) -> None:
    if unread.any():
        raise ValueError(
            f"{describe(first(unread))} is not a date. Correct it, describe the spelling with "
            "--date-format, or name another column with --time-column."
        )


def start_of(options: Options) -> Array:
    """[1]: the first time of series that have no dates, in microseconds."""
    cells = pa.chunked_array([[options.start or UNDATED_START]])
    table = Table("--start", ["start"], [cells], np.ones(1, int))
    try:
        return read_times(table, 0, Options(date_order=options.date_order)).wall
    except ValueError as error:
        raise ValueError(f"--start {options.start!r} must be a date such as 2024-01-31.") from error
