"""pTSE (Zhou et al., IJCAI 2023): an HMM over the members, for each series and level."""

from dataclasses import dataclass

import numpy as np

from ...hmm.bandwidth import make_draws
from ...hmm.fast import ensemble_quantiles, fit_models
from ...runtime.arrays import Array
from ..base import Combiner, FittedCombiner, State, equal_weights
from ..panel import Panel
from ..settings import check_number, check_whole_number
from .fitted import FittedPTSE, window_scales, window_units

# The pooled fit reads about this many steps, and so costs as much as a few series do.
_POOLED_STEPS, _MIN_POOLED_WINDOWS = 1200, 8

# Forecast values to turn into residuals at once.
_CHUNK_SIZE = 2**21


@dataclass(frozen=True, kw_only=True)
class PTSE(Combiner):
    """The paper's method. Its weights are the HMM's stationary distribution π*.

    max_iterations       the cap on Baum-Welch iterations
    tolerance            stop once an iteration moves less than this share of the posterior γ
    bootstrap_resamples  B for the paper's resampling; None is its exact limit as B grows
    min_targets          a series with fewer known targets gets the pooled fit
    seed                 for the resampling; nothing else is random
    min_disagreement     ignore steps where the members lie closer than this share of their mean
                         distance, such as solar power's nights. The paper ignores none.
    """

    name = "ptse"

    max_iterations: int = 20
    tolerance: float = 1e-3
    bootstrap_resamples: int | None = None
    min_targets: int = 20
    seed: int = 0
    min_disagreement: float = 0.0

    def __post_init__(self) -> None:
        check_whole_number(self, "max_iterations", 1, 10_000)
        check_whole_number(self, "min_targets", 1)
        check_whole_number(self, "seed", 0)
        if self.bootstrap_resamples is not None:
            check_whole_number(self, "bootstrap_resamples", 1, 10_000)
        check_number(self, "tolerance", 0, 1)
        check_number(self, "min_disagreement", 0, 1)

    def fitted_type(self) -> type[FittedCombiner]:
        return FittedPTSE

    def fit_shared(self, sample: Panel) -> State:
        """One HMM a level, on windows from many series, each in units of its own forecasts."""
        num_steps = sample.target.shape[-1]
        series, windows = np.nonzero(~np.isnan(sample.target).all(axis=-1))
        wanted = max(_MIN_POOLED_WINDOWS, _POOLED_STEPS // num_steps)
        if len(series) > wanted:
            # At random, because an even stride could land on the same weekday in each series.
            chosen = np.sort(np.random.default_rng(0).choice(len(series), wanted, replace=False))
            series, windows = series[chosen], windows[chosen]
        elif not len(series):
            series = windows = np.zeros(1, int)
        target, forecasts = (
            sample.target[None, series, windows],
            sample.forecasts[None, series, windows],
        )
        scales = window_scales(forecasts)[..., None]
        scales[scales == 0] = np.nan
        return self._fit_hmms(target / scales, forecasts / scales[..., None, None], sample.levels)

    def fit_series(self, panel: Panel, shared: State) -> State:
        pooled = np.count_nonzero(~np.isnan(panel.target), axis=(1, 2)) < self.min_targets
        state = {key: np.repeat(value, len(panel), axis=0) for key, value in shared.items()}
        if pooled.any():
            seen = state["weights"][pooled] * equal_weights(panel.take(pooled))
            total = seen.sum(axis=1, keepdims=True)
            state["weights"][pooled] = np.divide(
                seen, total, out=state["weights"][pooled], where=total > 0
            )
        own = np.flatnonzero(~pooled)
        chunk_size = max(1, _CHUNK_SIZE // int(np.prod(panel.forecasts.shape[1:])))
        for start in range(0, len(own), chunk_size):
            rows = own[start : start + chunk_size]
            fitted = self._fit_hmms(panel.target[rows], panel.forecasts[rows], panel.levels)
            for key, value in fitted.items():
                state[key][rows] = value
        return state | {"pooled": pooled}

    def _where_members_disagree(self, target: Array, forecasts: Array) -> Array:
        """The target, with NaN at the steps where the choice of member hardly matters.

        A likelihood rewards a tiny residual as much where all are tiny, so such steps can decide
        the weights. They are chosen from the forecasts alone, to avoid selecting on the targets.
        """
        ranges = np.fmax.reduce(forecasts, axis=3) - np.fmin.reduce(forecasts, axis=3)
        known = ~np.isnan(target)
        distances = np.where(known, np.nan_to_num(ranges).mean(axis=-1), 0)
        usual = distances.sum(axis=(1, 2)) / np.maximum(known.sum(axis=(1, 2)), 1)
        kept = known & (distances >= self.min_disagreement * usual[:, None, None])
        kept[kept.sum(axis=(1, 2)) < self.min_targets] = True
        return np.where(kept, target, np.nan)

    def _fit_hmms(self, target: Array, forecasts: Array, levels: Array) -> State:
        if self.min_disagreement:
            target = self._where_members_disagree(target, forecasts)
        num_series, num_windows, num_steps, num_members, num_levels = forecasts.shape
        length = num_windows * num_steps
        residuals = np.subtract(
            target[:, None, None], forecasts.transpose(0, 4, 3, 1, 2), order="C"
        )
        models = fit_models(
            residuals.reshape(-1, num_members, length),
            np.tile(levels, num_series),
            max_iterations=self.max_iterations,
            tolerance=self.tolerance,
            draws=make_draws(self.bootstrap_resamples or 0, length, self.seed),
        )

        def by_level(values: Array, dtype: type) -> Array:
            return values.reshape(num_series, num_levels, *values.shape[1:]).astype(dtype)

        def by_member(values: Array, dtype: type) -> Array:
            return by_level(values, dtype).swapaxes(1, 2)

        return {
            "weights": by_member(models.weights, np.float64),
            "bandwidths": by_member(models.bandwidths, np.float64),
            "centres": by_member(models.components[:, :, 0], np.float32),
            "widths": by_member(models.components[:, :, 1], np.float32),
            "masses": by_member(models.components[:, :, 2], np.float16),
            "fallbacks": by_member(models.fallbacks, np.uint16),
            "initial": by_level(models.initial, np.float32),
            "transition": by_level(models.transition, np.float32),
            "log_likelihoods": by_level(models.log_likelihoods, np.float32),
            "converged": by_level(models.converged, np.bool_),
        }

    def combine(self, forecasts: Array, levels: Array, shared: State, series: State) -> Array:
        return ensemble_quantiles(
            forecasts,
            levels,
            series["weights"],
            series["bandwidths"],
            (series["centres"], series["widths"], series["masses"]),
            window_units(forecasts, series["pooled"]),
        )
