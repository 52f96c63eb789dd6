"""How forecast errors move together, over steps and across series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls

from ..runtime.arrays import Array
from .errors import Errors

# The prior: the shares of an error's variance that all series have in common, and each group.
_SHARED, _GROUP = 0.25, 0.1
# And the shares of the patterns over steps, in the order of `_patterns`.
_PATTERNS = (0.15, 0.15, 0.15, 0.25)
# What the prior is worth, in windows of one series.
_WORTH_OVER_STEPS, _WORTH_ACROSS_SERIES = 12, 3
# And in pairs of series, where the record's few must speak for others.
_WORTH_IN_PAIRS = 2000
# The shared parts' steps are pulled towards the whole error's, which are worth so many windows.
_WORTH_OF_SHARED = 3
# What is left is noise, which keeps the correlations positive definite.
_MOST = 0.99


@dataclass(frozen=True, kw_only=True, eq=False)
class Dependence:
    """A score is a sum of parts: one that all series share, one for each group, and its own.

    shared        the first part's share of the variance
    groups        [kind of group], such as store and product: their shares
    shared_steps  [step, step], the correlations of those parts
    own_steps     [step, step], and of the series' own part
    """

    shared: float
    groups: Array
    shared_steps: Array
    own_steps: Array

    @property
    def own(self) -> float:
        return 1 - self.shared - self.groups.sum()

    @classmethod
    def prior(cls, num_steps: int, num_kinds: int) -> Self:
        """How errors usually move together."""
        steps = _mixed(np.array(_PATTERNS), num_steps)
        groups = np.full(num_kinds, _GROUP / max(num_kinds / 2, 1))
        return cls(shared=_SHARED, groups=groups, shared_steps=steps, own_steps=steps)


def learn_dependence(past: list[Errors], ends: Array, groups: Array, num_series: int) -> Dependence:
    """What some errors show, pulled towards the prior. Each later set can only raise it.

    ends        [series]. Only series with the same end have their windows on the same dates.
    groups      [series, kind of group], their labels
    num_series  how many series these are a sample of
    """
    prior = Dependence.prior(past[0].scores.shape[2], groups.shape[1])
    alone = np.eye(len(ends), dtype=bool)
    pairs, alike = (ends[:, None] == ends) & ~alone, groups[:, None] == groups
    windows, series = sum(each.trust * each.num_windows for each in past), past[0].num_series

    def learned(measure: Callable[[Errors], Array]) -> Array:
        value = measure(past[0])
        for errors in past[1:]:
            value = value + errors.trust * np.maximum(measure(errors) - value, 0)
        return value

    unseen = 1 - pairs.sum() / max(num_series * (num_series - 1), 1)
    worth = np.full(1 + groups.shape[1], _WORTH_ACROSS_SERIES / (windows * series))
    worth[0] += _WORTH_IN_PAIRS * unseen / series**2
    expected = np.r_[prior.shared, prior.groups]
    shares = learned(lambda errors: _shares(errors, pairs, alike, expected, worth))
    shares *= _MOST / max(shares.sum(), _MOST)

    steps = learned(lambda errors: _over_steps(errors, alone, prior.own_steps))
    steps = _pulled(steps, prior.own_steps, windows * series / _WORTH_OVER_STEPS)
    # Two series have only the shared parts in common, so their products show those parts alone.
    common = shares.sum()
    shared_steps = learned(lambda errors: _over_steps(errors, pairs, steps))
    shared_steps = _pulled(
        shared_steps, steps, windows * min(series * common, 1) ** 2 / _WORTH_OF_SHARED
    )
    return Dependence(
        shared=shares[0],
        groups=shares[1:],
        shared_steps=shared_steps,
        own_steps=_fitted((steps - common * shared_steps) / (1 - common), np.ones_like(steps)),
    )


def _shares(errors: Errors, pairs: Array, alike: Array, prior: Array, worth: Array) -> Array:
    """[1 + kind of group]: regress each pair's correlation on the groups that it has in common.

    All the pairs together are worth 1, beside the `worth` of each share of the `prior`.
    """
    weights, scores = (each.reshape(len(pairs), -1) for each in (errors.weights, errors.scores))
    norms, weighted = (weights @ weights.T)[pairs], weights * scores
    measured = errors.sharpened((weighted @ weighted.T)[pairs] / np.where(norms > 0, norms, 1))
    shares = norms / (norms.sum() or 1)
    # Where the pairs' correlation is strong, they can't differ much, and so a few tell enough.
    roots = np.sqrt(shares) / np.clip((1 - shares @ measured) / (1 - _SHARED), 0.05, 1)
    design = roots[:, None] * np.c_[np.ones(len(norms)), alike[pairs]]
    pull = np.sqrt(worth)
    return nnls(np.r_[design, np.diag(pull)], np.r_[roots * measured, pull * prior])[0]


def _over_steps(errors: Errors, pairing: Array, otherwise: Array) -> Array:
    """[step, step]: the correlations of what the series that `pairing` pairs have in common."""

    def summed(values: Array) -> Array:
        others = np.tensordot(pairing.astype(float), values, 1)
        return np.tensordot(values, others, ([0, 1], [0, 1]))

    products, norms = summed(errors.weights * errors.scores), summed(errors.weights)
    if products.trace() <= 0 or not np.triu(norms, 1).any():
        return otherwise
    variance = products.trace() / norms.trace()
    return _fitted(errors.sharpened(products / np.where(norms > 0, norms, 1) / variance), norms)


def _pulled(steps: Array, prior: Array, evidence: float) -> Array:
    """A mean of the two, in which the prior is worth 1. Weak correlations are measured best."""
    evidence *= max(prior.sum() / steps.sum(), 1) ** 2
    return _fitted((evidence * steps + prior) / (evidence + 1), np.ones_like(steps))


def _fitted(correlations: Array, weights: Array) -> Array:
    """[step, step]: the mix of patterns that is nearest to some noisy correlations."""
    if (num_steps := len(correlations)) == 1:
        return np.ones((1, 1))
    above = np.triu_indices(num_steps, 1)
    roots = np.sqrt(weights[above] / weights[above].max())
    design = (_patterns(num_steps)[:, *above] * roots).T
    return _mixed(nnls(design, correlations[above] * roots, maxiter=1000)[0], num_steps)


def _mixed(shares: Array, num_steps: int) -> Array:
    """[step, step], the correlations of a mix of the patterns and noise."""
    shares = shares * _MOST / max(shares.sum(), _MOST)
    return np.tensordot(shares, _patterns(num_steps), 1) + (1 - shares.sum()) * np.eye(num_steps)


def _patterns(num_steps: int) -> Array:
    """[pattern, step, step]: errors that fade quickly or slowly, that stay, and that pile up."""
    steps = np.arange(1.0, num_steps + 1)
    early, late = np.minimum.outer(steps, steps), np.maximum.outer(steps, steps)
    lags = late - early
    return np.array([0.6**lags, 0.9**lags, np.ones_like(lags), np.sqrt(early / late)])
