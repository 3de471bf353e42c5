"""Normals, orientation and enclosed volumes of surfaces whose faces may be wound any way."""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, components, dot, from_rows, group_any, unit
from .surface import Surface
from .triangle_frames import NEXT, PREVIOUS

SQUARINGS = 10
"""So many squarings raise a matrix to the power 1024, which leaves only its greatest eigenvector."""
MAX_NEWTON_STEPS = 30
"""The most steps that are taken to restore a volume."""
MAX_STEP = 0.25
"""One step goes at most this share of the allowed move. The volume is cubic in it, so a full step can overshoot."""
STEP_TOLERANCE = 1e-9
"""The steps end once each is below this share of the allowed move."""
MIN_RATE = 1e-100
"""A piece whose volume changes more slowly takes no step, which would be a division by zero or might overflow."""
VOLUME_TOLERANCE = 1e-3
"""A volume within this share of the original counts as restored."""


def vertex_normals(points: Floats, triangles: Ints) -> Floats:
    """(points, 3) unit normals, weighted by area, of triangles that are wound alike."""
    a = points.take(triangles[:, 0], axis=0)
    b = points.take(triangles[:, 1], axis=0)
    c = points.take(triangles[:, 2], axis=0)
    sum_at_corners = from_rows(np.ones(triangles.shape), triangles, len(points)).T
    return unit(sum_at_corners @ np.cross(b - a, c - a))


def unoriented_normals(surface: Surface, points: Floats) -> Floats:
    """(nodes, 3) unit normals at the node positions `points`, up to their sign, or zeros on nodes with no face.

    Each is the greatest eigenvector of Σ area · n nᵀ over the node's triangles, in which their winding cancels.
    """
    a, b, c = points[surface.triangles.T]
    normals = np.cross(b - a, c - a)
    outer_products = (unit(normals)[:, :, None] * normals[:, None]).reshape(-1, 9)
    tensors = np.ascontiguousarray(_sum_at_nodes(surface, outer_products).T).reshape(3, 3, -1)
    # Repeated squaring takes a fraction of the time that LAPACK takes for small matrices.
    for _ in range(SQUARINGS):
        tensors /= np.maximum(np.trace(tensors), TINY)
        tensors = np.einsum("ijn,jkn->ikn", tensors, tensors)
    # Every row has become a multiple of the eigenvector, and the one with the greatest diagonal entry is the longest.
    longest_row = np.diagonal(tensors).argmax(axis=1)
    return unit(tensors[longest_row, :, np.arange(surface.size)])


class Orientation(NamedTuple):
    """How to wind a surface's triangles alike, wherever hinges join them."""

    signs: Floats
    """(triangles,) -1 for a triangle that must be flipped, else 1."""
    is_orientable: Mask
    """(triangles,) false where no choice of signs will do, as on a Möbius strip."""


def orientation(surface: Surface) -> Orientation:
    """A consistent winding, from the connected components of the surface's orientation double cover.

    That graph has two copies of each triangle, as wound and flipped, and two of each hinge, one for each direction in
    which its + side can run. Each copy of a triangle is joined to the copies of its hinges that agree with it. An
    orientable part then falls into two sheets, of which we take the one with the lower label.
    """
    hinges = surface.hinges
    triangles = surface.triangles
    runs_upward = triangles[:, NEXT] < triangles[:, PREVIOUS]
    # Two triangles that are wound alike run along their hinge in opposite directions, so they agree on this.
    plus_side_runs_upward = (runs_upward == (hinges.sign > 0)).ravel()

    # Triangles are numbered first and hinges after them. Number k has the copies 2k and 2k + 1.
    triangle = np.arange(len(triangles)).repeat(3)
    hinge = len(triangles) + hinges.index.ravel()
    joins = np.concatenate(
        [
            np.stack([2 * triangle, 2 * hinge + plus_side_runs_upward], axis=1),
            np.stack([2 * triangle + 1, 2 * hinge + ~plus_side_runs_upward], axis=1),
        ]
    )
    sheets = components(joins, 2 * (len(triangles) + hinges.count))
    as_wound, flipped = sheets[: 2 * len(triangles)].reshape(-1, 2).T
    return Orientation(signs=np.where(as_wound < flipped, 1.0, -1.0), is_orientable=as_wound != flipped)


