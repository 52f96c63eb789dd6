"""Columns that are lined up with spaces, where an empty cell leaves only a wider gap."""

import re
from collections.abc import Iterable, Iterator

from .header import Row

_CELL = re.compile(r"\S+")


def aligned(
    rows: Iterable[Row], lines: Iterable[str], body: Iterable[str], width: int
) -> Iterator[Row]:
    """The rows, with the cells of a short one under those of the body's first full line."""
    full = next((line for line in body if len(line.split()) == width), "")
    spans = [cell.span() for cell in _CELL.finditer(full)]
    starts, ends = ({span[side]: at for at, span in enumerate(spans)} for side in (0, 1))
    for row, line in zip(rows, lines, strict=False):
        if "   " in line.strip() and len(line.split()) < width:
            cells = list(_CELL.finditer(line))
            positions = {ends.get(cell.end(), starts.get(cell.start())): cell[0] for cell in cells}
            if None not in positions and len(positions) == len(cells):
                row = [positions.get(at, "") for at in range(width)]
        yield row
