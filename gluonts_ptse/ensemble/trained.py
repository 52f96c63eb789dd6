"""Everything that a trained ensemble consists of."""

from dataclasses import dataclass, field
from typing import Any

from gluonts.dataset import DataEntry

from ..combiners import Combiner, FittedCombiner
from ..members.covariates import Usual
from ..members.member import Member
from ..members.rolling import Horizon
from ..preparation.steps import Preparation
from .fingerprints import Fingerprints
from .leaderboard import Scores
from .record import ValidationRecord


@dataclass(frozen=True, kw_only=True, eq=False)
class Ensemble:
    """Trained members, what they expect of the data, and a combiner fitted to some series.

    scores     of every member that was tried; empty in a model that was saved in format 1
    record     past forecasts of a sample of the series; None in formats 1 and 2
    automatic  whether `auto` chose the members, which then learned from their validation windows
    quality    of `auto`
    refines    whether forecasts are rounded, and follow the hour at which they begin. A model that
               was saved in format 1 does neither, until it is updated.
    usual      the static covariates that stand in for missing ones
    preparation  what is done to the series before the members see them
    totals     the `by` and `steps` of the totals that `auto_forecast` saves with each forecast
    probes     for each of the user's own members, series to check its saving on. Never saved.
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
    record: ValidationRecord | None
    automatic: bool
    quality: str = "standard"
    usual: Usual
    preparation: Preparation
    totals: dict[str, Any] | None = None
    probes: dict[str, list[DataEntry]] = field(default_factory=dict)

    @property
    def reading(self) -> dict[str, Any]:
        """The keywords with which `read_series` reads later data as it read the first."""
        # A model trained on a plain GluonTS dataset knows only its frequency.
        return {"schema": self.schema} if self.schema else {"freq": self.freq}

    @property
    def combiners(self) -> list[Combiner]:
        """As in a plan, which may have several."""
        return [self.fitted.combiner]
