"""Share each node out among the bones, by one *cost* for each node and segment.

The cost is the length of the way to the segment through the flesh. It rises where that is long
for the segment's depth, past the segment's ends, and where the node's piece does not hold the segment.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, Ints, Mask, Sparse, dot, group_mean, lengths, pair_lengths, unit
from ..geometry.volumes import unoriented_normals
from ..tasks import Task
from .flesh import STATIONS, Caster, Flesh, Soundings
from .ramps import Ramp
from .skeleton import Segments, Skeleton, offsets_from

OUTLYING = 3.5
"""In depths of a bone. Skin that is further off is no more foreign to it, as the edge of a wing is not to its bones."""
OVERHANG = 2.5
"""Skin straight past either end of a segment costs this much more, so that it goes to the bone beyond the joint."""
SLANT = 0.3
"""A bone straight beneath the skin costs this much less than one that is seen at a grazing angle."""
FOREIGN = 30.0
"""A bone that a piece does not hold costs so many times as much. It wins only if the piece has none of its own near."""
STOUT = Ramp(none=3.5, full=2.5)
"""Of how far a bone's branch reaches, in its depths. A ball gives 2, as a skull does, and a limb far more."""
SWELLING = Ramp(none=1.0, full=1.2)
"""Of a knob's depth over that of its parent. The tip of a tail or of a toe is no thicker than what leads to it."""
RIVAL = 1.5
"""Bones that cost up to so many times the least get a share. A narrower margin would make the shares jumpy."""
DETOUR = 8.0
"""The way to a hidden bone counts as at most so many times the straight line, so that it beats a foreign one."""
CANDIDATES = 8
"""Only a node's cheapest segments are looked at. Even on a face, fewer than this are rivals."""
RAY_MARGIN = 0.01
"""Of a ray's length, left out at each end so that it hits neither its own node nor a sheet that its bone lies on."""
BATCH = 1000
"""Nodes whose costs for all segments are in memory at once."""


@dataclass(frozen=True)
class Attachment:
    shares: Floats
    """(nodes, bones) with sums of 1."""
    distance: Floats
    """(nodes,) to the bones, as a mean by those shares."""
    depth: Floats
    """(nodes,) of the bones, likewise."""


@dataclass(frozen=True)
class _Axes:
    """The segments as skin sees them. They stop short of the joints, so two bones split the wedge outside a bend."""

    starts: Floats
    """(segments, 3) the first stations."""
    ends: Floats
    """(segments, 3) the last stations."""
    cut_off: Floats
    """(segments,) the length that is missing at each end."""
    soundings: Soundings
    knob: Floats
    """(segments,) from 0 to 1."""
    neck: Floats
    """(segments,) from 0 to 1."""


@dataclass(frozen=True)
class _Candidates:
    """The cheapest segments of each node if nothing hid them, in rising order. Each field is (nodes, candidates)."""

    segment: Ints
    cost: Floats
    distance: Floats
    """In a straight line."""
    along: Floats
    """Where on the segment that line ends, from 0 to 1."""
    depth: Floats
    """Of the segment, there."""


