"""The report of `ptse forecast`: what lies ahead, and how far to trust it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..data import SeriesSet
from ..ensemble.trained import Ensemble
from ..evaluation.backtest.cached_pipeline import versions
from ..evaluation.metrics import INTERVAL, figures, overall
from ..evaluation.scores import MAX_DRAWN_STEPS, MEAN_LOSS, Evaluation
from ..evaluation.track_record import TrackRecord
from ..members.families.base import DECILES
from ..predictor import PTSEPredictor
from . import plots, track_record
from .colours import colours
from .dates import count, duration
from .explanation import drawn_parts, what_moves_the_total
from .fans import Fan, Fans
from .labels import subject
from .pages import models
from .pages.markup import Html, section, tag
from .pages.outlook import Outlook
from .pages.page import Page
from .pages.totals import TotalsTable
from .pages.worst import excess_errors, worst_series
from .retraining import TO_TRAIN
from .verdict import BEHIND, INTERVAL_MEANS, accuracy, gain, joined, spell, standings

_MEMBERS_NAMED, _LEVELS_ADDED, _ANOMALIES_DRAWN = 3, 6, 100


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastReport:
    """All that the report is made from.

    outlook       the forecast as a whole
    series        those that may be drawn, which may be a sample of the outlook's
    table         their rows of forecast.csv
    totals        totals.csv, if it is written
    anomalies     anomalies.csv
    explanation   the series' rows of explanation.csv, if it is written
    effects       the sums of its columns, over every series
    named         the positions of those to draw first
    evaluation    the model's tests, in those series
    track_record  how earlier forecasts turned out
    sample_size   how many series a partitioned table's sample has
    commands      what to run next, by its purpose
    """

    source: str
    outlook: Outlook
    series: SeriesSet
    table: pd.DataFrame
    totals: pd.DataFrame | None
    anomalies: pd.DataFrame
    explanation: pd.DataFrame | None
    effects: pd.Series | None
    named: Sequence[int]
    ensemble: Ensemble
    evaluation: Evaluation | None
    track_record: TrackRecord | None
    notices: Sequence[str]
    sample_size: int
    commands: dict[str, str]

    def page(self) -> Page:
        """Its fans and sections are made only if it is rendered."""
        record, horizon = self.track_record, self.ensemble.horizon
        tested = overall(self.evaluation.sums(self._model)) if self.evaluation else None
        answer = ["No past forecast could be scored, so its accuracy is unknown."]
        if record:
            answer = track_record.answer(record)
        elif tested is not None:
            answer = accuracy("In tests on the past", tested)
        if self._interval == INTERVAL and not (record or self.evaluation):
            answer.append(f"{INTERVAL_MEANS}.")
        alarms = track_record.alarms(record, tested, self.series.freq) if record else []
        basis = [track_record.basis(record)] if record else self._about_the_model
        commands = dict(self.commands)
        if track_record.TRAIN_AGAIN not in alarms:
            commands.pop(TO_TRAIN, None)
        elif TO_TRAIN not in commands:
            basis = [*basis, "To train again, call auto_forecast without a model."]
        totals = None
        if self.totals is not None:
            block = (self.ensemble.totals or {}).get("steps", 1)
            totals = TotalsTable(self.totals, block, self.series.freq, self._levels)
        why = [] if self.effects is None else [what_moves_the_total(self.effects)]
        chosen = "those named by --series, the worst, and the largest"
        sections = self._sections(basis[1:] if record else [])
        if len(self.series) < self.outlook.num_series:
            sample = f"a random sample of {self.sample_size:,} series"
            chosen += f" of {sample}"
            answer += [f"That is for {sample}."] * bool(record)
            covers = f"The charts and the tests come from {sample}. The totals cover every series."
            basis = [*basis, covers]
        about = {
            "quantile_levels": horizon.levels,
            "seed": horizon.seed,
            **self.series.schema,
            **versions(member.model for member in self.ensemble.members),
        }
        return Page(
            title=f"Forecast of {subject(self.source, self.series.schema)}",
            about=str(self.outlook.about),
            headline=self.outlook.headline,
            answer=[*self.outlook.total, *why, *(totals.answer if totals else ()), *answer],
            alarms=alarms,
            notices=self.notices,
            basis=basis,
            totals=totals,
            sections=sections,
            commands=commands,
            model=self._model,
            colours=self._colours,
            interval=self._interval,
            levels=self._levels,
            names=self._fans.names,
            num_series=self.outlook.num_series,
            fans=self._drawn(),
            chosen=chosen,
            details={
                "Members tried, those without weight included": _tried(self.ensemble),
                "Settings and versions": pd.DataFrame(about.items(), columns=["name", "value"]),
            },
        )

    @property
    def _model(self) -> str:
        return self.ensemble.fitted.combiner.name

    @property
    def _members(self) -> list[str]:
        return [member.name for member in self.ensemble.members]

    @property
    def _colours(self) -> dict[str, str]:
        return colours([self._model], self._members)

    @property
    def _interval(self) -> tuple[float, ...]:
        """A model that `ptse fit` made may lack the usual levels."""
        levels = self.ensemble.horizon.levels
        return tuple(min(levels, key=lambda level: abs(level - each)) for each in INTERVAL)

    @cached_property
    def _levels(self) -> list[float]:
        """For the tables: the interval's, and the outermost of those that the user chose."""
        chosen = set(self.ensemble.horizon.levels)
        chosen -= set(DECILES) if chosen >= set(DECILES) else set(self._interval)
        outermost = sorted(chosen, key=lambda level: (-abs(level - 0.5), level))[:_LEVELS_ADDED]
        return sorted({*self._interval, *outermost})

    @cached_property
    def _fans(self) -> Fans:
        return Fans(self.series, self.evaluation)

    @cached_property
    def _standings(self) -> pd.DataFrame:
        return standings(self.evaluation) if self.evaluation else pd.DataFrame()

    @cached_property
    def _about_the_model(self) -> list[str]:
        weights = pd.Series(self.ensemble.fitted.weights.mean(axis=(0, 2)), self._members)
        sentences = blend(self._model, weights, self._standings)
        if self.evaluation:
            sentences.append(gain(self.evaluation, self._model))
            sentences.append(_basis(self.evaluation, self.outlook))
        return sentences

    def _sections(self, advice: list[str]) -> Iterator[Html]:
        evaluation = self.evaluation
        if self.track_record:
            yield from track_record.sections(self.track_record)
        elif evaluation:
            names = [self._fans.names[at] for at in evaluation.split.positions]
            yield from worst_series(evaluation.sums(self._model).set_axis(names))
        yield section("The model", *(tag("p", each) for each in self._about_the_model + advice))
        if evaluation:
            yield models.ranking(evaluation, self._standings, self._colours)
        fits = {self._model: self.ensemble.fitted}
        yield from models.weights(fits, self._members, self._interval, self._colours)
        if evaluation:
            yield models.calibration(evaluation, self._colours)

    def _drawn(self) -> Iterator[Fan]:
        """The named series or else the largest, then the worst, then a bounded number by size."""
        horizon, record, names = self.ensemble.horizon, self.track_record, self._fans.names
        steps, targets = horizon.prediction_length, [entry["target"] for entry in self.series]
        sizes = np.array([np.nansum(np.abs(target[-steps:])) for target in targets])
        largest = np.argsort(-sizes, kind="stable")[: MAX_DRAWN_STEPS // steps + 1].tolist()
        worst, scores = [], {}
        if record:
            worst = [names.index(name) for name in record.worst if name in names]
            scores = dict(
                zip(record.by_series.index, figures(record.by_series).to_numpy(), strict=True)
            )
        elif self.evaluation:
            rows = excess_errors(self.evaluation.sums(self._model)).index
            worst = [self.evaluation.split.positions[row] for row in rows]
        intervals, coming = (
            self.table[list(map(str, keys))].to_numpy().reshape(len(names), steps, -1)
            for keys in (self._interval, [*self._levels, "mean"])
        )
        anomalies, explained = _by_series(self.anomalies), _by_series(self.explanation)
        for position in dict.fromkeys([*(self.named or largest[:1]), *worst, *largest]):
            future = (len(targets[position]) + horizon.lead_time, intervals[position])
            own = scores.get(names[position])
            earlier = record.latest[position] if record and own is not None else None
            fan = self._fans.of_future(position, self._model, future, earlier)
            if own is not None:
                fan = replace(fan, scores={self._model: own[:3]})
            if (rows := anomalies(names[position])) is not None:
                first = future[0] - (fan.ahead or 0)
                fan = replace(
                    fan, anomalies=self._marks(position, len(targets[position]), first, rows)
                )
            if (rows := explained(names[position])) is not None:
                fan = replace(fan, parts=drawn_parts(rows))
            yield replace(fan, coming=coming[position])

    def _marks(self, position: int, length: int, first: int, rows: pd.DataFrame) -> list[Any]:
        """A series' latest anomalies, for a fan that begins at its step `first`."""
        rows = rows.tail(_ANOMALIES_DRAWN)
        stamps = self.series.timestamps(np.full(length, position), np.arange(length))
        steps = stamps.searchsorted(rows["timestamp"])
        columns = (rows[key].tolist() for key in ("kind", "value", "expected"))
        times = self._fans.labels(position, steps)
        return list(zip((steps - first).tolist(), times, *columns, strict=True))


def _by_series(table: pd.DataFrame | None) -> Callable[[str], pd.DataFrame | None]:
    """A function that gives a series' rows, if it has any."""
    rows = {} if table is None else table.groupby(table["item_id"].map(str).to_numpy()).indices
    return lambda name: table.iloc[rows[name]] if table is not None and name in rows else None


def forecast_figure(
    series: SeriesSet, forecasts: dict[int, Any], levels: Sequence[float], path: Path | None = None
) -> Figure:
    """A chart of each forecast, given by its series' position. It is saved if there is a `path`."""
    fans = Fans(series)
    shown = [fans.of_forecast(at, "forecast", each, levels) for at, each in forecasts.items()]
    return plots.draw(path, shown, "forecast", levels, colours(["forecast"], []))


def blend(model: str, weights: pd.Series, standings: pd.DataFrame) -> list[str]:
    """What the model is made of, and whether one of its members clearly beat it in the tests."""
    weights = weights[weights >= min(0.005, weights.max())].sort_values(ascending=False)
    parts = [f"{name} ({share:.0%})" for name, share in weights.items()]
    alone = weights.index[0] if len(weights) == 1 else None
    made_of = f"combines {joined(parts, _MEMBERS_NAMED)}" if alone is None else f"builds on {alone}"
    sentences = [f"The model, {model}, {made_of}."]
    if len(standings) and (own := standings.set_index("model").loc[model])["verdict"] == BEHIND:
        best = standings.iloc[0]
        if (saved := 1 - best[MEAN_LOSS] / own[MEAN_LOSS]) > 0.005:
            rival = f"Its member {best['model']}"
            if best["model"] == alone:
                rival = "Before the model adjusted it, that member's forecast"
            sentences.append(
                f"{rival} had a {saved:.0%} lower weighted quantile loss (WQL) in the tests. "
                "`ptse backtest --auto` compares them on more windows."
            )
    return sentences


def _tried(ensemble: Ensemble) -> pd.DataFrame:
    board = PTSEPredictor(ensemble).leaderboard
    formats = {"risk": ".4f", "weight": ".0%", "seconds": ".1f"}
    columns = {key: spell(board[key], each) for key, each in formats.items()}
    return pd.DataFrame({"member": board.index} | columns).rename(columns={"risk": "risk (WQL)"})


def _basis(evaluation: Evaluation, outlook: Outlook) -> str:
    tested, total = ~np.isnan(evaluation.target).all(axis=-1), outlook.num_series
    num_series, num_windows = tested.any(axis=1).sum(), tested.any(axis=0).sum()
    where = "" if num_series == total else f", in {num_series:,} of the {total:,} series"
    windows = count(num_windows, "window").removeprefix("1 ")
    span = f"{windows} of {duration(outlook.steps, outlook.freq)}"
    return (
        f"The tests forecast {count(np.count_nonzero(~np.isnan(evaluation.target)), 'value')}: the "
        f"last {span} of the data that it was fitted on{where}. The weights for each window were "
        "fitted without it. But the members were selected on these values, so the scores are "
        "optimistic."
    )
