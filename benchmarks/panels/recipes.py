"""Which further panels `record.py` records, and which of them are held out.

Tune on DEVELOPMENT only. Nothing in `ptse_adaptive` is tuned on the held-out panels, SET_ASIDE.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Recipe:
    """One panel. Its windows end at `end`, or where the series do.

    A block is the number of windows in one fit. The first block lies inside the members'
    training span, and `blocks` counts it.
    """

    source: str
    series: slice
    freq: str
    horizon: int
    members: tuple[str, ...]
    end: str | None = None
    block: int = 7
    blocks: int = 3


ALL = slice(None)
NEURAL = ("SFF", "TFT", "PatchTST", "DeepAR")
MIXED = ("SFF", "PatchTST", "SeasonalNaive", "NPTS")
LOCAL = ("SeasonalNaive", "SeasonalAverage", "NPTS")
STATISTICAL = ("ETS", "Theta", "SeasonalNaive", "SFF")

DEVELOPMENT = {
    "electricity_spring": Recipe(
        "electricity_three_years", ALL, "h", 24, MIXED, end="2013-04-21", blocks=5
    ),
    "electricity_daily": Recipe(
        "electricity_three_years", ALL, "D", 7, STATISTICAL, end="2013-09-30", blocks=5
    ),
    "electricity_local": Recipe("electricity", slice(1, None, 6), "h", 24, LOCAL, end="2012-02-03"),
    "traffic_thanksgiving": Recipe("traffic", slice(12), "h", 24, MIXED, "2015-12-06", blocks=4),
    "solar_ten_hours": Recipe("solar", slice(0, None, 2), "h", 10, MIXED, "2006-04-01", blocks=6),
    "m4_two_days": Recipe("m4_hourly", slice(0, 169, 6), "h", 48, NEURAL, block=3),
    "tourism_monthly": Recipe("tourism_monthly", slice(0, None, 7), "M", 12, STATISTICAL, block=3),
    "m3_quarterly": Recipe("m3_quarterly", slice(0, None, 8), "Q", 4, STATISTICAL, block=2),
}

SET_ASIDE = {
    "electricity_christmas": Recipe("electricity_december", slice(0, None, 6), "h", 24, NEURAL),
    "electricity_three_series": Recipe(
        "electricity_three_years", slice(1, None, 3), "h", 24, MIXED, end="2014-09-14", blocks=6
    ),
    "traffic_autumn": Recipe("traffic", ALL, "h", 24, NEURAL, end="2016-10-23", blocks=4),
    "solar_autumn": Recipe("solar", ALL, "h", 24, MIXED, end="2006-11-19", blocks=4),
    "m4_other": Recipe("m4_hourly", slice(170, None, 6), "h", 24, MIXED),
    "taylor_half_hourly": Recipe("taylor", ALL, "30min", 48, MIXED, blocks=6),
    "m3_monthly": Recipe("m3_monthly", slice(0, None, 16), "M", 6, STATISTICAL, block=4),
    "tourism_quarterly": Recipe(
        "tourism_quarterly", slice(0, None, 6), "Q", 4, STATISTICAL, block=5
    ),
}
