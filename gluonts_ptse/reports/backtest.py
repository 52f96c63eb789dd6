"""What a backtest leaves to look at: its picture and its report."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data import SeriesSet
from ..evaluation.backtest.result import Result
from ..evaluation.metrics import overall
from ..runtime.files import write_text
from . import plots
from .colours import colours
from .dates import count, duration
from .fans import Fans
from .labels import subject
from .pages import models
from .pages.markup import section, tag
from .pages.page import Page
from .pages.worst import excess_errors, worst_series
from .verdict import accuracy, gain, settled

_NUM_SHOWN = 2


def write_pages(
    result: Result,
    series: SeriesSet,
    standings: pd.DataFrame,
    named: Sequence[int],
    commands: dict[str, str],
    notices: Sequence[str],
) -> Page:
    """Add forecast.png and report.html to the backtest's folder.

    standings  the models' ranking, from `verdict.standings`
    named      the positions of the series to show first
    commands   what to run next, by its purpose
    notices    the warnings of the run
    """
    evaluation, record = result.evaluation, result.record
    winner, positions, settings = evaluation.winner, evaluation.split.positions, record["settings"]
    folder, dated = Path(settings["output"]), record["data"]["dated"]
    fits = {name: ensemble.fitted for name, ensemble in result.ensembles.items()}
    fans, members = Fans(series, evaluation, dated=dated), record["members"]
    palette = colours(fits, members)

    sizes = np.nansum(np.abs(evaluation.target), axis=(1, 2))
    largest = [positions[row] for row in sorted(evaluation.kept, key=lambda row: -sizes[row])]
    shown = list(fans.of_tests(named)) or list(islice(fans.of_tests(largest), _NUM_SHOWN))
    rows = [positions.index(fan.position) for fan in shown]
    weights = fits[winner].take(np.array(rows)).weights if winner in fits else np.empty(0)
    plots.draw(
        folder / "forecast.png",
        shown,
        winner,
        evaluation.interval,
        palette,
        [dict(zip(members, each, strict=True)) for each in weights],
        evaluation.levels,
    )

    worst = [positions[row] for row in excess_errors(evaluation.sums(winner)).index]
    about = {**settings, **record["versions"]}
    steps, states = settings["prediction_length"], _states(result, fans, rows)
    refit = int(settings["refit"])
    when = f"again every {count(refit, 'window')}" if refit else "once, before the first window"
    who = f"All {len(standings)} models were" if len(standings) > 1 else "The model was"
    basis = [
        gain(evaluation, winner),
        f"The backtest has {count(settings['test_windows'], 'test window')} of "
        f"{duration(steps, series.freq) if dated else count(steps, 'step')} in {len(positions):,} "
        f"series. {who} trained {when}. "
        "The winner was selected on the same windows, so its scores are optimistic.",
    ]
    page = Page(
        title=f"Backtest of {subject(record['data']['name'], series.schema)}",
        about=series.describe() if dated else f"{len(series):,} series",
        headline=f"The best model was {winner}.",
        answer=[settled(standings), *accuracy("In its tests", overall(evaluation.sums(winner)))],
        notices=notices,
        basis=basis,
        sections=[
            models.ranking(evaluation, standings, palette),
            section("The winner", *(tag("p", each) for each in basis)),
            *worst_series(evaluation.sums(winner).set_axis([fans.names[at] for at in positions])),
            *models.weights(fits, members, evaluation.interval, palette),
            *([models.favoured()] if states and len(members) > 1 else []),
            models.calibration(evaluation, palette),
        ],
        commands=commands,
        model=winner,
        colours=palette,
        members=members,
        interval=evaluation.interval,
        names=fans.names,
        num_series=len(series),
        fans=fans.of_tests(dict.fromkeys([*(fan.position for fan in shown), *worst, *largest])),
        chosen="those named by --series, the worst, and the largest of those tested",
        states=states,
        details={
            "Stages": pd.DataFrame(record["stages"]),
            "Settings and versions": pd.DataFrame(
                [pair for pair in about.items() if pair[1] is not None], columns=["name", "value"]
            ),
        },
    )
    write_text(folder / "report.html", page.render())
    return page


def _states(result: Result, fans: Fans, rows: list[int]) -> list[dict[str, Any]]:
    """pTSE's posterior [member, time] at the median, for series whose calibration was kept."""
    if "ptse" not in result.ensembles:
        return []
    split, calibration = result.evaluation.split, result.calibration
    sampled = np.argsort(~np.isin(calibration.rows, rows), kind="stable")[:_NUM_SHOWN]
    panel, own = calibration.sample.take(sampled), calibration.rows[sampled]
    fitted: Any = result.ensembles["ptse"].fitted.take(own)
    posterior = fitted.state_probabilities(panel.target, panel.forecasts)
    states = []
    for row, each in zip(own, posterior, strict=True):
        position, end = split.positions[row], len(split.training[row]["target"])
        shares = each[..., result.evaluation.levels.index(0.5)].reshape(-1, each.shape[-2])
        steps = np.arange(end)[-len(shares) :]
        shares = np.ascontiguousarray(shares[len(shares) - len(steps) :].T.round(3))
        states.append(
            {"name": fans.names[position], "times": fans.labels(position, steps), "shares": shares}
        )
    return states
