"""The squared Hessian on Morley's plate elements, whose unknowns are the node values and one normal slope per edge.

The element is quadratic. On a triangle of area A with side lengths l, outward normals n and outward slopes s,

    H = (1/A) Σ l (s − n·g) n nᵀ,    g = the gradient of the linear interpolant.

A symmetric 2 × 2 matrix is given by its trace and its deviator, the complex number Hxx − Hyy + 2i Hxy, and
‖H‖² = (trace² + |deviator|²)/2. With vectors as complex numbers too, n nᵀ has trace 1 and deviator n². Because
Σ l n = 0, the terms in g drop out of the trace, and

    A × trace = Σ l s,    A × deviator = Σ l s n² − ḡ Σ l n³ / 2.

Only edge lengths enter, so winding and bending do not, and curved surfaces get the covariant Hessian.
"""

import numpy as np

from ..arrays import Floats, Ints, Mask, Sparse, dot, from_rows, in_chunks
from ..geometry.polygons import QUAD_TRIANGLES
from ..geometry.surface import Surface
from ..geometry.triangle_frames import FrameAxes, frame_axes
from .energy import Term, outer_entries

TRIANGLE_PATTERN = np.array([[1, 1, 1, 0, 0, 0], [1, 1, 1, 1, 1, 1], [1, 1, 1, 1, 1, 1]], dtype=bool)
"""The entries that a triangle's three rows can have, on its slopes and then its nodes. The trace needs no nodes."""
QUAD_PATTERN = np.triu(np.ones((7, 8), dtype=bool))
"""The entries that a quad's rows can have after `_compress_by_qr`."""
ROUNDING_SQUARED = 1e-28
"""An entry of a QR factor is a rounding error if its square is at most this share of its column's sum of squares."""


def morley(surface: Surface, alpha: float, entrywise: bool) -> list[Term]:
    """∫(1 − α)(Δu)² + α‖H‖², as one term for the plain triangles and one for the quads.

    The columns are the nodes, and then length × slope for every edge, outward from the + side of its hinge. With
    `entrywise`, every triangle is a cell of nine rows, also within a quad: the entries of H along the axes of space.
    """
    return [_triangle_term(surface, alpha, entrywise), _quad_term(surface, alpha, entrywise)]


def _triangle_term(surface: Surface, alpha: float, entrywise: bool) -> Term:
    """The energy of the plain triangles."""
    triangles = surface.plain_triangles
    count = len(triangles)
    columns = np.concatenate([surface.size + surface.hinges.index[:count], triangles], axis=1)

    def packed_rows(chunk: slice) -> Floats:
        first, stop, _ = chunk.indices(count)  # The last chunk must not run on into the quads' triangles.
        return _element_rows(surface, slice(first, stop), alpha)[:, TRIANGLE_PATTERN]

    if entrywise:
        rows = from_rows(_entry_rows(surface, slice(0, count), alpha), columns[:, None], _column_count(surface))
    else:
        rows = _assemble(in_chunks(packed_rows, count), TRIANGLE_PATTERN, columns, _column_count(surface))
    return Term(rows, surface.frames.area[:count], triangles)


def _quad_term(surface: Surface, alpha: float, entrywise: bool) -> Term:
    """The energy of the quads. Each is the mean of its two triangulations, and its diagonals get no columns."""
    first_triangle = len(surface.plain_triangles)
    in_quads = slice(first_triangle, None)
    # Opposite the last corner of each of a quad's triangles lies the side of the quad that starts at its first corner.
    side_of_triangle = surface.hinges.index[in_quads, 2].reshape(-1, 4)
    sides = side_of_triangle[:, QUAD_TRIANGLES[:, 0].argsort()]
    columns = np.concatenate([surface.size + sides, surface.quads], axis=1)

    def packed_rows(chunk: slice) -> Floats:
        triangles = slice(first_triangle + 4 * chunk.start, first_triangle + 4 * chunk.stop)
        condensed = _condense_quads(_element_rows(surface, triangles, alpha))
        return _compress_by_qr(condensed)[:, QUAD_PATTERN]

    if entrywise:
        condensed = _condense_quads(_entry_rows(surface, in_quads, alpha))
        rows = from_rows(condensed, columns[:, None], _column_count(surface))
        return Term(rows, surface.weighted_areas[in_quads], surface.triangles[in_quads])
    rows = _assemble(in_chunks(packed_rows, len(surface.quads)), QUAD_PATTERN, columns, _column_count(surface))
    return Term(rows, surface.weighted_areas[in_quads].reshape(-1, 4).sum(axis=1), surface.quads)


def _column_count(surface: Surface) -> int:
    """One for each node, and one for each edge."""
    return surface.size + len(surface.hinges.edges)


