"""The paper's mixed finite element Hessian: Q = GᵀA D M⁻¹ DᵀA G.

Row (i, a, b) of DᵀA G is the integral of ∂ₐφᵢ ∂ᵦu, which by parts is minus that of φᵢ Hₐᵦ.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, from_triplets
from ..energy import Term
from ..layout import frames
from ..surface import Surface
from .border import at_nodes, enclosed
from .crouzeix_raviart import crouzeix_raviart


def mixed(surface: Surface, clamped: Array, alpha: float = 1.0) -> Term:
    """(1 − α)(Δu)² + α‖H‖², with H a 3×3 matrix on each node that is clear of free borders."""
    count, triangles = surface.size, surface.triangles
    x, y = frames(surface.points, triangles)
    flat = surface.layout.gradients[:, :, None]
    gradients = flat.real * x[:, None] + flat.imag * y[:, None]
    weighted = gradients * (-surface.layout.area * surface.shares)[:, None, None]

    # Gathering each node's triangles by a sparse product is far quicker than sorting 81 triplets a face.
    def on_corners(vectors: Array) -> sparse.bsr_matrix:
        starts = np.arange(0, triangles.size + 1, 3)
        return sparse.bsr_matrix((vectors.reshape(-1, 1, 3), triangles.ravel(), starts), (len(triangles), 3 * count))

    entries = on_corners(weighted).T @ on_corners(gradients)
    blocks = [
        sparse.bsr_matrix((entries.data.reshape(-1, 9, 1), entries.indices, entries.indptr), (9 * count, count)).tocsr()
    ]
    if clamped.any():
        along, across = _border_terms(surface, clamped, x, y)
        blocks = [blocks[0] + along, across]
    term = at_nodes(surface, blocks, enclosed(surface, clamped), 9)
    if alpha == 1:
        return term
    identity = np.eye(3).reshape(9, 1)
    stretch = (np.sqrt(3 - 2 * alpha) - np.sqrt(alpha)) / 3
    blend = np.sqrt(alpha) * np.eye(9) + stretch * identity @ identity.T
    return replace(term, rows=sparse.kron(sparse.identity(len(term.areas)), blend, "csr") @ term.rows)


def orphan_hinges(surface: Surface, clamped: Array) -> list[Term]:
    """Bending terms for the nodes that have no interior neighbour, which the paper's matrix leaves out."""
    inside = np.zeros(surface.size, dtype=bool)
    inside[enclosed(surface, clamped)] = True
    orphan = surface.face_mass > 0
    orphan[surface.triangles[inside[surface.triangles].any(axis=1)]] = False
    return [crouzeix_raviart(surface, clamped, orphan)] if orphan.any() else []


def _border_terms(surface: Surface, clamped: Array, x: Array, y: Array) -> tuple[Sparse, Sparse]:
    """The border integral of φ n ⊗ ∇u on clamped edges: its part from values, and its part from slopes."""
    hinges = surface.hinges
    column = np.full(hinges.count, -1)
    column[np.flatnonzero(hinges.is_border)[clamped]] = np.arange(clamped.sum())
    face, corner = np.nonzero(column[hinges.index] >= 0)
    ends = surface.triangles[face[:, None], (corner[:, None] + [1, 2]) % 3]
    side = surface.layout.sides[face, corner][:, None]
    side = side / np.abs(side)
    tangent, normal = side.real * x[face] + side.imag * y[face], side.imag * x[face] - side.real * y[face]
    half = surface.shares[face, None, None] / 2
    rows = 9 * ends[:, :, None] + np.arange(9)
    shear = (normal[:, :, None] * tangent[:, None]).reshape(-1, 1, 9) * half
    bend = (normal[:, :, None] * normal[:, None]).reshape(-1, 1, 9) * half
    height = 9 * surface.size
    return (
        from_triplets(shear[..., None] * [-1, 1], rows[..., None], ends[:, None, None], (height, surface.size)),
        from_triplets(bend, rows, column[hinges.index[face, corner]][:, None, None], (height, clamped.sum())),
    )
