"""How good an ensemble should be, judged on the windows that its weights were fitted on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from gluonts.dataset import DataEntry

from ..ensemble.calibration import Calibration
from ..ensemble.plan import Plan
from ..ensemble.trained import Ensemble
from .evaluation import Evaluation
from .split import last_windows


def cross_validate(
    ensemble: Ensemble,
    calibration: Calibration,
    entries: list[DataEntry],
    plan: Plan,
    named: Sequence[int] = (),
) -> Evaluation | None:
    """Score the sample's windows, each combined by a fit on the others. Nothing is trained again.

    The members must not have trained on those windows. None if only zeros were forecast.
    """
    sample, combiner = calibration.sample, ensemble.fitted.combiner
    was_forecast = ~np.isnan(sample.forecasts[..., 0]).all(axis=-1)
    if not np.nansum(np.abs(sample.target[was_forecast])):
        return None
    num_series, num_windows, steps = sample.target.shape
    combined = []
    for window in range(num_windows):
        others = replace(sample, target=sample.target.copy())
        others.target[:, window] = np.nan
        fitted = combiner.start(others).for_panel(others)
        combined.append(fitted.combine(sample.forecasts[:, [window]]))
    forecasts = {
        each.name: sample.forecasts[..., at, :] for at, each in enumerate(ensemble.members)
    }
    forecasts[combiner.name] = np.concatenate(combined, axis=1)
    split = last_windows({int(row): entries[row] for row in calibration.rows}, steps, num_windows)
    evaluation = Evaluation(split, plan, named)
    evaluation.add(np.arange(num_series), forecasts)
    return evaluation