def _element_rows(surface: Surface, triangles: slice, alpha: float) -> Floats:
    """(triangles, 3, 6) rows for the trace and the deviator's two parts, on each triangle's slopes and then its nodes.

    Squared and summed, they are A ((2 − α) trace² + α |deviator|²) / 2, which is A ((1 − α)(Δu)² + α‖H‖²).
    """
    frames = surface.frames[triangles]
    signs = surface.hinges.sign[triangles]
    side_lengths = np.abs(frames.sides)
    normals = frames.sides * (-1j / side_lengths)
    squared_normals = normals * normals
    sum_of_cubes = np.einsum("...i,...i->...", side_lengths * normals, squared_normals)  # Σ l n³

    deviator_from_slopes = squared_normals * signs
    deviator_from_nodes = frames.gradients.conj() * (-0.5 * sum_of_cubes)[:, None]
    deviator = np.concatenate([deviator_from_slopes, deviator_from_nodes], axis=1) * np.sqrt(alpha)

    rows = np.zeros((len(signs), 3, 6))
    rows[:, 0, :3] = signs * np.sqrt(2 - alpha)
    rows[:, 1] = deviator.real
    rows[:, 2] = deviator.imag
    rows *= np.sqrt(surface.triangle_weights[triangles] / (2 * frames.area))[:, None, None]
    return rows


def _entry_rows(surface: Surface, triangles: slice, alpha: float) -> Floats:
    """(triangles, 9, 6) `_element_rows` as the entries of H along the axes of space, with the same sum of squares."""
    rows = _element_rows(surface, triangles, alpha)
    # All axes are computed, because a triangle of no area takes its own from its neighbours.
    return _basis_in_space(frame_axes(surface.points, surface.triangles)[triangles]) @ rows


def _basis_in_space(axes: FrameAxes) -> Floats:
    """(triangles, 9, 3) the orthonormal matrices in space that the trace and the deviator's two parts stand for."""

    def outer(a: Floats, b: Floats) -> Floats:
        return outer_entries(a, b) / np.sqrt(2)

    trace = outer(axes.x, axes.x) + outer(axes.y, axes.y)
    real_deviator = outer(axes.x, axes.x) - outer(axes.y, axes.y)
    imaginary_deviator = outer(axes.x, axes.y) + outer(axes.y, axes.x)
    return np.stack([trace, real_deviator, imaginary_deviator], axis=2)


def _condense_quads(rows: Floats) -> Floats:
    """(quads, 4k, 8) rows on each quad's four slopes and four nodes, from its triangles' rows (4 × quads, k, 6).

    This is static condensation. A diagonal's slope occurs in its two triangles only, so it can be set to whatever makes
    their energy least. That projects its column d out of their other columns: B ← B − d dᵀB / dᵀd.
    """
    quad_count = len(rows) // 4
    height = rows.shape[1]
    by_triangle = rows.reshape(quad_count, 4, height, 6)
    on_quad = np.zeros((quad_count, 4, height, 8))
    diagonal_column = 1
    other_columns = [0, 2, 3, 4, 5]
    for triangle, (a, b, c) in enumerate(QUAD_TRIANGLES):
        # The quad's side b lies opposite the corner a, and its side a opposite the corner c.
        quad_columns = [b, a, 4 + a, 4 + b, 4 + c]
        on_quad[:, triangle][:, :, quad_columns] = by_triangle[:, triangle][:, :, other_columns]

    by_diagonal = on_quad.reshape(quad_count, 2, 2 * height, 8)
    d = by_triangle[..., diagonal_column].reshape(quad_count, 2, 2 * height)
    by_diagonal -= (d / dot(d, d)[..., None])[..., None] * (d[:, :, None] @ by_diagonal)
    return by_diagonal.reshape(quad_count, 4 * height, 8)


def _compress_by_qr(rows: Floats) -> Floats:
    """(quads, 7, 8) upper triangular rows with the same sum of squares as each quad's twelve: the R of their QR.

    Its eighth row is zero, since constants cost nothing. A flat quad needs only five rows, and the others then hold
    rounding errors, which are set to zero so that they take no room.
    """
    factor = np.asarray(np.linalg.qr(rows, mode="r"))[:, :7]
    squares = factor**2
    is_significant = squares > ROUNDING_SQUARED * squares.sum(axis=1, keepdims=True)
    return factor * is_significant


def _assemble(packed: Floats, pattern: Mask, columns: Ints, column_count: int) -> Sparse:
    """(cells × rows, column_count) the sparse rows of all cells, without their zeros.

    Each cell has a dense block, whose possible entries `pattern` (rows, k) flags. `packed` (cells, entries) lists
    those, row after row, and `columns` (cells, k) tells where each block's columns belong.
    """
    row_sizes = pattern.sum(axis=1)
    starts_within_cell = np.cumsum(row_sizes) - row_sizes
    cell_starts = pattern.sum() * np.arange(len(packed))
    row_starts = np.append(cell_starts[:, None] + starts_within_cell, packed.size)
    _, column_of_entry = np.nonzero(pattern)
    indices = columns.take(column_of_entry, axis=1)
    rows = Sparse((packed.ravel(), indices.ravel(), row_starts), shape=(len(row_starts) - 1, column_count))
    rows.eliminate_zeros()
    return rows
