"""The squared Hessian by the mixed finite elements of Stein et al.: Q = GᵀA D M⁻¹ DᵀA G.

G is the gradient on each triangle, A holds the triangles' areas, D is the divergence of a matrix field on the nodes,
and M is the lumped mass. For the hat function φᵢ of node i, integration by parts gives

    ∫φᵢ Hₐᵦ = −∫∂ₐφᵢ ∂ᵦu + ∮φᵢ nₐ ∂ᵦu,

and the first term on the right is row (i, a, b) of −DᵀA G. The second is unknown on a free border, so the nodes there
get no rows. H is a 3 × 3 matrix along the axes of space, which makes nine rows a node.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import CHUNK, Floats, Ints, Mask, Sparse, from_triplets, in_chunks
from ..geometry.surface import Surface
from ..geometry.triangle_frames import FrameAxes, frame_axes
from .border import interior_nodes, nodal_term
from .crouzeix_raviart import crouzeix_raviart
from .energy import Term, outer_entries


class _BorderIntegral(NamedTuple):
    """∮φᵢ n ⊗ ∇u along the clamped edges, with nine rows for every node."""

    from_values: Sparse
    """(9 × nodes, nodes)"""
    from_slopes: Sparse
    """(9 × nodes, clamped edges)"""


def mixed(surface: Surface, clamped: Mask, alpha: float) -> Term:
    """∫(1 − α)(Δu)² + α‖H‖², with a cell at each interior node. `clamped` flags border edges, as in `border.py`."""
    axes = frame_axes(surface.points, surface.triangles)
    nodes = interior_nodes(surface, clamped)
    rows = _hessian_rows(surface, _hat_gradients(surface, axes), nodes)
    if clamped.any():
        integral = _border_integral(surface, clamped, axes)
        border_rows = nodal_term(surface, integral.from_values, integral.from_slopes, nodes, width=9).rows
        rows.resize(border_rows.shape)
        rows = rows + border_rows
    if alpha != 1:
        rows = sparse.kron(sparse.identity(len(nodes)), _blend(alpha), "csr") @ rows
    return Term(rows, surface.face_mass[nodes], nodes[:, None])


def orphan_hinges(surface: Surface, clamped: Mask) -> list[Term]:
    """A Crouzeix-Raviart term around the *orphans*, or no term if there are none.

    An orphan is a node that shares no triangle with an interior node, as on a strip that is one face wide. It has no
    entry in the paper's matrix, so it would not be smoothed at all.
    """
    is_interior = np.zeros(surface.size, dtype=bool)
    is_interior[interior_nodes(surface, clamped)] = True
    touches_interior = is_interior[surface.triangles].any(axis=1)
    is_orphan = surface.face_mass > 0
    is_orphan[surface.triangles[touches_interior]] = False
    if not is_orphan.any():
        return []
    return [crouzeix_raviart(surface, clamped, around=is_orphan)]


def _hat_gradients(surface: Surface, axes: FrameAxes) -> Floats:
    """(triangles, 3 corners, 3) the gradient in space of each corner's hat function."""

    def in_space(chunk: slice) -> Floats:
        in_frame = surface.frames[chunk].gradients[:, :, None]
        return np.real(in_frame) * axes.x[chunk, None] + np.imag(in_frame) * axes.y[chunk, None]

    return in_chunks(in_space, len(surface.triangles))


