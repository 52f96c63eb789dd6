"""Running other libraries' code without repeating their warnings, or losing a Ctrl-C."""

import re
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

_shown: set[tuple[type, str, int, str]] = set()


@contextmanager
def ignored_warnings(message: str = "", category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore the warnings whose text begins with the pattern `message`.

    This takes out only the filter that it put in. `warnings.catch_warnings` restores a snapshot,
    which may hold another thread's filters.
    """
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", re.compile(message), category, None, 0))
    try:
        yield
    finally:
        with suppress(ValueError):  # the block has reset the filters
            filters.remove(entry)


def old_frequencies() -> AbstractContextManager[None]:
    """Ignore pandas' deprecations of the frequencies that GluonTS uses: nobody can act on them."""
    return ignored_warnings(
        r"Period with BDay|PeriodDtype\[B\]|'[\w-]+' is deprecated and will be removed",
        FutureWarning,
    )


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Python forgets what it has shown whenever a filter changes, which some libraries do often.

    The block's changes to the filters are undone. Only one thread may be in it at a time.
    """
    show = warnings.showwarning

    def show_new(message: Any, category: type, filename: str, lineno: int, *rest: Any) -> None:
        if (key := (category, filename, lineno, re.sub(r"\d+", "", str(message)))) not in _shown:
            _shown.add(key)
            show(message, category, filename, lineno, *rest)

    with warnings.catch_warnings(), old_frequencies():
        warnings.showwarning = show_new  # type: ignore[assignment]
        yield


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C leaves the block as KeyboardInterrupt, even if its code carries on or exits."""
    handler, pressed = signal.getsignal(signal.SIGINT), []
    is_main = threading.current_thread() is threading.main_thread()

    def note(*details: Any) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    if is_main and handler is signal.default_int_handler:
        signal.signal(signal.SIGINT, note)
    try:
        yield
    except (Exception, SystemExit) as error:
        if not (pressed or _follows_interrupt(error)):
            raise
        pressed.append(True)
    finally:
        if is_main and handler is not None:  # Lightning ignores SIGINT before it exits
            signal.signal(signal.SIGINT, handler)
    if pressed:
        raise KeyboardInterrupt


def _follows_interrupt(error: BaseException) -> bool:
    """Whether the error was raised in answer to a KeyboardInterrupt."""
    cause = error.__context__
    return cause is not None and (isinstance(cause, KeyboardInterrupt) or _follows_interrupt(cause))
