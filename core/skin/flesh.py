"""Tell which pieces of a surface enclose a bone, and how thick they are there, by casting rays."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, group_members, lengths, unit
from ..geometry.surface import Surface
from ..minimise.loose_parts import surface_samples
from .skeleton import Segments

Caster = Callable[[Array, Array], Array]
"""Given starts and ends (k, 3), tells how far along each the first triangle lies: up to 1, or infinity."""
MakeCaster = Callable[[Array, Array], Caster]
"""Builds a caster from points and triangles."""

ENCLOSED = 0.7
"""A piece encloses a point if it blocks this share of the rays from it."""
STATIONS = np.array([0.05, 0.5, 0.95])
"""Where along a segment it is measured."""


class Flesh:
    """A surface's pieces, ready for rays. A cut-out is pressed flat, and so is every point that is asked about."""

    def __init__(self, surface: Surface, segments: Segments, make_caster: MakeCaster) -> None:
        self.surface, self.normal = surface, _cutout_normal(surface, segments)
        self.points = self.flattened(surface.points)
        self.members = group_members(surface.piece, surface.piece_count)
        self.casters = _piece_casters(surface, self.points, self.normal, self.members, make_caster)
        self.directions = _ray_directions(self.normal)
        self._boxes = np.array(
            [(self.points[nodes].min(axis=0), self.points[nodes].max(axis=0)) for nodes in self.members]
        )
        self.samples = surface_samples(surface, surface.mass > 0)
        self.sample_piece: Array = surface.piece[self.samples.indices[self.samples.indptr[:-1]]]
        self._tree = cKDTree(self.samples @ self.points)
        self._known: dict[bytes, Array] = {}

    def flattened(self, points: Array) -> Array:
        return points if self.normal is None else points - (points @ self.normal)[..., None] * self.normal

    def stations(self, segments: Segments) -> Array:
        """(segments, 3, 3) the points at which each is measured."""
        return self.flattened(segments.starts[:, None] + STATIONS[:, None] * (segments.ends - segments.starts)[:, None])

    def girths(self, segments: Segments) -> Array:
        """(pieces, segments, 3) the median distance from each station to a piece, or infinity if it lies outside."""
        places = self.stations(segments).reshape(-1, 3)
        new = np.array([place for place in places if place.tobytes() not in self._known]).reshape(-1, 3)
        measured = np.array([self._girths_in(piece, new) for piece in range(len(self.members))])
        self._known |= {place.tobytes(): column for place, column in zip(new, measured.T, strict=True)}
        return np.array([self._known[place.tobytes()] for place in places]).T.reshape(len(self.members), -1, 3)

    def _girths_in(self, piece: int, places: Array) -> Array:
        (low, high), count, girths = self._boxes[piece], len(self.directions), np.full(len(places), np.inf)
        reach = 2 * lengths(high - low)
        near = ((places >= low - 1e-3 * reach) & (places <= high + 1e-3 * reach)).all(axis=1)
        if near.any():
            starts = np.repeat(places[near], count, axis=0)
            hits = self.casters[piece](starts, starts + reach * np.tile(self.directions, (near.sum(), 1)))
            hits = np.sort(hits.reshape(-1, count))
            blocked = np.isfinite(hits).sum(axis=1)
            # Rays that leave through holes say nothing about the girth, and from on the surface all hit at once.
            median = hits[np.arange(len(hits)), blocked // 2]
            girths[near] = np.where((blocked >= ENCLOSED * count) & (median > 1e-5), reach * median, np.inf)
        return girths

    def nearest_piece(self, places: Array) -> tuple[Array, Array]:
        """For points (..., 3): the distance to the surface, and the piece that is that near."""
        gaps, nearest = self._tree.query(places)
        return gaps, self.sample_piece[nearest]

    def run_along(self, start: Array, ahead: Array) -> float:
        """How far a line from `start` stays beside the piece that is nearest there."""
        gap, piece = self.nearest_piece(start)
        size = self.surface.piece_size[piece]
        steps = np.linspace(0, size, 100)
        gaps, pieces = self.nearest_piece(start + steps[:, None] * ahead)
        leaves = (gaps > gap + 0.02 * size) | (pieces != piece)
        return float(max(steps[leaves.argmax()] - 0.03 * size, 0))

    def room_ahead(self, piece: int, start: Array, ahead: Array) -> float:
        """How far it is to the piece's surface along `ahead`. One ray alone could slip through a hole."""
        reach, starts = lengths(np.ptp(self._boxes[piece], axis=0)), np.tile(start, (15, 1))
        spread = self.directions[np.linspace(0, len(self.directions) - 1, 15).astype(int)]
        return float(reach * np.median(self.casters[piece](starts, starts + reach * unit(ahead + 0.15 * spread))))


def _cutout_normal(surface: Surface, segments: Segments) -> Array | None:
    """The normal of the pieces if they are parallel flat layers, in which depth means nothing, or else None.

    A flat prop on a skeleton that is deeper than the prop is wide, such as a hat's brim, is no cut-out.
    """
    offsets = (surface.points - surface.piece_mean(surface.points)[surface.piece]) * np.sqrt(surface.mass)[:, None]
    spreads, axes = np.linalg.eigh(offsets.T @ offsets)
    if not len(surface.border_edges) or spreads[0] >= 1e-5 * spreads[1]:
        return None
    normal, bones = np.asarray(axes[:, 0]), ~segments.is_link
    in_layers = (np.abs(unit(segments.ends - segments.starts)[bones] @ normal) < 0.3).all()
    width = 2 * lengths((surface.points - surface.points.mean(axis=0)) @ axes[:, 1:]).max()
    return normal if in_layers or np.ptp(segments.starts[bones] @ normal) <= width else None


def _piece_casters(
    surface: Surface, points: Array, normal: Array | None, members: list[Array], make_caster: MakeCaster
) -> list[Caster]:
    """A ray caster for each piece, since a shell that overlaps another should not hide that one's bones."""
    triangles = surface.triangles
    if normal is not None:
        # In a plane, what blocks the view is the border. It becomes a wall.
        lift = surface.piece_size.max() * normal
        points = np.concatenate([points - 0.3 * lift, points + 0.7 * lift])
        a, b = surface.border_edges.T
        triangles = np.stack([a, b, b + surface.size, a, b + surface.size, a + surface.size], axis=1).reshape(-1, 3)
    casters = []
    for faces in group_members(surface.piece[triangles[:, 0]], len(members)):
        used, local = np.unique(triangles[faces], return_inverse=True)
        casters.append(make_caster(points[used], local.reshape(-1, 3)) if len(faces) else _never_hits)
    return casters


def _never_hits(starts: Array, ends: Array) -> Array:
    return np.full(len(starts), np.inf)


def _ray_directions(normal: Array | None) -> Array:
    """Evenly spread directions, in space or in a plane."""
    turns = (np.arange(40) + 0.5) * np.pi * (3 - np.sqrt(5))
    ring = np.stack([np.cos(turns), np.sin(turns)], axis=1)
    if normal is not None:
        return np.asarray(ring @ np.linalg.svd(normal[None])[2][1:])
    height = np.linspace(-0.975, 0.975, 40)[:, None]
    return np.concatenate([ring * np.sqrt(1 - height**2), height], axis=1)
