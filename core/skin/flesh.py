"""Measure how a surface's pieces lie around the bones, by casting rays from a few *stations* along each segment.

A piece's *enclosure* of a station runs from 0 in the open to 1 inside. The station's *depth* is how far off the skin
lies around it. Neither needs a closed mesh, or normals that point out.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import TINY, Floats, Ints, Mask, group_members, lengths, unit
from ..geometry.proximity import closest_shares
from ..geometry.surface import Surface
from .ramps import Ramp
from .skeleton import Segments

Caster = Callable[[Floats, Floats], Floats]
"""Given starts and ends (k, 3), tells how far along each the first triangle lies: up to 1, or infinity."""
MakeCaster = Callable[[Floats, Ints], Caster]
"""Builds a caster from points and triangles."""

STATIONS = np.linspace(0.05, 0.95, 5)
"""Where along a segment it is measured. They stop short of the joints, which two bones share."""
RAYS = 40
"""From each station. One ray more or less then changes a depth by a few percent."""
ENCLOSED = Ramp(none=0.6, full=0.8)
"""Of the share of rays that a piece blocks. A flat sheet blocks half, and a sleeve or a torn mesh lets some out."""
ROUNDING = 1e-5
"""In sizes of a piece. Blender casts rays in single precision, so a hit as near as this is at the ray's start."""
FLAT = 1e-5
"""Pieces are flat if their variance across a plane is under this share of that along it: 3 mm in a metre."""
IN_PLANE = 0.3
"""The sine of the steepest angle at which a bone still lies in a cut-out's plane."""
NEAREST_FACES = 8
"""The closest point of a piece is sought on so many triangles, those with the nearest centres."""
TAPER = 0.6
"""Of a segment's mean depth, the least at any station. A tail that touches the skin still has flesh beside it."""
SLENDER = 0.125
"""In lengths of a segment. It is the least depth, which would otherwise vanish on a sheet and at the skin."""


@dataclass(frozen=True)
class Soundings:
    """What was measured at the stations."""

    enclosure: Floats
    """(pieces, segments, stations) from 0 to 1."""
    gaps: Floats
    """(pieces, segments, stations) to each piece's closest point. It is infinite for a segment that is all enclosed."""
    depths: Floats
    """(segments, stations) above zero."""
    clearance: Floats
    """(segments, stations) how far each lies outside the flesh."""

    def take(self, wanted: Mask) -> "Soundings":
        """The same for the `wanted` segments alone."""
        return Soundings(self.enclosure[:, wanted], self.gaps[:, wanted], self.depths[wanted], self.clearance[wanted])


class Flesh:
    """A surface's pieces, ready for rays. A cut-out is pressed flat, and so is every point that is asked about.

    Each piece has its own caster, since a shell that overlaps another should not hide that one's bones.
    """

    def __init__(self, surface: Surface, segments: Segments, make_caster: MakeCaster) -> None:
        self.surface = surface
        self.normal = _cutout_normal(surface, segments)
        """(3,) of a cut-out's plane, or None for anything else."""
        self.points = self.flattened(surface.points)
        self.members = group_members(surface.piece, surface.piece_count)
        """The nodes of each piece."""
        self.casters = _piece_casters(surface, self.points, self.normal, make_caster)

    def flattened(self, points: Floats) -> Floats:
        if self.normal is None:
            return points
        return points - (points @ self.normal)[..., None] * self.normal

    def stations(self, segments: Segments) -> Floats:
        """(segments, stations, 3) their places."""
        spans = segments.ends - segments.starts
        return self.flattened(segments.starts[:, None] + STATIONS[:, None] * spans[:, None])

    def sound(self, segments: Segments, allowed: Mask) -> Soundings:
        """Measure the stations. A segment does not notice a piece on which it is not `allowed` (pieces, segments)."""
        places = self.stations(segments)
        enclosure, radii = self.surroundings(places)
        enclosure *= allowed[:, :, None]
        inside = enclosure.max(axis=0)
        gaps = np.full(enclosure.shape, np.inf)
        is_exposed = (inside < 1).any(axis=1)
        gaps[:, is_exposed] = self._gaps(places[is_exposed])
        gaps[~allowed] = np.inf
        least_gaps = gaps.min(axis=0)
        clearance = (1 - inside) * np.where(np.isfinite(least_gaps), least_gaps, 0)

        # Of several pieces around a station, such as a body and its robe, the tightest has the most say.
        say = enclosure / np.maximum(radii, 1e-100) ** 2
        radius = (say * radii).sum(axis=0) / np.maximum(say.sum(axis=0), TINY)
        least_depths = np.maximum(SLENDER * segments.lengths, ROUNDING * self.surface.piece_size.max())
        # A station outside the flesh takes the mean of its segment's others.
        mean_radius = (inside * radius).sum(axis=1) / np.maximum(inside.sum(axis=1), 1)
        radius = np.maximum(inside * radius + (1 - inside) * mean_radius[:, None], TAPER * mean_radius[:, None])
        depths = np.maximum(radius, least_depths[:, None])
        return Soundings(enclosure, gaps, depths, clearance)

    def surroundings(self, places: Floats) -> tuple[Floats, Floats]:
        """(pieces, ...) twice: each one's enclosure of the `places` (..., 3), and how far off it lies around them."""
        directions = _ray_directions(self.normal)
        enclosure = np.zeros((len(self.members), *places.shape[:-1]))
        radii = np.zeros(enclosure.shape)
        for piece, nodes in enumerate(self.members):
            low = self.points[nodes].min(axis=0)
            high = self.points[nodes].max(axis=0)
            size = lengths(high - low)
            # From outside its bounding box, a piece blocks half of the rays at most.
            in_box = ((places > low - ROUNDING * size) & (places < high + ROUNDING * size)).all(axis=-1)
            if not in_box.any():
                continue
            starts = np.repeat(places[in_box], RAYS, axis=0)
            ends = starts + size * np.tile(directions, (in_box.sum(), 1))
            fractions = self.casters[piece](starts, ends).reshape(-1, RAYS)
            fractions[fractions < ROUNDING] = np.inf
            blocked = np.isfinite(fractions).sum(axis=1)
            enclosure[piece, in_box] = ENCLOSED(blocked / RAYS)
            # The harmonic mean, on which a ray that runs down a limb has little effect.
            radii[piece, in_box] = size * blocked / np.maximum((1 / fractions).sum(axis=1), TINY)
        return enclosure, radii

    def _gaps(self, places: Floats) -> Floats:
        """(pieces, ...) the distance from each of the `places` (..., 3) to each piece."""
        targets = places.reshape(-1, 3)
        gaps = np.zeros((len(self.members), len(targets)))
        triangles = self.surface.triangles
        faces_by_piece = group_members(self.surface.piece[triangles[:, 0]], len(self.members))
        for piece, faces in enumerate(faces_by_piece if len(targets) else ()):
            if len(faces):
                gaps[piece] = _distances_to_triangles(self.points[triangles[faces]], targets)
            else:
                gaps[piece], _ = cKDTree(self.points[self.members[piece]]).query(targets)
        return gaps.reshape(len(gaps), *places.shape[:-1])


