"""The notices of a table's partitions, merged into those of the whole."""

from dataclasses import replace

from ..data.series.plan import UNMATCHED_PLAN
from ..diagnostics.notices import Notices


class MergedNotices:
    """Its size doesn't grow with the partitions.

    share_a_plan  whether every partition was given the whole plan
    """

    def __init__(self, *, share_a_plan: bool = False) -> None:
        self._notices: Notices = {}
        self._repeated: set[str] = set()
        self._share_a_plan, self._is_first = share_a_plan, True

    def add(self, notices: Notices) -> None:
        """Counts of series add up. Of a notice that gives an example, the first stands for all."""
        merged, kinds = self._notices, {notice.kind for notice in self._notices.values()}
        if self._share_a_plan and not self._is_first:
            self._keep_only_unmatched(notices)
            notices = {key: x for key, x in notices.items() if x.kind != UNMATCHED_PLAN}
        for key, notice in notices.items():
            if notice.count:
                merged[key] = merged[key] + notice if key in merged else notice
            elif notice.kind not in kinds:
                merged[key] = notice
            elif key not in merged:
                self._repeated.add(notice.kind)
        self._is_first = False

    def send(self) -> None:
        for notice in self._notices.values():
            more = " That is for one part of the table. Other parts have similar cases."
            replace(notice, kind=notice.kind + more * (notice.kind in self._repeated)).send()

    def _keep_only_unmatched(self, notices: Notices) -> None:
        """A plan's name matches no series only if it matches none in any partition."""
        for key in [key for key, each in self._notices.items() if each.kind == UNMATCHED_PLAN]:
            names = set(notices[key].findings if key in notices else ())
            notice = self._notices.pop(key)
            if left := tuple(each for each in notice.findings if each in names):
                self._notices[key] = replace(notice, findings=left, count=len(left))
