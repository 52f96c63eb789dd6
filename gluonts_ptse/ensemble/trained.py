"""Everything that a trained ensemble consists of."""

from dataclasses import dataclass
from typing import Any

from ..combiners import FittedCombiner
from ..members.member import Member
from ..members.rolling import Horizon
from .fingerprints import Fingerprints
from .leaderboard import Scores


@dataclass(frozen=True, kw_only=True, eq=False)
class Ensemble:
    """Trained members, what they expect of the data, and a combiner fitted to some series.

    scores     of every member that was tried; empty in a model that was saved in format 1
    automatic  whether `auto` chose the members, which then learned from their validation windows
    refines    whether forecasts are rounded, and follow the hour at which they begin. A model that
               was saved in format 1 does neither, until it is updated.
    """

    members: list[Member]
    freq: str
    horizon: Horizon
    num_windows: int
    num_known_covariates: int
    schema: dict[str, Any] | None
    fitted: FittedCombiner
    fingerprints: Fingerprints
    refines: bool = True
    scores: Scores
    automatic: bool
