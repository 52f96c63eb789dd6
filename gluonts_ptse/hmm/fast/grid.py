"""Weighted residuals, spread linearly onto the nodes of an even grid.

Only occupied cells are visited, and a gap wider than any kernel is shortened, so the cost is
linear in the number of residuals however far apart they lie.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Array
from .compiler import kernel, unsigned

# The number of nodes that a kernel covers.
TAPS = 32


class KernelGrid(NamedTuple):
    """Working memory for one member. A cell runs from just above one node up to the next."""

    cells: Array  # [residual] the occupied cell that it is in
    fractions: Array  # [residual] its share for that cell's lower node
    edges: Array  # [cell] the upper node's index before gaps are shortened
    lower_masses: Array  # [cell]
    upper_masses: Array  # [cell]
    positions: Array  # [cell] the upper node's index in `masses`
    nodes: Array  # the indices in `masses` that are in use
    masses: Array  # zero between uses
    scratch: Array  # like `masses`
    lags: Array  # [2, TAPS]


def make_grid(length: int) -> KernelGrid:
    """Room for `length` residuals."""
    num_nodes = (length + 4) * (TAPS + 1)
    return KernelGrid(
        cells=np.zeros(length, np.uint64),
        fractions=np.zeros(length),
        edges=np.zeros(length),
        lower_masses=np.zeros(length),
        upper_masses=np.zeros(length),
        positions=np.zeros(length, np.uint64),
        nodes=np.zeros(2 * length, np.uint64),
        masses=np.zeros(num_nodes),
        scratch=np.zeros(num_nodes),
        lags=np.zeros((2, TAPS)),
    )


@kernel
def fill_cells(
    grid: KernelGrid, residuals: Array, weights: Array, spacing: float, origin: float
) -> int:
    """Sum the weights of sorted residuals by cell. Returns the number of occupied cells.

    Zero lies `origin` spacings above a node.
    """
    per_spacing = 1 / spacing
    for index in range(len(residuals)):
        position = origin + residuals[index] * per_spacing
        grid.scratch[index] = np.ceil(position)
        grid.fractions[index] = np.ceil(position) - position
    previous = grid.scratch[0]
    cell, lower, whole = unsigned(0), 0.0, 0.0
    for index in range(len(residuals)):
        edge, weight = grid.scratch[index], weights[index]
        # Arithmetic in place of a branch, which the processor could not predict.
        step = min(edge - previous, 1.0)
        cell += unsigned(np.int64(step))
        lower = (1 - step) * lower + weight * grid.fractions[index]
        whole = (1 - step) * whole + weight
        previous = edge
        grid.cells[index] = cell
        grid.edges[cell] = edge
        grid.lower_masses[cell] = lower
        grid.upper_masses[cell] = whole - lower
    return np.int64(cell) + 1  # type: ignore[return-value]


@kernel
def fill_nodes(grid: KernelGrid, num_cells: int, below: float, above: float) -> int:
    """Move the cells' masses to the nodes, times a factor for each side of zero.

    Returns the number of nodes in use.
    """
    position, num_nodes, carried = TAPS, 0, 0.0
    previous = -np.inf
    for cell in range(num_cells):
        edge = grid.edges[cell]
        step = int(min(edge - previous, TAPS + 1.0))
        position += step
        factor = below if edge <= 0 else above
        lower = factor * grid.lower_masses[cell] + (step == 1) * carried
        carried = factor * grid.upper_masses[cell]
        grid.masses[unsigned(position - 1)] = lower
        grid.masses[unsigned(position)] = carried
        grid.positions[cell] = position
        grid.nodes[unsigned(num_nodes)] = position - 1
        num_nodes += 1 + (step > 1)
        grid.nodes[unsigned(num_nodes - 1)] = position
        previous = edge
    return num_nodes


@kernel
def clear_nodes(grid: KernelGrid, num_nodes: int) -> None:
    """Leave `masses` zero for the next use."""
    for node in range(num_nodes):
        grid.masses[grid.nodes[node]] = 0.0
