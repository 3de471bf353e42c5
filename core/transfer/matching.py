"""Match a garment's nodes to a body, after Abdrashitov et al. 2023, *Robust Skin Weights Transfer*."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Sparse, components, dot, from_rows, group_any, group_mean, lengths, pair_lengths, unit
from ..errors import HessianError
from ..geometry.surface import Surface
from ..geometry.volumes import outward_triangles, vertex_normals
from ..tasks import Task

Finder = Callable[[Array], tuple[Array, Array]]
"""Given points (k, 3), gives the closest point of a mesh to each, and its triangle's index."""
MakeFinder = Callable[[Array, Array], Finder]
"""Builds a finder from points and triangles."""

TORN = 4.0
"""An edge whose ends match places this many times as far apart as they are spans a gap, such as between two legs."""
SMALL = 0.12
"""A piece under this share of another's size is an accessory, if it lies nearer to cloth than to the body."""


@dataclass(frozen=True)
class Matches:
    body: Surface
    triangles: Array
    """(t, 3) the body's, wound outward."""
    corners: Array
    """(nodes, 3) the body's triangle that is closest to each of the garment's nodes."""
    shares: Array
    """(nodes, 3) the barycentric coordinates of the closest point."""
    heights: Array
    """(nodes,) the distance to it, which is negative inside the body."""
    is_matched: Array

    @property
    def rows(self) -> Sparse:
        """(garment's nodes, body's nodes) the rows that read a field at the closest points."""
        return from_rows(self.shares, self.corners, self.body.size)


def match(
    body: Surface, cloth: Surface, make_finder: MakeFinder, max_distance: float, max_angle: float
) -> Task[Matches]:
    """A node matches if it is near the body and faces the same way. Winding plays no part on either mesh.

    With a `max_distance` of 0, each piece takes 5% of its own diagonal, or 1% of the body's if that is more.
    """
    if not len(body.triangles):
        raise HessianError("The source has no faces. Pick a mesh that has")
    triangles = outward_triangles(body)
    find, found = make_finder(body.points, triangles), []
    for start in range(0, cloth.size, 20_000):
        yield start / cloth.size
        found.append(find(cloth.points[start : start + 20_000]))
    closest, face = (np.concatenate(part) for part in zip(*found, strict=True))
    shares = barycentric(body.points[triangles[face]], closest)
    normals = unit(np.einsum("nk,nki->ni", shares, vertex_normals(body.points, triangles)[triangles[face]]))
    gaps = lengths(cloth.points - closest)

    reach = max_distance or np.maximum(
        0.05 * _diagonals(cloth)[cloth.piece], 0.01 * lengths(np.ptp(body.points, axis=0))
    )
    own = vertex_normals(cloth.points, outward_triangles(cloth)) if len(cloth.triangles) else 0 * normals
    cosines = dot(own, normals)
    is_parallel = (gaps <= reach) & ((np.abs(cosines) >= np.cos(max_angle) - 1e-9) | ~own.any(axis=1))
    is_parallel &= ~_crossing(cloth, normals)
    is_matched = is_parallel if max_angle >= np.pi / 2 else _facing_outward(cloth, is_parallel, cosines, closest, gaps)
    is_matched = is_matched & ~_torn(cloth, is_matched, closest, gaps)
    is_matched &= ~_accessories(cloth, is_matched, gaps)
    if not is_matched.any():
        raise HessianError(
            "No vertex lies near the source and faces the same way. Fit the target onto the source at rest, "
            "or raise Max Distance or Max Angle"
        )
    heights = np.copysign(gaps, dot(cloth.points - closest, normals))
    return Matches(body, triangles, triangles[face], shares, heights, is_matched)