def _hessian_rows(surface: Surface, hat_gradients: Floats, nodes: Ints) -> Sparse:
    """(9 × len(nodes), all nodes) the rows of −M^(−1/2) DᵀA G at some `nodes`.

    Both factors are block matrices. Gathering each node's triangles by their product is far quicker than sorting 81
    triplets a face.
    """
    triangles = surface.triangles
    areas = surface.weighted_areas
    first_corners = np.arange(0, triangles.size + 1, 3)
    # Row i lists the triangles at node i. Each entry is the number of the corner that lies there, 3 × triangle + k.
    corners_at = sparse.csc_matrix(
        (np.arange(triangles.size), triangles.ravel(), first_corners), shape=(surface.size, len(triangles))
    ).tocsr()
    # G, with a 1 × 3 block ∇φⱼᵀ for each triangle and each of its nodes j.
    gradient = sparse.bsr_matrix(
        (hat_gradients.reshape(-1, 1, 3), triangles.ravel(), first_corners), shape=(len(triangles), 3 * surface.size)
    )

    def rows_at(some_nodes: Ints) -> Sparse:
        corners = corners_at[some_nodes]
        root_masses = np.sqrt(surface.face_mass[some_nodes]).repeat(np.diff(corners.indptr))
        factors = -areas[corners.indices] / root_masses
        # −M^(−1/2) DᵀA, with a 3 × 1 block along ∇φᵢ for each node i and each of its triangles.
        blocks = hat_gradients.reshape(-1, 3, 1)[corners.data] * factors[:, None, None]
        divergence = sparse.bsr_matrix(
            (blocks, corners.indices, corners.indptr), shape=(3 * len(some_nodes), len(triangles)), blocksize=(3, 1)
        )
        # The product's 3 × 3 block (i, j) is what uⱼ adds to H at node i. It is read as a column of nine entries.
        product = divergence @ gradient
        shape = (9 * len(some_nodes), surface.size)
        return sparse.bsr_matrix((product.data.reshape(-1, 9, 1), product.indices, product.indptr), shape).tocsr()

    chunk_starts = range(0, max(len(nodes), 1), CHUNK)  # With no nodes, one empty chunk gives the result its shape.
    return sparse.vstack([rows_at(nodes[start : start + CHUNK]) for start in chunk_starts], format="csr")


def _border_integral(surface: Surface, clamped: Mask, axes: FrameAxes) -> _BorderIntegral:
    """The border term of the integration by parts, on the `clamped` edges.

    On an edge from p to q with tangent t and outward normal n, length × ∇u = (u(q) − u(p)) t + (length × slope) n. The
    hat function of either end has the mean 1/2 there.
    """
    hinges = surface.hinges
    column_of_hinge = np.full(hinges.count, -1)
    column_of_hinge[hinges.border[clamped]] = np.arange(clamped.sum())
    # Each triangle at a clamped edge, and its corner that lies opposite that edge.
    triangle, corner = np.nonzero(column_of_hinge[hinges.index] >= 0)
    slope_columns = column_of_hinge[hinges.index[triangle, corner]]
    ends = surface.triangles[triangle[:, None], (corner[:, None] + [1, 2]) % 3]

    sides = surface.frames.sides[triangle, corner][:, None]
    directions = sides / np.abs(sides)
    frame = axes[triangle]
    tangents = directions.real * frame.x + directions.imag * frame.y
    normals = directions.imag * frame.x - directions.real * frame.y
    hat_means = surface.triangle_weights[triangle, None, None] / 2
    per_difference = outer_entries(normals, tangents)[:, None] * hat_means
    per_slope = outer_entries(normals, normals)[:, None] * hat_means

    # The axes of these triplets are the edge, the end that gets the rows, the entry of H and, for values, p and q.
    rows = 9 * ends[:, :, None] + np.arange(9)
    row_count = 9 * surface.size
    per_value = per_difference[..., None] * [-1, 1]
    return _BorderIntegral(
        from_values=from_triplets(per_value, rows[..., None], ends[:, None, None], (row_count, surface.size)),
        from_slopes=from_triplets(per_slope, rows, slope_columns[:, None, None], (row_count, clamped.sum())),
    )


def _blend(alpha: float) -> Floats:
    """(9, 9) the map B on the entries of H for which ‖B H‖² = (1 − α)(trace H)² + α‖H‖².

    With B H = √α H + s (trace H) I, the square is α‖H‖² + (2s√α + 3s²)(trace H)², which fixes s.
    """
    identity = np.eye(3).reshape(9, 1)
    s = (np.sqrt(3 - 2 * alpha) - np.sqrt(alpha)) / 3
    return np.sqrt(alpha) * np.eye(9) + s * identity @ identity.T
