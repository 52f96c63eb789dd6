"""Users' names, fit to stand on one line."""

import unicodedata

from ..runtime.schema import Schema


def subject(source: str, schema: Schema) -> str:
    """As in "revenue_eur in sales.csv". A column's name that says nothing is left out."""
    column = schema.get("target_column", "y")
    return source if column in ("y", "target", "value") else f"{printable(column, 100)} in {source}"


def printable(name: object, limit: int | None = None) -> str:
    """Without control characters, and cut to `limit` characters."""
    breaks = ("Cc", "Cs", "Zl", "Zp")
    text = "".join(" " if unicodedata.category(each) in breaks else each for each in str(name))
    return text if limit is None or len(text) <= limit else text[: limit - 1] + "…"
