"""Years with a fraction, as R writes a monthly series: 2001.083 is February."""

import re
from datetime import date, timedelta

import numpy as np

from ....runtime.arrays import Array
from ...options import Options
from ...table import Table, sample
from ..columns import likely_time
from .base import Reshaped, with_times
from .time_parts import stamp_in_year

_YEAR = re.compile(r"(1[6-9]|2[01])\d\d([.,]\d+)?")


def decimal_years(table: Table, options: Options) -> Reshaped | None:
    at = likely_time(table, options)
    if at is None:
        at = next((at for at, header in enumerate(table.headers) if header), 0)
    if options.date_format or not all(map(_YEAR.fullmatch, sample(table.columns[at], 5))):
        return None
    codes, texts = table.labels(at)
    if not all(map(_YEAR.fullmatch, texts)) or all(map(str.isdecimal, texts)):
        return None
    years = np.array([float(text.replace(",", ".")) for text in texts])
    if not (stamps := _numbered(years) or _fractions(years, options)):
        return None
    notice = f"read column {table.label(at)} as years and their parts: {texts[-1]} is {stamps[-1]}"
    return with_times(table, [at], codes, stamps, notice, options)


def _numbered(years: Array) -> list[str] | None:
    """2001.01 to 2001.12 are months, and 2001.1 to 2001.4 are quarters."""
    hundredths = np.round(years % 1 * 100, 6)
    for months, unit in ((3, 10), (1, 1)):
        if len(years) > 1 and np.isin(hundredths, np.arange(1, 12 // months + 1) * unit).all():
            firsts = (hundredths // unit - 1) * months + 1
            return [
                stamp_in_year(str(y), int(m), months) for y, m in zip(years, firsts, strict=True)
            ]
    return None


def _fractions(years: Array, options: Options) -> list[str] | None:
    gaps = np.diff(np.unique(years))
    known = {"M": 12, "Q": 4, "Y": 1}.get((options.freq or options.saved.get("freq") or "?")[0])
    if not len(gaps) and not known:
        return None
    per_year = 1 / np.median(gaps[gaps < 1.5 * gaps.min()]) if len(gaps) else known or 1
    for count in (1, 2, 4, 12):
        if abs(per_year / count - 1) < 0.15:
            # A fraction marks its period's start, perhaps rounded down, or its middle.
            steps = np.floor(years * count + 0.2).astype(int)
            months = 12 // count
            return [stamp_in_year(str(n // count), n % count * months + 1, months) for n in steps]
    for days in (7, 1):
        if abs(per_year * days / 365.25 - 1) < 0.05:
            steps = np.r_[0, np.cumsum(np.round(np.diff(years) * per_year))]
            start = date(int(years[0]), 1, 1) + timedelta(int(years[0] % 1 * 365.25 + 0.25))
            return [str(start + timedelta(days * step)) for step in steps]
    return None
