"""Users' names, fit to stand on one line."""

import unicodedata


def printable(name: object, limit: int | None = None) -> str:
    """Without control characters, and cut to `limit` characters."""
    breaks = ("Cc", "Cs", "Zl", "Zp")
    text = "".join(" " if unicodedata.category(each) in breaks else each for each in str(name))
    return text if limit is None or len(text) <= limit else text[: limit - 1] + "…"
