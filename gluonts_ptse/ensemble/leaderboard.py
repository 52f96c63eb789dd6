"""How each member did on the calibration windows, and what it cost."""

from typing import TypedDict

import numpy as np

from ..combiners.panel import Panel
from ..evaluation.metrics import weighted_quantile_loss
from ..members.rolling import Forecaster
from ..members.training import Outcome


class Score(TypedDict, total=False):
    risk: float | None  # the weighted quantile loss, or None if nothing could be scored
    seconds: float


Scores = dict[str, Score]  # by member


def score_members(sample: Panel, forecaster: Forecaster, trainings: list[Outcome]) -> Scores:
    """For the forecaster's members, which are the sample's."""
    scores: Scores = {}
    for at, (name, spent) in enumerate(forecaster.seconds.items()):
        spent += sum(each.seconds for each in trainings if each.name == name)
        loss = weighted_quantile_loss(sample.target, sample.forecasts[..., at, :], sample.levels)
        scores[name] = {"risk": None if np.isnan(loss) else loss, "seconds": round(spent, 3)}
    return scores