def _distances_to_triangles(corners: Floats, targets: Floats) -> Floats:
    """(targets,) the distance to the nearest of the triangles with these `corners` (triangles, 3, 3)."""
    tree = cKDTree(corners.mean(axis=1), balanced_tree=False, compact_nodes=False)
    distances, nearest = tree.query(targets)
    # From two widths of a triangle away, its centre is as near as any of its points to within a few percent.
    is_close = distances < 2 * lengths(np.ptp(corners[nearest], axis=1))
    if is_close.any():
        count = min(NEAREST_FACES, len(corners))
        _, nearest = tree.query(targets[is_close], k=count)
        candidates = corners[nearest.ravel()]
        repeated = np.repeat(targets[is_close], count, axis=0)
        closest = np.einsum("nk,nkj->nj", closest_shares(candidates, repeated), candidates)
        distances[is_close] = lengths(closest - repeated).reshape(-1, count).min(axis=1)
    return np.asarray(distances)


def _cutout_normal(surface: Surface, segments: Segments) -> Floats | None:
    """The normal of the pieces if they are parallel flat layers, in which depth means nothing, or else None.

    A flat prop on a skeleton that is deeper than the prop is wide, such as a hat's brim, is no cut-out.
    """
    offsets = surface.points - surface.piece_mean(surface.points)[surface.piece]
    variances, axes = np.linalg.eigh(offsets.T @ (surface.mass[:, None] * offsets))
    if not len(surface.border_edges) or variances[0] >= FLAT * variances[1]:
        return None
    normal = np.asarray(axes[:, 0])
    bones = segments.take(~segments.is_link)
    lie_in_layers = (np.abs(unit(bones.ends - bones.starts) @ normal) < IN_PLANE).all()
    width = 2 * lengths((surface.points - surface.points.mean(axis=0)) @ axes[:, 1:]).max()
    skeleton_depth = np.ptp(bones.starts @ normal)
    return normal if lie_in_layers or skeleton_depth <= width else None


def _piece_casters(surface: Surface, points: Floats, normal: Floats | None, make_caster: MakeCaster) -> list[Caster]:
    triangles = surface.triangles
    if normal is not None:
        # In a plane, what blocks the view is the border. It becomes a wall, which the plane cuts off its middle.
        height = surface.piece_size.max() * normal
        points = np.concatenate([points - 0.3 * height, points + 0.7 * height])
        a, b = surface.border_edges.T
        triangles = np.stack([a, b, b + surface.size, a, b + surface.size, a + surface.size], axis=1).reshape(-1, 3)
    casters = []
    for faces in group_members(surface.piece[triangles[:, 0]], surface.piece_count):
        used, corners = np.unique(triangles[faces], return_inverse=True)
        casters.append(make_caster(points[used], corners.reshape(-1, 3)) if len(faces) else _never_hits)
    return casters


def _never_hits(starts: Floats, ends: Floats) -> Floats:
    return np.full(len(starts), np.inf)


def _ray_directions(normal: Floats | None) -> Floats:
    """(RAYS, 3) evenly spread directions, in space or in a plane. Mirrored in X they are the same set."""
    count = RAYS // 2
    steps = np.arange(count) + 0.5
    if normal is None:
        # A Fibonacci spiral over the half of the sphere where x > 0.
        x = steps / count
        turns = steps * np.pi * (3 - np.sqrt(5))
        half = np.column_stack([x, np.sqrt(1 - x**2) * np.cos(turns), np.sqrt(1 - x**2) * np.sin(turns)])
        return np.concatenate([half, half * [-1, 1, 1]])
    across = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    axes = unit(np.array([across, np.cross(normal, across)]))
    turns = np.pi * steps / count
    half = np.column_stack([np.cos(turns), np.sin(turns)]) @ axes
    return np.concatenate([half, -half])
