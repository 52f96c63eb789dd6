"""Keeping the warnings of a run, so that its report can repeat them."""

import logging
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_LOGGER = logging.getLogger("gluonts_ptse")
# It warns only to explain a wait.
_PROGRESS = "gluonts_ptse.hmm.fast.compiler"


@contextmanager
def collected_notices(earlier: Iterable[str] = ()) -> Iterator[list[str]]:
    """Yield a list that gains each new warning of ours in this thread. They are still shown."""
    collector, show = _Collector(list(earlier)), warnings.showwarning

    def keep_and_show(message: Warning | str, category: type[Warning], *details: Any) -> None:
        if category.__module__.startswith(_LOGGER.name):
            collector.keep(str(message))
        show(message, category, *details)

    _LOGGER.addHandler(collector)
    warnings.showwarning = keep_and_show  # type: ignore[assignment]
    try:
        yield collector.notices
    finally:
        warnings.showwarning = show
        _LOGGER.removeHandler(collector)


class _Collector(logging.Handler):
    def __init__(self, notices: list[str]) -> None:
        super().__init__(logging.WARNING)
        self.notices, self._thread = notices, threading.get_ident()

    def keep(self, notice: str) -> None:
        if threading.get_ident() == self._thread and notice not in self.notices:
            self.notices.append(notice)

    def emit(self, record: logging.LogRecord) -> None:
        if record.name != _PROGRESS:
            self.keep(record.getMessage())
        # Python prints a warning that no handler takes. One that only listens mustn't stop that.
        if logging.lastResort and _LOGGER.handlers[0] is self and not _is_handled(record):
            logging.lastResort.handle(record)


def _is_handled(record: logging.LogRecord) -> bool:
    logger: logging.Logger | None = logging.getLogger(record.name)
    while logger:
        if any(not isinstance(handler, _Collector) for handler in logger.handlers):
            return True
        logger = logger.parent if logger.propagate else None
    return False
