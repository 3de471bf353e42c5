"""Constrain a subspace by the handles and eliminate its unknowns, which leaves an energy in the clusters' rotations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...arrays import Floats, Ints, Sparse
from ..anchors import Anchor
from ..reduced_energy import EnergyMatrices
from ..subspace import Subspace
from .descent import base_columns
from .tables import Clusters, Unknowns

HOLD_RADIUS = 0.06
"""A point that holds its rotation sets the mean gradient this near to it, in sizes of the mesh."""
HOLD_WEIGHT = 1e-3
"""Two such means can lie over each other and disagree, so they give way before any position does."""
BASIS_SHIFT = 1e-8
"""Of the energy's diagonal. It settles the basis functions that depend on others."""
CONSTRAINT_SHIFT = 1e-10
"""It settles the constraints that depend on others."""
NEWTON_DAMPING = 1e-3
"""Of a cluster's area. It bounds the Newton step along turns of many clusters that cost nothing."""

_TURNS = np.cross(np.eye(3)[:, None], np.eye(3))
"""[a, i] is how a turn about axis a moves axis i."""


@dataclass(frozen=True)
class Eliminated:
    clusters: Clusters
    unknowns: Unknowns
    dirichlet: Floats
    """(unknowns, unknowns) the quadratic part of the energy before the elimination."""
    hessian: Floats
    """(clusters, 3, clusters, 3) of the energy after it, in the clusters' rotation vectors, at rest."""
    areas: Floats
    """(clusters,) the traces that the covariances would have at rest if no part were stiffer than another."""


def eliminate(
    subspace: Subspace, anchors: Sequence[Anchor], held: Sequence[bool], rows: Sparse, bubbles: Floats, body: Ints
) -> Eliminated:
    """The energy in the rotations. `rows` (handles, nodes) read the handles' places, and `body` is each cluster's."""
    matrices = subspace.arap_matrices(bubbles)
    unknowns = _minimiser(matrices, *_constraints(subspace, anchors, held, rows, bubbles))

    axes = 2 if subspace.is_flat else 3
    is_used = np.arange(3) < axes
    rest = matrices.rest_covariances * np.outer(is_used, is_used)
    change = matrices.covariance_change.reshape(3, len(rest), -1)[:axes]
    pull = np.tensordot(change, unknowns.by_handles, 1)
    coupling = np.tensordot(change, unknowns.by_rotations, 1)

    hessian = _hessian(rest, coupling)
    traces = np.trace(rest, axis1=1, axis2=2)
    areas = traces / subspace.cluster_stiffness
    clusters = Clusters(
        body=body,
        base=base_columns(rest.swapaxes(0, 1), coupling),
        traces=traces,
        first_turns=newton_step(hessian, pull, areas),
        pull=pull,
        coupling=coupling,
    )
    return Eliminated(clusters, unknowns, matrices.dirichlet, hessian, areas)


def _constraints(
    subspace: Subspace, anchors: Sequence[Anchor], held: Sequence[bool], rows: Sparse, bubbles: Floats
) -> tuple[Floats, Floats]:
    """Rows (k, unknowns), and their right-hand sides as a product table on the handles (k, 2 × handles, 3)."""
    count = len(anchors)
    values = subspace.read_basis(rows, bubbles)
    constraints = [values]
    targets = [np.eye(count, 2 * count, count)[:, :, None] * np.ones(3)]
    for index in np.flatnonzero(held):
        if anchors[index].is_region:
            first_column = 4 * subspace.carriers.index(anchors[index])
            change = np.eye(3, values.shape[1], first_column)
            rest = np.eye(3)
        else:
            around = subspace.neighbourhood(anchors[index], HOLD_RADIUS)
            weight = HOLD_WEIGHT / np.trace(around.rest[0])
            change = weight * around.change(bubbles)
            rest = weight * around.rest[0]
        is_own_map = np.arange(2 * count) == index
        constraints.append(change)
        targets.append(rest[:, None] * is_own_map[:, None])
    return np.concatenate(constraints), np.concatenate(targets)


def _minimiser(matrices: EnergyMatrices, constraints: Floats, targets: Floats) -> Unknowns:
    """The unknowns of least energy under the constraints, for any rotations and handles."""
    count = len(matrices.dirichlet)
    diagonal = matrices.dirichlet.diagonal()
    size = np.median(diagonal[diagonal > 0])
    energy = matrices.dirichlet + BASIS_SHIFT * size * np.eye(count)
    give = CONSTRAINT_SHIFT / size * np.eye(len(constraints))
    system = np.block([[energy, constraints.T], [constraints, -give]])
    loads = linalg.block_diag(matrices.covariance_change.T, targets.reshape(len(targets), -1))
    solution = np.linalg.solve(system, loads)[:count]
    by_rotations, by_handles = np.split(solution, [len(matrices.covariance_change)], axis=1)
    return Unknowns(by_handles.reshape(count, -1, 3), by_rotations.reshape(count, 3, -1).swapaxes(1, 2))


def _hessian(rest: Floats, coupling: Floats) -> Floats:
    """(clusters, 3, clusters, 3) what turning costs each cluster alone, less what the surface saves by following."""
    own = np.arange(len(rest))
    hessian = -np.einsum("aik,icdj,bjk->cadb", _TURNS[:, : len(coupling)], coupling, _TURNS, optimize=True)
    hessian[own, :, own] += np.trace(rest, axis1=1, axis2=2)[:, None, None] * np.eye(3) - rest
    return np.asarray(hessian + hessian.transpose(2, 3, 0, 1)) / 2


def newton_step(hessian: Floats, pull: Floats, areas: Floats) -> Floats:
    """(3, clusters, 2 × handles, 3) the table `Clusters.first_turns`."""
    count = len(areas)
    turns = _TURNS[:, : len(pull)]
    by_maps, by_moves = np.split(pull, 2, axis=2)
    of_turns = np.einsum("aik,ichj,bjk->cahb", turns, by_maps, _TURNS, optimize=True)
    of_moves = np.einsum("aik,ichk->cahk", turns, by_moves)
    torques = np.concatenate([of_turns, of_moves], axis=2).reshape(3 * count, -1)
    damped = hessian.reshape(3 * count, -1) + NEWTON_DAMPING * np.diag(np.repeat(areas, 3))
    return np.linalg.solve(damped, torques).reshape(count, 3, -1, 3).swapaxes(0, 1)
