"""The bootstrap bandwidth from binned residuals.

On a grid of half the pilot, each term of the BIMSE is the product of the bins' correlation with
a constant table, because the candidates are fixed multiples of the pilot.
"""

import numpy as np

from ...runtime.arrays import Array
from ..bandwidth import CANDIDATES, PILOT_FLOOR, QUARTILES, Draws, normal_density
from .compiler import kernel, unsigned
from .grid import TAPS, KernelGrid, clear_nodes, fill_cells, fill_nodes

_SPACING = 0.5

# Ties are mostly at zero. Here binning spreads them by the average amount, as the tables assume.
_ORIGIN = 0.5 - 12**-0.5


def _table(variances: Array) -> Array:
    """[candidate, lag], in units of the pilot. A positive lag also stands for its mirror image."""
    lags = np.arange(TAPS)
    # Binning has already spread each of the two points by a sixth of the squared spacing.
    narrowed = variances[:, None] - _SPACING**2 / 3
    return np.where(lags > 0, 2, 1) * normal_density(lags * _SPACING, narrowed)


_ROUGHNESS = 1 / (2 * np.sqrt(np.pi) * CANDIDATES)
_EXPECTED_OWN, _EXPECTED_CROSS = _table(2 * CANDIDATES**2 + 2), _table(CANDIDATES**2 + 2)
_RESAMPLED_OWN, _RESAMPLED_CROSS = _table(2 * CANDIDATES**2), _table(CANDIDATES**2 + 1)


@kernel
def choose_bandwidth(
    grid: KernelGrid, residuals: Array, weights: Array, cumulative: Array, draws: Draws
) -> float:
    """The candidate with the least BIMSE, for sorted residuals in units of their scale.

    `weights` sum to 1, and `cumulative` is proportional to their running sum.
    """
    mean, inverse_size, variance = 0.0, 0.0, 0.0
    for index in range(len(residuals)):
        mean += weights[index] * residuals[index]
        inverse_size += weights[index] * weights[index]
    for index in range(len(residuals)):
        variance += weights[index] * (residuals[index] - mean) * (residuals[index] - mean)
    lower = residuals[_weighted_rank(cumulative, QUARTILES[0])]
    upper = residuals[_weighted_rank(cumulative, QUARTILES[1])]
    spread = min(np.sqrt(variance), (upper - lower) / 1.349)
    pilot = max(1.06 * spread * inverse_size**0.2, PILOT_FLOOR)

    num_cells = fill_cells(grid, residuals, weights, pilot * _SPACING, _ORIGIN)
    num_nodes = fill_nodes(grid, num_cells, 1.0, 1.0)
    own, cross = grid.lags[0], grid.lags[1]
    for lag in range(len(own)):
        own[lag] = cross[lag] = 0.0
    resampled = len(draws.uniform) > 0
    if resampled:
        _correlate_resamples(grid, num_cells, cumulative, int(1 / inverse_size + 0.5), draws)
    else:
        for node in range(num_nodes):
            start = grid.nodes[node]
            mass = grid.masses[start]
            for lag in range(len(own)):
                own[lag] += mass * grid.masses[start + unsigned(lag)]
    clear_nodes(grid, num_nodes)

    best, least = 0, np.inf
    for candidate in range(len(CANDIDATES)):
        error = 0.0
        if resampled:
            for lag in range(len(own)):
                error += own[lag] * _RESAMPLED_OWN[candidate, lag]
                error -= 2 * cross[lag] * _RESAMPLED_CROSS[candidate, lag]
        else:
            for lag in range(len(own)):
                error += own[lag] * (
                    (1 - inverse_size) * _EXPECTED_OWN[candidate, lag]
                    - 2 * _EXPECTED_CROSS[candidate, lag]
                )
            error += inverse_size * _ROUGHNESS[candidate]
        if error < least:
            best, least = candidate, error
    return pilot * CANDIDATES[best]


@kernel
def _weighted_rank(cumulative: Array, share: float) -> int:
    """The first index at which the running sum reaches that share of the total."""
    threshold = share * cumulative[len(cumulative) - 1]
    first, length = 0, len(cumulative)
    while length > 1:
        half = length >> 1
        first += half * (cumulative[unsigned(first + half - 1)] < threshold)
        length -= half
    return first


@kernel
def _correlate_resamples(
    grid: KernelGrid, num_cells: int, cumulative: Array, size: int, draws: Draws
) -> None:
    """Sum each resample's correlation with itself, and with the residuals, into `grid.lags`."""
    bins = grid.scratch
    end = np.int64(grid.positions[num_cells - 1]) + TAPS
    for node in range(end + TAPS):
        bins[node] = 0.0
    for resample in range(len(draws.uniform)):
        for point in range(size):
            index = _weighted_rank(cumulative, draws.uniform[resample, point])
            jitter = min(max(draws.normal[resample, point], -8.0), 8.0) / _SPACING
            position = grid.positions[grid.cells[index]] - grid.fractions[index] + jitter
            node = int(position)
            bins[node] += (node + 1 - position) / size
            bins[node + 1] += (position - node) / size
        for node in range(TAPS, end):
            mass = bins[node]
            if mass > 0:
                for lag in range(grid.lags.shape[1]):
                    ahead, behind = unsigned(node + lag), unsigned(node - lag)
                    grid.lags[0, lag] += mass * bins[ahead]
                    grid.lags[1, lag] += mass * (grid.masses[ahead] + grid.masses[behind]) / 2
                bins[node] = 0.0
