"""Turn any polygons into triangles and convex quads."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, dot, lengths, unit
from ..errors import HessianError
from ..validation import as_array

Faces = Array | Sequence[Sequence[int]] | Sequence[Array]

QUAD_TRIANGLES = np.array([[0, 1, 2], [2, 3, 0], [1, 2, 3], [3, 0, 1]])
"""The two triangles of each diagonal. Every diagonal lies opposite its triangles' middle corner."""


def sort_faces(points: Array, faces: Faces) -> tuple[Array, Array]:
    """Triangles (t, 3) and quads (q, 4), from an array, a list of polygons or a list of arrays."""
    if isinstance(faces, np.ndarray) and faces.ndim != 2 and faces.size:
        raise HessianError(f"Expected a row of indices for each face, not the shape {faces.shape}. Reshape the array")
    if not isinstance(faces, Iterable):
        raise HessianError(f"Expected the faces as an array or a list of polygons, not as {type(faces).__name__}")
    blocks = [faces] if isinstance(faces, np.ndarray) else faces
    triangles, quads = [np.zeros((0, 3), np.int32)], [np.zeros((0, 4), np.int32)]
    for block in blocks:
        polygons = np.atleast_2d(as_indices(block, len(points)))
        if polygons.size == 0:
            continue
        if polygons.ndim > 2 or polygons.shape[1] < 3:
            raise HessianError("A face needs three or more vertices. Pass loose edges as `edges`")
        if polygons.shape[1] <= 4:
            (triangles if polygons.shape[1] == 3 else quads).append(polygons)
        else:
            triangles += [polygon[_clip_ears(points[polygon])] for polygon in polygons]
    return np.concatenate(triangles), np.concatenate(quads)


def as_indices(indices: ArrayLike, count: int) -> Array:
    """`indices` as an int32 array, checked to lie below `count`."""
    array = as_array(indices, "Faces and edges")
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count):
        raise HessianError(f"Faces and edges must hold whole vertex indices from 0 to {count - 1}")
    return array.astype(np.int32, copy=False)


def split_concave(points: Array, quads: Array) -> tuple[Array, Array]:
    """Triangles from the concave or degenerate quads, cut along their better diagonal, and the other quads."""
    corners = points[quads]
    sides = np.roll(corners, -1, axis=1) - corners
    normals = np.cross(np.roll(sides, 1, axis=1), sides)
    areas = lengths(normals)
    # A diagonal is good when its two triangles face the same way and neither is a sliver of the quad.
    quality = dot(normals[:, [1, 0]], normals[:, [3, 2]])
    quality /= np.maximum((areas[:, [1, 0]] + areas[:, [3, 2]]) ** 2, 1e-300)
    convex = quality.min(axis=1, initial=1.0) > 1e-3
    halves = QUAD_TRIANGLES.reshape(2, 6)[quality[~convex].argmax(axis=1)]
    return np.take_along_axis(quads[~convex], halves, axis=1).reshape(-1, 3), quads[convex]


def _clip_ears(corners: Array) -> Array:
    """(n − 2, 3) a triangulation of one polygon, which may be concave, by clipping the shortest ear first."""
    corners = corners - corners.mean(axis=0)
    normal = unit(np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0))
    left = np.arange(len(corners))
    triangles = []
    while len(left) > 2:
        ears = np.stack([np.roll(left, 1), left, np.roll(left, -1)], axis=1)
        sides = corners[np.roll(ears, -1, axis=1)] - corners[ears]
        convex = np.cross(sides[:, 0], sides[:, 1]) @ normal > 0
        candidates = np.lexsort((lengths(sides[:, 2]), ~convex))
        chosen = candidates[0]
        for ear in candidates[: convex.sum()]:
            others = corners[np.setdiff1d(left[~convex], ears[ear])]
            heights = np.cross(sides[ear], others[:, None] - corners[ears[ear]]) @ normal
            if not (heights >= 0).all(axis=1).any():
                chosen = ear
                break
        triangles.append(ears[chosen])
        left = np.delete(left, chosen)
    return np.array(triangles)