def barycentric(corners: Array, points: Array) -> Array:
    """(k, 3) the coordinates of points on triangles (k, 3, 3). One with no area gives its nearest corner."""
    offsets = corners - points[:, None]
    areas = lengths(np.cross(offsets[:, [1, 2, 0]], offsets[:, [2, 0, 1]]))
    is_flat = areas.sum(axis=1) <= 1e-9 * dot(offsets, offsets).max(axis=1)
    areas[is_flat] = np.eye(3)[lengths(offsets[is_flat]).argmin(axis=1)]
    return np.asarray(areas / areas.sum(axis=1, keepdims=True))


def _diagonals(cloth: Surface) -> Array:
    low, high = np.full((cloth.piece_count, 3), np.inf), np.full((cloth.piece_count, 3), -np.inf)
    np.minimum.at(low, cloth.piece, cloth.points)
    np.maximum.at(high, cloth.piece, cloth.points)
    return lengths(high - low)


def _facing_outward(cloth: Surface, is_parallel: Array, cosines: Array, closest: Array, gaps: Array) -> Array:
    """The parallel nodes that face as the body does, and the lining beneath those. The others face another limb."""
    piece, count = cloth.piece, cloth.piece_count
    sides = [cloth.mass * (is_parallel & (sign * cosines > 0)) for sign in (1, -1)]
    forward, backward = (np.bincount(piece, side, count) for side in sides)
    # Thick cloth has as much of each, and its outside is the further from the body.
    is_thick = np.minimum(forward, backward) > 0.5 * np.maximum(forward, backward)
    further = np.greater(*(group_mean(gaps, piece, count, side) for side in sides))
    outward = is_parallel & (cosines * np.where(np.where(is_thick, further, forward >= backward), 1, -1)[piece] >= 0)
    outer, inner = np.flatnonzero(outward), np.flatnonzero(is_parallel & ~outward & is_thick[piece])
    if len(outer) and len(inner):
        apart, nearest = cKDTree(closest[outer]).query(closest[inner])
        above = outer[nearest]
        outward[inner] = (apart < np.sqrt(cloth.mass[inner]) + gaps[above] - gaps[inner]) & (gaps[inner] <= gaps[above])
    return np.asarray(outward)


def _crossing(cloth: Surface, normals: Array) -> Array:
    """(nodes,) those of small patches that lie nearer to the opposite limb, as where two socks cut into each other.

    The body's `normals` at the closest points turn round all along such a patch's rim.
    """
    turns = dot(normals[cloth.links[:, 0]], normals[cloth.links[:, 1]]) < -0.3
    if not turns.any():
        return np.zeros(cloth.size, dtype=bool)
    patch = components(cloth.links[~turns], cloth.size)
    return np.asarray(np.bincount(patch, cloth.mass)[patch] < 0.25 * np.bincount(cloth.piece, cloth.mass)[cloth.piece])


def _torn(cloth: Surface, is_matched: Array, closest: Array, gaps: Array) -> Array:
    links = cloth.links[is_matched[cloth.links].all(axis=1)]
    torn = np.zeros(cloth.size, dtype=bool)
    if len(links):
        allowed = TORN * pair_lengths(cloth.points, links) + 0.25 * gaps[links].mean(axis=1)
        torn[links[pair_lengths(closest, links) > allowed]] = True
    return torn


def _accessories(cloth: Surface, is_matched: Array, gaps: Array) -> Array:
    """(nodes,) those of small pieces that sit on cloth, such as buttons. They follow it, whatever lies beneath."""
    sizes = cloth.piece_size * group_any(is_matched, cloth.piece, cloth.piece_count)
    is_large = (sizes > SMALL * sizes.max())[cloth.piece]
    small = np.flatnonzero(~is_large)
    if not len(small) or not is_large.any():
        return np.zeros(cloth.size, dtype=bool)
    distances, nearest = cKDTree(cloth.points[is_large]).query(cloth.points[small])
    lead = gaps[small] + 0.5 * np.sqrt(cloth.mass[is_large][nearest]) - distances
    return np.asarray((group_mean(lead, cloth.piece[small], cloth.piece_count) > 0)[cloth.piece])
