"""Stacking: one set of weights for all series, fitted by pinball loss and shrunk to a prior.

The forecast is a weighted average of the members' quantiles (Vincentisation), with a fitted factor
on its width.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import index

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from ..runtime.arrays import Array
from .base import Combiner, State, equal_weights, weighted_mean
from .panel import Panel, pinball_loss
from .settings import check_number

_MAX_TARGETS = 20_000
_MIN_OF_A_KIND = 8
# With `cap`, a target is winsorised at this many times the members' range beyond that range.
_REACH = 3
_WIDENINGS = np.exp(np.linspace(-1.2, 1.2, 49))


@dataclass(frozen=True, kw_only=True)
class Stacking(Combiner):
    """Averages the members' quantiles with the weights of least loss, then fits the width.

    prior     each member's weight before any evidence; equal by default
    ties      a number for each member; those that share one keep the prior's proportions
    widening  the factor on the quantiles' distances from the median, before any evidence
    pull      the penalty on the weights' Kullback-Leibler divergence from the prior
    trim      the share of the weight that the average leaves out at each end, so that one member's
              outlying forecast doesn't move it
    cap       no series counts for more than the one at this quantile of size
    by_kind   whether intermittent series get weights and a width of their own, if the sample has
              enough of them and enough others
    """

    name = "stacking"
    fits_each_series = False
    rounds_counts = True

    prior: Sequence[float] | None = None
    ties: Sequence[int] | None = None
    widening: float = 1.0
    pull: float = 0.15
    trim: float = 0.25
    cap: float = 1.0
    by_kind: bool = False

    def __post_init__(self) -> None:
        check_number(self, "widening", 1e-3, 1e3)
        check_number(self, "pull", 1e-6, 1e6)
        check_number(self, "trim", 0, 0.49)
        check_number(self, "cap", 0, 1)
        if self.prior is not None:
            prior = np.asarray(self.prior, np.float64)
            if prior.ndim != 1 or not ((prior > 0) & (prior < np.inf)).all():
                raise ValueError(
                    f"stacking's prior must be a positive number for each member; got {self.prior}."
                )
            object.__setattr__(self, "prior", tuple(prior.tolist()))
        if self.ties is not None:
            object.__setattr__(self, "ties", tuple(map(index, self.ties)))

    def given(self, weights: Array, shared: State, ties: Array | None = None) -> "Stacking":
        return replace(
            self,
            prior=np.maximum(weights, 1e-6).tolist(),
            ties=self.ties if ties is None else ties.tolist(),
            widening=float(shared.get("widening", self.widening)),
        )

    def fit_shared(self, sample: Panel) -> State:
        is_intermittent = _are_intermittent(sample.forecasts).mean(axis=1) > 0.5
        if (
            not self.by_kind
            or min(is_intermittent.sum(), (~is_intermittent).sum()) < _MIN_OF_A_KIND
        ):
            return self._fit_one_kind(sample)
        intermittent, others = (
            self._fit_one_kind(sample.take(np.flatnonzero(rows)))
            for rows in (is_intermittent, ~is_intermittent)
        )
        return others | {f"sparse_{key}": value for key, value in intermittent.items()}

    def _fit_one_kind(self, sample: Panel) -> State:
        num_members = sample.forecasts.shape[3]
        prior = np.array(self.prior or [1.0] * num_members)
        ties = np.array(self.ties or range(num_members))
        if not len(prior) == len(ties) == num_members:
            raise ValueError(
                f"stacking's prior and ties need a number for each of the {num_members} members; "
                f"got {len(prior)} and {len(ties)}."
            )
        weights, widening = prior / prior.sum(), self.widening
        target, forecasts = _scaled_rows(sample, weights, self.cap)
        if len(target):
            evidence = _evidence(sample.target)
            tied = np.equal.outer(np.unique(ties), ties) * weights  # [group, member]
            totals = tied.sum(axis=1)
            shares = tied / totals[:, None]
            # Fitted for the plain mean: fitted for the trimmed one, the weights overfit.
            with threadpool_limits(1):
                best = _best_weights(
                    target, shares @ forecasts, sample.levels, totals, self.pull / evidence
                )
            weights = best @ shares
            blend = _trimmed_mean(forecasts, weights[:, None], self.trim)
            found = _best_widening(target, blend, sample.levels, widening)
            widening *= (found / widening) ** (evidence / (evidence + 10))
        return {"weights": weights, "widening": np.array(widening)}

    def fit_series(self, panel: Panel, shared: State) -> State:
        weights = equal_weights(panel) * (shared["weights"][:, None] + 1e-300)
        return {"weights": weights / weights.sum(axis=1, keepdims=True)}

    def combine(self, forecasts: Array, levels: Array, shared: State, series: State) -> Array:
        weights, widening = series["weights"][:, None, None], shared["widening"]
        if "sparse_weights" in shared:
            is_intermittent = _are_intermittent(forecasts)[..., None, None]
            weights = np.where(
                is_intermittent[..., None], shared["sparse_weights"][:, None], weights
            )
            widening = np.where(is_intermittent, shared["sparse_widening"], widening)
        return _widened(_trimmed_mean(forecasts, weights, self.trim), levels, widening)


def _are_intermittent(forecasts: Array) -> Array:
    """[series, window]: whether most of the lowest quantiles are near zero.

    It is judged from the forecasts, so that it applies to a series outside the sample too.
    """
    low, high = forecasts[..., 0], forecasts[..., -1]
    votes = (np.abs(low) <= 0.05 * high).sum(axis=(2, 3))
    return 2 * votes > (~np.isnan(low)).sum(axis=(2, 3))


def _trimmed_mean(forecasts: Array, weights: Array, trim: float) -> Array:
    """`weighted_mean`, without the lowest and the highest `trim` of the weight."""
    order = np.argsort(forecasts, axis=-2)
    shares = np.take_along_axis(np.where(np.isnan(forecasts), 0, weights), order, axis=-2)
    reached = shares.cumsum(axis=-2)
    total = reached[..., -1:, :]
    kept = np.diff(reached.clip(trim * total, (1 - trim) * total), axis=-2, prepend=trim * total)
    return weighted_mean(np.take_along_axis(forecasts, order, axis=-2), kept)


def _evidence(target: Array) -> float:
    """The effective sample size of [series, window, step], in independent forecasts.

    Series share their shocks, so it grows only as the square root of their number.
    """
    counts = (~np.isnan(target)).any(axis=2).sum(axis=0)
    return float(np.sqrt(np.minimum(counts, 100)).sum())


def _scaled_rows(sample: Panel, prior: Array, cap: float) -> tuple[Array, Array]:
    """Targets [row, 1] and forecasts [row, member, level], with the prior's blend for a failure.

    Large series count for more, as in the weighted quantile loss, but less than in proportion, so
    that none dominates. A series' size includes the width of its prediction interval. Otherwise one
    that happened to be all zeros would have a size near zero, and dominate after scaling.
    """
    target, blend = sample.target, weighted_mean(sample.forecasts, prior[:, None])
    if cap < 1:  # one outlier's loss would hide how the members differ
        low, high = (end.reduce(sample.forecasts, axis=(3, 4)) for end in (np.fmin, np.fmax))
        target = target.clip(low - _REACH * (high - low), high + _REACH * (high - low))
    losses = pinball_loss(target[..., None], blend, sample.levels).mean(axis=-1)
    losses += 0.12 * (blend[..., -1] - blend[..., 0])  # about the loss that such a width expects
    sizes = np.nansum(losses, axis=(1, 2)) / np.maximum((~np.isnan(losses)).sum(axis=(1, 2)), 1)
    rows = np.argwhere(~np.isnan(losses) & (sizes > 0)[:, None, None])
    at = tuple(rows[np.random.default_rng(0).permutation(len(rows))[:_MAX_TARGETS]].T)
    largest = np.quantile(sizes[sizes > 0], cap, method="lower") if len(rows) else 1
    scales = np.sqrt(sizes * np.maximum(sizes, largest))[at[0], None]
    forecasts = np.where(np.isnan(sample.forecasts[at]), blend[at][:, None], sample.forecasts[at])
    if cap < 1 and len(rows):
        scales *= _excess_gain(target[at], forecasts, blend[at], at[0], sample.levels, cap)
    return target[at][:, None] / scales, forecasts / scales[..., None]


def _excess_gain(
    target: Array, forecasts: Array, blend: Array, series: Array, levels: Array, cap: float
) -> Array:
    """[row, 1]: how much more the row's series gains by its best member than most series do.

    One on which a member is nearly exact would outvote many on which the members are close.
    """
    _, series = np.unique(series, return_inverse=True)
    each = np.concatenate([blend[:, None], forecasts], axis=1)
    losses = pinball_loss(target[:, None, None], each, levels).mean(axis=-1)
    sums = np.array([np.bincount(series, own) for own in losses.T])
    gains = 1 / (sums.min(axis=0) / (sums[0] + 1e-300)).clip(1e-3)
    return np.maximum(gains / np.quantile(gains, cap, method="lower"), 1)[series, None]


def _best_weights(
    target: Array, forecasts: Array, levels: Array, prior: Array, pull: float
) -> Array:
    """[member]: minimises log(pinball loss) + pull * KL(weights, prior)."""
    errors = (target[:, None] - forecasts).swapaxes(1, 2).reshape(-1, len(prior))
    tilt = np.tile(levels - 0.5, len(target))
    # The pinball loss is smoothed at zero, so that it has a gradient.
    smoothing = 0.02 * np.abs(errors).mean(axis=0).min() + 1e-9 * np.abs(errors).mean()
    if not smoothing:  # every member is exact
        return prior

    def objective(shift: Array) -> tuple[float, Array]:
        weights = softmax(np.log(prior) + shift)
        error = errors @ weights
        size = np.sqrt(error**2 + smoothing**2)
        loss, distance = (size / 2 + tilt * error).sum(), np.log(weights / prior + 1e-300)
        slope = (error / size / 2 + tilt) @ errors / loss + pull * distance
        return np.log(loss) + pull * weights @ distance, weights * (slope - weights @ slope)

    found = minimize(objective, np.zeros(len(prior)), jac=True, method="BFGS", tol=1e-6)
    return softmax(np.log(prior) + found.x)


def _best_widening(target: Array, blend: Array, levels: Array, usual: float) -> float:
    """The factor with the least loss, and of equally good ones the nearest to `usual`."""
    factors = usual * _WIDENINGS[np.argsort(np.abs(np.log(_WIDENINGS)))]
    losses = [pinball_loss(target, _widened(blend, levels, f), levels).sum() for f in factors]
    return float(factors[np.argmin(losses)])


def _widened(quantiles: Array, levels: Array, factor: float | Array) -> Array:
    """[..., level], stretched about the most central level."""
    centre = quantiles[..., [np.argmin(np.abs(levels - 0.5))]]
    return centre + factor * (quantiles - centre)
