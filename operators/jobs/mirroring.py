"""Blender's X mirror, for weights."""

import bpy
import numpy as np
from bpy.types import Object
from scipy.spatial import cKDTree

from ...core.arrays import Array, lengths


def twins(positions: Array) -> Array:
    """(vertices,) the vertex at each one's mirror image, or -1."""
    reach = 1e-4 * float(lengths(np.ptp(positions, axis=0)))
    gaps, nearest = cKDTree(positions).query(positions * [-1, 1, 1], distance_upper_bound=reach)
    return np.where(np.isfinite(gaps), nearest, -1)


def partner(obj: Object, index: int) -> int:
    """The group that mirrors this one, which may be itself, or -1 if that is missing or locked."""
    name = obj.vertex_groups[index].name
    group = obj.vertex_groups.get(bpy.utils.flip_name(name) if obj.data.use_mirror_vertex_groups else name)
    return -1 if group is None or group.lock_weight else int(group.index)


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


def symmetrized(weights: Array, positions: Array, names: list[str]) -> Array:
    """Average each bone's weights with the mirror image of its partner's."""
    flipped = [bpy.utils.flip_name(name) for name in names]
    pairs = [(index, names.index(name) if name in names else index) for index, name in enumerate(flipped)]
    result, everywhere = weights.copy(), np.ones(weights.shape, dtype=bool)
    mirror(result, everywhere, twins(positions), pairs, everywhere[:, 0])
    return result
