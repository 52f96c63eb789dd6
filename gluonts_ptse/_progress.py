"""Progress bars: on standard error, and only on a terminal."""

import sys

from tqdm import tqdm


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


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
