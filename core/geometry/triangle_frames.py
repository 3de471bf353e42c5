"""Each triangle laid flat in a tangent frame of its own, and the finite element quantities that follow from that.

Tangent vectors are complex numbers: a product with i turns one by a right angle, and Re(a b̄) is the dot product. The
real axis runs along the triangle's longest side. A corner's *hat function* is linear, 1 there and 0 at the other two.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..arrays import CHUNK, Floats, Ints, Mask, dot, lengths, unit

Tangents: TypeAlias = NDArray[np.complexfloating[Any, Any]]
"""Vectors in the frames of their triangles."""

MIN_ASPECT = 1e-6
"""Thinner triangles are widened to this height over length. A ramp moves by about as little."""
SLIVER_ASPECT = 0.01
"""A triangle with less height over length counts as a sliver."""

NEXT = [1, 2, 0]
"""The corner or side that follows each of a triangle's three."""
PREVIOUS = [2, 0, 1]
"""The one that comes before each."""
_RISES = np.array([[0.0, 1, -1], [-1, 0, 1], [1, -1, 0]])
"""Row k: if side k is the base, the next side climbs the altitude (1), and the one after that comes down (-1)."""


@dataclass(frozen=True)
class TriangleFrames:
    """The shapes of triangles, without their places in space. Indexing selects some of the triangles."""

    sides: Tangents
    """(triangles, 3) the side opposite each corner, running anticlockwise."""
    area: Floats
    """(triangles,)"""

    def __getitem__(self, part: Ints | slice) -> "TriangleFrames":
        return TriangleFrames(self.sides[part], self.area[part])

    @property
    def has_slivers(self) -> bool:
        longest = np.abs(self.sides).max(axis=1)
        return bool((self.area < SLIVER_ASPECT / 2 * longest**2).any())

    @property
    def gradients(self) -> Tangents:
        """(triangles, 3) the gradient of each corner's hat function: the opposite side, turned inward, over 2A."""
        return self.sides * (0.5j / self.area)[:, None]

    @property
    def stiffness(self) -> Floats:
        """(triangles, 3, 3) the element matrices of the cotangent Laplacian, ∫∇φᵢ·∇φⱼ = sideᵢ·sideⱼ / 4A."""
        side_products = (self.sides[:, :, None] * self.sides[:, None, :].conj()).real
        return side_products / (4 * self.area)[:, None, None]

    @property
    def voronoi_areas(self) -> Floats:
        """(triangles, 3) each corner's share of the area, by the mixed Voronoi rule of Meyer et al.

        A corner gets l² cot(θ) / 8 from each of its two sides, where θ is the angle opposite that side. In an obtuse
        triangle that can be negative, so the obtuse corner gets half of the area, and the others a quarter each.
        """
        sides = np.ascontiguousarray(self.sides.T)  # (3, triangles): numpy is quicker along a long last axis.
        cotangents = (sides[NEXT] * sides[PREVIOUS].conj()).real / (-2 * self.area)
        from_side = (sides.real**2 + sides.imag**2) * cotangents / 8
        voronoi_shares = from_side[NEXT] + from_side[PREVIOUS]
        is_obtuse = cotangents < 0
        obtuse_shares = (1 + is_obtuse) * (self.area / 4)
        return np.where(is_obtuse.any(axis=0), obtuse_shares, voronoi_shares).T


@dataclass(frozen=True)
class FrameAxes:
    """The directions in space of the frames' axes. Indexing selects some of the triangles."""

    x: Floats
    """(triangles, 3) the real axis."""
    y: Floats
    """(triangles, 3) the imaginary axis."""

    def __getitem__(self, part: Ints | slice) -> "FrameAxes":
        return FrameAxes(self.x[part], self.y[part])


