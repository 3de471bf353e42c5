"""The paper's mixed finite element Hessian: Q = GᵀA D M⁻¹ DᵀA G.

Row (i, a, b) of DᵀA G is the integral of ∂ₐφᵢ ∂ᵦu, which by parts is minus that of φᵢ Hₐᵦ.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import CHUNK, Array, Sparse, from_rows, from_triplets, in_chunks
from ..geometry.surface import Surface
from ..geometry.triangle_frames import frame_axes
from .border import interior_nodes, nodal_term
from .crouzeix_raviart import crouzeix_raviart
from .energy import Term


def mixed(surface: Surface, clamped: Array, alpha: float = 1.0) -> Term:
    """(1 − α)(Δu)² + α‖H‖², with H a 3×3 matrix on each node that is clear of free borders."""
    count, triangles = surface.size, surface.triangles
    x, y = frame_axes(surface.points, triangles)

    def hat_gradients(part: slice) -> Array:
        flat = surface.frames[part].gradients[:, :, None]
        return np.asarray(flat.real * x[part, None] + flat.imag * y[part, None])

    nodes = interior_nodes(surface, clamped)
    mass, gradients = surface.face_mass[nodes], in_chunks(hat_gradients, len(triangles))
    corners = from_rows(np.arange(triangles.size).reshape(-1, 3), triangles, count).T.tocsr()
    areas, starts = surface.frames.area * surface.triangle_weights, np.arange(0, triangles.size + 1, 3)
    gradient = sparse.bsr_matrix((gradients.reshape(-1, 1, 3), triangles.ravel(), starts), (len(triangles), 3 * count))

    def rows_of(part: slice) -> Sparse:
        # Gathering each node's triangles by a product of blocks is far quicker than sorting 81 triplets a face.
        own = corners[nodes[part]]
        factors = -areas[own.indices] / np.sqrt(mass[part]).repeat(np.diff(own.indptr))
        weighted, height = gradients.reshape(-1, 3, 1)[own.data] * factors[:, None, None], own.shape[0]
        divergence = sparse.bsr_matrix((weighted, own.indices, own.indptr), (3 * height, len(areas)), blocksize=(3, 1))
        blocks = divergence @ gradient
        return sparse.bsr_matrix(
            (blocks.data.reshape(-1, 9, 1), blocks.indices, blocks.indptr), (9 * height, count)
        ).tocsr()

    rows = sparse.vstack([rows_of(slice(at, at + CHUNK)) for at in range(0, len(nodes) or 1, CHUNK)], format="csr")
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
