"""A member's residual density: a weighted Gaussian KDE whose `level`-quantile is zero."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, ndtr

from ..runtime.arrays import Array

# How the quantile was put at zero: by the paper's W1 and W2, or by rescaling the two sides
# because one of those constants was not positive, or because a side had no residuals.
SOLVED, NEGATIVE, SINGULAR = range(3)

# Below this, a share of the weight counts as none.
NEGLIGIBLE = 1e-9

# The mass of the extra kernel at zero that a rescaled density gets. On a side that the residuals
# barely reach, it takes over as a half-Gaussian. On the other side it is lost in the rest.
ANCHOR_MASS = 1e-3

_BLOCK_SIZE = 2**20


@dataclass(frozen=True)
class Emission:
    """Gaussian mixtures, scaled on each side of zero to have mass `level` below it.

    `centres`, `widths` and `masses` are [..., component]. `level`, and the values at which the
    mixtures are evaluated, broadcast against [...].
    """

    centres: Array
    widths: Array
    masses: Array
    level: Array | float

    def log_pdf(self, values: Array) -> Array:
        """The logarithm of the density."""
        total = np.array(-np.inf)
        for distances, widths, masses in self._blocks(values):
            with np.errstate(divide="ignore"):
                terms = np.log(masses / widths / np.sqrt(2 * np.pi)) - distances**2 / 2
            total = np.logaddexp(total, logsumexp(terms, axis=-1))
        return total + np.log(np.where(values <= 0, *self._side_factors))

    def cdf(self, values: Array) -> Array:
        """The distribution function."""
        # Each side is summed from its own tail, where a large factor magnifies no rounding.
        side = np.where(values <= 0, 1.0, -1.0)[..., None]
        tail = sum(
            (masses * ndtr(side * distances)).sum(axis=-1)
            for distances, _, masses in self._blocks(values)
        )
        lower, upper = self._side_factors
        return np.where(values <= 0, lower * tail, 1 - upper * tail)

    @cached_property
    def _side_factors(self) -> tuple[Array, Array]:
        below = (self.masses * ndtr(-self.centres / self.widths)).sum(axis=-1)
        above = (self.masses * ndtr(self.centres / self.widths)).sum(axis=-1)
        return self.level / below, (1 - self.level) / above

    def _blocks(self, values: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Distances in widths, widths and masses, for as many components as fit in memory."""
        size = max(1, _BLOCK_SIZE // max(1, values.size))
        for start in range(0, self.centres.shape[-1], size):
            block = np.s_[..., start : start + size]
            distances = (values[..., None] - self.centres[block]) / self.widths[block]
            yield np.clip(distances, -1e100, 1e100), self.widths[block], self.masses[block]


def fit_emission(
    residuals: Array, weights: Array, bandwidth: float, level: float
) -> tuple[Emission, int]:
    """The density of `residuals` [time] with `weights` (sum 1), and how it met the constraint."""
    sides = np.stack([residuals <= 0, residuals > 0])
    shares = sides @ weights
    spills = sides @ (weights * ndtr(-residuals / bandwidth))

    outcome = SINGULAR
    if shares.min() > NEGLIGIBLE:
        constants = np.linalg.solve([shares, spills], [1, level])  # W1 and W2
        outcome = SOLVED if (constants * shares).min() > NEGLIGIBLE else NEGATIVE

    if outcome == SOLVED:
        centres, masses = residuals, weights * (constants @ sides)
    else:
        centres, masses = np.append(residuals, 0.0), np.append(weights, ANCHOR_MASS)
    return Emission(centres, np.full(len(centres), bandwidth), masses, level), outcome
