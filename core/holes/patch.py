"""One hole with the surface around it, and the triangles that close it, on a numbering of their own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, lengths
from ..geometry.welding import edge_keys, halfedges
from .rims import Rim
from .scan import Scan

COLLAR_RINGS = 3
"""The rings of old triangles that a patch is fitted to. The first gives the slope, and the others the curvature."""
KEY_BASE = 1 << 31
"""The count of points in an edge's key. It is beyond any patch's, so keys stay valid while points are added."""
MOST_POINTS = 50_000
"""A hole that would need more at its rim's density gets larger triangles in its middle."""
GRADING = 0.3
"""How fast the wanted edge length may change with the distance from the rim."""
AREA_PER_POINT = np.sqrt(3) / 2
"""In a lattice of equilateral triangles with sides of 1."""


class Hole:
    """A rim, those of any islands within it, and the *collar* of old triangles around them."""

    def __init__(self, scan: Scan, rims: list[Rim]) -> None:
        self.rims = rims
        """The outer one first."""
        self.collar_triangles: Ints = scan.around(np.concatenate([rim.nodes for rim in rims]), COLLAR_RINGS)
        """The scan's numbers of the collar's triangles."""
        nodes, collar = np.unique(scan.triangles[self.collar_triangles], return_inverse=True)
        self.nodes: Ints = nodes
        """(old points,) the scan's node for each."""
        self.collar: Ints = collar.reshape(-1, 3)
        self.centre: Floats = rims[0].points.mean(axis=0)
        self.points: Floats = scan.points[nodes] - self.centre
        """(old points, 3) from the centre."""
        self.loops: list[Ints] = [np.searchsorted(nodes, rim.nodes) for rim in rims]
        """The points along each rim."""

    @cached_property
    def rim_edges(self) -> Ints:
        """(edges, 2) the points of every rim's edges, as the patch has them."""
        return np.concatenate([np.column_stack([loop, np.roll(loop, -1)]) for loop in self.loops])

    @cached_property
    def old_edges(self) -> Ints:
        """The sorted keys of the collar's edges, which a patch must not make a second time."""
        return np.unique(edge_keys(halfedges([self.collar]), KEY_BASE))

    @cached_property
    def rim_spacing(self) -> float:
        """The mean length of a rim edge."""
        return float(np.concatenate([rim.edge_lengths for rim in self.rims]).mean())

    @cached_property
    def inner_spacing(self) -> float:
        """The edge length that is wanted far from the rims: theirs, doubled as often as the point limit asks."""
        area = lengths(np.sum([rim.span for rim in self.rims], axis=0))
        spacing = max(self.rim_spacing, float(np.sqrt(area / (AREA_PER_POINT * MOST_POINTS))))
        return self.rim_spacing * float(2 ** np.ceil(np.log2(spacing / self.rim_spacing)))

    @cached_property
    def spacings(self) -> Floats:
        """(old points,) the edge length that is wanted at each point of a rim: the mean of the four edges nearest."""
        spacings = np.full(len(self.points), self.rim_spacing)
        for rim, loop in zip(self.rims, self.loops, strict=True):
            spacings[loop] = np.mean([np.roll(rim.edge_lengths, shift) for shift in (-1, 0, 1, 2)], axis=0)
        return spacings

    def spacing_at(self, nearest_spacings: Floats, distances: Floats) -> Floats:
        """The edge length that is wanted at some distances from points of the rim with those spacings."""
        change = GRADING * distances
        return np.clip(self.inner_spacing, nearest_spacings - change, nearest_spacings + change)


@dataclass(frozen=True)
class Patch:
    """Triangles that close a hole."""

    hole: Hole
    points: Floats
    """(points, 3) the hole's old points, and then the new ones."""
    triangles: Ints
    """(triangles, 3)"""

    @property
    def first_new(self) -> int:
        return len(self.hole.points)

    @property
    def has_new_points(self) -> bool:
        return len(self.points) > self.first_new

    @property
    def is_manifold(self) -> bool:
        """Whether it has each rim edge once, each other edge twice, and no other edge of the old surface."""
        sides = halfedges([self.triangles])
        keys, counts = np.unique(edge_keys(sides, KEY_BASE), return_counts=True)
        rim_keys = np.sort(edge_keys(self.hole.rim_edges, KEY_BASE))
        is_degenerate = (sides[:, 0] == sides[:, 1]).any()
        repeats_an_edge = counts.max() > 2 or np.isin(keys[counts == 2], self.hole.old_edges).any()
        return np.array_equal(keys[counts == 1], rim_keys) and not (is_degenerate or repeats_an_edge)
