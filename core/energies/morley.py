"""The squared Hessian on Morley plate elements: node values, and one normal slope per edge.

On a triangle of area A with side lengths l, outward normals n and outward slopes s,

    H = (1/A) Σ l (s − n·g) n nᵀ,    g = the gradient of the linear interpolant.

With vectors as complex numbers, n nᵀ has trace 1 and deviator n², and ‖H‖² = (trace² + |deviator|²)/2.
Because Σ l n = 0, the terms in g drop out of the trace and leave −ḡ Σ l n³ / 2A in the deviator.
Only edge lengths enter, so winding and bending do not, and curved surfaces get the covariant Hessian.
"""

import numpy as np

from ..arrays import Array, Sparse, dot, from_rows, in_chunks
from ..geometry.polygons import QUAD_TRIANGLES
from ..geometry.surface import Surface
from ..geometry.triangle_frames import frame_axes
from .energy import Term


def morley(surface: Surface, alpha: float = 1.0, entrywise: bool = False) -> list[Term]:
    """(1 − α)(Δu)² + α‖H‖². The columns are the nodes, then length × slope for every edge.

    With `entrywise` each triangle has nine rows: the entries of H along the axes of space.
    """
    hinges, plain = surface.hinges, len(surface.triangles) - 4 * len(surface.quads)
    width, areas = surface.size + len(hinges.edges), surface.frames.area * surface.triangle_weights
    triangles, slopes = surface.triangles[:plain], surface.size + hinges.index

    def on_triangles(part: slice) -> Array:
        return _element_rows(surface, slice(*part.indices(plain)), alpha, entrywise)

    def on_quads(part: slice) -> Array:
        first, last, _ = part.indices(len(surface.quads))
        return _condense_quads(_element_rows(surface, slice(plain + 4 * first, plain + 4 * last), alpha, entrywise))

    own = np.concatenate([slopes[:plain], triangles], axis=1)
    sides = np.concatenate([slopes[plain:, 2].reshape(-1, 4)[:, QUAD_TRIANGLES[:, 0].argsort()], surface.quads], axis=1)
    if entrywise:
        halves = from_rows(on_quads(slice(None)), sides[:, None], width)
        return [
            Term(from_rows(on_triangles(slice(None)), own[:, None], width), areas[:plain], triangles),
            Term(halves, areas[plain:], surface.triangles[plain:]),
        ]

    used, upper = np.arange(18).reshape(3, 6) // 3 != 1, np.triu(np.ones((7, 8), dtype=bool))
    values = in_chunks(lambda part: on_triangles(part)[:, used], plain)
    packed = in_chunks(lambda part: _compress_by_qr(on_quads(part))[:, upper], len(sides))
    return [
        Term(_assemble(values, own, used, width), areas[:plain], triangles),
        Term(_assemble(packed, sides, upper, width), areas[plain:].reshape(-1, 4).sum(axis=1), surface.quads),
    ]


def _element_rows(surface: Surface, part: slice, alpha: float, entrywise: bool) -> Array:
    """(triangles, 3, 6) the trace and the deviator, from each triangle's slopes and then its nodes."""
    flat, sign = surface.frames[part], surface.hinges.sign[part]
    spans = np.abs(flat.sides)
    normals = flat.sides * (-1j / spans)
    doubled = normals * normals
    from_nodes = flat.gradients.conj() * (-0.5 * dot(spans * normals, doubled))[:, None]
    deviator = np.concatenate([doubled * sign, from_nodes], axis=1) * np.sqrt(alpha)
    rows = np.zeros((len(spans), 3, 6))
    rows[:, 0, :3], rows[:, 1], rows[:, 2] = sign * np.sqrt(2 - alpha), deviator.real, deviator.imag
    rows *= np.sqrt(surface.triangle_weights[part] / (2 * flat.area))[:, None, None]
    return _world_basis(surface, part) @ rows if entrywise else rows


def _world_basis(surface: Surface, part: slice) -> Array:
    """(triangles, 9, 3) the map from trace and deviator to the entries of H along the axes of space."""
    x, y = (axes[part] for axes in frame_axes(surface.points, surface.triangles))

    def outer(a: Array, b: Array) -> Array:
        return np.asarray((a[:, :, None] * b[:, None]).reshape(-1, 9) / np.sqrt(2))

    return np.stack([outer(x, x) + outer(y, y), outer(x, x) - outer(y, y), outer(x, y) + outer(y, x)], axis=2)


def _condense_quads(rows: Array) -> Array:
    """Each quad's rows on its four slopes and four nodes, with the diagonals' slopes statically condensed."""
    count, height = len(rows) // 4, rows.shape[1]
    rows, block = rows.reshape(count, 4, height, 6), np.zeros((count, 4, height, 8))
    for index, corners in enumerate(QUAD_TRIANGLES):
        block[:, index][:, :, [corners[1], corners[0], *(4 + corners)]] = rows[:, index][:, :, [0, 2, 3, 4, 5]]
    block, diagonal = block.reshape(count, 2, 2 * height, 8), rows[..., 1].reshape(count, 2, 2 * height)
    block -= (diagonal / dot(diagonal, diagonal)[..., None])[..., None] * (diagonal[:, :, None] @ block)
    return block.reshape(count, 4 * height, 8)


def _compress_by_qr(rows: Array) -> Array:
    """Seven triangular rows a quad, with the same sum of squares. An eighth is zero, since constants are free."""
    triangle = np.asarray(np.linalg.qr(rows, mode="r"))[:, :7]
    squares = triangle**2
    # A flat quad needs only five, and the others then hold rounding errors.
    return np.asarray(triangle * (squares > 1e-28 * squares.sum(axis=1, keepdims=True)))


def _assemble(values: Array, columns: Array, used: Array, width: int) -> Sparse:
    """The sparse rows of all cells, from the `used` entries of each one's block and its `columns`."""
    counts = used.sum(axis=1)
    starts = np.append(used.sum() * np.arange(len(values))[:, None] + (np.cumsum(counts) - counts), values.size)
    indices = columns.take(np.nonzero(used)[1], axis=1)
    rows = Sparse((values.ravel(), indices.ravel(), starts), (len(starts) - 1, width))
    rows.eliminate_zeros()
    return rows
