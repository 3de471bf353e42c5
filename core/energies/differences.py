"""Finite-difference energies on a masked grid. Each node is a cell, with one row for each stencil.

The Hessian energy is Σ h² (u_xx² + u_yy² + 2 u_xy²), for the spacing h.
"""

from typing import TypeAlias

import numpy as np

from ..arrays import Mask, Sparse
from ..geometry.grid import Grid
from ..validation import require_choice
from .energy import Energy, Term

Stencil: TypeAlias = dict[tuple[int, int], float]
"""The weight at each (row, column) offset from a node, for a spacing of 1."""

XX: Stencil = {(0, -1): 1, (0, 0): -2, (0, 1): 1}
YY: Stencil = {(-1, 0): 1, (0, 0): -2, (1, 0): 1}
LAPLACIAN: Stencil = {(0, -1): 1, (0, 0): -4, (0, 1): 1, (-1, 0): 1, (1, 0): 1}

ROOT_2 = np.sqrt(2)
"""The weight of the mixed derivative's row, because its square stands twice in ‖H‖²."""
XY_CENTRAL: Stencil = {(-1, -1): ROOT_2 / 4, (-1, 1): -ROOT_2 / 4, (1, -1): -ROOT_2 / 4, (1, 1): ROOT_2 / 4}
"""The central difference, from a node's four diagonal neighbours."""
XY_COMPACT: Stencil = {(0, 0): ROOT_2, (0, 1): -ROOT_2, (1, 0): -ROOT_2, (1, 1): ROOT_2}
"""The difference within a block of 2 × 2 nodes."""

STENCIL_REACH = 2
"""In rows and in columns. No energy here couples two cells that are further apart."""

NAMES = ("HESSIAN", "HESSIAN_PAPER", "LAPLACIAN_NEUMANN", "LAPLACIAN_NATURAL")


def grid_energy(grid: Grid, name: str = "HESSIAN") -> Energy:
    """The named finite-difference energy.

    HESSIAN_PAPER follows Stein et al., and takes central differences at the nodes that have all eight neighbours. That
    leaves thin parts and ragged edges out, so HESSIAN uses each stencil wherever it fits.
    """
    require_choice(name, NAMES, "grid energy")
    if name == "HESSIAN":
        differences = _stencil_rows(grid, [XX, YY, XY_COMPACT])
    elif name == "HESSIAN_PAPER":
        differences = _stencil_rows(grid, [XX, YY, XY_CENTRAL], all_or_none=True)
    elif name == "LAPLACIAN_NATURAL":
        differences = _stencil_rows(grid, [LAPLACIAN])
    else:
        differences = grid.dirichlet  # A missing neighbour counts as equal to the node, which is a zero slope.
    areas = np.full(grid.size, grid.spacing**2)
    rows = differences / grid.spacing  # √area × difference / h²
    return Energy.from_terms(grid, [Term(rows, areas, grid.node_of[:, None])])


def _stencil_rows(grid: Grid, stencils: list[Stencil], all_or_none: bool = False) -> Sparse:
    """(nodes × stencils, nodes) each stencil at each node, node after node.

    A row is empty where its stencil sticks out of the mask. With `all_or_none`, so are the node's other rows.
    """
    neighbours = [grid.neighbours(list(stencil)) for stencil in stencils]
    fits: Mask = np.stack([(nodes >= 0).all(axis=1) for nodes in neighbours], axis=1)
    if all_or_none:
        fits &= fits.all(axis=1, keepdims=True)

    # These have a row for each node, with the entries of all its stencils side by side.
    stencil_sizes = [len(stencil) for stencil in stencils]
    is_used = np.repeat(fits, stencil_sizes, axis=1)
    weights = np.broadcast_to([float(weight) for stencil in stencils for weight in stencil.values()], is_used.shape)

    row_starts = np.append(0, np.cumsum(fits * stencil_sizes))
    columns = np.concatenate(neighbours, axis=1)[is_used]
    return Sparse((weights[is_used], columns, row_starts), shape=(fits.size, grid.size))
