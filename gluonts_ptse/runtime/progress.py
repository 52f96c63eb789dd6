"""Progress bars: on standard error, and only on a terminal."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress_bar(description: str, total: int | None, unit: str) -> tqdm:
    """A bar that appears once its step has taken a second, and vanishes afterwards."""
    return tqdm(
        desc=description,
        total=total,
        unit=f" {unit}",
        disable=not on_terminal(),
        leave=False,
        delay=1,
    )


def counted(items: Iterable[T], description: str, total: int, unit: str) -> Iterator[T]:
    """The same items, counted on a bar."""
    with progress_bar(description, total, unit) as bar:
        for item in items:
            yield item
            bar.update()


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
