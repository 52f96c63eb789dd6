"""Progress bars, which show only on a terminal, and a notice of a long wait."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

logger = logging.getLogger(__name__)

T = TypeVar("T")
MORE_WORKERS = "More workers would be quicker: n_jobs (--jobs), or a cluster (--scheduler)."
_TRIAL_SECONDS, _LONG_SECONDS = 4, 90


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


def time_span(seconds: float) -> str:
    """As in "40 seconds" or "3 hours"."""
    if seconds < _LONG_SECONDS:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"


class Wait:
    """Says once how long some work will take, as soon as that is known to be long.

    total    gives the number of items, or 0. It is called late, since counting may be slow.
    advice   what would be quicker
    warm_up  how many items may include the loading of models, and so aren't timed
    """

    def __init__(self, doing: str, total: Callable[[], int], advice: str, warm_up: int = 1) -> None:
        self._doing, self._total, self._advice, self._untimed = doing, total, advice, warm_up
        self._done, self._started, self._is_settled = 0, 0.0, False

    def advance(self, count: int) -> None:
        """So many more items are done."""
        was_warm, self._done = self._done >= self._untimed, self._done + count
        if not was_warm:
            self._started, self._untimed = time.monotonic(), max(self._untimed, self._done)
        elif not self._is_settled and (spent := time.monotonic() - self._started) > _TRIAL_SECONDS:
            self._is_settled = True
            left = spent * (self._total() - self._done) / (self._done - self._untimed)
            if left > _LONG_SECONDS:
                span = time_span(left)
                logger.warning("%s will take about %s more. %s", self._doing, span, self._advice)
