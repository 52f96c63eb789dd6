"""The spellings of one date, one time of day and one UTC offset."""

import re
from datetime import date

from .languages import month_numbers, unit_words, weekday_words, words_of

SECOND = 1_000_000  # times are counted in microseconds, which reach from year 1 to 9999
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
# No date is longer. The patterns here never see longer text, so none of them can take long.
LONGEST = 120

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_NUMERIC = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)\.?")
_YEAR_FIRST = re.compile(
    r"(\d{4})(?:(?:[-/.年]|[- ]?mm?) ?(\d{1,2})月?(?:[-/.月d] ?(\d{1,2})[日.]?)?)?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?")
_CLOCK = re.compile(r"(\d{1,2})(?::?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\.?)?")
_EPOCH = date(1970, 1, 1).toordinal()
_REMARK = re.compile(r" ?(\*+|\([^\W\d]+\)|\[[^]]+\])$")  # 2023*, 2023 (p), 2023 [YR2023]
_FILLERS = {"de", "del", "of", "er", "o", "r", "г", "р", "st", "nd", "rd", "th"}
_YEAR = re.compile(r"(1[6-9]|2[01])\d\d(\.0)?")
_PART = re.compile(
    r"(?:([^\W\d]+)[-. ]*)?0?(\d\d?)(?:\.|\.?(?:st|nd|rd|th|er|e|º|o)\b)? ?([^\W\d]*)\.?"
)
_SHORT_YEAR = re.compile(r"(\dq|q\d(?= )|\w+(?= ?['’])) ?['’]?(\d\d)")  # 1q24, q1 24, jan '24
_PART_LETTERS = {"m": 1, "q": 3, "qtr": 3, "t": 3, "trim": 3, "k": 3, "h": 6, "s": 6}

# Splits a lower-case time stamp. Written for both Python's and Arrow's regular expressions.
STAMP = (
    r"^(?P<date>.*?)(?:(?:,? +|t|_)"
    r"(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?|\d{1,2} ?[ap]m|\d{6})"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|[a-z]{2,3}t|msk)?)?$"
)
_STAMP = re.compile(STAMP)
_DAY = r"^(\d{8}|\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4})"
# Clocks with no colons, which only a whole date before them makes clear. Also for both.
CLOCK_REWRITES = (
    (rf"{_DAY}[ t_](\d\d?)[-.](\d\d)[-.](\d\d)(z?)$", r"\1 \2:\3:\4\5"),
    (rf"{_DAY}[ t_:](\d\d?)[.h]?(\d\d)(z?)$", r"\1 \2:\3\4"),
    (rf"{_DAY}[ t_:](\d\d?)h?(z?)$", r"\1 \2:00\3"),
)
_RANGE = re.compile(r"(.{6,}?)(?: [-–] | ?– ?| to | bis |/(?=\d{4}-)|-(?=\d\d[./]\d\d[./]))(.{4,})")


def looks_like_date(text: str) -> bool:
    """Whether text is a date, a time stamp or a range of them, and not just a number."""
    if not 6 <= len(text) <= 80 or re.fullmatch(r"[-+]?[\d,]*\.?\d*|\D*", text):
        return False
    if re.fullmatch(r"[A-Z]+-\d\d", text) and text[:-3].lower() not in _MONTH_NUMBERS:
        return False  # SET-01 is likelier a product than an Italian September
    return _is_stamp(text) or range_start(text) is not None


def looks_like_time(text: str) -> bool:
    """Whether text is a date or a year."""
    return is_year(text) or looks_like_date(text)


def is_year(text: str) -> bool:
    return bool(_YEAR.fullmatch(_bare(text)))


def spans_two_years(text: str) -> bool:
    """Whether the text is a year that spans two, such as 2019/20."""
    found = re.fullmatch(r"(\d{4}) ?[-–/] ?(\d\d|\d{4})", text)
    return bool(found and str(int(found[1]) + 1).endswith(found[2]))


def range_start(text: str) -> str | None:
    """The first stamp of a range such as "2024-01-01 00:00 - 2024-01-01 01:00"."""
    if len(text) > LONGEST:
        return None
    if found := re.fullmatch(r"([^\W\d]{3,}) ?[-–] ?([^\W\d]{3,}) (\d{4})", text):  # Nov-Jan 2021
        start, end = (_month(word.lower()) for word in found.groups()[:2])
        return f"{int(found[3]) - (start > end)}-{start:02}" if start and end else None
    found = _RANGE.fullmatch(re.sub(r" ?\([A-Z/]{3,8}\)", "", text))
    if found and _is_stamp(found[1]) and (_is_stamp(found[2]) or parse_clock(found[2]) is not None):
        return found[1]
    return None


