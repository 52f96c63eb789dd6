"""The spellings of one date, one time of day and one UTC offset."""

import re
from datetime import date

SECOND = 1_000_000  # times are counted in microseconds, which reach from year 1 to 9999
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_NUMERIC = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)\.?")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年m] ?(\d{1,2})月?(?:[-/.月] ?(\d{1,2})[日.]?)?)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?")
_CLOCK = re.compile(r"(\d{1,2})(?::?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\.?)?")
_EPOCH = date(1970, 1, 1).toordinal()

# Splits a lower-case time stamp. Written for both Python's and Arrow's regular expressions.
STAMP = (
    r"^(?P<date>.*?)(?:(?:,? +|t|_)"
    r"(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?|\d{1,2} ?[ap]m|\d{6})"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?)?$"
)
_STAMP = re.compile(STAMP)


def looks_like_date(text: str) -> bool:
    """Whether text is a date or a time stamp, and not just a number."""
    if not 6 <= len(text) <= 60 or re.fullmatch(r"[-+]?[\d,]*\.?\d*", text):
        return False
    found = _STAMP.match(text.lower())
    return bool(found and any(parse_date(found["date"], o) is not None for o in ("dmy", "mdy")))


def has_open_order(text: str) -> bool:
    """Whether the date is three numbers that don't begin with a full year."""
    return bool(_NUMERIC.fullmatch(_WEEKDAY.sub("", text)))


def parse_date(text: str, order: str) -> int | None:
    """Days since 1970 of a lower-case date. A month, quarter or week gives its first day."""
    try:
        found = _date(_WEEKDAY.sub("", text), order)
    except (ValueError, KeyError):
        return None
    return found.toordinal() - _EPOCH if found else None


def parse_clock(text: str) -> int | None:
    """Microseconds since midnight. 24:00 is the next midnight, as meters write it."""
    if not (found := _CLOCK.fullmatch(text or "0")):
        return None
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[5]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (found[5] == "p")
    fraction = int((found[4] or "").ljust(6, "0")[:6])
    total = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    return total if minute < 60 and second < 60 and total <= DAY else None


def parse_offset(text: str) -> int | None:
    """Microseconds ahead of UTC."""
    if not (found := re.search(r"([-+])(\d\d?):?(\d\d)?$", text)):
        return 0
    size = int(found[2]) * HOUR + int(found[3] or 0) * MINUTE
    return None if size >= DAY else -size if found[1] == "-" else size


def _date(text: str, order: str) -> date | None:
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return date(int(found[1]), int(found[2] or 1), int(found[3] or 1))
    if found := _NUMERIC.fullmatch(text):
        parts = dict(zip(order, found.groups(), strict=True))
        return date(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    if found := re.fullmatch(r"(\d{1,2})[-/](\d{4})", text):
        return date(int(found[2]), int(found[1]), 1)
    if found := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)(?:-(\d))?", text):
        return date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 1))
    if found := re.fullmatch(r"(\d{4})[- /]?q(\d)|q(\d)[- /]?(\d{4})", text):
        return date(int(found[1] or found[4]), 3 * int(found[2] or found[3]) - 2, 1)
    return _with_month_name(text)


def _with_month_name(text: str) -> date | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    words, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(numbers) not in (1, 2):
        return None
    month = _MONTH_NUMBERS[words[0]]
    if len(numbers) == 1:
        # Spreadsheets write Jan-24 for a month, and 24-Jan or Jan 24 for a day with no year.
        is_month = len(numbers[0]) == 4 or text == f"{words[0]}-{numbers[0]}"
        return date(_year(numbers[0]), month, 1) if is_month else None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return date(_year(year), month, int(day)) if len(day) <= 2 else None


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    year = int(text)
    return year if len(text) == 4 else year + (2000 if year < 69 else 1900)
