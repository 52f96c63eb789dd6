"""The constrained KDE: its values at the residuals, and a summary small enough to keep."""

import numpy as np
from scipy.special import ndtr

from ...runtime.arrays import Array
from ..bandwidth import normal_density
from ..emission import ANCHOR_MASS, NEGATIVE, NEGLIGIBLE, SINGULAR, SOLVED
from .compiler import kernel, unsigned
from .grid import TAPS, KernelGrid, clear_nodes, fill_cells, fill_nodes

NUM_COMPONENTS = 32

_SPACING = 1 / 3
_REACH = TAPS // 2
_OFFSETS = np.arange(-_REACH, _REACH + 1) * _SPACING
# Binning spreads a point by a sixth of the squared spacing, and interpolating does so again.
_KERNEL = normal_density(_OFFSETS, 1 - _SPACING**2 / 3)
_MASS_BELOW_ZERO = ndtr(-_OFFSETS / np.sqrt(1 - _SPACING**2 / 6))


@kernel
def update_density(
    grid: KernelGrid,
    residuals: Array,
    weights: Array,
    bandwidth: float,
    level: float,
    density: Array,
) -> tuple[int, float, float]:
    """Write the density at each sorted residual. `weights` sum to 1.

    Returns how the constraint was met, and W1 and W2, which are 1 unless it was solved.
    """
    num_cells = fill_cells(grid, residuals, weights, bandwidth * _SPACING, 0.0)
    share_below, share_above, spill_below, spill_above = 0.0, 0.0, 0.0, 0.0
    for cell in range(num_cells):
        lower, upper = grid.lower_masses[cell], grid.upper_masses[cell]
        tap = _tap(grid.edges[cell])
        spill = (
            lower * _MASS_BELOW_ZERO[unsigned(tap - 1)] + upper * _MASS_BELOW_ZERO[unsigned(tap)]
        )
        if grid.edges[cell] <= 0:
            share_below += lower + upper
            spill_below += spill
        else:
            share_above += lower + upper
            spill_above += spill

    outcome, first_constant, second_constant = SINGULAR, 1.0, 1.0
    if min(share_below, share_above) > NEGLIGIBLE:
        rate_below, rate_above = spill_below / share_below, spill_above / share_above
        mass_below = (level - rate_above) / (rate_below - rate_above)
        outcome = NEGATIVE
        if NEGLIGIBLE < mass_below < 1 - NEGLIGIBLE:
            outcome = SOLVED
            first_constant = mass_below / share_below
            second_constant = (1 - mass_below) / share_above

    anchor, factor_below, factor_above = 0.0, 1 / bandwidth, 1 / bandwidth
    if outcome != SOLVED:
        anchor = ANCHOR_MASS
        factor_below *= level / (spill_below + spill_above + anchor / 2)
        factor_above *= (1 - level) / (1 - spill_below - spill_above + anchor / 2)

    num_nodes = fill_nodes(grid, num_cells, first_constant, second_constant)
    for node in range(num_nodes):
        start = grid.nodes[node] - unsigned(_REACH)
        total = 0.0
        # A length unknown to the compiler is vectorised, where a constant one would be unrolled.
        for tap in range(grid.lags.shape[1]):
            total += _KERNEL[tap] * grid.masses[start + unsigned(tap)]
        grid.scratch[grid.nodes[node]] = total
    clear_nodes(grid, num_nodes)

    # The cells' masses are spent, so their arrays now take the density at the two nodes.
    at_lower, at_upper = grid.lower_masses, grid.upper_masses
    for cell in range(num_cells):
        position, tap = grid.positions[cell], _tap(grid.edges[cell])
        factor = factor_below if grid.edges[cell] <= 0 else factor_above
        at_lower[cell] = factor * (
            grid.scratch[position - unsigned(1)] + anchor * _KERNEL[unsigned(tap - 1)]
        )
        at_upper[cell] = factor * (grid.scratch[position] + anchor * _KERNEL[unsigned(tap)])
    for index in range(len(residuals)):
        own = grid.cells[index]
        density[index] = at_upper[own] + grid.fractions[index] * (at_lower[own] - at_upper[own])
    return outcome, first_constant, second_constant


@kernel
def _tap(edge: float) -> int:
    """The index in the tables of a cell's upper node."""
    return int(min(max(edge + _REACH, 1.0), 2.0 * _REACH))


@kernel
def summarise(residuals: Array, masses: Array, bandwidth: float, components: Array) -> None:
    """Merge neighbouring kernels, keeping their mass, mean and variance, until they fit.

    `components` [3, component] receives the centres and widths, in bandwidths, and the masses.
    Its last component is left for the anchor.
    """
    capacity = components.shape[1] - 1
    per_bandwidth = 1 / bandwidth
    allowance = 1.1e-4
    while True:
        count, mass, mean, scatter = 0, 0.0, 0.0, 0.0
        for index in range(len(residuals)):
            distance = residuals[index] * per_bandwidth - mean
            merged_mass = mass + masses[index]
            share = masses[index] / merged_mass
            merged_scatter = scatter + mass * share * distance * distance
            # The harm to the distribution function grows with the variance, up to the mass.
            if merged_mass * merged_scatter > allowance * (merged_mass + merged_scatter):
                count += 1
                if count == capacity:
                    break
                mass, mean, scatter = masses[index], residuals[index] * per_bandwidth, 0.0
            else:
                mass, mean, scatter = merged_mass, mean + share * distance, merged_scatter
            components[0, count] = mean
            components[1, count] = scatter / mass
            components[2, count] = mass
        if count < capacity:
            break
        allowance *= 2
    for component in range(capacity + 1):
        if component > count:
            components[0, component] = components[1, component] = components[2, component] = 0.0
        components[1, component] = np.sqrt(1 + components[1, component])
