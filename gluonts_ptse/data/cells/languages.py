"""Calendar words in the main European languages, from the Unicode CLDR data that Babel ships."""

import re
import unicodedata
from collections import defaultdict
from functools import cache

_LANGUAGES = "en de de_AT fr es it pt nl sv da nb fi pl cs sk hu ro el tr ru uk bg"
_FORMS = [(width, use) for width in ("wide", "abbreviated") for use in ("format", "stand-alone")]


def words_of(text: str) -> list[str]:
    """The runs of letters, without case or accents."""
    if text.isascii():
        return re.findall("[a-z]+", text.lower())
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W\d_]+", "".join(c for c in letters if not unicodedata.combining(c)))


@cache
def month_numbers() -> dict[str, int]:
    """Months by name, and by any start of a name that only one month has."""
    from babel.dates import get_month_names

    names, starts = {}, defaultdict(set)
    for language in _LANGUAGES.split():
        for width, use in _FORMS:
            for number, name in get_month_names(width, use, language).items():  # type: ignore[arg-type]
                for word in words_of(name):
                    names[word] = number
                    for short in (word[:3], word[:4]):
                        starts[short].add(number)
                if "ä" in name and language == "de":  # Maerz, and Excel's Mrz
                    names |= {name.lower().replace("ä", each): number for each in ("ae", "")}
    return {start: min(months) for start, months in starts.items() if len(months) == 1} | names


@cache
def weekday_words() -> set[str]:
    from babel.dates import get_day_names

    return {
        word
        for language in _LANGUAGES.split()
        for width, use in _FORMS
        for name in get_day_names(width, use, language).values()  # type: ignore[arg-type]
        for word in words_of(name)
    }


@cache
def unit_words() -> dict[str, str]:
    """The English name of each word for a year, quarter, month, week, day, hour and so on."""
    from babel.units import format_unit

    units = ("second", "minute", "hour", "day", "week", "month", "quarter", "year")
    words = {
        word: unit
        for language in _LANGUAGES.split()
        for unit in units
        for word in words_of(format_unit(1, f"duration-{unit}", locale=language))[-1:]
    }
    # CLDR counts French years as "an", but a column of them is headed "année".
    return words | {"annee": "year"}
