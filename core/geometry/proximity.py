"""The nearest point of a triangle mesh to one location."""

import numpy as np

from ..arrays import Array, dot, lengths


def closest_on_triangles(points: Array, triangles: Array, target: Array) -> tuple[Array, Array]:
    """The closest point to `target`, as its triangle's three vertices and its barycentric coordinates."""
    offsets = points - target
    distances = lengths(offsets)[triangles]
    # A triangle can only win if its longest side makes up for how far its corners are.
    a, b, c = (offsets.take(corner, axis=0) for corner in triangles.T)
    reach = np.sqrt(np.maximum(dot(b - a, b - a), dot(c - a, c - a)))
    triangles = triangles[distances[:, 0] - reach <= distances.min() * (1 + 1e-9)]
    corners = offsets[triangles]
    sides = np.roll(corners, -1, axis=1) - corners

    along = np.clip(-dot(corners, sides) / np.maximum(dot(sides, sides), 1e-300), 0, 1)[:, :, None]
    on_sides = np.eye(3) * (1 - along) + np.roll(np.eye(3), 1, axis=1) * along
    normals = np.cross(sides[:, 0], sides[:, 1])[:, None]
    areas = dot(np.cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1)), normals)
    inside = (areas > 0).all(axis=1, keepdims=True)
    within = np.where(inside, areas / np.where(inside, areas.sum(axis=1, keepdims=True), 1), on_sides[:, 0])

    candidates = np.concatenate([on_sides, within[:, None]], axis=1)
    face, kind = np.unravel_index(lengths(candidates @ corners).argmin(), candidates.shape[:2])
    # Rounding of the location must not turn a vertex into a point just beside it.
    shares = np.where(candidates[face, kind] > 1e-4, candidates[face, kind], 0)
    return triangles[face], shares / shares.sum()
