"""Whether a patch is fit to keep: it is manifold, folds nowhere, and passes through no triangle, old or new."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import TINY, Floats, Ints, Mask, dot, lengths, unit
from .patch import Patch
from .remeshing import hinges_of
from .scan import Scan

FOLD = 0.985
"""Two triangles lie on each other if the cosine of the angle between them, about their edge, is above this: 10°."""
TOUCH = 1e-6
"""Nearer to a plane than this share of a triangle's size, a point lies in it. Blender's positions are no finer."""
SIZE_RATIO = 2.0
"""Triangles are searched in classes, within which their sizes differ by at most this factor."""
BATCH = 200_000
"""Pairs of triangles that are tested at once, which bounds the memory."""


class _SizeClass(NamedTuple):
    """Triangles of about one size."""

    members: Ints
    centres: cKDTree
    radius: float
    """The greatest among them."""


class _Triangles:
    """Triangles with a ball around each, for finding those near others."""

    def __init__(self, corners: Floats) -> None:
        self.corners = corners
        """(triangles, 3, 3)"""
        self.centres: Floats = (corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3
        distances = lengths(corners - self.centres[:, None])
        self.radii: Floats = np.maximum(np.maximum(distances[:, 0], distances[:, 1]), distances[:, 2])
        # Those below the median are all one class. To tell them apart would save little.
        ratios = np.maximum(self.radii / max(float(np.median(self.radii)), TINY), 1)
        levels = np.log(ratios) // np.log(SIZE_RATIO)
        self.classes = [self._size_class(np.flatnonzero(levels == level)) for level in np.unique(levels)]

    def _size_class(self, members: Ints) -> _SizeClass:
        tree = cKDTree(self.centres[members], balanced_tree=False, compact_nodes=False)
        return _SizeClass(members, tree, float(self.radii[members].max()))

    def cross(self, other: "_Triangles") -> bool:
        """Whether any of these passes through one of the `other`, which may be the same triangles."""
        for own in self.classes:
            for theirs in other.classes:
                near = own.centres.sparse_distance_matrix(
                    theirs.centres, own.radius + theirs.radius, output_type="ndarray"
                )
                first = own.members[near["i"]]
                second = theirs.members[near["j"]]
                may_meet = near["v"] <= self.radii[first] + other.radii[second]
                if other is self:
                    may_meet &= first < second
                pairs = np.flatnonzero(may_meet)
                for batch in np.split(pairs, np.arange(BATCH, len(pairs), BATCH)):
                    if self._any_pair_crosses(first[batch], other, second[batch]):
                        return True
        return False

    def _any_pair_crosses(self, first: Ints, other: "_Triangles", second: Ints) -> bool:
        """Two triangles cross if a side of either pierces the other."""
        own = self.corners[first]
        theirs = other.corners[second]
        return bool(_pierces(own, theirs, self.radii[first]).any() or _pierces(theirs, own, self.radii[first]).any())


def _pierces(piercing: Floats, pierced: Floats, sizes: Floats) -> Mask:
    """For the sides of the triangles `piercing` (k, 3, 3) that pass the plane of `pierced`, whether they do so in it.

    A side that only ends in the plane, as at a shared point, does not pass it.
    """
    origins = pierced[:, :1]
    normals = unit(np.cross(pierced[:, 1] - pierced[:, 0], pierced[:, 2] - pierced[:, 0]))
    heights = dot(piercing - origins, normals[:, None])
    signs = np.sign(heights) * (np.abs(heights) > TOUCH * sizes[:, None])
    pair, start = np.nonzero(signs * np.roll(signs, -1, axis=1) < 0)
    end = (start + 1) % 3
    shares = heights[pair, start] / (heights[pair, start] - heights[pair, end])
    hits = piercing[pair, start] + shares[:, None] * (piercing[pair, end] - piercing[pair, start])
    spokes = pierced[pair] - hits[:, None]
    areas = dot(np.cross(spokes, np.roll(spokes, -1, axis=1)), normals[pair, None])
    return (areas >= 0).all(axis=1)


class Obstacles:
    """The scan's triangles, and those of the patches that have been kept so far."""

    def __init__(self, scan: Scan) -> None:
        triangles = scan.triangles[scan.is_sound]
        self._old = _Triangles(scan.points[triangles])
        self._kept: list[_Triangles] = []
        self._lows: Floats = np.zeros((0, 3))
        self._highs: Floats = np.zeros((0, 3))
        """(kept patches, 3) the corners of their bounding boxes."""

    def admit(self, patch: Patch) -> bool:
        """Whether the patch is fit to keep. If so, it is an obstacle from now on."""
        if not (np.isfinite(patch.points).all() and patch.is_manifold) or has_fold(patch):
            return False
        points = patch.points + patch.hole.centre
        new = _Triangles(points[patch.triangles])
        low = new.corners.min(axis=(0, 1))
        high = new.corners.max(axis=(0, 1))
        overlapping = np.flatnonzero(((self._lows <= high) & (self._highs >= low)).all(axis=1))
        if any(new.cross(other) for other in (self._old, new, *(self._kept[index] for index in overlapping))):
            return False
        self._kept.append(new)
        self._lows = np.vstack([self._lows, low])
        self._highs = np.vstack([self._highs, high])
        return True


def has_fold(patch: Patch) -> bool:
    """Whether one of the patch's triangles lies on a neighbour, which in a flat region no crossing would show."""
    hinges = hinges_of(np.concatenate([patch.triangles, patch.hole.collar]))
    hinges = hinges.at(np.minimum(hinges.left_triangle, hinges.right_triangle) < len(patch.triangles))
    starts = patch.points[hinges.start]
    along = patch.points[hinges.end] - starts
    left = unit(np.cross(along, patch.points[hinges.left] - starts))
    right = unit(np.cross(along, patch.points[hinges.right] - starts))
    return bool((dot(left, right) > FOLD).any())
