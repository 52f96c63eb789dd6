"""An ensemble's validation record, scored as a backtest's windows are."""

from collections.abc import Sequence

import numpy as np

from ..data import SeriesSet
from ..ensemble.trained import Ensemble
from .scores import RISK_LEVELS, Evaluation
from .split import last_windows


def evaluate_record(
    ensemble: Ensemble, series: SeriesSet, named: Sequence[int] = ()
) -> Evaluation | None:
    """For the recorded series that are among these. None if nothing but zeros can be scored."""
    if (record := ensemble.record) is None or not record.held_out:
        return None
    if not set(RISK_LEVELS) <= set(ensemble.horizon.levels):
        return None
    positions = {str(entry["item_id"]): at for at, entry in enumerate(series)}
    found = {positions[name]: row for row, name in enumerate(record.item_ids) if name in positions}
    rows = list(found.values())
    if not np.nansum(np.abs(record.target[rows])):
        return None
    entries = {position: record.entry(row, ensemble.freq) for position, row in found.items()}
    num_windows, steps = record.target.shape[1:]
    forecasts = {
        member.name: record.members[rows][..., at, :] for at, member in enumerate(ensemble.members)
    }
    forecasts[ensemble.fitted.combiner.name] = record.forecasts[rows]
    evaluation = Evaluation(
        last_windows(entries, ensemble.horizon, num_windows, steps), ensemble, named
    )
    evaluation.add(np.arange(len(rows)), forecasts)
    return evaluation
