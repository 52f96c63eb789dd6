"""What the `holidays` library knows of a country: its holidays, its weekend and its years."""

import difflib
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np

from ...runtime.arrays import Array

# For a holiday that falls on a weekend. Such days are few, so they count as one holiday.
IN_LIEU = "day off in lieu"
# For a weekend day that is worked, to make up for a day off.
WORKED = "working weekend day"
# Where a model saved no dates, its holidays' names are sought in these years.
_USUAL_YEARS = range(2010, 2031)


def public_holidays(code: str, years: range, *, observed: bool = True) -> Any:
    """The library's calendar for a country, such as DE, or a region, such as US-CA."""
    import holidays

    country, _, region = _folded(code).partition("-")
    try:
        calendar = holidays.country_holidays(country)
        # Regions' codes are case-sensitive, as in DE-Augsburg.
        regions = (*calendar.subdivisions, *calendar.subdivisions_aliases)
        region = {_folded(each): each for each in regions}.get(region, region)
        # The names are keys in a saved model, so they mustn't follow this machine's language.
        return holidays.country_holidays(
            country, region or None, years, observed=observed, language=calendar.default_language
        )
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(
            f"There are no holidays for {code!r}. Give a country's code, such as DE, or a "
            f"region's, such as US-CA. The nearest are {', '.join(_nearest_codes(code))}."
        ) from None


def named_days(code: str, years: range) -> dict[date, str]:
    """The days off and the worked weekend days, in order."""
    calendar, proper = (public_holidays(code, years, observed=each) for each in (True, False))
    days = {day: WORKED for day in calendar.weekend_workdays if day.year in years}
    # The first of a day's names, without a remark such as "(estimated)".
    days |= {day: proper.get(day, IN_LIEU).split("; ")[0].split(" (")[0] for day in list(calendar)}
    return dict(sorted(days.items()))


def weekend_and_off(code: str | None, days: Array) -> tuple[Array, Array]:
    """For each of some days [day]: whether it is on a weekend, and whether it isn't worked."""
    if not code:
        return ~np.is_busday(days), ~np.is_busday(days)
    dates = days.clip(np.datetime64(date.min), np.datetime64(date.max)).tolist()
    calendar = public_holidays(code, range(dates[0].year, dates[-1].year + 1))
    # Some countries have moved their weekend. Older versions of the library know only the latest.
    is_weekend = getattr(calendar, "is_weekend", lambda day: day.weekday() in calendar.weekend)
    weekend = np.array([is_weekend(day) for day in dates])
    worked, off = (
        np.isin(days, np.array(list(x), "M8[D]")) for x in (calendar.weekend_workdays, calendar)
    )
    return weekend, (weekend & ~worked) | off


def covers(code: str, years: Iterable[int]) -> bool:
    """Outside a country's years, the library gives no holidays and no error."""
    calendar = public_holidays(code, range(0))
    first, last = getattr(calendar, "start_year", 1), getattr(calendar, "end_year", date.max.year)
    return all(first <= year <= last for year in years)


def current_names(code: str, saved: Iterable[str], dates: Mapping[str, str]) -> dict[str, str]:
    """What the library now calls those of a model's holidays that it has renamed.

    dates  one on which each fell. Without it, the most similar new name is taken.
    """
    days, saved = {name: date.fromisoformat(day) for name, day in dates.items()}, set(saved)
    years = [day.year for day in days.values()] or list(_USUAL_YEARS)
    now = named_days(code, range(min(years), max(years) + 1))
    new, renamed = sorted({*now.values()} - saved), dict[str, str]()
    for name in sorted(saved - {*now.values()}):
        same = [now.get(days[name])] if name in days else difflib.get_close_matches(name, new, 1)
        if same and same[0] in new:
            renamed[name] = str(same[0])
    return renamed


def _folded(code: str) -> str:
    return code.upper().replace("_", "-")


def _nearest_codes(code: str) -> list[str]:
    from holidays import list_supported_countries, registry

    regions = list_supported_countries(include_aliases=False)
    country = code.upper().partition("-")[0]
    spellings = {f"{country}-{each}": f"{country}-{each}" for each in regions.get(country, ())} or {
        spelling.upper(): names[1] for names in registry.COUNTRIES.values() for spelling in names
    }
    close = difflib.get_close_matches(code.upper(), list(spellings), n=4, cutoff=0)
    return list(dict.fromkeys(spellings[each] for each in close))
