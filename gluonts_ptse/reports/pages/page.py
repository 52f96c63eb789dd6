"""A report: one offline HTML file that gives the answer first, and its evidence after."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..colours import PALETTE
from ..dates import count
from ..explorer import pack
from ..fans import Fan
from ..labels import printable
from ..verdict import heading
from .markup import Html, document, note, section, table, tag
from .totals import TotalsTable

_MAX_NOTICES = 30


@dataclass(frozen=True, kw_only=True, eq=False)
class Page:
    """What a report says.

    about             what was read
    headline, answer  the conclusion, and the sentences that follow it, in a manager's words
    alarms            sentences that call for action
    notices           the warnings of the run
    basis             sentences on what the answer rests on, for those who read on
    totals            those that were asked for
    sections          the evidence, in order
    commands          what to run next, by its purpose
    model             the one that the answer is about
    colours           each model's
    interval          the prediction interval's lower level, the median's, and its upper level
    levels            those in the table of coming values
    names             of the series that can be searched for, by position
    num_series        how many there are in all
    fans              in the order in which they get room; the first is drawn at once
    chosen            how that order came about
    states            for a few series, the HMM's probabilities of the `members`: see `page.js`
    details           closed tables that end the page, by title
    """

    title: str
    about: str
    headline: str
    answer: list[str]
    alarms: Sequence[str] = ()
    notices: Sequence[str] = ()
    basis: list[str]
    totals: TotalsTable | None = None
    sections: Iterable[Html]
    commands: dict[str, str]
    model: str
    colours: dict[str, str]
    interval: Sequence[float]
    levels: Sequence[float] = ()
    names: list[str]
    num_series: int
    fans: Iterable[Fan]
    chosen: str
    members: Sequence[str] = ()
    states: list[dict[str, Any]] = field(default_factory=list)
    details: dict[str, pd.DataFrame]

    @property
    def findings(self) -> list[str]:
        """The answer as lines of text, with all that qualifies it."""
        notices = [f"Notice: {notice}" for notice in self._notices]
        return [self.headline, *self.answer, *self.alarms, *self.basis, *notices]

    def render(self) -> str:
        """The file's text."""
        totals = [self.totals.section()] if self.totals else []
        rest = [*self._listed_notices(), *self.sections, *self._closing()]
        taken = sum(len(each.encode(errors="replace")) for each in (*totals, *rest))
        data, drawn = pack(self.fans, self.names, self.model, taken)
        data |= {"model": self.model, "levels": self._levels, "states": self.states}
        data |= {"colours": self.colours, "members": self.members, "palette": PALETTE[1:]}
        middle = [self._explorer(len(drawn), data["fans"][0]["ahead"] is not None), *totals]
        if self.totals and self.totals.is_brief:
            middle.reverse()
        return document(self.title, [tag("h1", self.title), self._answer(), *middle, *rest], data)

    def _listed_notices(self) -> Iterator[Html]:
        if self.notices:
            items = (tag("li", notice) for notice in self._notices)
            yield section("Notices", tag("ul", *items), id="notices")

    @property
    def _notices(self) -> list[str]:
        more = [f"The run gave {len(self.notices) - _MAX_NOTICES:,} more notices."]
        shown = [printable(notice, 1000) for notice in self.notices[:_MAX_NOTICES]]
        return shown + more * (len(self.notices) > _MAX_NOTICES)

    @property
    def _levels(self) -> list[str]:
        low, middle, high = (f"{level * 100:g}%" for level in self.interval)
        middle = "Median" if self.interval[1] == 0.5 else f"Middle ({middle})"
        return [f"Low ({low})", middle, f"High ({high})"]

    def _answer(self) -> Html:
        lines = [tag("p", sentence) for sentence in self.answer]
        if self.alarms:
            lines.append(tag("p", " ".join(self.alarms), class_="alarm"))
        if self.notices:
            words = f"Read {count(len(self.notices), 'notice')} about this run."
            lines.append(tag("p", tag("a", words, href="#notices")))
        style = f"border-color:{self.colours[self.model]}"
        return section(self.headline, *lines, id="answer", style=style)

    def _explorer(self, num_drawn: int, is_ahead: bool) -> Html:
        # The chart follows the search box, so that Tab leads from one to the other.
        search = {"type": "search", "autocomplete": "off", "dir": "auto", "placeholder": "Search"}
        search |= {"role": "combobox", "aria_controls": "options", "aria_expanded": "false"}
        controls = (
            tag("select", id="series", aria_label="Series"),
            tag("input", id="search", aria_label="Search for a series", **search),
            tag("ul", id="options", role="listbox", aria_label="Matches", hidden=""),
        )
        usage = (
            "Point at the chart or tap it for values, and drag across it to zoom. With the "
            "keyboard, ← and → step through the dates, + and − zoom, and Escape resets the zoom."
        )
        own = [
            tag("p", id="scores"),
            tag("p", id="anomalies", hidden=""),
            tag("p", usage, class_="note on-screen"),
            tag("p", tag("label", "Model ", tag("select", id="model")), class_="choice"),
            *(self._coming() if is_ahead else ()),
        ]
        link = tag("a", tag("bdi", id="shown"), tabindex=-1, title="Link to this series")
        parts = [
            tag("div", *controls, class_="controls"),
            tag("p", id="matches", role="status"),
            tag("h3", link, tag("span", id="shown-model")),
            tag("figure", id="fan", tabindex=0, role="group", aria_labelledby="shown"),
            tag("noscript", "The charts need JavaScript."),
            tag("div", *own, id="own"),
        ]
        if num_drawn < self.num_series:
            parts.append(
                note(
                    f"To keep this file small, only {num_drawn:,} of the {self.num_series:,} "
                    f"series are drawn: {self.chosen}. To add another, repeat the command with "
                    "--series NAME."
                )
            )
        return tag("section", *parts, id="explorer")

    def _coming(self) -> Iterator[Html]:
        member = (
            f"This is one of the members that {self.model} combines. Only the combined forecast is "
            "kept, so the chart shows just this member's tests. The table is the combined forecast."
        )
        why = (
            "What each known covariate and the holidays add to the baseline, which is the forecast "
            "with usual values and no holiday. These Shapley values describe the model, and prove "
            "no cause."
        )
        figure = tag("figure", id="parts", tabindex=0, role="group", aria_label="Parts")
        headings = ("Time", *map(heading, self.levels), "Mean")
        yield tag("p", member, id="member", role="status")
        yield tag("div", tag("h3", "Why this forecast"), note(why), figure, id="why", hidden="")
        yield tag("h3", "Coming values")
        yield tag("div", table(dict.fromkeys(headings, ())), id="coming")

    def _closing(self) -> Iterator[Html]:
        if self.commands:
            steps = [(tag("p", purpose), _command(line)) for purpose, line in self.commands.items()]
            yield section("What to run next", *(each for step in steps for each in step))
        yield note(f"Read {self.about}.")
        for title, frame in self.details.items():
            yield tag("details", tag("summary", title), table(frame.to_dict("list"), "text"))


def _command(line: str) -> Html:
    """Each flag is a box, so that no line breaks inside one."""
    parts = re.split(r"(?<= )(--[\w-]+)", line)
    return tag("pre", tag("code", *(tag("span", p) if at % 2 else p for at, p in enumerate(parts))))
