"""How each member did on the calibration windows, and what it cost."""

import numpy as np

from ..combiners.panel import Panel, pinball_loss
from ..members.rolling import Forecaster
from ..members.training import Outcome

# For each member, its "risk" and "seconds". The risk is None where nothing could be scored.
Scores = dict[str, dict[str, float | None]]


def score_members(sample: Panel, forecaster: Forecaster, trainings: list[Outcome]) -> Scores:
    """For the forecaster's members, which are the sample's."""
    scores: Scores = {}
    for at, (name, spent) in enumerate(forecaster.seconds.items()):
        spent += sum(each.seconds for each in trainings if each.name == name)
        losses = pinball_loss(sample.target[..., None], sample.forecasts[..., at, :], sample.levels)
        scored = ~np.isnan(losses[..., 0])
        total = np.abs(sample.target[scored]).sum()
        risk = float(2 * losses[scored].mean(axis=-1).sum() / total) if total else None
        scores[name] = {"risk": risk, "seconds": round(spent, 3)}
    return scores
