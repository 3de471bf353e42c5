"""Pair halfedges into hinges. The two sides of a hinge share one slope, and an unpaired halfedge is a border."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, dot, unit
from .polygons import QUAD_TRIANGLES
from .welding import edge_keys, halfedges


@dataclass(frozen=True)
class Hinges:
    """Edges, then the two diagonals of each quad, as `Surface.triangles` see them."""

    index: Array
    """(triangles, 3) the hinge that lies opposite each corner."""
    sign: Array
    """(triangles, 3) +1 on one side of a hinge and -1 on the other. A border has +1."""
    edges: Array
    """(edges, 2) the nodes of the hinges that are not diagonals."""
    is_border: Array
    """(hinges,)"""

    @property
    def count(self) -> int:
        return len(self.is_border)


def find_hinges(points: Array, triangles: Array, quads: Array) -> Hinges:
    """Number the hinges of a mesh of triangles (t, 3) and quads (q, 4)."""
    sides = halfedges([triangles, quads])
    mate = _opposite_halfedges(points, sides, [triangles, quads])
    own = np.arange(len(sides), dtype=np.int32)
    leads = own <= mate
    edge = (np.cumsum(leads, dtype=np.int32) - 1)[np.minimum(own, mate)]
    sign = np.where(leads, 1, -1).astype(np.int8)

    split, edge_count = triangles.size, int(leads.sum())
    opposite = QUAD_TRIANGLES[:, [1, 1, 0]]
    quad_index, quad_sign = edge[split:].reshape(-1, 4)[:, opposite], sign[split:].reshape(-1, 4)[:, opposite]
    quad_index[:, :, 1] = edge_count + 2 * np.arange(len(quads))[:, None] + [0, 0, 1, 1]
    quad_sign[:, :, 1] = [1, -1, 1, -1]
    return Hinges(
        index=np.concatenate([edge[:split].reshape(-1, 3)[:, [1, 2, 0]], quad_index.reshape(-1, 3)]),
        sign=np.concatenate([sign[:split].reshape(-1, 3)[:, [1, 2, 0]], quad_sign.reshape(-1, 3)]),
        edges=sides[leads],
        is_border=np.concatenate([(own == mate)[leads], np.zeros(2 * len(quads), dtype=bool)]),
    )


def _opposite_halfedges(points: Array, sides: Array, faces: list[Array]) -> Array:
    """(halfedges,) the opposite of each halfedge, or itself on a border. Winding plays no part."""
    keys = edge_keys(sides, len(points))
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    uses = np.diff(starts, append=len(keys))
    mate = np.arange(len(sides), dtype=np.int32)
    a, b = order[starts[uses == 2]], order[starts[uses == 2] + 1]
    mate[a], mate[b] = b, a
    if uses.max(initial=0) > 2:
        centres = np.concatenate([np.repeat(points[f].mean(axis=1), f.shape[1], axis=0) for f in faces])
        for fan in np.unique(uses[uses > 2]):
            group = order[starts[uses == fan, None] + np.arange(fan)]
            mate[group] = np.take_along_axis(group, _pair_non_manifold(points[sides[group]], centres[group]), 1)
    return mate


def _pair_non_manifold(ends: Array, centres: Array) -> Array:
    """Pair the faces at a non-manifold edge that continue each other most nearly, so a fin leaves its sheet whole.

    A face with no clear partner stays alone. That keeps the order of the faces out of the result.
    """
    along = unit(ends[:, :, 1] - ends[:, :, 0])
    inward = centres - ends[:, :, 0]
    inward = unit(inward - along * dot(inward, along)[..., None])
    cosines = inward @ inward.transpose(0, 2, 1)
    own = np.arange(ends.shape[1])
    ranked = np.sort(cosines, axis=2)
    best = np.where(ranked[..., 1] - ranked[..., 0] > 1e-3, cosines.argmin(axis=2), own)
    return np.where(np.take_along_axis(best, best, axis=1) == own, best, own)
