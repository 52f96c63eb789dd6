"""Notices: what a user should know of a run that succeeds. They are worded only when shown."""

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

from ..runtime.third_party import old_frequencies

NAMES_SHOWN, _VALUES_SHOWN = 6, 3


@dataclass(frozen=True)
class Finding:
    """What a notice says of one series: at least its name.

    times, values  those that the notice is about. A time with no value is the start of a change.
    covariate      the row of the known covariate that it is about, if it isn't about the target
    expected       what was to be expected at those times
    """

    series: Any
    times: Sequence[Any] = ()
    values: Sequence[float] = ()
    covariate: int | None = None
    expected: Sequence[float] = field(default=(), compare=False)

    @property
    def age(self) -> int:
        """To sort by, so that a notice gives the latest."""
        return -self.times[-1].ordinal if len(self.times) else 0

    def __str__(self) -> str:
        with old_frequencies():  # a week is named by its last day, as its frequency is
            times = [str(time).rpartition("/")[2] for time in self.times[-_VALUES_SHOWN:]]
        if not len(self.values):
            return " since ".join([repr(self.series), *times])
        latest = [f"{v:.7g} at {t}" for v, t in zip(self.values[-len(times) :], times, strict=True)]
        earlier = [f"{more} earlier"] if (more := len(self.times) - len(times)) else []
        return f"{self.series!r} has {' and '.join(latest + earlier)}"


@dataclass(frozen=True)
class Notice:
    """One thing to tell, about the data as a whole or about some series.

    kind      its wording, with `{}` for each of the `values`, and perhaps `{count}` and `{series}`
    findings  of the series that it is about, or of the first few
    count     how many series it is about, or 0 if it doesn't count any
    channel   the name of its logger, or the category of its warning
    """

    kind: str
    values: tuple[Any, ...] = ()
    findings: tuple[Finding, ...] = ()
    count: int = 0
    channel: str | type[Warning] = "gluonts_ptse"

    @property
    def key(self) -> tuple[str, str]:
        """Equal for notices that differ only in their series."""
        return self.kind, repr(self.values)

    def __add__(self, other: "Notice") -> "Notice":
        """The same notice, about the series of both."""
        findings = sorted([*self.findings, *other.findings], key=lambda x: (x.age, str(x.series)))
        return replace(self, findings=tuple(findings[:NAMES_SHOWN]), count=self.count + other.count)

    def __str__(self) -> str:
        shown = self.findings[:NAMES_SHOWN]
        more = f" and {self.count - len(shown):,} more" * (self.count > len(shown))
        series = ", ".join(map(str, shown)) + more
        return self.kind.format(*self.values, count=self.count, series=series)

    def send(self) -> None:
        """Give it to this thread's collectors, and show it unless one of those is quiet."""
        for notices, quiet in _collectors.get():
            notices[self.key] = self
            if quiet:
                return
        if isinstance(self.channel, str):
            logging.getLogger(self.channel).warning("%s", self)
        else:
            warnings.warn(str(self), self.channel, stacklevel=4)


Notices = dict[tuple[str, str], Notice]
# The innermost first.
_collectors: ContextVar[tuple[tuple[Notices, bool], ...]] = ContextVar("collectors", default=())


def notify(kind: str, *values: Any, series: Iterable[Any] = ()) -> None:
    """Send a notice on the logger of the caller's module. `series` names those that it is about."""
    findings = tuple(map(Finding, series))
    Notice(kind, values, findings, len(findings), sys._getframe(1).f_globals["__name__"]).send()


@contextmanager
def collected(*, quiet: bool = False) -> Iterator[Notices]:
    """Yield the notices that this thread sends in the block, by their keys.

    A quiet collector keeps them to itself: they aren't shown, and reach no collector around it.
    """
    notices: Notices = {}
    token = _collectors.set(((notices, quiet), *_collectors.get()))
    try:
        yield notices
    finally:
        _collectors.reset(token)
