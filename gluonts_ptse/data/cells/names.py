"""The usual names of a table's columns."""

from collections.abc import Sequence

# In tiers: a name is used only if the table has none from an earlier tier.
Tiers = Sequence[Sequence[str]]
ID_NAMES = (("itemid", "uniqueid"), ("seriesid", "series", "item"), ("id",))
TIME_NAMES = (
    ("timestamp", "ds"),
    ("datetime", "date", "time"),
    ("timeperiod", "refdate"),
    ("period", "day", "week", "month", "quarter", "year"),
)
TARGET_NAMES = (("target", "y"), ("value",), ("obsvalue",))
DATE_WORDS = ("date", "datum", "data", "fecha", "dato", "periode", "periodo", "zeit", "yyyymmdd")
