"""The explanation of a table's forecast, a partition at a time."""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
import pandas as pd
from gluonts.model import QuantileForecast

from ...data import SeriesSet, forecast_frame
from ...data.output.digits import rounded
from ...data.series.known import planned_series
from ...data.series.lookup import named_series
from ...diagnostics.notices import collected, notify
from ...distributed.in_memory import Partition, WholeTable
from ...ensemble.trained import Ensemble
from ...members.registry import family_of, is_network
from ...runtime.arrays import Array
from ...runtime.progress import counted, time_span
from ..partition import Part, Summary
from .shapley import shapley_weights
from .what_ifs import BASELINE, WhatIfs

_LONG_SECONDS = 30
# Significant digits of a row's largest number. That keeps the mean's, and drops rounding noise.
_DIGITS = 10


@dataclass(frozen=True, eq=False)
class Explanation:
    """The explanation of some partitions.

    parts  of its table
    sums   each column's, over all series and steps
    shown  the rows of the series that a report may draw
    """

    parts: list[Part]
    sums: pd.Series
    shown: list[pd.DataFrame]

    def __add__(self, other: "Explanation") -> "Explanation":
        sums = self.sums + other.sums
        return Explanation(self.parts + other.parts, sums, self.shown + other.shown)


@dataclass(frozen=True)
class _Request:
    """`named` and `shown` are series' names. A table in memory has its `forecasts` already."""

    named: tuple[str, ...]
    shown: tuple[str, ...]
    forecasts: list[QuantileForecast] | None


def explain_table(
    table: WholeTable, ensemble: Ensemble, series: SeriesSet, made: Summary, texts: list[str]
) -> Explanation:
    """Explain the series that `texts` name, or all. `series` are those that this process holds."""
    names = tuple(str(entry["item_id"]) for entry in series)
    if table.is_whole:
        named = tuple(names[at] for at in named_series(texts, series))
    else:  # each partition takes those that it has
        named = (*texts, *(name for text in texts if text not in names for name in _split(text)))
    request = _Request(named, named or names, made.forecasts if table.is_whole else None)
    _warn_if_slow(ensemble, series, made, len(set(named)))
    with collected(quiet=True):  # the forecast has sent the same notices
        found = list(filter(None, table.map(_explain_partition, ensemble, request)))
    if texts and not table.is_whole:
        have = {name for each in found for name in each.shown[0]["item_id"].astype(str)}
        wanted = [name for text in texts if text not in have for name in _split(text)]
        named_series([name for name in wanted if name not in have], series)  # which refuses them
    return reduce(add, found)


def _split(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _warn_if_slow(ensemble: Ensemble, series: SeriesSet, made: Summary, named: int) -> None:
    players = WhatIfs(ensemble, series, series.schema).players
    count = len(shapley_weights(len(players), ensemble.horizon.seed)) - 1
    share = min(named * _batch_size(ensemble) / made.outlook.num_series, 1) or 1
    if (seconds := count * share * made.seconds) > _LONG_SECONDS:
        notify(
            "Explaining will take about {}, since it makes {} what-if forecasts. For only a few "
            "series, name them: result.explain(NAME).",
            *(time_span(seconds), count),
        )


def _batch_size(ensemble: Ensemble) -> int:
    """How many neighbours a forecast depends on, through cross-learning or random numbers."""
    models = [member.model for member in ensemble.members]
    sharing = [x for x in models if is_network(x) or getattr(x, "cross_learning", False)]
    return max((family_of(model).batch_size for model in sharing), default=1)


def _explain_partition(
    partition: Partition, ensemble: Ensemble, request: _Request
) -> Explanation | None:
    """None if it has no series to explain."""
    series, horizon = planned_series(partition.series, ensemble.plan_steps), ensemble.horizon
    names = pd.Index([str(entry["item_id"]) for entry in series])
    if not (is_wanted := names.isin(request.named) | (not request.named)).any():
        return None
    batches = np.arange(len(series)) // _batch_size(ensemble)
    series = series.take(needed := np.flatnonzero(np.isin(batches, batches[is_wanted])))
    what_ifs = WhatIfs(ensemble, series, series.schema)
    if request.forecasts is None:
        forecasts = what_ifs.forecasts(what_ifs.players, partition.workers)
    else:
        forecasts = [request.forecasts[at] for at in needed]
    table = rounded(forecast_frame(series, forecasts))

    players, parts = what_ifs.players, np.zeros((len(table), len(what_ifs.parts)))
    weights, columns = (
        shapley_weights(len(players), horizon.seed),
        list(map(what_ifs.parts.index, players)),
    )
    for coalition, weight in counted(weights.items(), "Explaining", len(weights), "what-ifs"):
        own = forecasts
        if len(coalition) < len(players):
            own = what_ifs.forecasts([players[at] for at in coalition], partition.workers)
        parts[:, columns] += np.outer([forecast.mean for forecast in own], weight)

    values = pd.DataFrame(
        _with_baseline(parts, table["mean"].to_numpy()), columns=[BASELINE, *what_ifs.parts]
    )
    rows = is_wanted[needed].repeat(horizon.prediction_length)
    frame = pd.concat([table[["item_id", "timestamp"]], values], axis=1)[rows]
    shown = frame[frame["item_id"].astype(str).isin(request.shown)]
    return Explanation([partition.store("explanation", frame)], values[rows].sum(), [shown])


def _with_baseline(parts: Array, mean: Array) -> Array:
    """[row, 1 + part], rounded so that each row adds up to the table's own `mean` [row]."""
    largest = np.abs(np.column_stack([mean, parts])).max(axis=1, keepdims=True)
    scale = 10 ** (_DIGITS - np.ceil(np.log10(largest.clip(1e-290))))
    units = np.round(parts * scale)
    return np.column_stack([np.round(mean * scale[:, 0]) - units.sum(axis=1), units]) / scale + 0.0
