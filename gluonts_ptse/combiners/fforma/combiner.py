"""FFORMA (Montero-Manso et al., 2020): boosted trees turn a series' features into weights."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...runtime.arrays import Array
from ..base import Combiner, State, weighted_mean
from ..member_losses import among_present, average_weights, scaled_losses
from ..panel import MAX_HISTORY, Panel
from ..settings import check_number, check_whole_number
from .features import MIN_LENGTH, find_period, series_features
from .trees import grow_trees, import_xgboost, tree_scores


@dataclass(frozen=True, kw_only=True)
class FFORMA(Combiner):
    """One boosted model for each level, shared by all series. The defaults are the authors'.

    season_length  steps in a season; 1 is none, and None finds it in the data
    num_rounds, max_depth, learning_rate, subsample, colsample_bytree, seed  as in XGBoost
    """

    name = "fforma"

    season_length: int | None = None
    num_rounds: int = 94
    max_depth: int = 14
    learning_rate: float = 0.575188
    subsample: float = 0.9161483
    colsample_bytree: float = 0.7670739
    seed: int = 0

    def __post_init__(self) -> None:
        if self.season_length is not None:
            check_whole_number(self, "season_length", 1, MAX_HISTORY // 4)
        check_whole_number(self, "num_rounds", 1, 10_000)
        check_whole_number(self, "max_depth", 1, 30)
        check_whole_number(self, "seed", 0)
        for setting in ("learning_rate", "subsample", "colsample_bytree"):
            check_number(self, setting, 0.001, 1)

    def check_installed(self) -> None:
        import_xgboost()

    def fit_shared(self, sample: Panel) -> State:
        """Learn which members did well in the windows, from what the series were like before."""
        self.check_installed()
        losses = scaled_losses(sample)
        scored = ~np.isnan(losses).all(axis=(1, 2))
        sample, losses = sample.take(scored), losses[scored]
        values, origin = _known_values(sample), sample.history.shape[1]
        period = self.season_length or find_period(values)

        # A series with too little history is described by its windows too.
        described = _count(sample.history) >= max(MIN_LENGTH, 3 * period)
        values[described, origin:] = np.nan
        features = series_features(values, period, origin)
        trees = grow_trees(
            features,
            losses,
            self.num_rounds,
            {
                "max_depth": self.max_depth,
                "eta": self.learning_rate,
                "subsample": self.subsample,
                "colsample_bytree": self.colsample_bytree,
                "seed": self.seed,
            },
        )
        weights = average_weights(softmax(tree_scores(trees, features), axis=1))
        return trees | {"period": np.array([period]), "weights": weights}

    def fit_series(self, panel: Panel, shared: State) -> State:
        values = _known_values(panel)
        features = series_features(values, int(shared["period"][0]), panel.history.shape[1])
        weights = softmax(tree_scores(shared, features), axis=1)
        pooled = _count(values) < MIN_LENGTH
        weights[pooled] = shared["weights"]
        return {"weights": among_present(weights, panel), "pooled": pooled}

    def combine(self, forecasts: Array, levels: Array, shared: State, series: State) -> Array:
        return weighted_mean(forecasts, series["weights"][:, None, None])


def _known_values(panel: Panel) -> Array:
    """[series, time]: the history, followed by the windows' targets."""
    num_series, num_windows, num_steps = panel.target.shape
    return np.hstack([panel.history, panel.target.reshape(num_series, num_windows * num_steps)])


def _count(values: Array) -> Array:
    return np.count_nonzero(~np.isnan(values), axis=1)
