"""How forecast errors move together, over steps and across series."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ..runtime.arrays import Array
from .marginals import scores_of

# Before any evidence: the shares of an error that all series have in common, and each group.
_SHARED, _GROUP = 0.15, 0.1
# And the shares of the patterns over steps, in the order of `_patterns`.
_STEPS = (0.15, 0.15, 0.1, 0.2)
# What the prior is worth, in windows of one series.
_WORTH_OVER_STEPS, _WORTH_ACROSS_SERIES = 3.0, 10.0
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
    def prior(cls, num_steps: int, num_kinds: int) -> "Dependence":
        """How errors usually move together."""
        steps = _mixed(np.array(_STEPS), num_steps)
        groups = np.full(num_kinds, _GROUP / max(num_kinds / 2, 1))
        return cls(shared=_SHARED, groups=groups, shared_steps=steps, own_steps=steps)


def learn_dependence(
    target: Array, quantiles: Array, levels: tuple[float, ...], ends: Array, groups: Array
) -> Dependence:
    """Match the products of past forecasts' scores, pulled towards the prior.

    target     [series, window, step], NaN where it is missing
    quantiles  [series, window, step, level]
    ends       [series]. Only series with the same end have their windows on the same dates.
    groups     [series, kind of group], their labels
    """
    prior = Dependence.prior(target.shape[2], groups.shape[1])
    scores, clarity = scores_of(target, quantiles, levels)
    scores, clarity = _standardised(scores, clarity)
    weights = _weights(quantiles)[:, None, None]
    scores, clarity = scores * weights, clarity * weights
    # [series, series]: which pairs of series had the same dates
    pairs = (ends[:, None] == ends) & ~np.eye(len(ends), dtype=bool)

    def over_steps(pairing: Array, values: Array) -> Array:
        others = np.tensordot(pairing.astype(float), values, 1)
        return np.tensordot(values, others, ([0, 1], [0, 1]))

    known = clarity / np.maximum(weights, 1e-300)
    windows = (known.max(axis=(0, 2)) > 0).sum()
    each = clarity.mean(axis=(1, 2))
    count = each.sum() ** 2 / max((each**2).sum(), 1e-300)  # of series, if all counted alike
    alone = np.eye(len(ends))
    n = windows * count / (1 + (count - 1) * 0.1) * known.mean() ** 2
    steps = _fitted(
        _pulled(
            over_steps(alone, scores),
            over_steps(alone, clarity),
            n,
            prior.own_steps,
            _WORTH_OVER_STEPS,
        )
    )

    # Steps that move together tell less than steps that don't.
    dates = windows * len(steps) ** 2 / (steps**2).sum()
    flat, clear = (values.reshape(len(values), -1) for values in (scores, clarity))
    products, norms = (flat @ flat.T)[pairs], (clear @ clear.T)[pairs]
    design = np.c_[np.ones(len(norms)), (groups[:, None] == groups)[pairs]]
    shares = np.r_[prior.shared, prior.groups]
    if norms.sum() > 0:
        evidence = dates * min(count / 2, 5) / norms.sum() / _WORTH_ACROSS_SERIES
        gram = evidence * design.T @ (norms[:, None] * design) + np.eye(len(shares))
        root = np.linalg.cholesky(gram)
        shares = nnls(root.T, np.linalg.solve(root, evidence * design.T @ products + shares))[0]
    shares *= min(1, _MOST / max(shares.sum(), _MOST))
    return Dependence(shared=shares[0], groups=shares[1:], shared_steps=steps, own_steps=steps)


def _standardised(scores: Array, clarity: Array) -> tuple[Array, Array]:
    """Bands that were too narrow or too wide must not pass for more or less correlation."""
    ratio = (1 + (scores**2).sum()) / (1 + clarity.sum())
    return scores / np.sqrt(ratio), clarity


def _weights(quantiles: Array) -> Array:
    return np.ones(len(quantiles))


def _pulled(products: Array, norms: Array, count: float, prior: Array, worth: float) -> Array:
    evidence = count / max(norms.mean(), 1e-300)
    return (evidence * products + worth * prior) / (evidence * norms + worth)


def _patterns(num_steps: int) -> Array:
    """[pattern, step, step]: errors that fade quickly or slowly, that stay, and that pile up."""
    steps = np.arange(1.0, num_steps + 1)
    early, late = np.minimum.outer(steps, steps), np.maximum.outer(steps, steps)
    lags = late - early
    return np.array([0.6**lags, 0.9**lags, np.ones_like(lags), np.sqrt(early / late)])


def _mixed(shares: Array, num_steps: int) -> Array:
    """[step, step], the correlations of a mix of the patterns and noise."""
    shares = shares * _MOST / max(shares.sum(), _MOST)
    return np.tensordot(shares, _patterns(num_steps), 1) + (1 - shares.sum()) * np.eye(num_steps)


def _fitted(correlations: Array) -> Array:
    """[step, step]: the mix that is nearest to some noisy correlations."""
    if (num_steps := len(correlations)) == 1:
        return np.ones((1, 1))
    above = np.triu_indices(num_steps, 1)
    return _mixed(nnls(_patterns(num_steps)[:, *above].T, correlations[above])[0], num_steps)
