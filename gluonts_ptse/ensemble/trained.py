"""Everything that a trained ensemble consists of."""

import logging
from dataclasses import dataclass
from typing import Any

from gluonts.dataset import DataEntry

from ..combiners import Combiner, FittedCombiner
from ..members.member import Member
from ..members.rolling import Forecaster, Horizon
from ..runtime.workers import Workers
from .calibration import calibrate
from .fingerprints import Fingerprints

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False)
class Team:
    """The trained members, and what they expect of the data. Recalibrating leaves it as it is."""

    members: list[Member]
    freq: str
    horizon: Horizon
    num_windows: int
    num_known_covariates: int
    schema: dict[str, Any] | None


@dataclass(frozen=True, eq=False)
class Ensemble:
    team: Team
    fitted: FittedCombiner
    roster: Fingerprints


def calibrated(
    team: Team, combiner: Combiner, entries: list[DataEntry], workers: Workers
) -> Ensemble:
    span = team.num_windows * team.horizon.prediction_length
    if (longest := max(len(entry["target"]) for entry in entries)) <= span:
        logger.warning(
            "The calibration windows span %d steps, but the longest series has %d, so the weights "
            "rest on little. Give more history if there is any.",
            *(span, longest),
        )
    forecaster = Forecaster(team.members, team.horizon, workers)
    fitted = calibrate(entries, forecaster, combiner, team.num_windows)
    return Ensemble(team, fitted, Fingerprints.of(entries))
