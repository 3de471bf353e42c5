"""Rays and closest points from libigl, for the parts of core to which the add-on hands Blender's."""

import igl
import numpy as np

NUDGE = 1e-9 * np.sqrt([2, 3, 5])
"""libigl can miss a ray that runs exactly through an edge, as many do on a grid. This takes rays off those lines."""


def _tree(points, triangles):
    """libigl's box tree, and the mesh in the types that it takes on every platform."""
    mesh = (np.asarray(points, dtype=np.float64), np.asarray(triangles, dtype=np.int64))
    tree = igl.AABB()
    tree.init(*mesh)
    return tree, mesh


def make_caster(points, triangles):
    """For segments from starts to ends, the fraction of each at its first hit, or infinity."""
    # libigl's test of a ray against a triangle has an absolute tolerance, so it gets the mesh at unit size.
    size = np.linalg.norm(np.ptp(points, axis=0))
    tree, mesh = _tree(points / size, triangles)

    def cast(starts, ends):
        if not len(starts):
            return np.zeros(0)
        origins = starts / size + NUDGE
        spans = (ends - starts) / size
        faces, fractions, _ = tree.intersect_ray_first(*mesh, origins, spans)
        is_hit = (faces >= 0) & (fractions <= 1)
        return np.where(is_hit, fractions, np.inf)

    return cast


def make_finder(points, triangles):
    """For some places, the closest point to each and the index of its triangle."""
    tree, mesh = _tree(points, triangles)

    def find(places):
        _, faces, closest = tree.squared_distance(*mesh, places)
        # The add-on's finder gives numpy's default integers, which on Windows have 32 bits.
        return closest, faces.astype(int)

    return find
