"""The paper's mixed finite element Hessian: Q = GᵀA D M⁻¹ DᵀA G.

Row (i, a, b) of DᵀA G is the integral of ∂ₐφᵢ ∂ᵦu, which by parts is minus that of φᵢ Hₐᵦ.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, from_rows, from_triplets
from ..geometry.surface import Surface
from ..geometry.triangle_frames import frame_axes
from .border import interior_nodes, nodal_term
from .crouzeix_raviart import crouzeix_raviart
from .energy import Term


def mixed(surface: Surface, clamped: Array, alpha: float = 1.0) -> Term:
    """(1 − α)(Δu)² + α‖H‖², with H a 3×3 matrix on each node that is clear of free borders."""
    count, triangles = surface.size, surface.triangles
    x, y = frame_axes(surface.points, triangles)
    flat = surface.frames.gradients[:, :, None]
    gradients = flat.real * x[:, None] + flat.imag * y[:, None]
    nodes = interior_nodes(surface, clamped)
    mass = surface.face_mass[nodes]

    # Gathering each node's triangles by a product of blocks is far quicker than sorting 81 triplets a face.
    corners = from_rows(np.arange(triangles.size).reshape(-1, 3), triangles, count).T.tocsr()[nodes]
    factors = -(surface.frames.area * surface.triangle_weights)[corners.indices] / np.sqrt(mass).repeat(
        np.diff(corners.indptr)
    )
    weighted = gradients.reshape(-1, 3, 1)[corners.data] * factors[:, None, None]
    divergence = sparse.bsr_matrix(
        (weighted, corners.indices, corners.indptr), (3 * len(nodes), len(triangles)), blocksize=(3, 1)
    )
    starts = np.arange(0, triangles.size + 1, 3)
    gradient = sparse.bsr_matrix((gradients.reshape(-1, 1, 3), triangles.ravel(), starts), (len(triangles), 3 * count))
    blocks = divergence @ gradient
    rows = sparse.bsr_matrix(
        (blocks.data.reshape(-1, 9, 1), blocks.indices, blocks.indptr), (9 * len(nodes), count)
    ).tocsr()
    if clamped.any():
        border = nodal_term(surface, list(_border_terms(surface, clamped, x, y)), nodes, 9).rows
        rows.resize(border.shape)
        rows = rows + border
    term = Term(rows, mass, nodes[:, None])
    if alpha == 1:
        return term
    identity = np.eye(3).reshape(9, 1)
    stretch = (np.sqrt(3 - 2 * alpha) - np.sqrt(alpha)) / 3
    blend = np.sqrt(alpha) * np.eye(9) + stretch * identity @ identity.T
    return replace(term, rows=sparse.kron(sparse.identity(len(term.areas)), blend, "csr") @ term.rows)


def orphan_hinges(surface: Surface, clamped: Array) -> list[Term]:
    """Bending terms for the nodes that have no interior neighbour, which the paper's matrix leaves out."""
    inside = np.zeros(surface.size, dtype=bool)
    inside[interior_nodes(surface, clamped)] = True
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
    side = surface.frames.sides[face, corner][:, None]
    side = side / np.abs(side)
    tangent, normal = side.real * x[face] + side.imag * y[face], side.imag * x[face] - side.real * y[face]
    half = surface.triangle_weights[face, None, None] / 2
    rows = 9 * ends[:, :, None] + np.arange(9)
    shear = (normal[:, :, None] * tangent[:, None]).reshape(-1, 1, 9) * half
    bend = (normal[:, :, None] * normal[:, None]).reshape(-1, 1, 9) * half
    height = 9 * surface.size
    return (
        from_triplets(shear[..., None] * [-1, 1], rows[..., None], ends[:, None, None], (height, surface.size)),
        from_triplets(bend, rows, column[hinges.index[face, corner]][:, None, None], (height, clamped.sum())),
    )
