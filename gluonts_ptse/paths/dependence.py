"""The copula's correlations: a variance-components model of errors, over steps and series.

Each estimate is shrunk towards a prior, since a few validation windows say little.
"""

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
# The prior's sample size, in windows of one series: for correlations over steps, and across series.
_PRIOR_SIZE_STEPS, _PRIOR_SIZE_SERIES = 12, 3
# Its further sample size in pairs of series, when the record holds only a sample of the series.
_PRIOR_SIZE_PAIRS = 2000
# The shared components' correlations over steps are shrunk towards those of the whole error, with
# this prior sample size in windows.
_PRIOR_SIZE_SHARED = 3
# The largest share of the variance that is correlated. The rest is a nugget of white noise, which
# keeps the matrices positive definite.
_MOST = 0.99


@dataclass(frozen=True, kw_only=True, eq=False)
class Dependence:
    """A normal score is a sum of components: one for all series, one for each group, its own.

    shared        the first component's share of the variance
    groups        [kind of group], such as store and product: their shares
    shared_steps  [step, step], the correlations of those components
    own_steps     [step, step], and of the series' own component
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
        """Typical correlations, for a model with no past errors."""
        steps = _mixed(np.array(_PATTERNS), num_steps)
        groups = np.full(num_kinds, _GROUP / max(num_kinds / 2, 1))
        return cls(shared=_SHARED, groups=groups, shared_steps=steps, own_steps=steps)


def learn_dependence(past: list[Errors], ends: Array, groups: Array, num_series: int) -> Dependence:
    """Estimated from the first errors, and shrunk to the prior. Later sets can only raise it.

    ends        [series]. Only series with the same end have their windows on the same dates.
    groups      [series, kind of group], their labels
    num_series  how many series these are a sample of
    """
    prior = Dependence.prior(past[0].scores.shape[2], groups.shape[1])
    alone = np.eye(len(ends), dtype=bool)
    pairs, alike = (ends[:, None] == ends) & ~alone, groups[:, None] == groups
    windows, series = sum(each.relevance * each.num_windows for each in past), past[0].num_series

    def learned(measure: Callable[[Errors], Array]) -> Array:
        value = measure(past[0])
        for errors in past[1:]:
            value = value + errors.relevance * np.maximum(measure(errors) - value, 0)
        return value

    unseen = 1 - pairs.sum() / max(num_series * (num_series - 1), 1)
    prior_size = np.full(1 + groups.shape[1], _PRIOR_SIZE_SERIES / (windows * series))
    prior_size[0] += _PRIOR_SIZE_PAIRS * unseen / series**2
    expected = np.r_[prior.shared, prior.groups]
    shares = learned(lambda errors: _shares(errors, pairs, alike, expected, prior_size))
    shares *= _MOST / max(shares.sum(), _MOST)

    steps = learned(lambda errors: _over_steps(errors, alone, prior.own_steps))
    steps = _shrunk(steps, prior.own_steps, windows * series / _PRIOR_SIZE_STEPS)
    # Two series have only the shared components in common, so their products estimate those alone.
    common = shares.sum()
    shared_steps = learned(lambda errors: _over_steps(errors, pairs, steps))
    shared_steps = _shrunk(
        shared_steps, steps, windows * min(series * common, 1) ** 2 / _PRIOR_SIZE_SHARED
    )
    return Dependence(
        shared=shares[0],
        groups=shares[1:],
        shared_steps=shared_steps,
        own_steps=_projected((steps - common * shared_steps) / (1 - common), np.ones_like(steps)),
    )


def _shares(errors: Errors, pairs: Array, alike: Array, prior: Array, prior_size: Array) -> Array:
    """[1 + kind of group]: regress each pair's correlation on the groups that it has in common.

    It is non-negative least squares with a ridge penalty towards `prior`. The pairs have a total
    weight of 1, and each share of the prior has the weight `prior_size`.
    """
    weights, scores = (each.reshape(len(pairs), -1) for each in (errors.weights, errors.scores))
    norms, weighted = (weights @ weights.T)[pairs], weights * scores
    measured = errors.disattenuated((weighted @ weighted.T)[pairs] / np.where(norms > 0, norms, 1))
    shares = norms / (norms.sum() or 1)
    # A strong correlation has a small standard error, so it gets more weight.
    roots = np.sqrt(shares) / np.clip((1 - shares @ measured) / (1 - _SHARED), 0.05, 1)
    design = roots[:, None] * np.c_[np.ones(len(norms)), alike[pairs]]
    pull = np.sqrt(prior_size)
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
    return _projected(
        errors.disattenuated(products / np.where(norms > 0, norms, 1) / variance), norms
    )


def _shrunk(steps: Array, prior: Array, evidence: float) -> Array:
    """A weighted mean, with a weight of 1 on the prior. Weak correlations get more weight."""
    evidence *= max(prior.sum() / steps.sum(), 1) ** 2
    return _projected((evidence * steps + prior) / (evidence + 1), np.ones_like(steps))


def _projected(correlations: Array, weights: Array) -> Array:
    """[step, step]: the non-negative least-squares fit of `_patterns` to noisy correlations."""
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
    """[pattern, step, step]: a fast and a slow AR(1), a constant offset, and a random walk."""
    steps = np.arange(1.0, num_steps + 1)
    early, late = np.minimum.outer(steps, steps), np.maximum.outer(steps, steps)
    lags = late - early
    return np.array([0.6**lags, 0.9**lags, np.ones_like(lags), np.sqrt(early / late)])