def flatten_triangles(points: Floats, triangles: Ints, min_aspect: float) -> TriangleFrames:
    """The triangles (t, 3) in their frames, each widened to a height of at least `min_aspect` times its length."""
    sides = np.empty((len(triangles), 3), dtype=np.complex128)
    area = np.empty(len(triangles))
    for start in range(0, len(triangles), CHUNK):
        chunk = slice(start, start + CHUNK)
        shape = _base_and_altitude(points, triangles[chunk])
        height = np.maximum(lengths(shape.altitude), min_aspect * shape.base_length)
        sides[chunk] = shape.runs + 1j * (shape.rises * height[:, None])
        # With a strided factor, the last bit of numpy's complex product depends on where the arrays lie in memory.
        second_side = sides[chunk, 1].copy()
        area[chunk] = (sides[chunk, 0].conj() * second_side).imag / 2
    return TriangleFrames(sides, area)


def frame_axes(points: Floats, triangles: Ints) -> FrameAxes:
    """The axes of the frames in which `flatten_triangles` lays the triangles (t, 3)."""
    base_directions = np.empty((len(triangles), 3))
    altitudes = np.empty((len(triangles), 3))
    is_degenerate = np.empty(len(triangles), dtype=bool)
    for start in range(0, len(triangles), CHUNK):
        chunk = slice(start, start + CHUNK)
        shape = _base_and_altitude(points, triangles[chunk])
        base_directions[chunk] = shape.base_direction
        altitudes[chunk] = shape.altitude
        is_degenerate[chunk] = lengths(shape.altitude) < MIN_ASPECT * shape.base_length

    if is_degenerate.any():
        # A triangle of no area has no plane, so it borrows that of its neighbours. What altitude it has picks the side.
        own_normals = np.cross(base_directions, altitudes)
        borrowed_normals = _neighbours_normals(own_normals, triangles, is_degenerate, len(points))
        borrowed = np.cross(borrowed_normals, base_directions[is_degenerate])
        signs = np.where(dot(borrowed, altitudes[is_degenerate]) < 0, -1, 1)
        altitudes[is_degenerate] = borrowed * signs[:, None]
    return FrameAxes(base_directions, unit(altitudes))


def _neighbours_normals(normals: Floats, triangles: Ints, is_degenerate: Mask, node_count: int) -> Floats:
    """(degenerate triangles, 3) the mean of the `normals` of the sound triangles that share a node with each.

    It is the greatest eigenvector of Σ n nᵀ, so that the neighbours' winding plays no part. Its sign is arbitrary.
    """
    degenerate = triangles[is_degenerate]
    is_neighbour = ~is_degenerate & np.isin(triangles, degenerate).any(axis=1)
    outer_products = normals[is_neighbour, :, None] * normals[is_neighbour, None]
    sums_at_nodes = np.zeros((node_count, 3, 3))
    np.add.at(sums_at_nodes, triangles[is_neighbour], outer_products[:, None])
    _, eigenvectors = np.linalg.eigh(sums_at_nodes[degenerate].sum(axis=1))
    return eigenvectors[:, :, 2]


class _BaseAndAltitude(NamedTuple):
    """Triangles in space, each measured from its longest side, the base."""

    base_direction: Floats
    """(t, 3) a unit vector."""
    base_length: Floats
    """(t,)"""
    altitude: Floats
    """(t, 3) the perpendicular from the base to the opposite corner."""
    runs: Floats
    """(t, 3) how far the side opposite each corner runs along the base."""
    rises: Floats
    """(t, 3) how far it rises, in altitudes: 1, 0 or -1."""


def _base_and_altitude(points: Floats, triangles: Ints) -> _BaseAndAltitude:
    each = np.arange(len(triangles))
    sides = points.take(triangles[:, PREVIOUS], axis=0) - points.take(triangles[:, NEXT], axis=0)
    squared_lengths = dot(sides, sides)
    longest = squared_lengths.argmax(axis=1)
    base_length = np.sqrt(squared_lengths[each, longest])
    base_direction = sides[each, longest] / base_length[:, None]

    runs = dot(sides, base_direction[:, None])
    base = runs.argmax(axis=1)
    climbing = (base + 1) % 3
    altitude = sides[each, climbing] - base_direction * runs[each, climbing][:, None]
    return _BaseAndAltitude(base_direction, base_length, altitude, runs, _RISES[base])
