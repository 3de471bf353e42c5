"""Span a hole that no plane shows whole, such as a crack that runs round a limb, by cutting ears off its rim in space.

The ear with the shortest cut goes first, which zips a crack up from its tips. It takes O(n log n) time.
"""

import heapq

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, dot, lengths, unit
from ..geometry.volumes import vertex_normals
from ..geometry.welding import edge_keys, halfedges
from .patch import KEY_BASE, Hole, Patch

BACKWARD_COST = 1e3
"""An ear that would lie over the surface, and not over the hole, counts as this many times longer."""
FLAT_COST = 4.0
"""An ear counts as up to this many times longer as its angle nears 180°, so that notches close before slivers form."""


def span_by_ears(hole: Hole) -> Patch | None:
    """Triangles between the points of the rims alone, or None if each way on would repeat an edge."""
    loop = _bridged(hole)
    front = _Front(hole, loop)
    triangles = []
    queue = [(front.cost(tip), tip) for tip in range(len(loop))]
    heapq.heapify(queue)
    costs = {tip: cost for cost, tip in queue}
    while len(costs) > 3:
        cost, tip = heapq.heappop(queue)
        if costs.get(tip) != cost:
            continue  # The ear has changed since it was queued.
        if cost == np.inf:
            return None
        changed = [tip]
        if front.can_cut(tip):
            triangles.append(front.cut(tip))
            changed = [front.before[tip], front.after[tip]]
            del costs[tip]
        for each in changed:
            costs[each] = front.cost(each)
            heapq.heappush(queue, (costs[each], each))
    triangles.append(front.ear(next(iter(costs))))
    return Patch(hole, hole.points, loop[np.array(triangles)])


def _bridged(hole: Hole) -> Ints:
    """One loop of points that runs along the outer rim, and out round each island and back by the shortest bridge."""
    loop, *islands = hole.loops
    while islands:
        tree = cKDTree(hole.points[loop])
        distances, nearest = zip(*(tree.query(hole.points[island]) for island in islands), strict=True)
        closest = int(np.argmin([each.min() for each in distances]))
        island = islands.pop(closest)
        landing = distances[closest].argmin()
        start = nearest[closest][landing]
        loop = np.concatenate([loop[: start + 1], island[landing:], island[: landing + 1], loop[start:]])
    return loop


class _Front:
    """What is left of a rim, as a linked ring of positions along it."""

    def __init__(self, hole: Hole, loop: Ints) -> None:
        self._point_of: list[int] = loop.tolist()
        self._places: Floats = hole.points[loop]
        self._normals: Floats = vertex_normals(hole.points, hole.collar)[loop]
        self._edges = {*hole.old_edges.tolist(), *edge_keys(halfedges([loop[None]]), KEY_BASE).tolist()}
        self.before: list[int] = np.roll(np.arange(len(loop)), 1).tolist()
        self.after: list[int] = np.roll(np.arange(len(loop)), -1).tolist()

    def ear(self, tip: int) -> list[int]:
        return [self.before[tip], tip, self.after[tip]]

    def can_cut(self, tip: int) -> bool:
        lower, higher = self._cut_points(tip)
        return lower != higher and lower * KEY_BASE + higher not in self._edges

    def cost(self, tip: int) -> float:
        if not self.can_cut(tip):
            return np.inf
        before, place, after = self._places[self.ear(tip)]
        incoming = unit(place - before)
        outgoing = unit(after - place)
        flatness = max(float(dot(incoming, outgoing)), 0.0) ** 2
        cost = float(lengths(after - before)) * (1 + (FLAT_COST - 1) * flatness)
        is_backward = np.linalg.det([incoming, outgoing, self._normals[tip]]) <= 0
        return BACKWARD_COST * cost if is_backward else cost

    def cut(self, tip: int) -> list[int]:
        """Take an ear off, and return it. The normals at its ends lean toward its own, as the front now borders it."""
        ear = self.ear(tip)
        before, _, after = ear
        lower, higher = self._cut_points(tip)
        self._edges.add(lower * KEY_BASE + higher)
        normal = unit(np.cross(self._places[tip] - self._places[before], self._places[after] - self._places[tip]))
        self._normals[[before, after]] = unit(self._normals[[before, after]] + normal)
        self.after[before] = after
        self.before[after] = before
        return ear

    def _cut_points(self, tip: int) -> list[int]:
        return sorted([self._point_of[self.before[tip]], self._point_of[self.after[tip]]])
