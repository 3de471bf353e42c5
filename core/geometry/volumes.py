"""Normals and enclosed volumes of surfaces whose faces may be wound any way."""

import numpy as np

from ..arrays import Array, components, dot, from_rows, group_any, unit
from .surface import Surface


def unoriented_normals(surface: Surface, points: Array) -> Array:
    """(nodes, 3) unit normals up to their sign, or zeros on nodes with no face."""
    a, b, c = points[surface.triangles.T]
    normals = np.cross(b - a, c - a)
    moments = (unit(normals)[:, :, None] * normals[:, None]).reshape(-1, 9)
    summed = np.ascontiguousarray(_to_corners(surface, moments).T).reshape(3, 3, -1)
    # Squaring leaves only the greatest eigenvector, in a fraction of the time that LAPACK takes for small matrices.
    for _ in range(10):
        summed /= np.maximum(np.trace(summed), 1e-300)
        summed = np.einsum("ijn,jkn->ikn", summed, summed)
    return unit(summed[np.diagonal(summed).argmax(axis=1), :, np.arange(surface.size)])


class Volumes:
    """The volume inside each closed piece."""

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self._piece = surface.piece[surface.triangles[:, 0]]
        self._signs, orientable = orientation(surface)
        is_open = surface.hinges.is_border[surface.hinges.index].any(axis=1) | ~orientable
        self._signs[group_any(is_open, self._piece, surface.piece_count)[self._piece]] = 0
        self._centres = surface.piece_mean(surface.points)[surface.piece]
        self._first = self.measure(surface.points)[0]

    def measure(self, points: Array) -> tuple[Array, Array]:
        """The signed volume of each piece, which is zero if it is open, and its gradient (nodes, 3)."""
        surface = self.surface
        a, b, c = (points - self._centres)[surface.triangles.T]
        normals = np.cross(b - a, c - a) * (self._signs / 6)[:, None]
        volumes = np.bincount(self._piece, dot(a, normals) * surface.triangle_weights, surface.piece_count)
        return volumes, _to_corners(surface, normals)

    def restore(self, points: Array, directions: Array, most: Array) -> tuple[Array, bool]:
        """Move each piece along its `directions` (nodes, 3), by no more than `most` times, to its first volume.

        Also tells whether that was enough.
        """
        piece, count = self.surface.piece, self.surface.piece_count
        goal, amounts = self._first, np.zeros(count)
        for _ in range(30):
            volumes, gradient = self.measure(points + amounts[piece, None] * directions)
            rates = np.bincount(piece, dot(gradient, directions), count)
            steps = np.divide(goal - volumes, rates, out=np.zeros(count), where=np.abs(rates) > 1e-100)
            amounts, before = np.clip(amounts + np.clip(steps, -most / 4, most / 4), -most, most), amounts
            if (np.abs(amounts - before) <= 1e-9 * most).all():
                break
        missed = (np.abs(volumes - goal) > 1e-3 * np.abs(goal)) & (rates != 0)
        return points + amounts[piece, None] * directions, not missed.any()


def outward_triangles(surface: Surface) -> Array:
    """(t, 3) the triangles, wound alike within each piece, and outward as far as it encloses anything."""
    signs, piece = orientation(surface)[0], surface.piece[surface.triangles[:, 0]]
    corners = (surface.points - surface.piece_mean(surface.points)[surface.piece])[surface.triangles]
    volumes = np.bincount(
        piece,
        dot(corners[:, 0], np.cross(corners[:, 1], corners[:, 2])) * signs * surface.triangle_weights,
        surface.piece_count,
    )
    return np.where(
        (signs * np.where(volumes < 0, -1, 1)[piece] < 0)[:, None], surface.triangles[:, ::-1], surface.triangles
    )


def vertex_normals(points: Array, triangles: Array) -> Array:
    """(points, 3) unit normals, weighted by area."""
    a, b, c = (points.take(corner, axis=0) for corner in triangles.T)
    return unit(from_rows(np.ones(triangles.shape), triangles, len(points)).T @ np.cross(b - a, c - a))


def _to_corners(surface: Surface, amounts: Array) -> Array:
    """(nodes, k) the sum of the triangles' `amounts` (t, k) at each node."""
    shares = np.repeat(surface.triangle_weights[:, None], 3, axis=1)
    return np.asarray(from_rows(shares, surface.triangles, surface.size).T @ amounts)


def orientation(surface: Surface) -> tuple[Array, Array]:
    """A sign for each triangle that orients its piece consistently, and whether that piece is orientable."""
    hinges, triangles = surface.hinges, surface.triangles
    # Each hinge's + side and each triangle come in two copies, as wound and flipped. A sign is a choice
    # of one of the two connected sheets.
    forward = triangles[:, [1, 2, 0]] < triangles[:, [2, 0, 1]]
    flipped = (forward == (hinges.sign > 0)).ravel()
    face, hinge = np.arange(len(triangles)).repeat(3), len(triangles) + hinges.index.ravel()
    pairs = np.concatenate([np.stack([2 * face + k, 2 * hinge + (flipped ^ bool(k))], axis=1) for k in (0, 1)])
    sheet = components(pairs, 2 * (len(triangles) + hinges.count))[: 2 * len(triangles)].reshape(-1, 2)
    return np.where(sheet[:, 0] < sheet[:, 1], 1.0, -1.0), sheet[:, 0] != sheet[:, 1]
