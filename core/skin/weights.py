"""Skin weights: assign the surface to its bones, then smooth that assignment."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ..arrays import Array, Sparse, from_rows, group_mean, scale_rows
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..minimise.fitting import Smoother, data_weights
from ..tasks import Task, subtask
from .attachment import Attachment, attach
from .flesh import Flesh, MakeCaster
from .helpers import find_helpers
from .ownership import NEVER, assign_bones, extend_tips
from .parts import carry_loose_parts, find_contacts, rigid_bones
from .skeleton import Skeleton, bone_segments

SOFTNESS = 0.55
"""The smoothing radius over a limb's own radius. A joint then blends over about that limb's width."""
FLOOR = 0.7
"""Of a limb's mean radius, which stands in where the skin nearly touches the bone."""
WIDENING = 0.75
"""The radius grows at most this fast along the surface, so that a thin neck does not drag a large head."""
TAIL = 0.02
"""Every weight is lowered by this, which ends its tail and the filter's ringing."""


@dataclass(frozen=True)
class Skin:
    weights: Array
    """(vertices, deform bones) from 0 to 1, with sums of 1."""
    helpers: Array
    """(deform bones,) those that were skipped."""


def skin_weights(
    surface: Surface,
    energy: Energy,
    skeleton: Skeleton,
    make_caster: MakeCaster,
    *,
    softness: float = 1.0,
    loose_follow: bool = True,
    may_skip: Array | bool = True,
    kept: tuple[Array, Array] | None = None,
) -> Task[Skin]:
    """`may_skip` (deform bones,) allows helpers to be left out.

    `kept` is a mask of vertices, and the weights (vertices, deform bones) that the others must blend into.
    """
    deforms, count = skeleton.deforms, len(skeleton.parents)
    flesh, helpers = Flesh(surface, bone_segments(skeleton), make_caster), np.zeros(count, dtype=bool)
    if np.any(may_skip):
        helpers[deforms] = find_helpers(skeleton, bone_segments(skeleton), flesh)[deforms] & may_skip
    skeleton = replace(skeleton, deforms=deforms & ~helpers)
    segments = extend_tips(bone_segments(skeleton), skeleton, flesh)
    ownership = assign_bones(segments, skeleton, flesh)
    attachment = yield from subtask(attach(flesh, segments, ownership, count), 0.05, 0.4)
    is_host = _host_nodes(surface, attachment, ownership.owns.any(axis=1)) | (not loose_follow)

    # On a sheet the distance to the bone falls to zero, so the limb's mean distance is its floor.
    targets = attachment.targets.copy()
    is_solid = np.isfinite(flesh.girths(segments)).any(axis=(1, 2))[surface.piece] & (flesh.normal is None)
    girth = group_mean(attachment.distance, targets.argmax(axis=1), count, surface.mass * is_host)
    girth = np.maximum(
        np.maximum(attachment.distance, np.where(is_solid, FLOOR, 1.0) * (targets @ girth)),
        1e-4 * surface.piece_size.max(),
    )
    may_follow, through = (segments.any_by_bone(t, count) for t in (ownership.penalty < NEVER, ownership.runs_through))
    hems, touched = find_contacts(flesh, targets, girth, is_host, skeleton, may_follow)
    rigid = rigid_bones(surface, targets, through, _sewn_pieces(surface, hems, touched))[surface.piece]
    targets[rigid >= 0], fixed = np.eye(count)[rigid[rigid >= 0]], ~is_host | (rigid >= 0)
    if kept is not None:
        held = surface.any_on_nodes(kept[0])
        targets[held], fixed = 0, fixed | held
        targets[np.ix_(held, deforms)] = surface.mean_on_nodes(kept[1], kept[0])[held]

    radius, is_free = SOFTNESS * softness * _widening_slowly(surface, girth), (rigid[hems] < 0)
    pull = data_weights(energy, radius) * np.where(attachment.sees, 1.0, 0.1)
    gaps = (from_rows(np.ones((len(hems), 1)), hems[:, None], surface.size) - touched)[is_free]
    springs = scale_rows(gaps, np.sqrt(300 * data_weights(energy, radius)[hems[is_free]]))
    smoother = Smoother(energy, fixed, Sparse(springs.T @ springs))
    smoother.set_weights(pull)
    is_used = targets[is_host].any(axis=0)
    smoothed = yield from subtask(smoother.solve(targets[:, is_used] * is_host[:, None], rough=True), 0.4, 0.9)
    del smoother  # Free its factor before the loose parts make theirs.
    weights = np.zeros(targets.shape)
    weights[:, is_used] = smoothed
    del smoothed
    weights = np.where(fixed[:, None], weights, np.maximum(weights - TAIL, 0))
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-100)
    weights = yield from subtask(carry_loose_parts(surface, energy, weights, is_host, skeleton), 0.9, 1.0)
    weights = np.maximum(weights, 0)
    empty = ~weights.any(axis=1)
    weights[empty] = attachment.targets[empty]
    return Skin((weights / weights.sum(axis=1, keepdims=True))[:, deforms][surface.node_of], helpers[deforms])


def _host_nodes(surface: Surface, attachment: Attachment, has_bones: Array) -> Array:
    """The nodes of the pieces that have bones, or that lie nearer to a bone than to a piece that has."""
    if not has_bones.any():
        areas = np.bincount(surface.piece, surface.mass)
        has_bones = areas > 0.1 * areas.max()
    is_host = has_bones[surface.piece]
    guests = np.flatnonzero(~is_host)
    if len(guests):
        gaps = cKDTree(surface.points[is_host]).query(surface.points[guests])[0]
        lead = group_mean(gaps - attachment.distance[guests], surface.piece[guests], surface.piece_count)
        is_host = is_host | (lead > 0)[surface.piece]
    return np.asarray(is_host)


def _widening_slowly(surface: Surface, girth: Array) -> Array:
    """(nodes,) the largest field under `girth` whose slope is at most `WIDENING`."""
    graph = WIDENING * (surface.graph + surface.graph.T)
    with_source = sparse.bmat([[graph, Sparse((surface.size, 1))], [Sparse(girth[None]), None]], format="csr")
    return np.asarray(dijkstra(with_source, indices=surface.size)[:-1])


def _sewn_pieces(surface: Surface, hems: Array, touched: Sparse) -> Array:
    """(pieces,) those with a border that meets another's, as a shirt meets trousers. They must bend to stay closed."""
    on_border = np.bincount(surface.border_edges.ravel(), minlength=surface.size) > 0
    meeting = hems[touched @ on_border > 0.5]
    return np.asarray(
        np.bincount(surface.piece[meeting], minlength=surface.piece_count)
        > 0.25 * np.bincount(surface.piece, on_border)
    )
