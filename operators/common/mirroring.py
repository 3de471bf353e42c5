"""Blender's X symmetry, for selections and weights."""

import bpy
import numpy as np
from bpy.types import Object
from scipy.spatial import cKDTree

from ...core.arrays import Array, group_mean, lengths
from ..scene.meshes import Geometry


def x_twins(geometry: Geometry, size: float = 0.0) -> Array:
    """(vertices,) the vertex at each one's mirror image, or -1. For part of a mesh, give the whole's `size`.

    Where several coincide, as on closed lips, it is the one whose faces lie on the mirrored side.
    """
    positions, flip = geometry.positions, np.array([-1, 1, 1])
    reach = 1e-4 * (size or float(lengths(np.ptp(positions, axis=0))))
    tree = cKDTree(positions)
    gaps, nearest = tree.query(positions * flip, 2, distance_upper_bound=reach)
    twin, tied = np.where(np.isfinite(gaps[:, 0]), nearest[:, 0], -1), np.flatnonzero(np.isfinite(gaps[:, 1]))
    if len(tied) and len(geometry.sizes):
        centres = group_mean(positions[geometry.corners], geometry.face_of, len(geometry.sizes))
        around = group_mean(centres[geometry.face_of], geometry.corners, len(positions))
        gaps, rivals = tree.query(positions[tied] * flip, 8, distance_upper_bound=reach)
        misfit = gaps + lengths(around[np.minimum(rivals, len(positions) - 1)] - around[tied, None] * flip)
        twin[tied] = rivals[np.arange(len(tied)), misfit.argmin(axis=1)]
    return twin


def partner(obj: Object, index: int) -> int:
    """The group that mirrors this one, which may be itself, or -1 if that is missing or locked."""
    name = obj.vertex_groups[index].name
    group = obj.vertex_groups.get(bpy.utils.flip_name(name) if obj.data.use_mirror_vertex_groups else name)
    return -1 if group is None or group.lock_weight else int(group.index)


def are_mirror_images(values: Array, solved: Array, twin: Array, pair: tuple[int, int]) -> bool:
    """Whether two columns roughly mirror each other where both were solved. Averaging others would erase them."""
    rows = np.flatnonzero((twin >= 0) & solved[twin, pair[0]] & solved[:, pair[1]])
    image, own = values[twin[rows], pair[0]], values[rows, pair[1]]
    return bool(np.minimum(image, own).sum() >= 0.5 * np.maximum(image, own).sum())


def mirror(values: Array, solved: Array, twin: Array, pairs: list[tuple[int, int]], allowed: Array) -> Array:
    """Copy the `solved` cells of `values` across, or average where both sides were solved.

    `pairs` are (from, to) columns. Returns the rows that were written.
    """
    before, written = values.copy(), np.zeros(len(values), dtype=bool)
    for source, goal in pairs:
        rows = np.flatnonzero(allowed & (twin >= 0) & solved[twin, source])
        image = before[twin[rows], source]
        values[rows, goal] = np.where(solved[rows, goal], (image + before[rows, goal]) / 2, image)
        written[rows] = True
    return written


def symmetrized(weights: Array, solved: Array, geometry: Geometry, names: list[str], bones: Array) -> Array:
    """Average each bone's weights with the mirror image of its partner's, if the skeleton is symmetric.

    `bones` (bones, 2, 3) holds the heads and tails in the mesh's space.
    """
    flipped = [bpy.utils.flip_name(name) for name in names]
    partners = [names.index(name) if name in names else index for index, name in enumerate(flipped)]
    if lengths(bones[partners] * [-1, 1, 1] - bones).max() > 0.01 * lengths(np.ptp(geometry.positions, axis=0)):
        return weights
    result = weights.copy()
    mirror(
        result, np.broadcast_to(solved[:, None], weights.shape), x_twins(geometry), list(enumerate(partners)), solved
    )
    return result


def extend_to_twins(amounts: Array, geometry: Geometry, most: Array | bool = True) -> Array:
    """A mask or soft selection (vertices,) joined with its mirror image, which is capped at `most`."""
    twin = x_twins(geometry)
    return np.asarray(np.maximum(amounts, np.minimum(amounts[twin] * (twin >= 0), most)))
