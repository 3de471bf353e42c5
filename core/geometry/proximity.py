"""The nearest point of a triangle mesh to one location, and of many triangles to a location each."""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Floats, Ints, dot, lengths

ROUNDING_SLACK = 1e-9
"""The relative margin that keeps rounding from culling the nearest triangle."""
MIN_SHARE = 1e-4
"""Smaller barycentric coordinates become zero. Rounding of the location must not turn a vertex into a point just
beside it."""


class MeshPoint(NamedTuple):
    """A point on a triangle of a mesh."""

    vertices: Ints
    """(3,) the triangle's corners."""
    shares: Floats
    """(3,) barycentric coordinates, which sum to 1."""


def closest_on_triangles(points: Floats, triangles: Ints, target: Floats) -> MeshPoint:
    """The point of the mesh that is closest to `target` (3,)."""
    offsets = points - target  # From here on, the target is the origin.
    triangles = _possibly_closest(offsets, triangles)
    corners = offsets[triangles]
    candidates = _candidate_points(corners)
    distances = lengths(candidates @ corners)
    triangle, candidate = np.unravel_index(distances.argmin(), distances.shape)
    closest = candidates[triangle, candidate]
    shares = np.where(closest > MIN_SHARE, closest, 0)
    return MeshPoint(triangles[triangle], shares / shares.sum())


def closest_shares(corners: Floats, targets: Floats) -> Floats:
    """(t, 3) barycentric coordinates of the point of each triangle (t, 3, 3) that is closest to its target (t, 3)."""
    offsets = corners - targets[:, None]
    candidates = _candidate_points(offsets)
    best = lengths(candidates @ offsets).argmin(axis=1)
    return candidates[np.arange(len(best)), best]


def _possibly_closest(points: Floats, triangles: Ints) -> Ints:
    """(k, 3) the triangles that may come as close to the origin as the nearest corner of any does.

    A triangle lies within a ball about its first corner, whose radius is the longer of the two sides there.
    """
    corner_distances = lengths(points)[triangles]
    a = points.take(triangles[:, 0], axis=0)
    ab = points.take(triangles[:, 1], axis=0) - a
    ac = points.take(triangles[:, 2], axis=0) - a
    radii = np.sqrt(np.maximum(dot(ab, ab), dot(ac, ac)))
    least_distances = corner_distances[:, 0] - radii
    return triangles[least_distances <= corner_distances.min() * (1 + ROUNDING_SLACK)]


def _candidate_points(corners: Floats) -> Floats:
    """(t, 4, 3) barycentric coordinates of four points of each triangle (t, 3, 3). One is its closest to the origin.

    They are the closest point of each side, and the origin's projection onto the plane. Where that falls outside the
    triangle, the first side's point is repeated.
    """
    following = np.roll(corners, -1, axis=1)
    sides = following - corners
    along = np.clip(-dot(corners, sides) / np.maximum(dot(sides, sides), TINY), 0, 1)[:, :, None]
    side_starts = np.eye(3)
    side_ends = np.roll(side_starts, 1, axis=1)
    on_sides = side_starts * (1 - along) + side_ends * along

    # Each coordinate of the projection is proportional to the signed area that it spans with the opposite side.
    normals = np.cross(sides[:, 0], sides[:, 1])[:, None]
    areas = dot(np.cross(following, np.roll(corners, -2, axis=1)), normals)
    is_inside = (areas > 0).all(axis=1, keepdims=True)
    totals = np.where(is_inside, areas.sum(axis=1, keepdims=True), 1)
    on_face = np.where(is_inside, areas / totals, on_sides[:, 0])
    return np.concatenate([on_sides, on_face[:, None]], axis=1)
