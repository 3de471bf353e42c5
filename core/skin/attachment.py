"""Assign each node to its nearest visible bones, as Baran and Popović 2007 do before they diffuse heat."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array, components, dot, group_mean
from ..geometry.surface import Surface
from ..geometry.volumes import unoriented_normals
from ..tasks import Task
from .flesh import Caster, Flesh
from .ownership import NEVER, Ownership
from .skeleton import Segments, distances_to

RIVAL = 1.07
"""Bones up to this many times as far as the nearest one get a share."""
CANDIDATES = 6
BLIND = 1.3
"""A node that sees no bone within this many times its nearest one's distance takes its neighbours' shares."""
SLACK = 2.0
"""In clearances of a bone that lies outside the flesh: a surface that near to it does not hide it."""
STRAY = 2.0
SLANT = 0.4
"""A bone straight beneath the skin counts as this much nearer."""
GIRTH_POWER = 0.5
"""Skin lies further from a thick bone than from a thin one, or the ribs would go with the arm."""


@dataclass(frozen=True)
class Attachment:
    targets: Array
    """(nodes, bones) shares that sum to 1."""
    distance: Array
    """(nodes,) to the nearest bone that has a share."""
    sees: Array
    """(nodes,) false where the shares are a guess."""


def attach(flesh: Flesh, segments: Segments, ownership: Ownership, bones: int) -> Task[Attachment]:
    """Each node's share of the nearest bones that it can see, with distances scaled by the limbs' girths."""
    surface, (heads, _, tails) = flesh.surface, flesh.stations(segments).swapaxes(0, 1)
    # The stations stop short of the joints, which splits the wedge around a joint between its two bones.
    thinness = np.clip(ownership.girths, 0.25, 4) ** -GIRTH_POWER
    normals = unoriented_normals(surface, surface.points) * (flesh.normal is None)
    points = flesh.points
    if flesh.normal is not None:
        # A cut-out's border must look from just inside, or closed lips would see through each other.
        ends = np.concatenate([surface.links, surface.links[:, ::-1]])
        points = points + 0.1 * group_mean(points[ends[:, 1]] - points[ends[:, 0]], ends[:, 0], surface.size)
    to_bones = (segments.bone[:, None] == np.arange(bones)).astype(np.float64)
    targets, distance = np.zeros((surface.size, bones)), np.zeros(surface.size)
    sees, done = np.zeros(surface.size, dtype=bool), 0
    for piece, nodes in enumerate(flesh.members):
        penalty = ownership.penalty[piece]
        used = penalty < NEVER if (penalty < NEVER).any() else ~segments.is_link
        factors = penalty[used, None] * thinness[used]
        for part in np.array_split(nodes, len(nodes) // 4000 + 1):
            yield done / surface.size
            shares, distance[part], sees[part] = _nearest_visible_bones(
                points[part],
                normals[part],
                heads[used],
                tails[used],
                factors,
                ownership.clearance[used],
                flesh.casters[piece],
            )
            targets[part], done = shares @ to_bones[used], done + len(part)
    sees &= ~_stray_patches(surface, targets.argmax(axis=1), distance)
    if sees.any() and not sees.all():
        source = dijkstra(surface.graph, False, np.flatnonzero(sees), return_predecessors=True, min_only=True)[2]
        targets[source >= 0] = targets[source[source >= 0]]
    return Attachment(targets, distance, sees)


def _stray_patches(surface: Surface, owner: Array, distance: Array) -> Array:
    """(nodes,) those that have reached a bone through the air: their patch is far from it, and another is near."""
    patch = components(surface.links[np.equal(*owner[surface.links.T])], surface.size)
    kin = np.unique(surface.piece.astype(np.int64) * (owner.max() + 1) + owner, return_inverse=True)[1]
    nearest, typical = np.full(surface.size, np.inf), np.full(surface.size, np.inf)
    np.minimum.at(nearest, patch, distance)
    np.minimum.at(typical, kin, group_mean(distance, patch, surface.size)[patch])
    return np.asarray(nearest[patch] > STRAY * typical[kin])


def _nearest_visible_bones(
    points: Array, normals: Array, heads: Array, tails: Array, factors: Array, clearance: Array, caster: Caster
) -> tuple[Array, Array, Array]:
    """For points of one piece: shares (n, segments), the distance to the best bone, and whether any is visible."""
    (distances, along), spans, own = distances_to(points, heads, tails), tails - heads, np.arange(len(points))
    first, middle, last = factors.T
    scale = middle + np.where(along < 0.5, first - middle, last - middle) * np.abs(2 * along - 1)
    # A bone lies beneath its own skin, and is seen at a slant from that of its neighbours.
    heights = normals @ heads.T + along * (normals @ spans.T) - dot(normals, points)[:, None]
    scale *= 1 - SLANT * np.abs(heights) / np.maximum(distances, 1e-100)
    costs = np.maximum(distances, 1e-9 * np.ptp(points, axis=0).max() + 1e-100) * scale
    visible, best = np.zeros(costs.shape, dtype=bool), np.full(len(points), np.inf)
    # A bone far down the list is no answer, even if it is the first that can be seen.
    limit = BLIND * costs.min(axis=1)
    for bone in np.argsort(costs, axis=1).T[:CANDIDATES]:
        rows = np.flatnonzero(costs[own, bone] < np.minimum(RIVAL * best, limit))
        ends = heads[bone[rows]] + along[rows, bone[rows], None] * spans[bone[rows]]
        hits = caster(0.99 * points[rows] + 0.01 * ends, 0.01 * points[rows] + 0.99 * ends)
        # A bone just outside a thin part, such as an ear, is seen from the far side too.
        rows = rows[(1 - np.minimum(hits, 1)) * distances[rows, bone[rows]] <= SLACK * clearance[bone[rows]]]
        visible[rows, bone[rows]] = True
        best[rows] = np.minimum(best[rows], costs[rows, bone[rows]])
    sees = visible.any(axis=1)
    costs[sees[:, None] & ~visible] = np.inf
    shares = np.maximum(RIVAL - costs / costs.min(axis=1, keepdims=True), 0) ** 3
    return shares / shares.sum(axis=1, keepdims=True), distances[own, costs.argmin(axis=1)], sees
