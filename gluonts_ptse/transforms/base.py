"""The protocol behind every transform, and what passes through a list of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from gluonts.dataset import DataEntry

from ..combiners import FittedCombiner
from ..combiners.marginals import mixture_quantiles
from ..diagnostics.notices import Finding
from ..members.member import Member
from ..runtime.arrays import Array
from .blocks import Block, blocks_of


class Batch:
    """Series on their way to the members. Nothing about one depends on the others.

    entries         as the transforms have left them, and None where there is no series
    histories       each series' own values [time], with gaps for its outliers
    ahead           how many steps after their ends are to be forecast
    findings        what to tell the user: a kind of notice, and a finding that names a row
    seasonal        the rows that were adjusted for a yearly season
    undecided       for each row that has two plausible histories, the less likely one's probability
    is_alternative  whether this batch takes the less likely histories
    """

    def __init__(
        self, entries: Sequence[DataEntry | None], ahead: int, *, is_alternative: bool = False
    ) -> None:
        self.entries, self.ahead, self.is_alternative = list(entries), ahead, is_alternative
        self.histories = [entry["target"] if entry else np.empty(0) for entry in entries]
        self.findings: list[tuple[str, Finding]] = []
        self.seasonal: set[int] = set()
        self.undecided: dict[int, float] = {}

    @cached_property
    def blocks(self) -> list[Block]:
        """The entries as arrays. Once these exist, a target is changed only through `replace`."""
        return list(blocks_of(self.entries, self.ahead))

    def replace(self, block: Block, at: int, values: Array) -> None:
        """Give one of a block's series other values [time]."""
        self.entries[block.rows[at]] = block.replace(at, values)


@dataclass(eq=False)
class Combined:
    """A combiner's forecasts, which the transforms then constrain in place.

    members           [series, step, member, level + 1], where the last "level" is the mean
    quantiles, mean   [series, step, level] and [series, step]
    floors, ceilings  [series], the least and the most that any quantile can be
    """

    members: Array
    fitted: FittedCombiner
    quantiles: Array

    def __post_init__(self) -> None:
        self.floors, self.ceilings = np.outer([-np.inf, np.inf], np.ones(len(self.members)))
        members, quantiles = self.members[:, None], self.quantiles[:, None]
        self.mean = self.fitted.mean(members[..., :-1], members[..., -1], quantiles)[:, 0]

    def mix(self, row: int, components: Array, weights: Array) -> None:
        """Make a row the mixture of quantiles [component, step, level] by [component, step]."""
        before = self.quantiles[row].mean(axis=-1)
        self.mean[row] += (weights * components.mean(axis=-1)).sum(axis=0) - before
        self.quantiles[row] = mixture_quantiles(components, weights, self.fitted.levels)


@dataclass(frozen=True)
class Transform:
    """A step between the user's series and the members. Its fields are all that it has learned.

    What `forward` returns comes back to the other two methods as their `state`.
    """

    @property
    def learns(self) -> bool:
        """Whether it needs a `fit`."""
        return False

    def fit(self, sample: Batch) -> Self:
        """This transform, with what it learns across the series."""
        return self

    def forward(self, batch: Batch) -> Any:
        """Change the batch's entries. The user's own arrays are never written to."""

    def inverse(
        self, values: Array, state: Any, members: list[Member], levels: Sequence[float]
    ) -> None:
        """Undo `forward` in the members' forecasts [series, step, member, level + 1], in place."""

    def constrain(self, combined: Combined, state: Any) -> None:
        """Correct the combined forecasts, in place."""
