"""Finite-difference energies on a masked grid."""

import numpy as np

from ..arrays import Array, Sparse
from ..geometry.grid import Grid
from ..validation import require_choice
from .energy import Energy, Term

Stencil = dict[tuple[int, int], float]

XX: Stencil = {(0, -1): 1, (0, 0): -2, (0, 1): 1}
YY: Stencil = {(-1, 0): 1, (0, 0): -2, (1, 0): 1}
# The mixed derivative stands twice in the Hessian, hence √2.
XY_CENTRAL: Stencil = {(i, j): i * j * np.sqrt(2) / 4 for i in (-1, 1) for j in (-1, 1)}
XY_COMPACT: Stencil = {(i, j): (-1) ** (i + j) * np.sqrt(2) for i in (0, 1) for j in (0, 1)}
LAPLACIAN: Stencil = {**XX, **YY, (0, 0): -4}

NAMES = ("HESSIAN", "HESSIAN_PAPER", "LAPLACIAN_NEUMANN", "LAPLACIAN_NATURAL")


def grid_energy(grid: Grid, name: str = "HESSIAN") -> Energy:
    """A finite-difference energy by name.

    HESSIAN_PAPER takes central differences at the nodes that have all eight neighbours. That leaves thin
    parts and ragged edges out, so HESSIAN uses each stencil wherever it fits.
    """
    require_choice(name, NAMES, "grid energy")
    if name == "HESSIAN":
        rows = _stencil_rows(grid, [XX, YY, XY_COMPACT])
    elif name == "HESSIAN_PAPER":
        rows = _stencil_rows(grid, [XX, YY, XY_CENTRAL], together=True)
    elif name == "LAPLACIAN_NATURAL":
        rows = _stencil_rows(grid, [LAPLACIAN])
    else:
        rows = grid.dirichlet
    areas = np.full(grid.size, grid.spacing**2)
    return Energy.from_terms(grid, [Term(rows / grid.spacing, areas, grid.node_of[:, None])])


def _stencil_rows(grid: Grid, stencils: list[Stencil], together: bool = False) -> Sparse:
    """A row for each node and stencil. It is empty where that stencil, or any if `together`, sticks out."""
    nodes = [grid.neighbours(list(stencil)) for stencil in stencils]
    fits: Array = np.stack([(block >= 0).all(axis=1) for block in nodes], axis=1)
    if together:
        fits &= fits.all(axis=1, keepdims=True)
    sizes = [len(stencil) for stencil in stencils]
    used = np.repeat(fits, sizes, axis=1)
    weights = np.broadcast_to([float(w) for stencil in stencils for w in stencil.values()], used.shape)
    starts = np.append(0, np.cumsum(fits * sizes))
    return Sparse((weights[used], np.concatenate(nodes, axis=1)[used], starts), (fits.size, grid.size))
