"""Cast rays at triangles and find their closest points, with Blender's bounding volume hierarchy."""

from collections.abc import Callable

import numpy as np
from mathutils.bvhtree import BVHTree

from ...core.arrays import Array, lengths


def make_caster(points: Array, faces: Array) -> Callable[[Array, Array], Array]:
    """A ray caster: for segments from starts to ends, the fraction of each at its first hit, or infinity."""
    tree, centre, size = _unit_tree(points, faces)
    cast = tree.ray_cast

    def crosses(starts: Array, ends: Array) -> Array:
        spans = (ends - starts) / size
        rays = zip(((starts - centre) / size).tolist(), spans.tolist(), lengths(spans).tolist(), strict=True)
        hits = np.array([cast(*ray)[3] for ray in rays], dtype=np.float64)
        return np.where(np.isnan(hits), np.inf, hits / np.maximum(lengths(spans), 1e-100))

    return crosses


def make_finder(points: Array, faces: Array) -> Callable[[Array], tuple[Array, Array]]:
    """A function that gives the closest point to each of some places, and the index of its triangle."""
    tree, centre, size = _unit_tree(points, faces)

    def closest(places: Array) -> tuple[Array, Array]:
        found = map(tree.find_nearest, ((places - centre) / size).tolist())
        rows = np.fromiter((x for at, _, face, _ in found for x in (at.x, at.y, at.z, face)), float).reshape(-1, 4)
        return centre + size * rows[:, :3], rows[:, 3].astype(int)

    return closest


def _unit_tree(points: Array, faces: Array) -> tuple[BVHTree, Array, float]:
    """Blender's tree works in 32 bits with absolute tolerances, so it gets the mesh centred and at unit size."""
    centre, size = points.mean(axis=0), float(lengths(np.ptp(points, axis=0)))
    return BVHTree.FromPolygons(((points - centre) / size).tolist(), faces.tolist(), all_triangles=True), centre, size
