"""The constrained Delaunay triangulation of a polygon with holes and inner points. Points are complex numbers.

Qhull triangulates the points. Each side of the polygon that it misses is then put in by Anglada's method: the
triangles that the side crosses are removed, and the two cavities are triangulated again.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay, QhullError

from ..arrays import Floats, Ints, components
from ..geometry.welding import halfedges

Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]

FRAME = 3 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
"""Four points around all others, in units of their reach. With those, no side of the polygon lies on the hull."""


class NotSimple(Exception):
    """The polygon crosses or touches itself, or runs the wrong way round."""


def as_pairs(points: Complex) -> Floats:
    """(n, 2) the coordinates."""
    return np.column_stack([points.real, points.imag])


def triangulate(points: Complex, sides: Ints) -> Ints:
    """(triangles, 3) counter-clockwise triangles that cover what lies to the left of the `sides` (k, 2)."""
    framed = np.append(points / np.abs(points).max(), FRAME)
    try:
        triangles = Delaunay(as_pairs(framed)).simplices.astype(np.int64)
    except QhullError as error:
        raise NotSimple from error
    count = len(framed)
    is_missing = ~np.isin(_keys(sides, count), _keys(halfedges([triangles]), count))
    if is_missing.any():
        mesh = _Triangulation(framed, triangles, sides)
        for start, end in sides[is_missing].tolist():
            mesh.insert(start, end)
        triangles = mesh.triangles()
    return _left_of(sides, triangles, count)


def _keys(pairs: Ints, count: int) -> Ints:
    """(k,) one int64 for each directed edge."""
    return pairs[:, 0].astype(np.int64) * count + pairs[:, 1]


def _left_of(sides: Ints, triangles: Ints, count: int) -> Ints:
    """The triangles that can be reached from the left of the `sides` without crossing one."""
    edges = halfedges([triangles])
    keys = _keys(edges, count)
    opposite_keys = _keys(edges[:, ::-1], count)
    side_keys = _keys(sides, count)
    is_left = np.isin(keys, side_keys)
    is_right = np.isin(opposite_keys, side_keys)
    by_edge = np.argsort(np.minimum(keys, opposite_keys))
    pairs = np.column_stack([by_edge[:-1], by_edge[1:]])
    pairs = pairs[(keys[pairs[:, 0]] == opposite_keys[pairs[:, 1]]) & ~(is_left | is_right)[pairs[:, 0]]]
    region = components(pairs // 3, len(triangles))
    is_inside = np.isin(region, region[np.flatnonzero(is_left) // 3])
    reaches_frame = (triangles[is_inside] >= count - len(FRAME)).any()
    if reaches_frame or is_left.sum() != len(sides) or is_inside[np.flatnonzero(is_right) // 3].any():
        raise NotSimple
    return triangles[is_inside]


class _Triangulation:
    """Triangles that can be replaced one by one."""

    def __init__(self, points: Complex, triangles: Ints, sides: Ints) -> None:
        self._points: list[complex] = points.tolist()
        self._sides = {frozenset(side) for side in sides.tolist()}
        self._apex: list[dict[int, int]] = [{} for _ in self._points]
        """For a triangle abc, `_apex[a][b]` is c."""
        for a, b, c in triangles.tolist():
            self._add(a, b, c)

    def triangles(self) -> Ints:
        return np.array([(a, b, c) for a, fan in enumerate(self._apex) for b, c in fan.items() if a < b and a < c])

    def insert(self, start: int, end: int) -> None:
        """Make an edge between two points."""
        if end in self._apex[start]:
            return
        right, left = self._first_crossed(start, end)
        self._remove(start, right, left)
        on_left = [left]
        on_right = [right]
        while True:
            if frozenset((left, right)) in self._sides or right not in self._apex[left]:
                raise NotSimple
            beyond = self._apex[left][right]
            self._remove(left, right, beyond)
            if beyond == end:
                break
            if self._area(start, end, beyond) > 0:
                left = beyond
                on_left.append(beyond)
            else:
                right = beyond
                on_right.append(beyond)
        self._fill(start, end, on_left)
        self._fill(end, start, on_right[::-1])

    def _first_crossed(self, start: int, end: int) -> tuple[int, int]:
        """The right and the left end of the first edge on the way from `start` to `end`."""
        for right, left in self._apex[start].items():
            if self._area(start, end, right) < 0 < self._area(start, end, left):
                return right, left
        raise NotSimple

    def _fill(self, start: int, end: int, chain: list[int]) -> None:
        """Triangulate the cavity between an edge and the `chain` of points that runs beside it on its left."""
        cavities = [(start, end, chain)]
        while cavities:
            start, end, chain = cavities.pop()
            if not chain:
                continue
            # The Delaunay triangle's apex is the point that sees the edge under the widest angle.
            places = np.array([self._points[point] for point in chain])
            angles = np.angle((self._points[end] - places) * (self._points[start] - places).conj())
            widest = int(angles.argmax())
            self._add(start, end, chain[widest])
            cavities.append((start, chain[widest], chain[:widest]))
            cavities.append((chain[widest], end, chain[widest + 1 :]))

    def _area(self, a: int, b: int, c: int) -> float:
        """Twice the signed area of a triangle."""
        points = self._points
        return ((points[b] - points[a]).conjugate() * (points[c] - points[a])).imag

    def _add(self, a: int, b: int, c: int) -> None:
        self._apex[a][b] = c
        self._apex[b][c] = a
        self._apex[c][a] = b

    def _remove(self, a: int, b: int, c: int) -> None:
        del self._apex[a][b], self._apex[b][c], self._apex[c][a]