def attach(
    flesh: Flesh, skeleton: Skeleton, segments: Segments, soundings: Soundings, holds: Floats, allowed: Mask
) -> Task[Attachment]:
    """Each node's shares of the bones that it is `allowed` (nodes, bones), given the `holds` (pieces, segments)."""
    surface = flesh.surface
    stations = flesh.stations(segments)
    cut_off = (1 - STATIONS[-1]) * segments.lengths
    knob, neck = _knobs_and_necks(skeleton, segments, soundings, holds)
    axes = _Axes(stations[:, 0], stations[:, -1], cut_off, soundings, knob, neck)
    points = _viewpoints(flesh)
    normals = unoriented_normals(surface, surface.points) * (flesh.normal is None)
    piece_penalties = FOREIGN ** (1 - holds)
    batches = []
    for first in range(0, surface.size, BATCH):
        yield 0.3 * first / surface.size
        rows = slice(first, first + BATCH)
        penalties = np.where(allowed[rows][:, segments.bone], piece_penalties[surface.piece[rows]], np.inf)
        batches.append(_cheapest(points[rows], normals[rows], axes, penalties))
    columns = ([getattr(batch, column.name) for batch in batches] for column in fields(_Candidates))
    candidates = _Candidates(*map(np.concatenate, columns))

    is_seen = np.zeros(candidates.cost.shape, dtype=bool)
    is_hidden = np.zeros(candidates.cost.shape, dtype=bool)
    done = 0
    for caster, members in zip(flesh.casters, flesh.members, strict=True):
        for nodes in np.array_split(members, len(members) // BATCH + 1):
            yield 0.3 + 0.6 * done / surface.size
            sights = _sight_lines(points[nodes], axes, candidates.segment[nodes], candidates.along[nodes])
            is_seen[nodes], is_hidden[nodes] = _look(caster, points[nodes], sights, candidates.cost[nodes])
            done += len(nodes)
    detours = _detours(points, surface.links, candidates, is_seen, is_hidden)
    in_depths = candidates.distance / candidates.depth
    costs = candidates.cost * detours * _outlying(detours * in_depths) / _outlying(in_depths)
    return _share_out(costs, candidates, segments.bone, len(skeleton.parents))


def _knobs_and_necks(
    skeleton: Skeleton, segments: Segments, soundings: Soundings, holds: Floats
) -> tuple[Floats, Floats]:
    """(segments,) twice, from 0 to 1: how far each is of a *knob*, and how far of the *neck* that leads into one.

    A knob is a bone that is thicker than its parent, and whose branch ends in its own flesh, as a skull's does. It
    takes whatever lies ahead of it, however short it is drawn, and whatever bulges from its neck, such as a chin.
    """
    count = len(skeleton.parents)
    bone = segments.bone
    reaches = lengths(segments.ends - skeleton.heads[bone, None])
    # Bones of other pieces, such as those of hair, do not make a skull any longer.
    share_a_piece = np.minimum(holds.T @ holds, 1)
    extents = (reaches * skeleton.branches()[np.ix_(bone, bone)] * share_a_piece).max(axis=1)
    depths = segments.most_by_bone(soundings.depths.max(axis=1), count)[bone]
    stoutness = STOUT(segments.most_by_bone(extents, count)[bone] / depths)
    # In these tables a row is a parent's segment, and a column a child's.
    is_child = skeleton.parents[bone] == bone[:, None]
    swelling = SWELLING(depths / soundings.depths.mean(axis=1, keepdims=True))
    joints = is_child * swelling * stoutness
    return joints.max(axis=0), joints.max(axis=1) * (1 - stoutness)


def _viewpoints(flesh: Flesh) -> Floats:
    """(nodes, 3) where each looks from. A cut-out's border steps in, or closed lips would see through each other."""
    if flesh.normal is None:
        return flesh.points
    links = flesh.surface.links
    node, neighbour = np.concatenate([links, links[:, ::-1]]).T
    to_ring = group_mean(flesh.points[neighbour] - flesh.points[node], node, len(flesh.points))
    return flesh.points + to_ring / 10


def _cheapest(points: Floats, normals: Floats, axes: _Axes, penalties: Floats) -> _Candidates:
    """The candidates of some nodes. `penalties` (nodes, segments) multiply the costs."""
    offsets = offsets_from(points, axes.starts, axes.ends)
    depths = _interpolated(axes.soundings.depths, np.arange(len(axes.starts)), offsets.along)
    # On a sheet the distance falls to zero, where the ratio of two costs would be noise.
    distances = np.sqrt(offsets.distances**2 + (depths / 10) ** 2)

    in_depths = distances / depths
    bulging = 1 + axes.neck * (np.clip(in_depths, 1, OUTLYING) ** 2 - 1)
    ahead = np.maximum(np.abs(offsets.beyond) - axes.cut_off, 0) / distances
    # Cubed, it hardly touches the ring of skin at the joint, which stays evenly shared.
    overhang = 1 + OVERHANG * (1 - axes.knob) * ahead**3
    heights = normals @ axes.starts.T + offsets.along * (normals @ (axes.ends - axes.starts).T)
    heights -= dot(normals, points)[:, None]
    slant = 1 - SLANT * np.abs(heights) / distances
    costs = distances * _outlying(in_depths) * bulging * overhang * slant * penalties

    order = np.argsort(costs, axis=1)[:, :CANDIDATES].copy()  # A view would keep the whole table in memory.
    columns = [np.take_along_axis(table, order, axis=1) for table in (costs, distances, offsets.along, depths)]
    return _Candidates(order, *columns)


def _outlying(in_depths: Floats) -> Floats:
    """The factor on a way of so many depths. Far skin goes to a thick bone first, as the ribs do to the spine."""
    return np.sqrt(1 + np.minimum(in_depths, OUTLYING) ** 2)


def _interpolated(values: Floats, segment: Ints, along: Floats) -> Floats:
    """The `values` (segments, stations) of each `segment`, at fractions `along` from its first station to its last."""
    place = along * (len(STATIONS) - 1)
    before = np.minimum(place.astype(int), len(STATIONS) - 2)
    index = before + len(STATIONS) * segment
    first = values.take(index)
    return np.asarray(first + (place - before) * (values.take(index + 1) - first))


def _sight_lines(points: Floats, axes: _Axes, segment: Ints, along: Floats) -> Floats:
    """(nodes, candidates, 3) from each node toward each candidate, as far as nothing may be in the way.

    They stop short of a bone that lies just outside a thin part, such as an ear, which the far side must follow too.
    """
    lines = axes.starts[segment] + along[:, :, None] * (axes.ends - axes.starts)[segment] - points[:, None]
    slack = 2 * _interpolated(axes.soundings.clearance, segment, along)
    return np.asarray(unit(lines) * np.maximum(lengths(lines) - slack, 0)[:, :, None])


def _look(caster: Caster, points: Floats, sights: Floats, costs: Floats) -> tuple[Mask, Mask]:
    """(nodes, candidates) twice: those that are seen, and those hidden. No ray goes to one that could get no share."""
    is_seen = np.zeros(costs.shape, dtype=bool)
    is_hidden = np.zeros(costs.shape, dtype=bool)
    best = DETOUR * costs[:, 0]
    for rank in range(costs.shape[1]):
        rows = np.flatnonzero(costs[:, rank] < RIVAL * best)
        if not len(rows):
            break
        lines = sights[rows, rank]
        hits = caster(points[rows] + RAY_MARGIN * lines, points[rows] + (1 - RAY_MARGIN) * lines)
        is_clear = np.isinf(hits) | ~lines.any(axis=1)
        is_seen[rows, rank] = is_clear
        is_hidden[rows, rank] = ~is_clear
        best = np.where(is_seen[:, rank], np.minimum(best, costs[:, rank]), best)
    return is_seen, is_hidden


def _detours(points: Floats, links: Ints, candidates: _Candidates, is_seen: Mask, is_hidden: Mask) -> Floats:
    """(nodes, candidates) the length of the way to each through the flesh, over the straight line's.

    The way to a hidden segment runs along the surface to a node that sees it. It is barely longer at the edge of a
    shadow, so no share jumps there, and far longer from one finger to the next.
    """
    count = is_seen.size
    width = is_seen.shape[1]
    directed = np.concatenate([links, links[:, ::-1]])
    directed = directed[is_hidden.any(axis=1)[directed[:, 1]]]
    source, goal = directed.T
    # The graph has a vertex for each node and candidate. Its edges lead into the shadow of one segment.
    from_segments = np.where(is_seen | is_hidden, candidates.segment, -1).astype(np.int32)
    to_segments = np.where(is_hidden, candidates.segment, -2).astype(np.int32)
    link, from_rank, to_rank = np.nonzero(from_segments[source, :, None] == to_segments[goal, None])
    edge_starts = source[link].astype(np.int64) * width + from_rank
    edge_ends = goal[link].astype(np.int64) * width + to_rank
    steps = pair_lengths(points, directed)[link]
    # One more vertex stands for the segments themselves.
    lit = np.unique(edge_starts[is_seen.ravel()[edge_starts]])
    rows = np.append(edge_starts, np.full(len(lit), count))
    columns = np.append(edge_ends, lit)
    graph = Sparse((np.append(steps, candidates.distance.ravel()[lit]), (rows, columns)), shape=(count + 1, count + 1))
    ways = dijkstra(graph, indices=count)[:-1].reshape(is_seen.shape)
    return np.where(is_seen, 1.0, np.clip(ways / candidates.distance, 1, DETOUR))


def _share_out(costs: Floats, candidates: _Candidates, bone_of: Ints, bone_count: int) -> Attachment:
    """Shares that fall smoothly from a node's cheapest bone to none at `RIVAL` times its cost."""
    claims = np.maximum(RIVAL - costs / costs.min(axis=1, keepdims=True), 0) ** 3
    nodes = np.arange(len(costs))
    shares = np.zeros((len(costs), bone_count))
    for segment, claim in zip(candidates.segment.T, claims.T, strict=True):
        # A bone counts by its best segment, or one with many links would count many times.
        cells = (nodes, bone_of[segment])
        shares[cells] = np.maximum(shares[cells], claim)
    shares /= shares.sum(axis=1, keepdims=True)
    claims /= claims.sum(axis=1, keepdims=True)
    return Attachment(shares, dot(claims, candidates.distance), dot(claims, candidates.depth))
