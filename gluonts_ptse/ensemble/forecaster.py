"""Members' forecasts of series that are transformed afresh at each window's start."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from gluonts.dataset import DataEntry

from ..members.entries import has_values, without_last
from ..members.member import Member
from ..members.rolling import Forecaster, Horizon
from ..runtime.arrays import Array
from ..runtime.workers import Workers
from ..transforms.base import Batch, Transform
from ..transforms.chain import forward
from ..transforms.constraints import Constraint
from ..transforms.plausibility import supported_range


@dataclass(frozen=True, eq=False)
class MemberForecasts:
    """The members' forecasts of the steps after some series' ends.

    values  [series, step, member, level + 1], of the transformed series. NaN where a member failed.
    states  each transform, with what its `forward` returned
    alternative  the same for the rows in `batch.undecided`, from their less likely histories
    """

    values: Array
    members: list[Member]
    levels: tuple[float, ...]
    batch: Batch
    states: list[tuple[Transform, Any]]
    alternative: "MemberForecasts | None" = None

    @cached_property
    def restored(self) -> Array:
        """`values`, for the series as the user gave them."""
        values = self.values.copy()
        for transform, state in reversed(self.states):
            transform.inverse(values, state, self.members, self.levels)
        return values

    def only(self, positions: Sequence[int] | Array) -> Self:
        """As an ensemble of only these members would have had them."""
        members = [self.members[at] for at in positions]
        other = self.alternative and self.alternative.only(positions)
        return replace(
            self, values=self.values[:, :, positions], members=members, alternative=other
        )


class TransformingForecaster(Forecaster):
    """Transforms the history again at each cutoff, so that nothing after it leaks in."""

    def __init__(
        self, members: list[Member], horizon: Horizon, workers: Workers, transforms: list[Transform]
    ) -> None:
        super().__init__(members, horizon, workers)
        self.members, self.transforms = members, transforms

    def forecast(self, entries: Sequence[DataEntry | None], origins: list[int]) -> Array:
        if all(isinstance(each, Constraint) for each in self.transforms):
            return super().forecast(entries, origins)  # which sends each series only once
        windows = (self.forecast_next(self.before(entries, hidden))[0] for hidden in origins)
        return np.stack([each.restored for each in windows], axis=1)

    def before(self, entries: Sequence[DataEntry | None], hidden: int) -> list[DataEntry | None]:
        """The entries as they stood so many steps before their ends."""
        return [each and without_last(each, hidden, self.horizon.steps_ahead) for each in entries]

    def forecast_next(self, *windows: Sequence[DataEntry | None]) -> list[MemberForecasts]:
        """For each list of the same series, as they stood at some time."""
        applied = [forward(self.transforms, each, self.horizon.steps_ahead) for each in windows]
        # Padding starts each window on a new batch, so that windows never share random numbers.
        count = len(windows[0])
        padding = [None] * (-count % self.batch_size if len(windows) > 1 else 0)
        entries = [entry for batch, _ in applied for entry in (*batch.entries, *padding)]
        parts = np.split(super().forecast(entries, [0])[:, 0], len(windows))
        return [
            MemberForecasts(
                values[:count],
                self.members,
                self.horizon.levels,
                *each,
                self._alternative(window, each[0]),
            )
            for values, each, window in zip(parts, applied, windows, strict=True)
        ]

    def _alternative(
        self, entries: Sequence[DataEntry | None], batch: Batch
    ) -> MemberForecasts | None:
        """In a batch of their own, so that cross-learning can't mix a series' two histories."""
        if not batch.undecided:
            return None
        own = [entries[row] for row in batch.undecided]
        applied = forward(self.transforms, own, self.horizon.steps_ahead, is_alternative=True)
        values = super().forecast(applied[0].entries, [0])[:, 0]
        return MemberForecasts(values, self.members, self.horizon.levels, *applied)

    def count_implausible(self, entries: list[DataEntry]) -> int:
        """In how many series a member fails, or goes beyond what the history supports."""
        ahead = self.horizon.steps_ahead
        transformed = forward(self.transforms, entries, ahead)[0].entries
        values = self.roll(list(self.failures), transformed, [0])[0]
        medians = values[..., np.argmin(np.abs(np.array(self.horizon.levels) - 0.5))]
        count = 0
        for own, entry in zip(medians, transformed, strict=True):
            if entry and has_values(entry["target"]):
                *_, lowest, highest = supported_range(entry["target"], ahead, is_lifted=False)
                count += not ((lowest <= own) & (own <= highest)).all()
        return count
