"""Cast rays at triangles, with Blender's bounding volume hierarchy."""

from collections.abc import Callable

import numpy as np
from mathutils.bvhtree import BVHTree

from ...core.arrays import Array, lengths


def make_caster(points: Array, faces: Array) -> Callable[[Array, Array], Array]:
    """A ray caster: for segments from starts to ends, the fraction of each at its first hit, or infinity."""
    # Blender's tree works in 32 bits with absolute tolerances, so it gets a piece of unit size.
    centre, size = points.mean(axis=0), float(lengths(np.ptp(points, axis=0)))
    cast = BVHTree.FromPolygons(((points - centre) / size).tolist(), faces.tolist(), all_triangles=True).ray_cast

    def crosses(starts: Array, ends: Array) -> Array:
        spans = (ends - starts) / size
        rays = zip(((starts - centre) / size).tolist(), spans.tolist(), lengths(spans).tolist(), strict=True)
        hits = np.array([cast(*ray)[3] for ray in rays], dtype=np.float64)
        return np.where(np.isnan(hits), np.inf, hits / np.maximum(lengths(spans), 1e-100))

    return crosses
