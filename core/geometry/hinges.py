"""Pair the sides of faces into hinges.

A hinge is an edge between two faces, which share one slope across it, or a side that has no partner, which is a border.
On a manifold mesh the hinges are the edges and the quads' diagonals. An edge with more faces is several hinges.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask, dot, unit
from .polygons import QUAD_TRIANGLES
from .welding import edge_keys, halfedges

CLEAR_LEAD = 1e-3
"""At a non-manifold edge, the cosine of a face's best partner must beat that of the next best by this much."""


@dataclass(frozen=True)
class Hinges:
    """The hinges of `Surface.triangles`. Edges are numbered first, and then the two diagonals of each quad."""

    index: Ints
    """(triangles, 3) the hinge that lies opposite each corner."""
    sign: Ints
    """(triangles, 3) +1 on one side of a hinge and -1 on the other. A border has +1."""
    edges: Ints
    """(edges, 2) the nodes of the hinges that are not diagonals."""
    is_border: Mask
    """(hinges,) whether the hinge has a face on one side only."""

    @property
    def count(self) -> int:
        return len(self.is_border)

    @property
    def border(self) -> Ints:
        """(k,) the hinge of each row of `Surface.border_edges`."""
        return np.flatnonzero(self.is_border)


def find_hinges(points: Floats, triangles: Ints, quads: Ints) -> Hinges:
    """The hinges of a mesh of triangles (t, 3) and quads (q, 4)."""
    sides = halfedges([triangles, quads])
    mate = _opposite_halfedges(points, sides, [triangles, quads])

    # The earlier halfedge of each pair leads: it numbers the edge, and is its + side.
    itself = np.arange(len(sides), dtype=np.int32)
    is_leader = itself <= mate
    edge_of_side = (np.cumsum(is_leader, dtype=np.int32) - 1)[np.minimum(itself, mate)]
    sign_of_side = np.where(is_leader, 1, -1).astype(np.int8)
    edges = sides[is_leader]
    is_border_edge = (itself == mate)[is_leader]

    # Of a quad's four triangles, the first two meet at one diagonal and the last two at the other.
    diagonals = len(edges) + 2 * np.arange(len(quads))[:, None] + [0, 0, 1, 1]
    diagonal_signs = np.array([1, -1, 1, -1])
    return Hinges(
        index=_opposite_corners(edge_of_side, diagonals, len(triangles)),
        sign=_opposite_corners(sign_of_side, diagonal_signs, len(triangles)),
        edges=edges,
        is_border=np.concatenate([is_border_edge, np.zeros(2 * len(quads), dtype=bool)]),
    )


def _opposite_corners(on_sides: Ints, on_diagonals: Ints, triangle_count: int) -> Ints:
    """(t + 4q, 3) for each corner of `Surface.triangles`, the value of the side that lies opposite it.

    `on_sides` has a value for each halfedge. `on_diagonals` broadcasts to (q, 4), a value for each triangle of a quad.
    """
    of_triangles = on_sides[: 3 * triangle_count].reshape(-1, 3)
    of_quads = on_sides[3 * triangle_count :].reshape(-1, 4)
    # In a triangle abc, the halfedge that starts at b lies opposite a, and the one that starts at a lies opposite c.
    in_quads = of_quads[:, QUAD_TRIANGLES[:, [1, 1, 0]]]
    in_quads[:, :, 1] = on_diagonals
    return np.concatenate([of_triangles[:, [1, 2, 0]], in_quads.reshape(-1, 3)])


def _opposite_halfedges(points: Floats, sides: Ints, faces: list[Ints]) -> Ints:
    """(halfedges,) the opposite of each halfedge, or itself on a border. Winding plays no part."""
    keys = edge_keys(sides, len(points))
    by_edge = np.argsort(keys, kind="stable")
    edge_starts = np.flatnonzero(np.diff(keys[by_edge], prepend=-1))
    face_counts = np.diff(edge_starts, append=len(keys))

    mate = np.arange(len(sides), dtype=np.int32)
    first = by_edge[edge_starts[face_counts == 2]]
    second = by_edge[edge_starts[face_counts == 2] + 1]
    mate[first] = second
    mate[second] = first
    if face_counts.max(initial=0) <= 2:
        return mate

    centres = np.concatenate([np.repeat(points[block].mean(axis=1), block.shape[1], axis=0) for block in faces])
    for face_count in np.unique(face_counts[face_counts > 2]):
        fans = by_edge[edge_starts[face_counts == face_count, None] + np.arange(face_count)]
        partners = _pair_non_manifold(points[sides[fans]], centres[fans])
        mate[fans] = np.take_along_axis(fans, partners, axis=1)
    return mate


def _pair_non_manifold(ends: Floats, centres: Floats) -> Ints:
    """(edges, k) the partner of each face among the k at a non-manifold edge, or the face itself if it has none.

    `ends` (edges, k, 2, 3) are the ends of each face's side, and `centres` (edges, k, 3) the faces' centres.

    Two faces pair if each continues the other most nearly, so a fin leaves its sheet whole. A face with no clear
    partner stays alone. That keeps the order of the faces out of the result.
    """
    along = unit(ends[:, :, 1] - ends[:, :, 0])
    to_centres = centres - ends[:, :, 0]
    inward = unit(to_centres - along * dot(to_centres, along)[..., None])
    cosines = inward @ inward.transpose(0, 2, 1)  # -1 between two faces that continue each other exactly.

    itself = np.arange(ends.shape[1])
    ranked = np.sort(cosines, axis=2)
    is_clear = ranked[..., 1] - ranked[..., 0] > CLEAR_LEAD
    choice = np.where(is_clear, cosines.argmin(axis=2), itself)
    is_mutual = np.take_along_axis(choice, choice, axis=1) == itself
    return np.where(is_mutual, choice, itself)
