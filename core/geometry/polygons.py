"""Turn any polygons into triangles and convex quads."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import TINY, Floats, Ints, dot, lengths, unit
from ..errors import HessianError
from ..validation import as_array

Faces: TypeAlias = Ints | Sequence[Sequence[int]] | Sequence[Ints]
"""An index array (faces, corners), a list of polygons of any sizes, or a list of such arrays."""

QUAD_TRIANGLES = np.array([[0, 1, 2], [2, 3, 0], [1, 2, 3], [3, 0, 1]])
"""A quad's two triangles on the diagonal 0–2, then the two on 1–3. The diagonal lies opposite each middle corner."""
MIN_DIAGONAL_QUALITY = 1e-3
"""A quad is kept whole if both diagonals score more. On a flat quad, each triangle then has about this share of its
area, or more."""


class TrianglesAndQuads(NamedTuple):
    """The faces of a mesh, by size."""

    triangles: Ints
    """(t, 3)"""
    quads: Ints
    """(q, 4)"""


def sort_faces(points: Floats, faces: Faces) -> TrianglesAndQuads:
    """The caller's faces, checked and sorted by size. Polygons of five or more corners are triangulated."""
    if isinstance(faces, np.ndarray) and faces.ndim != 2 and faces.size:
        raise HessianError(f"Expected a row of indices for each face, not the shape {faces.shape}. Reshape the array")
    if not isinstance(faces, Iterable):
        raise HessianError(f"Expected the faces as an array or a list of polygons, not as {type(faces).__name__}")
    blocks = [faces] if isinstance(faces, np.ndarray) else faces
    triangles: list[Ints] = [np.zeros((0, 3), np.int32)]
    quads: list[Ints] = [np.zeros((0, 4), np.int32)]
    for block in blocks:
        polygons = np.atleast_2d(as_indices(block, len(points)))
        if polygons.size == 0:
            continue
        corner_count = polygons.shape[1]
        if polygons.ndim > 2 or corner_count < 3:
            raise HessianError("A face needs three or more vertices. Pass loose edges as `edges`")
        if corner_count == 3:
            triangles.append(polygons)
        elif corner_count == 4:
            quads.append(polygons)
        else:
            triangles += [polygon[_clip_ears(points[polygon])] for polygon in polygons]
    return TrianglesAndQuads(np.concatenate(triangles), np.concatenate(quads))


def as_indices(indices: ArrayLike, count: int) -> Ints:
    """`indices` as an int32 array, checked to lie below `count`."""
    array = as_array(indices, "Faces and edges")
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count):
        raise HessianError(f"Faces and edges must hold whole vertex indices from 0 to {count - 1}")
    return array.astype(np.int32, copy=False)


def split_concave(points: Floats, quads: Ints) -> TrianglesAndQuads:
    """The halves of the concave or degenerate quads, cut along their better diagonal, and the other quads whole."""
    quality = _diagonal_quality(points[quads])
    is_convex = quality.min(axis=1, initial=1.0) > MIN_DIAGONAL_QUALITY
    better_diagonal = quality[~is_convex].argmax(axis=1)
    corners_of_halves = QUAD_TRIANGLES.reshape(2, 6)[better_diagonal]
    halves = np.take_along_axis(quads[~is_convex], corners_of_halves, axis=1)
    return TrianglesAndQuads(halves.reshape(-1, 3), quads[is_convex])


def _diagonal_quality(corners: Floats) -> Floats:
    """(q, 2) a score for the diagonals 0–2 and 1–3 of each quad (q, 4, 3).

    It is a·b / (|a| + |b|)², for the area vectors a and b of the diagonal's two triangles: 1/4 for equal halves of a
    flat quad, near 0 if one is a sliver of the quad, and negative if they face opposite ways.
    """
    sides = np.roll(corners, -1, axis=1) - corners
    normals = np.cross(np.roll(sides, 1, axis=1), sides)  # Of the triangle whose middle corner is each corner.
    areas = lengths(normals)
    one_half = [1, 0]
    other_half = [3, 2]
    alignment = dot(normals[:, one_half], normals[:, other_half])
    return alignment / np.maximum((areas[:, one_half] + areas[:, other_half]) ** 2, TINY)


def _clip_ears(corners: Floats) -> Ints:
    """(n − 2, 3) a triangulation of one polygon (n, 3), which may be concave, by ear clipping.

    An ear is a convex corner whose triangle holds no other corner. The one with the shortest cut goes first.
    """
    corners = corners - corners.mean(axis=0)
    normal = unit(np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0))  # Newell's method.
    remaining = np.arange(len(corners))
    triangles = []
    while len(remaining) > 2:
        ears = np.stack([np.roll(remaining, 1), remaining, np.roll(remaining, -1)], axis=1)
        sides = corners[np.roll(ears, -1, axis=1)] - corners[ears]
        is_convex = np.cross(sides[:, 0], sides[:, 1]) @ normal > 0
        cut_lengths = lengths(sides[:, 2])
        ranked = np.lexsort((cut_lengths, ~is_convex))  # Convex corners first, and among them the shortest cuts.
        chosen = ranked[0]  # A polygon that is degenerate or crosses itself may have no true ear.
        for ear in ranked[: is_convex.sum()]:
            # If any corner lies within the triangle, then a reflex one does.
            reflex_corners = corners[np.setdiff1d(remaining[~is_convex], ears[ear])]
            heights_over_sides = np.cross(sides[ear], reflex_corners[:, None] - corners[ears[ear]]) @ normal
            is_within = (heights_over_sides >= 0).all(axis=1)
            if not is_within.any():
                chosen = ear
                break
        triangles.append(ears[chosen])
        remaining = np.delete(remaining, chosen)
    return np.array(triangles)
