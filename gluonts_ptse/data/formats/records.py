"""Series that a file holds one to a row, as GluonTS entries."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Records:
    """Entries as a file has them, each with its row's number, and what the file says of them."""

    name: str
    rows: list[tuple[int, dict[str, Any]]]
    freq: str | None = None
    prediction_length: int | None = None
    dated: bool = True  # whether the entries are meant to have a start
