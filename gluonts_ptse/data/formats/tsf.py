"""The .tsf files of the Monash forecasting archive.

GluonTS's reader takes only a path, assumes Latin-1, and names no row when it fails.
"""

import re
from typing import Any

from ..table import Records

_UNITS = {
    **{"second": "s", "minute": "min", "hour": "h", "dai": "D", "day": "D", "week": "W"},
    **{"month": "M", "quarter": "Q", "year": "Y"},
}


def is_tsf(data: bytes) -> bool:
    """Whether its first lines declare attributes, and then data."""
    head = b"\n" + data[: 2**16].lower().replace(b"\r", b"\n")
    return 0 <= head.find(b"\n@attribute ") < head.find(b"\n@data")


def read_tsf(data: bytes, name: str) -> Records:
    """Each row has its attributes and then its values, parted by colons."""
    attributes: list[str] = []
    tags: dict[str, str] = {}
    rows = []
    for number, line in enumerate(map(str.strip, data.decode().splitlines()), 1):
        if line.startswith("@"):
            tag, *words = line.lower().split()
            tags[tag] = " ".join(words)
            attributes += words[-1:] if tag == "@attribute" else []  # their types
        elif line and not line.startswith("#"):
            rows.append((number, _record(line, attributes, f"{name}, row {number}")))
    horizon = int(tags["@horizon"]) if tags.get("@horizon", "").isdecimal() else None
    freq = _frequency(tags.get("@frequency", ""))
    return Records(name, rows, freq, horizon, dated="date" in attributes)


def _record(line: str, attributes: list[str], location: str) -> dict[str, Any]:
    *cells, values = line.split(":")
    if len(cells) != len(attributes):
        raise ValueError(
            f"{location}: there are {len(cells)} attributes before the values, but the file "
            f"declares {len(attributes)}. Correct the row."
        )
    is_start = [kind == "date" for kind in attributes]
    return {
        "item_id": next((cell for cell, at in zip(cells, is_start, strict=True) if not at), None),
        "start": cells[is_start.index(True)] if any(is_start) else None,
        "target": values.replace("?", "nan").split(","),
    }


def _frequency(text: str) -> str | None:
    """From "daily", "half_hourly" or "10_minutes"."""
    found = re.fullmatch(rf"(?:(\d+)_)?({'|'.join(_UNITS)})(?:s|ly)?", text)
    if found:
        return f"{found[1] or ''}{_UNITS[found[2]]}"
    return {"half_hourly": "30min", "half_yearly": "6M"}.get(text)
