"""Assign each node to its nearest visible bones, as Baran and Popović 2007 do before they diffuse heat."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, dot, group_members, lengths, unit
from ..geometry.surface import Surface
from ..tasks import Task
from .skeleton import Segments

Caster = Callable[[Array, Array], Array]
"""Given starts and ends (k, 3), tells how far along each the first triangle lies: up to 1, or infinity."""
MakeCaster = Callable[[Array, Array], Caster]
"""Builds a caster from points and triangles."""

ENCLOSED = 0.7
"""A piece holds a bone if it blocks this share of the rays from a point of that bone."""
FOREIGN = 3.0
"""A bone that lies in another piece, and not in this one, counts as this many times as far."""
RIVAL = 1.1
"""Bones up to this many times as far as the nearest one get a share."""
CANDIDATES = 8
NEVER = 1e12


@dataclass(frozen=True)
class Attachment:
    targets: Array
    """(nodes, bones) shares that sum to 1."""
    distance: Array
    """(nodes,) to the nearest bone that has a share."""
    sees: Array
    """(nodes,) false where the shares are a guess."""
    holds_bone: Array
    """(pieces,)"""


def attach(surface: Surface, segments: Segments, make_caster: MakeCaster) -> Task[Attachment]:
    """Each node's share of the nearest bones that it can see, with distances scaled by the limbs' girths."""
    points, heads, tails, normal = surface.points, segments.starts, segments.ends, _cutout_normal(surface, segments)
    if normal is not None:
        points, heads, tails = (p - np.outer(p @ normal, normal) for p in (points, heads, tails))
    # Stopping short of the joints splits the wedge around a joint between the two bones.
    heads, tails = heads + 0.05 * (tails - heads), tails + 0.05 * (heads - tails)
    members = group_members(surface.piece, surface.piece_count)
    casters = _piece_casters(surface, points, normal, members, make_caster)
    directions = _ray_directions(normal)
    girths = np.array([_girths(points[m], heads, tails, directions, c) for m, c in zip(members, casters, strict=True)])
    holds = np.isfinite(girths).any(axis=2)
    penalty = _distance_penalties(girths, segments.is_link)
    if normal is not None:
        penalty[_on_other_layers(girths)] = NEVER
    tails = _extend_tips(heads, tails, np.where(segments.is_tip, girths[:, :, 2], np.inf), directions, casters)

    targets, distance = np.zeros((surface.size, len(heads))), np.zeros(surface.size)
    sees, done = np.zeros(surface.size, dtype=bool), 0
    for piece, nodes in enumerate(members):
        for part in np.array_split(nodes, len(nodes) // 10_000 + 1):
            yield done / surface.size
            targets[part], distance[part], sees[part] = _nearest_visible_bones(
                points[part], heads, tails, penalty[piece], casters[piece]
            )
            done += len(part)
        seeing, blind = nodes[sees[nodes]], nodes[~sees[nodes]]
        if len(seeing) and len(blind):
            targets[blind] = targets[seeing[cKDTree(points[seeing]).query(points[blind])[1]]]
    by_bone = targets @ (segments.bone[:, None] == np.arange(segments.bone.max() + 1))
    return Attachment(by_bone, distance, sees, holds.any(axis=1))


def _extend_tips(heads: Array, tails: Array, girths: Array, directions: Array, casters: list[Caster]) -> Array:
    """The tails, with each end bone extended to near the skin, so that a short head bone gets the whole skull."""
    result = tails.copy()
    for segment in np.flatnonzero(np.isfinite(girths).any(axis=0)):
        piece = girths[:, segment].argmin()
        girth, ahead = girths[piece, segment], unit(tails[segment] - heads[segment])
        # One ray alone could slip through a hole.
        starts = np.tile(tails[segment], (len(directions), 1))
        room = 8 * np.median(casters[piece](starts, starts + 8 * girth * unit(ahead + 0.3 * directions)))
        result[segment] += girth * ahead * (max(room - 0.8, 0) if np.isfinite(room) else 0)
    return result


def _distance_penalties(girths: Array, is_link: Array) -> Array:
    """(pieces, segments, 2) the factor on distances to either end of each segment.

    Skin lies further from a thick bone than from a thin one, or the ribs would go with the arm.
    """
    inside = np.isfinite(girths)
    holds = inside.any(axis=2)
    foreign = holds.any(axis=0) & ~holds & holds.any(axis=1, keepdims=True)
    first, middle, last = innermost = girths.min(axis=0).T
    thickness = np.ones((len(is_link), 2))
    if inside.any():
        typical = np.median(innermost[np.isfinite(innermost)])
        for end, choices in enumerate(([first, middle, last], [last, middle, first])):
            thickness[:, end] = np.select([np.isfinite(choice) for choice in choices], choices, typical) / typical
    penalty = np.where(foreign, FOREIGN, 1.0)[:, :, None] / np.sqrt(np.clip(thickness, 0.25, 4))
    # A link that runs through the air, as from a root on the floor, carries no flesh.
    penalty[:, is_link & ~inside.any(axis=0).all(axis=1)] = NEVER
    return np.asarray(penalty)


def _on_other_layers(girths: Array) -> Array:
    """(pieces, segments) the bones that cross one layer of a cut-out, but fit another far better."""
    fit = girths.max(axis=2)
    other = 2 * fit.min(axis=0) < fit
    has_own = (np.isfinite(fit) & ~other).any(axis=1, keepdims=True)
    return np.asarray(other & np.isfinite(girths[:, :, 1]) & has_own)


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


def _girths(points: Array, heads: Array, tails: Array, directions: Array, caster: Caster) -> Array:
    """(segments, 3) how far this piece's surface is from three points of each, or infinity if they lie outside."""
    low, high = points.min(axis=0), points.max(axis=0)
    reach = 2 * lengths(high - low)
    samples = heads[:, None] + np.array([[0.05], [0.5], [0.95]]) * (tails - heads)[:, None]
    near = ((samples >= low - 1e-3 * reach) & (samples <= high + 1e-3 * reach)).all(axis=2)
    starts = np.repeat(samples[near], len(directions), axis=0)
    hits = np.sort(caster(starts, starts + reach * np.tile(directions, (near.sum(), 1))).reshape(-1, len(directions)))
    girths = np.full(near.shape, np.inf)
    blocked = np.isfinite(hits).sum(axis=1)
    # Rays that leave through holes say nothing about the girth.
    median = hits[np.arange(len(hits)), blocked // 2]
    girths[near] = np.where(blocked >= ENCLOSED * len(directions), reach * np.maximum(median, 1e-9), np.inf)
    return girths


def _nearest_visible_bones(
    points: Array, heads: Array, tails: Array, penalty: Array, caster: Caster
) -> tuple[Array, Array, Array]:
    """For points of one piece: shares (n, segments), the distance to the best bone, and whether any is visible."""
    spans = tails - heads
    along = np.clip(dot(points[:, None] - heads, unit(spans)) / np.maximum(lengths(spans), 1e-100), 0, 1)
    nearest = heads + along[:, :, None] * spans
    distances = lengths(nearest - points[:, None])
    costs = np.maximum(distances, 1e-9 * lengths(spans).max()) * (penalty[:, 0] + along * np.diff(penalty)[:, 0])
    visible, best = np.zeros(costs.shape, dtype=bool), np.full(len(points), np.inf)
    for bone in np.argsort(costs, axis=1).T[:CANDIDATES]:
        rows = np.flatnonzero((costs[np.arange(len(points)), bone] < RIVAL * best) & (penalty[bone, 0] < NEVER))
        ends = nearest[rows, bone[rows]]
        rows = rows[caster(0.99 * points[rows] + 0.01 * ends, 0.01 * points[rows] + 0.99 * ends) > 1]
        visible[rows, bone[rows]] = True
        best[rows] = np.minimum(best[rows], costs[rows, bone[rows]])
    sees = visible.any(axis=1)
    costs[sees[:, None] & ~visible] = np.inf
    shares = np.maximum(RIVAL - costs / costs.min(axis=1, keepdims=True), 0) ** 3
    return shares / shares.sum(axis=1, keepdims=True), distances[np.arange(len(points)), costs.argmin(axis=1)], sees
