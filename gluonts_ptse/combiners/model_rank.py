"""ModelRank, after Adhikari et al. (2015): the best few members, weighted by inverse loss."""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Array
from .base import Combiner, State, weighted_mean
from .member_losses import among_present, average_weights, scaled_losses
from .panel import Panel
from .settings import check_whole_number


@dataclass(frozen=True, kw_only=True)
class ModelRank(Combiner):
    """Ranks the members by pinball loss, for each series and level.

    num_best  how many to keep; None is half of them, rounded up. A tie for the last rank keeps
              all those in it.
    """

    name = "model_rank"

    num_best: int | None = None

    def __post_init__(self) -> None:
        if self.num_best is not None:
            check_whole_number(self, "num_best", 1)

    def fit_shared(self, sample: Panel) -> State:
        weights, unscored = self._rank(sample)
        return {"weights": average_weights(weights[~unscored])}

    def fit_series(self, panel: Panel, shared: State) -> State:
        weights, pooled = self._rank(panel)
        weights[pooled] = among_present(shared["weights"], panel.take(pooled))
        return {"weights": weights, "pooled": pooled}

    def _rank(self, panel: Panel) -> tuple[Array, Array]:
        """Weights [series, member, level], and the series [series] whose weights are NaN."""
        losses = scaled_losses(panel)
        unscored = np.isnan(losses).all(axis=(1, 2))
        losses[np.isnan(losses)] = np.inf
        num_members = losses.shape[1]
        num_best = min(self.num_best or (num_members + 1) // 2, num_members)
        ranked = np.sort(losses, axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            # Members that were never wrong share everything, which is the limit of 1 / loss.
            merits = np.where(ranked[:, :1] == 0, losses == 0, 1 / losses)
            merits[losses > ranked[:, num_best - 1, None]] = 0.0
            return merits / merits.sum(axis=1, keepdims=True), unscored

    def combine(self, forecasts: Array, levels: Array, shared: State, series: State) -> Array:
        return weighted_mean(forecasts, series["weights"][:, None, None])
