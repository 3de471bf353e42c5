"""Cast rays at triangles and find their closest points, with Blender's bounding volume hierarchy.

Core cannot import Blender, so it is handed `make_caster` and `make_finder`.
"""

from typing import NamedTuple

import numpy as np
from mathutils.bvhtree import BVHTree

from ...core.arrays import Floats, Ints, lengths
from ...core.skin.flesh import Caster
from ...core.transfer.projection import Finder


class _UnitTree(NamedTuple):
    """A tree over the mesh centred and at unit size, since Blender's works in 32 bits with absolute tolerances."""

    bvh: BVHTree
    centre: Floats
    """(3,) of the mesh as it was given."""
    size: float

    @classmethod
    def build(cls, points: Floats, triangles: Ints) -> "_UnitTree":
        centre = points.mean(axis=0)
        size = float(lengths(np.ptp(points, axis=0)))
        unit_points = (points - centre) / size
        return cls(BVHTree.FromPolygons(unit_points.tolist(), triangles.tolist(), all_triangles=True), centre, size)

    def to_unit(self, points: Floats) -> Floats:
        return (points - self.centre) / self.size

    def from_unit(self, points: Floats) -> Floats:
        return self.centre + self.size * points


def make_caster(points: Floats, triangles: Ints) -> Caster:
    """A ray caster: for segments from starts to ends (k, 3), the fraction of each at its first hit, or infinity."""
    tree = _UnitTree.build(points, triangles)
    ray_cast = tree.bvh.ray_cast

    def first_hits(starts: Floats, ends: Floats) -> Floats:
        spans = (ends - starts) / tree.size
        span_lengths = lengths(spans)
        rays = zip(tree.to_unit(starts).tolist(), spans.tolist(), span_lengths.tolist(), strict=True)
        # Blender answers with (place, normal, face, distance). For a miss those are None, which becomes NaN.
        distances = np.array([ray_cast(*ray)[3] for ray in rays], dtype=np.float64)
        return np.where(np.isnan(distances), np.inf, distances / np.maximum(span_lengths, 1e-100))

    return first_hits


def make_finder(points: Floats, triangles: Ints) -> Finder:
    """A function that gives the closest point to each of some places (k, 3), and the index of its triangle."""
    tree = _UnitTree.build(points, triangles)

    def closest(places: Floats) -> tuple[Floats, Ints]:
        found = map(tree.bvh.find_nearest, tree.to_unit(places).tolist())
        # numpy reads one flat stream of numbers far quicker than a list of Blender's vectors.
        numbers = (number for point, _, face, _ in found for number in (point.x, point.y, point.z, face))
        rows = np.fromiter(numbers, float).reshape(-1, 4)
        unit_points = rows[:, :3]
        faces = rows[:, 3].astype(int)
        return tree.from_unit(unit_points), faces

    return closest
