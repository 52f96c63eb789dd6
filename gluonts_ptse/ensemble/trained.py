"""Everything that a trained ensemble consists of."""

from dataclasses import dataclass, field
from itertools import compress
from typing import Any

from gluonts.dataset import DataEntry

from ..combiners import Combiner, FittedCombiner
from ..members.covariates import Usual
from ..members.member import Member
from ..members.rolling import Horizon
from ..runtime.schema import Schema
from ..runtime.workers import Workers
from ..transforms.base import Transform
from .fingerprints import Fingerprints
from .forecaster import TransformingForecaster
from .leaderboard import Scores
from .manifest import StoredTotals
from .record import ValidationRecord


@dataclass(frozen=True, kw_only=True, eq=False)
class Ensemble:
    """Trained members, what they expect of the data, and a combiner fitted to some series.

    scores     of every member that was tried; empty in a model that was saved in format 1
    record     past forecasts of a sample of the series; None in formats 1 and 2
    automatic  whether `auto` chose the members, which then learned from their validation windows
    quality    of `auto`
    usual      the static covariates that stand in for missing ones, and `auto`'s known categories
    transforms of the series before the members see them, and of the forecasts afterwards
    totals     the `by` and `steps` of the totals that `auto_forecast` saves with each forecast
    probes     for each of the user's own members, series to check its saving on. Never saved.
    """

    members: list[Member]
    freq: str
    horizon: Horizon
    num_windows: int
    num_known_covariates: int
    schema: Schema | None
    fitted: FittedCombiner
    fingerprints: Fingerprints
    scores: Scores
    record: ValidationRecord | None
    automatic: bool
    quality: str = "standard"
    usual: Usual
    transforms: list[Transform]
    totals: StoredTotals | None = None
    probes: dict[str, list[DataEntry]] = field(default_factory=dict)

    @property
    def reading(self) -> dict[str, Any]:
        """The keywords with which `read_series` reads later data as it read the first."""
        # A model trained on a plain GluonTS dataset knows only its frequency.
        return {"schema": self.schema} if self.schema else {"freq": self.freq}

    @property
    def combiners(self) -> list[Combiner]:
        """As in a specification, which may have several."""
        return [self.fitted.combiner]

    @property
    def plan_steps(self) -> int:
        """How far ahead the known covariates must reach. 0 if no member reads them."""
        return self.horizon.steps_ahead if self.num_known_covariates else 0

    @property
    def weighted_members(self) -> list[Member]:
        """Those that have weight in some series."""
        return list(compress(self.members, self.fitted.weights.max(axis=(0, 2)) > 0))

    def forecaster(self, workers: Workers) -> TransformingForecaster:
        return TransformingForecaster(self.members, self.horizon, workers, self.transforms)
