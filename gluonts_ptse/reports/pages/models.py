"""The sections of a report that compare the models."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ...combiners import FittedCombiner
from ...evaluation.scores import GAIN, MEAN_LOSS, MISSING, RISKS, Evaluation
from ..colours import ink_on
from ..verdict import BEST, baseline, gap_decimals, leaderboard, spell
from .markup import Html, note, section, table, tag

Colours = Mapping[str, str]
# As many as fit across a sheet of paper.
_MAX_LEVELS = 9


def ranking(evaluation: Evaluation, standings: pd.DataFrame, colours: Colours) -> Html:
    """The leaderboard, with each of its terms explained."""
    text, others = leaderboard(standings), standings["verdict"] != BEST
    is_naive = standings["model"] == "seasonal_naive"
    digits = f"+.{gap_decimals(standings)}f"
    ends = (spell(standings[end].where(others), digits) for end in ("low", "high"))
    columns = {
        "#": text["rank"],
        "Model": [_model(name, colours) for name in text["model"]],
        "Verdict": text["verdict"],
        "WQL": text[MEAN_LOSS],
        "Behind by": [
            low if low == "-" else f"{low} to {high}" for low, high in zip(*ends, strict=True)
        ],
        **text[["MAE", "MASE"]],
        "Gain": spell(standings[GAIN].mask(is_naive), "+z.0%"),
        "80% coverage": text.get("80% coverage"),
        "Failed windows": text.get(MISSING),
    }
    terms = {
        "WQL": "is the weighted quantile loss, which scores all the quantiles, relative to the "
        "size of the actual values. It sets the rank, and lower is better. A backtest's "
        f"scores.csv calls it {MEAN_LOSS}.",
        "Behind by": "is a 95% confidence interval for a model's WQL minus the best one's, on "
        "the same windows. If it includes zero, the two are too close to call.",
        "MAE": "is the mean absolute error of the median, in the data's own unit.",
        "MASE": "is the mean absolute scaled error: each series' MAE over its mean absolute change "
        "from one season to the next, so that small and large series count alike.",
        "Gain": f"is a skill score: how much smaller the MAE is than that of {baseline(evaluation)}"
        " (the seasonal naive forecast).",
        "Coverage": "is the share of actual values inside the 80% prediction interval.",
        "Combiners": f"({', '.join(evaluation.combiners)}) combine the forecasts of the other "
        "models, which are their members.",
    }
    if is_naive.any():
        terms["Gain"] += (
            " None is given for the member seasonal_naive, which differs from that baseline only "
            "in choosing a season for each series."
        )
    return section(
        "Leaderboard",
        table({key: cells for key, cells in columns.items() if cells is not None}, "ranked"),
        tag("ul", *(tag("li", tag("b", t), " ", m) for t, m in terms.items()), class_="note"),
    )


def weights(
    fits: Mapping[str, FittedCombiner],
    members: list[str],
    interval: Sequence[float],
    colours: Colours,
) -> Iterator[Html]:
    """A bar of the members' shares for each combiner that learns them."""
    learned = {name: fit for name, fit in fits.items() if name not in ("mean", "median")}
    if not learned or len(members) == 1:
        return
    bars = []
    for name, fitted in learned.items():
        means = fitted.weights.mean(axis=0).T  # [level, member]
        rows = {f"level {q}": means[fitted.levels.tolist().index(q)] for q in interval}
        rows = {"all levels": means[0]} if np.allclose(means, means[0]) else rows
        bars.append(tag("h3", _model(name, colours)))
        bars += [_bar(key, zip(members, row, strict=True), colours) for key, row in rows.items()]
    yield section(
        "Weights",
        note("Each member's share in a combiner, averaged over the series."),
        tag("p", *(_model(member, colours) for member in members), class_="legend"),
        *bars,
    )


def favoured() -> Html:
    """Where the page's script draws the HMM's states."""
    words = (
        "ptse rests on a hidden Markov model (HMM). This is its posterior probability that each "
        "member was the best at the median, in the windows that it was fitted on."
    )
    return section("Which member the HMM favoured", note(words), tag("div", id="states"))


def calibration(evaluation: Evaluation, colours: Colours) -> Html:
    """How often each quantile lay above the actual value."""
    scores, levels = evaluation.ranked, np.array(evaluation.levels)
    columns: dict[str, Iterable[object]] = {"Model": [_model(m, colours) for m in scores["model"]]}
    for level in levels[np.linspace(0, len(levels) - 1, _MAX_LEVELS).round().astype(int)]:
        columns[f"{level * 100:g}%"] = [_tinted(s, level) for s in scores[f"coverage[{level}]"]]
    words = (
        "The share of values at or below each quantile, which should equal its heading. Blue "
        "marks a quantile that lay too high, and orange too low. Ties, such as zeros at night, "
        "push the share up. The last two columns are q-risks: the weighted quantile loss at the "
        "levels 0.5 and 0.9."
    )
    columns |= {name: spell(scores[name], ".4f") for name in RISKS[:2]}
    return section("Calibration", note(words), table(columns))


def _model(name: str, colours: Colours) -> Html:
    swatch = tag("i", class_="swatch", style=f"background:{colours[name]}")
    return tag("span", swatch, name, class_="model")


def _bar(label: str, members: Iterable[tuple[str, float]], colours: Colours) -> Html:
    parts = [
        tag(
            "span",
            f"{share:.0%}" if share >= 0.1 else "",
            title=f"{name}: {share:.1%}",
            style=f"width:{share:.2%};background:{colours[name]};color:{ink_on(colours[name])}",
        )
        for name, share in members
    ]
    return tag("div", tag("span", label), tag("div", *parts), class_="bar")


def _tinted(share: float, level: float) -> Html:
    if np.isnan(share):
        return Html("-")
    colour = "33 102 172" if share > level else "224 123 0"
    style = f"background:rgb({colour}/{min(2 * abs(share - level), 0.5):.2f})"
    return tag("span", f"{share:.0%}", class_="tint", style=style)
