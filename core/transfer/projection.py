"""Project points onto a triangle mesh. The caller supplies the search for closest points, as core has no such tree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, dot, lengths, unit

Finder = Callable[[Floats], tuple[Floats, Ints]]
"""Given points (k, 3), gives the closest point of a mesh to each (k, 3), and the index of its triangle (k,)."""
MakeFinder = Callable[[Floats, Ints], Finder]
"""Builds a finder from a mesh's points (n, 3) and triangles (t, 3)."""

NO_AREA = 1e-9
"""A triangle has no area below about this share of its length squared."""


class Projection(NamedTuple):
    """Where some points land on a mesh."""

    closest: Floats
    """(k, 3) the closest point of the mesh to each."""
    corners: Ints
    """(k, 3) the nodes of the triangle that it lies in."""
    shares: Floats
    """(k, 3) its barycentric coordinates there."""
    normals: Floats
    """(k, 3) the mesh's unit normal there, interpolated from the corners."""
    gaps: Floats
    """(k,) the distance to it."""
    heights: Floats
    """(k,) the same distance, but negative behind the normal."""


def project(points: Floats, closest: Floats, corners: Ints, mesh_points: Floats, mesh_normals: Floats) -> Projection:
    """The projection of `points` (k, 3), given the `closest` points that a finder gave and their triangles' nodes."""
    shares = _barycentric(mesh_points[corners], closest)
    normals = unit(np.einsum("nk,nki->ni", shares, mesh_normals[corners]))
    offsets = points - closest
    gaps = lengths(offsets)
    heights = np.copysign(gaps, dot(offsets, normals))
    return Projection(closest, corners, shares, normals, gaps, heights)


def _barycentric(triangles: Floats, points: Floats) -> Floats:
    """(k, 3) the coordinates of points that lie in `triangles` (k, 3, 3). One with no area gives its nearest corner."""
    to_corners = triangles - points[:, None]
    opposite_areas = lengths(np.cross(to_corners[:, [1, 2, 0]], to_corners[:, [2, 0, 1]]))
    has_no_area = opposite_areas.sum(axis=1) <= NO_AREA * dot(to_corners, to_corners).max(axis=1)
    nearest_corner = lengths(to_corners[has_no_area]).argmin(axis=1)
    opposite_areas[has_no_area] = np.eye(3)[nearest_corner]
    return opposite_areas / opposite_areas.sum(axis=1, keepdims=True)
