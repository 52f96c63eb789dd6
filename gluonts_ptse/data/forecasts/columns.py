"""Which columns of a table of forecasts hold which model's which quantile."""

import re
import unicodedata
from dataclasses import dataclass

from ..table import Table, header_key, listed

MEAN = -1.0  # stands among the levels for a model's mean

_LEVEL = re.compile(r"(?:q|quantile)?[-_ ]?(0?[.,]\d+|\d(?:[.,]\d+)?e-\d+)")
_PERCENT = re.compile(r"p[-_ ]?(\d\d?(?:\.\d+)?)|q[-_ ]?(\d\d(?:\.\d+)?)|(\d\d?(?:\.\d+)?) ?%")
_INTERVAL = re.compile(r"(.+)[-_ ](lo|hi)[-_ ](\d\d?(?:\.\d+)?)", re.IGNORECASE)
_MODEL_LEVEL = re.compile(r"(.+?)[-_ ]((?:q[-_ ]?)?0\.\d+|[pq]\d\d|median|mean)", re.IGNORECASE)


@dataclass(frozen=True)
class ForecastColumn:
    """`model` is None where another column names it."""

    column: int
    model: str | None
    level: float


def level_of(text: str) -> float | None:
    """The level in a name such as 0.1, q0.1, p10 or median."""
    text = unicodedata.normalize("NFKC", text).lower()
    if found := _LEVEL.fullmatch(text):
        level = float(found[1].replace(",", "."))
    elif found := _PERCENT.fullmatch(text):
        level = float(found[1] or found[2] or found[3]) / 100
    else:
        return {"median": 0.5, "mean": MEAN}.get(text)
    return round(level, 9) or None


def level_columns(table: Table, free: list[int]) -> list[ForecastColumn]:
    """The columns that are named for a level alone."""
    levels = {at: level_of(table.headers[at]) for at in free}
    return _distinct(table, [ForecastColumn(at, None, q) for at, q in levels.items() if q])


def model_columns(table: Table, free: list[int]) -> list[ForecastColumn]:
    """The columns that are named for a model and a level, as StatsForecast's are."""
    found = []
    for at in free:
        if match := _INTERVAL.fullmatch(table.headers[at]):
            reach = float(match[3]) / 200 * (1 if match[2].lower() == "hi" else -1)
            found.append(ForecastColumn(at, match[1], round(0.5 + reach, 9)))
        elif (match := _MODEL_LEVEL.fullmatch(table.headers[at])) and (q := level_of(match[2])):
            found.append(ForecastColumn(at, match[1], q))
    spelling = {header_key(str(each.model)): each.model for each in found}
    found = [ForecastColumn(c.column, spelling[header_key(str(c.model))], c.level) for c in found]
    stated = {(each.model, each.level) for each in found}
    for at in free:
        # A point forecast is the mean, and also the median unless that is given.
        if model := spelling.get(header_key(table.headers[at])):
            levels = [level for level in (MEAN, 0.5) if (model, level) not in stated]
            found += [ForecastColumn(at, model, level) for level in levels]
    return _distinct(table, found)


def _distinct(table: Table, found: list[ForecastColumn]) -> list[ForecastColumn]:
    seen: dict[tuple[str | None, float], int] = {}
    for each in found:
        if (other := seen.setdefault((each.model, each.level), each.column)) != each.column:
            names = listed([table.headers[other], table.headers[each.column]])
            raise ValueError(
                f"{table.name}: the columns {names} hold the same forecast. Rename one, or leave "
                "it out with --ignore-columns."
            )
    return found
