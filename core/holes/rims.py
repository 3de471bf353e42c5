"""Chain a scan's open sides into rims.

Side k of `Scan.open_sides` has two *ends*: 2k, where its triangle's winding leaves it, and 2k + 1, where that enters.
A patch runs against that winding, and so from 2k to 2k + 1. Chaining pairs the ends that meet at each node.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, components, dot, group_members, lengths, unit
from .scan import Scan, area_normals, next_corner

UNPAIRED = -1


@dataclass(frozen=True, eq=False)
class Rim:
    """A chain of open edges, in the direction in which a patch has to be wound. It passes a node twice at a pinch."""

    starts: Ints
    """(edges,) the scan's corner at which each edge starts."""
    ends: Ints
    """(edges,) the corner of the same triangle at which it ends."""
    nodes: Ints
    """(edges,) the node at which each starts."""
    points: Floats
    """(edges, 3) the places of those."""
    is_closed: bool
    """False where the chain stops at an edge with three or more faces."""

    @cached_property
    def edge_lengths(self) -> Floats:
        return lengths(np.roll(self.points, -1, axis=0) - self.points)

    @cached_property
    def span(self) -> Floats:
        """(3,) the vector area: the mean normal of any patch, as long as the area that the rim encloses across it."""
        offsets = self.points - self.points.mean(axis=0)
        return np.cross(offsets, np.roll(offsets, -1, axis=0)).sum(axis=0) / 2

    @cached_property
    def width(self) -> float:
        """About the greatest distance between two of its points: that from the outermost to the furthest from it."""
        outermost = self.points[lengths(self.points - self.points.mean(axis=0)).argmax()]
        return float(lengths(self.points - outermost).max())

    def reversed(self, scan: Scan) -> "Rim":
        return _rim(scan, self.ends[::-1], self.starts[::-1], self.is_closed)


def find_rims(scan: Scan) -> list[Rim]:
    """Every chain of open sides. Holes that touch at a vertex get a rim each."""
    corners = np.column_stack([next_corner(scan.open_sides), scan.open_sides]).ravel()
    partner = _pair_ends(scan, corners)
    partners = partner.tolist()
    is_visited = [False] * len(scan.open_sides)
    rims = []
    # Chains that stop come first, so that each is walked from one of its tips.
    for first in [*np.flatnonzero(partner == UNPAIRED).tolist(), *range(0, len(corners), 2)]:
        entered = []
        end = first
        while end != UNPAIRED and not is_visited[end // 2]:
            is_visited[end // 2] = True
            entered.append(end)
            end = partners[end ^ 1]
        if not entered:
            continue
        starts = np.array(entered)
        if (starts % 2).mean() > 0.5:  # Where faces are wound both ways, the patch follows most of them.
            starts = starts[::-1] ^ 1
        rims.append(_rim(scan, corners[starts], corners[starts ^ 1], is_closed=end == first))
    return rims


def _rim(scan: Scan, starts: Ints, ends: Ints, is_closed: bool) -> Rim:
    nodes = scan.node_at(starts)
    return Rim(starts, ends, nodes, scan.points[nodes], is_closed)


def _pair_ends(scan: Scan, corners: Ints) -> Ints:
    """(ends,) the end that follows each across a gap, or `UNPAIRED`. `corners` (ends,) tells where each lies."""
    partner = np.full(len(corners), UNPAIRED)
    nodes = scan.node_at(corners)
    by_node = np.argsort(nodes, kind="stable")
    _, firsts, counts = np.unique(nodes[by_node], return_index=True, return_counts=True)
    pairs = [by_node[firsts[counts == 2, None] + [0, 1]]]
    for first, count in zip(firsts[counts > 2], counts[counts > 2], strict=True):
        pairs.append(_pair_at_pinch(scan, by_node[first : first + count], corners))
    one, other = np.concatenate(pairs).T
    partner[one] = other
    partner[other] = one
    return partner


def _pair_at_pinch(scan: Scan, ends: Ints, corners: Ints) -> Ints:
    """(k, 2) pairs of the `ends` that meet where several fans of triangles touch. Each spans the gap between two fans.

    Closing those gaps makes one disc of the fans. Pairing a fan's own two ends would leave them pinched.
    """
    node = scan.node_at(corners[ends[:1]])
    around = scan.around(node)
    triangles = scan.triangles[around]
    neighbours, spokes = np.unique(triangles[triangles != node], return_inverse=True)
    fan_of_neighbour = components(spokes.reshape(-1, 2), len(neighbours))
    far_nodes = scan.node_at(corners[ends ^ 1])
    _, fan = np.unique(fan_of_neighbour[np.searchsorted(neighbours, far_nodes)], return_inverse=True)
    if (np.bincount(fan) != 2).any():
        return np.zeros((0, 2), dtype=np.intp)

    # Each row has a fan's two ends in the order of its winding: first the side that leaves the node.
    fans = np.array([members[np.argsort(1 - ends[members] % 2)] for members in group_members(fan, fan.max() + 1)])
    normal = unit(area_normals(scan.points, triangles).sum(axis=0))
    first_spokes = scan.points[far_nodes[fans[:, 0]]] - scan.points[node]
    in_turn = ends[fans[np.argsort(angles_about(normal, first_spokes[0], first_spokes))]]
    return np.column_stack([in_turn[:, 1], np.roll(in_turn[:, 0], -1)])


def angles_about(normals: Floats, starts: Floats, ends: Floats) -> Floats:
    """The angles from −π to π that turn `starts` toward `ends`, as seen along unit `normals`."""
    cosines = dot(starts, ends) - dot(starts, normals) * dot(ends, normals)
    return np.arctan2(dot(np.cross(starts, ends), normals), cosines)
