"""The report of `ptse forecast`: what lies ahead, and how far to trust it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from gluonts.dataset import DataEntry
from matplotlib.figure import Figure

from ..backtest.cached_pipeline import versions
from ..backtest.evaluation import MAX_DRAWN_STEPS, Evaluation
from ..backtest.scores import MEAN_LOSS
from ..data import SeriesSet
from ..ensemble.trained import Ensemble
from ..predictor import PTSEPredictor
from . import plots
from .colours import colours
from .fans import Fans
from .page import Page
from .verdict import accuracy, count, spell

BAND = (0.1, 0.5, 0.9)
_MEMBERS_NAMED = 3


def _places_to_draw(
    ensemble: Ensemble,
    entries: list[DataEntry],
    evaluation: Evaluation | None,
    named: Sequence[int],
) -> list[int]:
    """The named series or else the largest, then the worst, then a bounded number by size."""
    steps, worst = ensemble.horizon.prediction_length, []
    sizes = [np.nansum(np.abs(entry["target"][-steps:])) for entry in entries]
    largest = np.argsort(-np.array(sizes), kind="stable")[: MAX_DRAWN_STEPS // steps + 1].tolist()
    if evaluation:
        rows = evaluation.worst(ensemble.fitted.combiner.name)
        worst = [evaluation.split.places[row] for row in rows]
    return list(dict.fromkeys([*(named or largest[:1]), *worst, *largest]))


def forecast_page(
    source: str,
    series: SeriesSet,
    ensemble: Ensemble,
    evaluation: Evaluation | None,
    forecasts: Sequence[Any],
    named: Sequence[int],
    commands: dict[str, str],
) -> Page:
    """`forecasts` has one for each series. `named` are the places of those to draw first."""
    model, steps = ensemble.fitted.combiner.name, ensemble.horizon.prediction_length
    members, fans = [member.name for member in ensemble.members], Fans(series, evaluation)
    drawn = _places_to_draw(ensemble, list(series), evaluation, named)
    answer = [_blend(ensemble)]
    basis = "No past window could be scored, so its accuracy is unknown."
    if evaluation:
        answer += [*accuracy(evaluation, model), *_rival(evaluation, model)]
        basis = _basis(evaluation, len(series))
    about = {
        "quantile_levels": ensemble.horizon.levels,
        "seed": ensemble.horizon.seed,
        **series.schema,
        **versions(member.model for member in ensemble.members),
    }
    return Page(
        title=f"Forecast of {source}",
        about=series.describe(),
        headline=f"Forecast {count(steps, 'step')} ahead for {len(series):,} series.",
        answer=answer,
        basis=basis,
        commands=commands,
        model=model,
        members=members,
        fits={model: ensemble.fitted},
        evaluation=evaluation,
        band=BAND,
        names=fans.names,
        fans=(fans.of_forecast(at, model, forecasts[at], BAND) for at in drawn),
        chosen="those named by --series, the worst, and the largest",
        details={
            "Members tried, those without weight included": _tried(ensemble),
            "Settings and versions": pd.DataFrame(about.items(), columns=["name", "value"]),
        },
    )


def forecast_figure(
    series: SeriesSet, forecasts: dict[int, Any], levels: Sequence[float], path: Path | None = None
) -> Figure:
    """A chart of each forecast, given by its series' place. It is saved if there is a `path`."""
    fans = Fans(series)
    shown = [fans.of_forecast(at, "forecast", each, levels) for at, each in forecasts.items()]
    return plots.draw(path, shown, "forecast", levels, colours(["forecast"], []))


def _blend(ensemble: Ensemble) -> str:
    names = [member.name for member in ensemble.members]
    shares = pd.Series(ensemble.fitted.weights.mean(axis=(0, 2)), names).sort_values()[::-1]
    opening = f"The model, {ensemble.fitted.combiner.name},"
    if len(names) == 1:
        return f"{opening} rests on {names[0]} alone."
    parts = [f"{name} ({share:.0%})" for name, share in shares.items()]
    if len(parts) > _MEMBERS_NAMED + 1:
        parts[_MEMBERS_NAMED:] = [f"{len(parts) - _MEMBERS_NAMED} others"]
    return f"{opening} blends {', '.join(parts[:-1])} and {parts[-1]}."


def _tried(ensemble: Ensemble) -> pd.DataFrame:
    board = PTSEPredictor(ensemble).leaderboard
    formats = {"risk": ".4f", "weight": ".0%", "seconds": ".1f"}
    return pd.DataFrame(
        {"member": board.index} | {key: spell(board[key], each) for key, each in formats.items()}
    )


def _rival(evaluation: Evaluation, model: str) -> list[str]:
    risks, best = evaluation.scores.set_index("model")[MEAN_LOSS], evaluation.winner
    if not risks[best] < 0.995 * risks[model]:
        return []
    return [
        f"{best} alone had a {1 - risks[best] / risks[model]:.0%} lower risk in these tests. "
        "`ptse backtest --auto` compares them on more windows."
    ]


def _basis(evaluation: Evaluation, total: int) -> str:
    tested = ~np.isnan(evaluation.target).all(axis=-1)
    num_series, num_windows = tested.any(axis=1).sum(), tested.any(axis=0).sum()
    where = "" if num_series == total else f", in {num_series:,} of the {total:,} series"
    windows = "window" if num_windows == 1 else f"{num_windows} windows"
    span = f"{windows} of {count(evaluation.target.shape[-1], 'step')}"
    return (
        f"These figures come from the data's last {span}{where}. No window set its own weights. "
        "But the same values chose the members, so the figures lean to the hopeful side."
    )
