"""Each triangle in a tangent frame of its own. Tangent vectors are complex numbers."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, dot, in_chunks, lengths, unit

MIN_ASPECT = 1e-6
"""Thinner triangles are widened to this height over length. A ramp moves by about as little."""


@dataclass(frozen=True)
class TriangleFrames:
    sides: Array
    """(triangles, 3) the side opposite each corner, running anticlockwise."""
    area: Array
    """(triangles,)"""

    def __getitem__(self, part: Array | slice) -> "TriangleFrames":
        return TriangleFrames(self.sides[part], self.area[part])

    @property
    def has_slivers(self) -> bool:
        return bool((self.area < 0.005 * np.abs(self.sides).max(axis=1) ** 2).any())

    @property
    def gradients(self) -> Array:
        """(triangles, 3) the gradient of each corner's hat function."""
        return np.asarray(self.sides * (0.5j / self.area)[:, None])

    @property
    def stiffness(self) -> Array:
        """(triangles, 3, 3) the element matrices of the cotangent Laplacian."""
        products = (self.sides[:, :, None] * self.sides[:, None, :].conj()).real
        return np.asarray(products / (4 * self.area)[:, None, None])

    @property
    def voronoi_areas(self) -> Array:
        """(triangles, 3) each corner's mixed Voronoi share of the area."""
        sides = np.ascontiguousarray(self.sides.T)
        cotangents = (sides[[1, 2, 0]] * sides[[2, 0, 1]].conj()).real / (-2 * self.area)
        terms, obtuse = (sides.real**2 + sides.imag**2) * cotangents / 8, cotangents < 0
        return np.where(obtuse.any(axis=0), (1 + obtuse) * (self.area / 4), terms[[1, 2, 0]] + terms[[2, 0, 1]]).T


def flatten_triangles(points: Array, triangles: Array, min_aspect: float = MIN_ASPECT) -> TriangleFrames:
    """Lay each triangle in a frame whose real axis is its longest side, widening slivers to `min_aspect`."""

    def flat_sides(part: slice) -> Array:
        sides, axis, length = _longest_sides(points, triangles[part])
        x = dot(sides, axis[:, None])
        up, climbs = _altitudes(sides, axis, x)
        return np.asarray(x + 1j * (climbs * np.maximum(lengths(up), min_aspect * length)[:, None]))

    sides = in_chunks(flat_sides, len(triangles))
    return TriangleFrames(
        sides, in_chunks(lambda part: (sides[part, 0].conj() * sides[part, 1]).imag / 2, len(triangles))
    )


def frame_axes(points: Array, triangles: Array) -> tuple[Array, Array]:
    """(triangles, 3) twice: the directions in space of each frame's real and imaginary axes."""

    def axis_and_altitude(part: slice) -> Array:
        sides, axis, length = _longest_sides(points, triangles[part])
        return np.column_stack([axis, _altitudes(sides, axis, dot(sides, axis[:, None]))[0], length])

    both = in_chunks(axis_and_altitude, len(triangles))
    axis, up = both[:, :3], both[:, 3:6]
    flat = lengths(up) < MIN_ASPECT * both[:, 6]
    if flat.any():
        # A zero-area triangle has no plane, so it borrows the mean one of its sound neighbours.
        normals, spread = np.cross(axis, up)[~flat], np.zeros((len(points), 3, 3))
        near = np.isin(triangles[~flat], triangles[flat]).any(axis=1)
        np.add.at(spread, triangles[~flat][near], (normals[near, :, None] * normals[near, None])[:, None])
        normal = np.linalg.eigh(spread[triangles[flat]].sum(axis=1))[1][:, :, 2]
        borrowed = np.cross(normal, axis[flat])
        up[flat] = borrowed * np.where(dot(borrowed, up[flat]) < 0, -1, 1)[:, None]
    return axis, unit(up)


def _longest_sides(points: Array, triangles: Array) -> tuple[Array, Array, Array]:
    """Each triangle's side vectors (t, 3, 3), and the direction (t, 3) and length (t,) of its longest."""
    sides = points.take(triangles[:, [2, 0, 1]], axis=0) - points.take(triangles[:, [1, 2, 0]], axis=0)
    squares = dot(sides, sides)
    longest = np.arange(len(sides)), squares.argmax(axis=1)
    length = np.sqrt(squares[longest])
    return sides, sides[longest] / length[:, None], length


def _altitudes(sides: Array, axis: Array, x: Array) -> tuple[Array, Array]:
    """Each triangle's altitude over its longest side, and whether each side climbs it (1), drops (-1) or neither."""
    longest = x.argmax(axis=1)
    climbing = np.arange(len(sides)), (longest + 1) % 3
    slopes = np.array([[0.0, 1, -1], [-1, 0, 1], [1, -1, 0]])
    return sides[climbing] - axis * x[climbing][:, None], slopes[longest]
