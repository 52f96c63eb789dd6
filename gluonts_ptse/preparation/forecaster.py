"""Members' forecasts for series that are prepared afresh at each window's start."""

from collections.abc import Sequence

import numpy as np
from gluonts.dataset import DataEntry

from ..members.entries import has_values, without_last
from ..members.member import Member
from ..members.rolling import Forecaster, Horizon
from ..runtime.arrays import Array
from ..runtime.workers import Workers
from .guard import supported_range
from .steps import Preparation, PreparedSeries


class PreparedForecaster(Forecaster):
    """So a window is screened as it would have been then, with no sight of what came after."""

    def __init__(
        self, members: list[Member], horizon: Horizon, workers: Workers, preparation: Preparation
    ) -> None:
        super().__init__(members, horizon, workers)
        self.preparation, self._listed = preparation, members
        self._ahead = horizon.prediction_length + horizon.lead_time

    def forecast(self, entries: Sequence[DataEntry | None], origins: list[int]) -> Array:
        if not self.preparation.is_needed:
            return super().forecast(entries, origins)
        pasts = (
            [e and without_last(e, hidden, self._ahead) for e in entries] for hidden in origins
        )
        return np.concatenate([self.forecast_next(each)[0] for each in pasts], axis=1)

    def forecast_next(self, entries: Sequence[DataEntry | None]) -> tuple[Array, PreparedSeries]:
        """[series, 1, step, member, level + 1] for the steps after the entries' ends."""
        prepared = self.preparation.prepare(entries, self._ahead)
        values = super().forecast(prepared.entries, [0])[:, 0]
        return prepared.restore(values, self._listed, self.horizon.levels)[:, None], prepared

    def count_strays(self, entries: list[DataEntry]) -> int:
        """In how many series a member fails, or goes beyond what the history supports."""
        prepared = self.preparation.prepare(entries, self._ahead).entries
        values = self.roll(list(self.failures), prepared, [0])[0]
        medians = values[..., np.argmin(np.abs(np.array(self.horizon.levels) - 0.5))]
        strays = 0
        for own, entry in zip(medians, prepared, strict=True):
            if entry and has_values(entry["target"]):
                *_, lowest, highest = supported_range(entry["target"], self._ahead, is_lifted=False)
                strays += not ((lowest <= own) & (own <= highest)).all()
        return strays
