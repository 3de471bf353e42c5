"""The squared Hessian on Morley plate elements: node values, and one normal slope per edge.

On a triangle of area A with side lengths l, outward normals n and outward slopes s,

    H = (1/A) Σ l (s − n·g) n nᵀ,    g = the gradient of the linear interpolant.

With vectors as complex numbers, n nᵀ has trace 1 and deviator n², and ‖H‖² = (trace² + |deviator|²)/2.
Because Σ l n = 0, the terms in g drop out of the trace and leave −ḡ Σ l n³ / 2A in the deviator.
Only edge lengths enter, so winding and bending do not, and curved surfaces get the covariant Hessian.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, dot, from_rows, in_chunks, scale_rows
from ..energy import Term
from ..layout import frames
from ..surface import Surface


def morley(surface: Surface, alpha: float = 1.0) -> Term:
    """(1 − α)(Δu)² + α‖H‖². The columns are the nodes, then length × slope for every edge."""
    layout, hinges = surface.layout, surface.hinges

    def entries(part: slice) -> Array:
        flat, sign = layout[part], hinges.sign[part]
        spans = np.abs(flat.sides)
        normals = flat.sides * (-1j / spans)
        doubled = normals * normals
        from_nodes = flat.gradients.conj() * (-0.5 * dot(spans * normals, doubled))[:, None]
        deviator = np.concatenate([from_nodes, doubled * sign], axis=1) * np.sqrt(alpha)
        values = np.concatenate([sign * np.sqrt(2 - alpha), deviator.real, deviator.imag], axis=1)
        return np.asarray(values * np.sqrt(surface.shares[part] / (2 * flat.area))[:, None])

    values = in_chunks(entries, len(layout.area))
    slopes = surface.size + hinges.index
    columns = np.concatenate([slopes, surface.triangles, slopes, surface.triangles, slopes], axis=1)
    starts = np.append((15 * np.arange(len(values))[:, None] + [0, 3, 9]).ravel(), values.size)
    rows = Sparse((values.ravel(), columns.ravel(), starts), (3 * len(values), surface.size + hinges.count))
    kept = surface.size + len(hinges.edges)
    return Term(_condense(rows, kept), layout.area * surface.shares, surface.triangles)


def _condense(rows: Sparse, kept: int) -> Sparse:
    """Minimise out the slopes of quad diagonals. No two share a triangle, so each is a projection."""
    if kept == rows.shape[1]:
        return rows
    outer, diagonals = rows[:, :kept], rows[:, kept:]
    transposed = diagonals.T.tocsr()
    squares = np.bincount(diagonals.indices, diagonals.data**2)
    return outer - diagonals @ scale_rows(transposed @ outer, 1 / squares)


def in_world_axes(surface: Surface, term: Term) -> Term:
    """The same energy with nine rows a triangle: the entries of H along the axes of space."""
    x, y = frames(surface.points, surface.triangles)

    def outer(a: Array, b: Array) -> Array:
        return np.asarray((a[:, :, None] * b[:, None]).reshape(-1, 9) / np.sqrt(2))

    basis = np.stack([outer(x, x) + outer(y, y), outer(x, x) - outer(y, y), outer(x, y) + outer(y, x)], 2)
    own_rows = np.arange(term.rows.shape[0]).reshape(-1, 1, 3)
    return replace(term, rows=sparse.csr_matrix(from_rows(basis, own_rows, own_rows.size) @ term.rows))