def part_of_year(text: str) -> tuple[int, int] | None:
    """The first month, and the length in months, of "März", "M03", "Q1" or "2nd quarter"."""
    text = _bare(text.strip().lower())
    if found := _PART.fullmatch(text):
        word = "".join(words_of(f"{found[1] or ''}{found[3]}"))
        months = _PART_LETTERS.get(word) or (3 if unit_words().get(word) == "quarter" else 0)
        start = (int(found[2]) - 1) * months + 1
        return (start, months) if months and 1 <= start <= 12 else None
    month = re.fullmatch(r"\D{3,12}", text) and _month("".join(words_of(text)))
    return (month, 1) if month else None


def months_in(text: str) -> int | None:
    """The length of the year, half, quarter or month that the text names. None for a day."""
    if is_year(text) or re.fullmatch(r"(19|20)\d\d13", text):  # month 13 is the year's total
        return 12
    text = _bare(text.lower())
    if re.fullmatch(r"\d{4}[-/.]\d\d?|\d{4}(mm)?\d\d", text):
        return 1
    found = _year_and_part(text)
    return found[2] if found else None


def _bare(text: str) -> str:
    """Without a closing remark. Empty if it is too long for a date."""
    return _REMARK.sub("", text) if len(text) <= LONGEST else ""


def _is_stamp(text: str) -> bool:
    text = text.lower()
    for pattern, replacement in CLOCK_REWRITES:
        text = re.sub(pattern, replacement, text)
    found = _STAMP.match(text)
    day = found["date"] if found else ""
    orders = ("dmy", "mdy") if has_open_order(day) else ("dmy",)
    return any(parse_date(day, order) is not None for order in orders)


def has_open_order(text: str) -> bool:
    """Whether the date is three numbers that don't begin with a full year."""
    return bool(_NUMERIC.fullmatch(_bare(_WEEKDAY.sub("", text))))


def parse_date(text: str, order: str) -> int | None:
    """Days since 1970 of a lower-case date. A month, quarter or week gives its first day."""
    try:
        found = _date(_bare(_WEEKDAY.sub("", text)), order)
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
    if found := re.fullmatch(r"(\d{1,2})[-/.](\d{4})", text):
        return date(int(found[2]), int(found[1]), 1)
    if found := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)(?:-(\d))?", text):
        return date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 1))
    if part := _year_and_part(text):
        return date(part[0], part[1], 1)
    return _with_month_name(text)


def _year_and_part(text: str) -> tuple[int, int, int] | None:
    """The year, first month and length of "2024 q1", "t1-2024", "1q24" or "mai 2024"."""
    if found := re.fullmatch(r"(\d{4})[-/: ]*(\D.*|\d\D+)", text):
        year, rest = found.groups()
    elif found := re.fullmatch(r"(.+?)[-/ ]*(\d{4})", text) or _SHORT_YEAR.fullmatch(text):
        rest, year = found.groups()
    else:
        return None
    # A product's code, such as S1-5000, is no date.
    part = part_of_year(rest) if is_year(str(_year(year))) or "q" in rest else None
    return (_year(year), *part) if part else None


def _month(word: str) -> int | None:
    return _MONTH_NUMBERS.get(word) or month_numbers().get(word)  # English needs no loading


def _with_month_name(text: str) -> date | None:
    words = [word for word in words_of(text) if word not in _FILLERS]
    numbers = re.findall(r"\d+", text)
    if not words or len(numbers) not in (1, 2) or not (month := _month(words[-1])):
        return None
    if not all(word in weekday_words() for word in words[:-1]):
        return None
    if len(numbers) == 1:
        # Spreadsheets write Jan-24 for a month, and 24-Jan or Jan 24 for a day with no year.
        is_month = len(numbers[0]) == 4 or re.fullmatch(r"[^\W\d]+\.?-\d\d", text)
        return date(_year(numbers[0]), month, 1) if is_month else None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return date(_year(year), month, int(day)) if len(day) <= 2 else None


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    year = int(text)
    return year if len(text) == 4 else year + (2000 if year < 69 else 1900)
