"""pandas' many spellings of a frequency, as the one that `pd.Period` takes."""

import re
import warnings
from typing import Any

import pandas as pd

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def period_frequency(freq: Any) -> str:
    """The period alias for an alias or an offset: "MS", "ME" and "BME" all become "M"."""
    alias = getattr(freq, "freqstr", freq)
    try:
        # Periods have no starts, ends or business months.
        if parts := re.fullmatch(r"(\d*)B?([MQYA])([SE]?)(?:-(\w+))?", alias):
            count, unit, side, month = parts.groups()
            if month and side == "S":  # a period is named by the month that it ends with
                before = _MONTHS.index(month) - 1
                month = "DEC" if unit == "Q" and before % 3 == 2 else _MONTHS[before]
            alias = f"{count}{unit.replace('A', 'Y')}{f'-{month}' if month else ''}"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            return pd.Period("2000-01-03", alias).freqstr
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(
            f"freq={freq!r} is not a regular pandas frequency. Use one such as "
            "'15min', 'h', 'D', 'B', 'W', 'M', 'Q' or 'Y'."
        ) from error