def outward_triangles(surface: Surface) -> Ints:
    """(t, 3) the triangles, wound alike within each piece, and outward as far as it encloses anything."""
    signs = orientation(surface).signs
    piece_of_triangle = surface.piece[surface.triangles[:, 0]]
    centred = surface.points - surface.piece_mean(surface.points)[surface.piece]
    corners = centred[surface.triangles]
    # Six times the signed volume of the tetrahedron between each triangle and its piece's centre.
    determinants = dot(corners[:, 0], np.cross(corners[:, 1], corners[:, 2]))
    volumes = np.bincount(piece_of_triangle, determinants * signs * surface.triangle_weights, surface.piece_count)
    piece_signs = np.where(volumes < 0, -1, 1)
    faces_inward = signs * piece_signs[piece_of_triangle] < 0
    return np.where(faces_inward[:, None], surface.triangles[:, ::-1], surface.triangles)


class Measurement(NamedTuple):
    """The volumes of a surface's pieces at some node positions."""

    volumes: Floats
    """(pieces,) signed, and zero for a piece that is not closed."""
    gradient: Floats
    """(nodes, 3) the derivative of a piece's volume by the position of each of its nodes."""


class Restoration(NamedTuple):
    """The outcome of `Volumes.restore`."""

    points: Floats
    """(nodes, 3)"""
    reached: bool
    """Whether every piece whose volume the move can change has its original volume again."""


class Volumes:
    """Measures the volume inside each closed piece of a surface as its nodes move, and restores the original one.

    A piece is closed if it is orientable and has no border.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self._piece_of_triangle: Ints = surface.piece[surface.triangles[:, 0]]
        signs, is_orientable = orientation(surface)
        is_on_border = surface.hinges.is_border[surface.hinges.index].any(axis=1)
        is_open_piece = group_any(is_on_border | ~is_orientable, self._piece_of_triangle, surface.piece_count)
        signs[is_open_piece[self._piece_of_triangle]] = 0
        self._signs = signs
        """(triangles,) their orientation, or zero in a piece that is not closed."""
        self._centres: Floats = surface.piece_mean(surface.points)[surface.piece]
        """(nodes, 3) the centre of each node's piece. Measuring from there loses no digits far from the origin."""
        self._original_volumes = self.measure(surface.points).volumes

    def measure(self, points: Floats) -> Measurement:
        """The volumes at the node positions `points`, as sums of the tetrahedra between the triangles and a centre."""
        surface = self.surface
        a, b, c = (points - self._centres)[surface.triangles.T]
        thirds_of_area_vectors = np.cross(b - a, c - a) * (self._signs / 6)[:, None]
        tetrahedra = dot(a, thirds_of_area_vectors) * surface.triangle_weights
        volumes = np.bincount(self._piece_of_triangle, tetrahedra, surface.piece_count).astype(np.float64, copy=False)
        return Measurement(volumes, gradient=_sum_at_nodes(surface, thirds_of_area_vectors))

    def restore(self, points: Floats, directions: Floats, most: Floats) -> Restoration:
        """`points` + t × `directions` (nodes, 3), with the t for each piece that gives it its original volume.

        Newton's method finds t, whose size may not exceed `most` (pieces,).
        """
        piece = self.surface.piece
        piece_count = self.surface.piece_count
        goals = self._original_volumes
        max_steps = MAX_STEP * most
        amounts = np.zeros(piece_count)
        for _ in range(MAX_NEWTON_STEPS):
            volumes, gradient = self.measure(points + amounts[piece, None] * directions)
            rates = np.bincount(piece, dot(gradient, directions), piece_count)
            steps = np.divide(goals - volumes, rates, out=np.zeros(piece_count), where=np.abs(rates) > MIN_RATE)
            previous = amounts
            amounts = np.clip(previous + np.clip(steps, -max_steps, max_steps), -most, most)
            if (np.abs(amounts - previous) <= STEP_TOLERANCE * most).all():
                break
        is_missed = (np.abs(volumes - goals) > VOLUME_TOLERANCE * np.abs(goals)) & (rates != 0)
        return Restoration(points + amounts[piece, None] * directions, reached=not is_missed.any())


def _sum_at_nodes(surface: Surface, amounts: Floats) -> Floats:
    """(nodes, k) the sum of the `amounts` (t, k) of each node's triangles, each counted by its weight."""
    corner_weights = np.repeat(surface.triangle_weights[:, None], 3, axis=1)
    return from_rows(corner_weights, surface.triangles, surface.size).T @ amounts
