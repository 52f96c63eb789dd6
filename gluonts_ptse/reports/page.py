"""A report: one offline HTML file that gives the answer first, and its evidence after."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..backtest.evaluation import GAIN, Evaluation
from ..backtest.scores import MEAN_LOSS, MISSING, RISKS
from ..combiners import FittedCombiner
from .colours import colours
from .explorer import pack
from .fans import Fan
from .labels import printable
from .markup import Html, document, table, tag
from .verdict import amounts, leaderboard, spell, yardstick


@dataclass(frozen=True, kw_only=True, eq=False)
class Page:
    """What a report says.

    headline, answer  the conclusion, and the sentences that follow it
    basis             what they rest on
    commands          what to run next, by its purpose
    model             the one that the answer is about
    names             of all the series, by place
    fans              in the order in which they get room; the first is drawn at once
    chosen            how that order came about
    states            for a few series, the HMM's probabilities: see `page.js`
    details           closed tables that end the page, by title
    """

    title: str
    about: str
    headline: str
    answer: list[str]
    basis: str
    commands: dict[str, str]
    model: str
    members: list[str]
    fits: dict[str, FittedCombiner]
    evaluation: Evaluation | None
    band: Sequence[float]
    names: list[str]
    fans: Iterable[Fan]
    chosen: str
    states: list[dict[str, Any]] = field(default_factory=list)
    details: dict[str, pd.DataFrame]

    def render(self) -> str:
        """The file's text."""
        data, drawn = pack(self.fans, self.names, self.model)
        data |= {"model": self.model, "band": self.band, "states": self.states}
        data |= {"colours": self._colours, "members": self.members}
        body = [tag("header", tag("h1", self.title), tag("p", self.about)), self._answer()]
        if self.evaluation:
            body += [self._leaderboard(self.evaluation), *self._worst(self.evaluation, drawn)]
        # Whoever asked for a forecast wants to see it before any score.
        is_ahead = data["fans"][0]["ahead"] is not None
        body.insert(2 if is_ahead else len(body), self._explorer(len(drawn)))
        body += self._weights()
        if self.evaluation:
            body.append(self._calibration(self.evaluation))
        for title, frame in self.details.items():
            body.append(tag("details", tag("summary", title), table(frame.to_dict("list"), "text")))
        return document(self.title, body, data)

    @cached_property
    def _colours(self) -> dict[str, str]:
        return colours(self.fits, self.members)

    def _model(self, name: str) -> Html:
        swatch = tag("i", class_="swatch", style=f"background:{self._colours[name]}")
        return tag("span", swatch, name, class_="model")

    def _answer(self) -> Html:
        steps = [
            each
            for purpose, command in self.commands.items()
            for each in (tag("p", purpose), _command(command))
        ]
        return tag(
            "section",
            tag("h2", self.headline),
            *(tag("p", sentence, class_="finding") for sentence in self.answer),
            tag("p", self.basis, class_="note"),
            *steps,
            id="answer",
            style=f"border-color:{self._colours[self.model]}",
        )

    def _leaderboard(self, evaluation: Evaluation) -> Html:
        text = leaderboard(evaluation)
        columns = {
            "#": text["rank"],
            "Model": map(self._model, text["model"]),
            "Risk": text[MEAN_LOSS],
            **text[["MAE", "MASE"]],
            "Gain": spell(evaluation.ranked[GAIN], "+z.0%"),
            "In 80% band": text.get("80% coverage"),
            "Failed windows": text.get(MISSING),
            "Kind": text["kind"],
        }
        terms = {
            "Risk": "scores the whole forecast, bands included, as a share of the values' size. "
            "It sets the rank, and lower is better.",
            "MAE": "is the mean error of the median, in the data's own unit.",
            "MASE": "divides that error by the series' usual change over a season, so that small "
            "and large series count alike.",
            "Gain": f"is how much smaller the MAE is than that of {yardstick(evaluation)}.",
            "Members": "forecast on their own. A combiner blends their forecasts.",
        }
        if "seasonal_naive" in self.members:
            terms["Gain"] += " The member seasonal_naive picks its own season for each series."
        return _section(
            "Leaderboard",
            table({key: cells for key, cells in columns.items() if cells is not None}, "ranked"),
            tag("ul", *(tag("li", tag("b", t), " ", m) for t, m in terms.items()), class_="note"),
        )

    def _worst(self, evaluation: Evaluation, drawn: list[int]) -> Iterator[Html]:
        if len(self.names) == 1 or not (rows := evaluation.worst(self.model)):
            return
        scores = evaluation.by_series(self.model).iloc[rows]
        places = [evaluation.split.places[row] for row in rows]
        names = [tag("bdi", printable(self.names[place], 60)) for place in places]
        columns: dict[str, Iterable[object]] = {
            "Series": [
                tag("button", name, data_fan=drawn.index(place)) if place in drawn else name
                for name, place in zip(names, places, strict=True)
            ],
            "MASE": spell(scores["MASE"], ",.2f"),
            "MAE": amounts(scores["MAE"]),
            "Gain": spell(scores[GAIN], "+z,.0%"),
        }
        note = f"Where {self.model} had its highest MASE. Choose a name to draw the series."
        yield _section("Series that did worst", tag("p", note, class_="note"), table(columns))

    def _explorer(self, num_drawn: int) -> Html:
        total = len(self.names)
        note = "Every series can be drawn."
        if num_drawn < total:
            note = (
                f"{num_drawn:,} of the {total:,} series can be drawn: {self.chosen}. "
                "To add another, repeat the command with --series NAME."
            )
        search = tag("input", id="search", type="search", autocomplete="off", dir="auto")
        return _section(
            "Forecasts",
            tag(
                "div",
                tag("label", "Search for a series", search),
                tag("label", "Model", tag("select", id="model")),
                class_="controls",
            ),
            tag("div", id="matches", aria_live="polite"),
            tag("h3", tag("bdi", id="shown")),
            tag("div", id="fan", role="img", aria_labelledby="shown"),
            tag("noscript", "The charts need JavaScript."),
            tag("p", f"Point at the chart for values, and drag to zoom. {note}", class_="note"),
        )

    def _weights(self) -> Iterator[Html]:
        learned = {name: fit for name, fit in self.fits.items() if name not in ("mean", "median")}
        if not learned or len(self.members) == 1:
            return
        bars = []
        for name, fitted in learned.items():
            shares = fitted.weights.mean(axis=0).T  # [level, member]
            rows = {f"level {q}": shares[fitted.levels.tolist().index(q)] for q in self.band}
            rows = {"all levels": shares[0]} if np.allclose(shares, shares[0]) else rows
            bars += [tag("h3", self._model(name)), *map(self._bar, rows, rows.values())]
        yield _section(
            "Weights",
            tag("p", "Each member's share in a combiner, averaged over the series.", class_="note"),
            tag("p", *map(self._model, self.members), class_="legend"),
            *bars,
        )
        if self.states:
            note = (
                "ptse rests on a hidden Markov model (HMM). This is its probability that each "
                "member was the best at the median, in the windows that it was fitted on."
            )
            yield _section(
                "Which member the HMM favoured",
                tag("p", note, class_="note"),
                tag("div", id="states"),
            )

    def _bar(self, label: str, shares: Iterable[float]) -> Html:
        parts = [
            tag(
                "span",
                f"{share:.0%}" if share >= 0.1 else "",
                title=f"{name}: {share:.1%}",
                style=f"width:{share:.2%};background:{self._colours[name]}",
            )
            for name, share in zip(self.members, shares, strict=True)
        ]
        return tag("div", tag("span", label), tag("div", *parts), class_="bar")

    def _calibration(self, evaluation: Evaluation) -> Html:
        scores = evaluation.ranked
        columns: dict[str, Iterable[object]] = {"Model": map(self._model, scores["model"])}
        for level in evaluation.levels:
            columns[f"{level * 100:g}%"] = [
                _tinted(share, level) for share in scores[f"coverage[{level}]"]
            ]
        note = (
            "The share of values at or below each quantile, which should equal its heading. Blue "
            "marks a quantile that lay too high, and orange too low. Ties, such as zeros at night, "
            "push the share up."
        )
        columns |= {name: spell(scores[name], ".4f") for name in RISKS[:2]}
        return _section("Calibration", tag("p", note, class_="note"), table(columns))


def _section(title: str, *content: Html) -> Html:
    return tag("section", tag("h2", title), *content)


def _command(line: str) -> Html:
    """Each flag is a box, so that no line breaks inside one."""
    parts = re.split(r"(?<= )(--[\w-]+)", line)
    return tag("pre", tag("code", *(tag("span", p) if at % 2 else p for at, p in enumerate(parts))))


def _tinted(share: float, level: float) -> Html:
    if np.isnan(share):
        return Html("-")
    colour, strength = (
        "33 102 172" if share > level else "224 123 0",
        min(2 * abs(share - level), 0.5),
    )
    return tag(
        "span", f"{share:.0%}", class_="tint", style=f"background:rgb({colour}/{strength:.2f})"
    )
