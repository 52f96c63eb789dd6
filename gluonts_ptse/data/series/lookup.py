"""Finding series by the names that a user types."""

from collections.abc import Iterable

from ...runtime.spelling import nearest
from .dataset import SeriesSet


def named_series(texts: Iterable[str], series: SeriesSet) -> list[int]:
    """The positions of the named series. A text is one name, or several joined by commas."""
    positions = {str(entry["item_id"]): at for at, entry in enumerate(series)}
    names = [
        name
        for text in map(str, texts)
        for name in ([text] if text in positions else map(str.strip, text.split(",")))
    ]
    for name in names:
        if name not in positions:
            hint = nearest(name, positions)
            raise ValueError(f"There is no series {name!r} in the data. Did you mean {hint!r}?")
    return [positions[name] for name in dict.fromkeys(names)]
