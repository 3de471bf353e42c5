"""Skin weights: share the surface out among its bones, then smooth those shares. docs/method.md explains each step."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..arrays import TINY, Floats, Mask, Sparse, group_any, scale_rows
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..minimise.fitting import Smoother, data_weights
from ..tasks import Task, subtask
from . import parts
from .attachment import attach
from .flesh import Flesh, MakeCaster, Soundings
from .helpers import find_helpers
from .holds import find_holds
from .skeleton import Segments, Skeleton, bone_segments
from .symmetry import Mirror, symmetrize

SOFTNESS = 0.55
"""The smoothing radius over a limb's own radius. A joint then blends over about that limb's width."""
WIDENING = 0.35
"""A limb's radius counts as growing at most this fast along the surface, so that a thin neck does not drag a head."""
FINEST = 0.75
"""The least smoothing radius, in spacings of the nodes. A narrower blend would put a whole joint on one edge."""
TAIL = 0.03
"""Every weight is lowered by this, which ends its tail and the filter's ringing."""
SEAM_STIFFNESS = 300.0
"""A hem's spring over its pull to its own shares. The spring must outweigh the whole band of cloth behind the hem."""


@dataclass(frozen=True)
class Overrides:
    """What a rigger has decided. One marked vertex marks its whole piece, and rigid wins over bending."""

    allowed: Mask
    """(vertices, deform bones) which bones each may follow. It must have at least one."""
    is_rigid: Mask
    """(vertices,)"""
    bends: Mask
    """(vertices,)"""


@dataclass(frozen=True)
class Skin:
    weights: Floats
    """(vertices, deform bones) from 0 to 1, with sums of 1."""
    helpers: Mask
    """(deform bones,) those that were skipped."""
    symmetric_share: float
    """Of the area, that which was averaged with its mirror image."""


class _Limits(NamedTuple):
    """The overrides, on nodes and pieces."""

    allowed: Mask
    """(nodes, bones)"""
    is_rigid: Mask
    """(pieces,)"""
    bends: Mask
    """(pieces,)"""


class _Draft(NamedTuple):
    """What is known before smoothing."""

    shares: Floats
    """(nodes, bones) with sums of 1."""
    girth: Floats
    """(nodes,) the radius of the limb."""
    is_host: Mask
    """(nodes,)"""
    rigidity: Floats
    """(nodes,) from 0 to 1."""
    contacts: parts.Contacts


def skin_weights(
    surface: Surface,
    energy: Energy,
    skeleton: Skeleton,
    make_caster: MakeCaster,
    *,
    softness: float = 1.0,
    loose_follow: bool = True,
    may_skip: Mask | bool = True,
    kept: tuple[Mask, Floats] | None = None,
    overrides: Overrides | None = None,
    mirror: Mirror | None = None,
) -> Task[Skin]:
    """Weights for every vertex. `may_skip` (deform bones,) allows helpers to be left out.

    `kept` is a mask of vertices, and the weights (vertices, deform bones) that the others must blend into.
    """
    deforms = skeleton.deforms
    limits = _limits(surface, deforms, overrides)
    segments = bone_segments(skeleton)
    flesh = Flesh(surface, segments, make_caster)
    soundings = flesh.sound(segments, _allowed_on_pieces(surface, segments, limits))
    yield 0.05

    helpers = np.zeros(len(deforms), dtype=bool)
    helpers[deforms] = find_helpers(flesh, skeleton, segments, soundings)[deforms] & may_skip
    has_only_helpers = ~limits.allowed[:, ~helpers].any(axis=1)
    helpers &= ~limits.allowed[has_only_helpers].any(axis=0)
    skeleton = replace(skeleton, deforms=deforms & ~helpers)
    is_used = ~helpers[segments.bone] & ~(segments.is_link & helpers[segments.child])
    drafting = _draft(flesh, skeleton, segments.take(is_used), soundings.take(is_used), limits, loose_follow)
    draft = yield from subtask(drafting, 0.05, 0.4)

    is_kept = np.zeros(surface.size, dtype=bool)
    if kept is not None and kept[0].any():
        kept_vertices, kept_weights = kept
        is_kept = surface.any_on_nodes(kept_vertices)
        draft.shares[np.ix_(is_kept, deforms)] = surface.mean_on_nodes(kept_weights, kept_vertices)[is_kept]
    weights = yield from subtask(_smooth(surface, energy, draft, is_kept, softness), 0.4, 0.9)
    if not draft.is_host.all():
        carrying = parts.carry_guests(surface, energy, weights, draft.is_host, skeleton, limits.bends)
        weights = yield from subtask(carrying, 0.9, 1.0)
        weights = _valid(weights, limits.allowed, draft.shares)
        rigidity = parts.buried_rigidity(flesh, weights, draft.is_host)
        weights = parts.stiffened(surface, weights, _overruled(rigidity, limits))

    symmetric_share = 0.0
    if mirror is not None:
        has_kept = group_any(is_kept, surface.piece, surface.piece_count)
        kinds = np.select([has_kept, limits.is_rigid, limits.bends], [-1, 1, 2])
        weights, symmetric_share = symmetrize(surface, skeleton, weights, mirror, kinds)
    weights = _valid(weights, limits.allowed, draft.shares)
    return Skin(weights[:, deforms][surface.node_of], helpers[deforms], symmetric_share)


def _limits(surface: Surface, deforms: Mask, overrides: Overrides | None) -> _Limits:
    allowed = np.tile(deforms, (surface.size, 1))
    if overrides is None:
        unmarked = np.zeros(surface.piece_count, dtype=bool)
        return _Limits(allowed, unmarked, unmarked)
    if not overrides.allowed.all():
        # A seam between two meshes stays closed by following what both may follow, if there is any such bone.
        votes = surface.mean_on_nodes(overrides.allowed.astype(float))
        allowed[:, deforms] = votes == votes.max(axis=1, keepdims=True)
    piece_of = surface.piece[surface.node_of]
    is_rigid = group_any(overrides.is_rigid, piece_of, surface.piece_count)
    bends = group_any(overrides.bends, piece_of, surface.piece_count)
    return _Limits(allowed, is_rigid, bends & ~is_rigid)


def _allowed_on_pieces(surface: Surface, segments: Segments, limits: _Limits) -> Mask:
    """(pieces, segments) whether any of a piece may follow a segment's bone."""
    nodes = np.arange(surface.size)
    membership = Sparse((np.ones(surface.size, dtype=bool), (surface.piece, nodes)))
    return np.asarray((membership @ limits.allowed)[:, segments.bone])


def _overruled(rigidity: Floats, limits: _Limits) -> Floats:
    """(pieces,) the `rigidity`, but for the pieces that a rigger has marked."""
    return np.select([limits.is_rigid, limits.bends], [1.0, 0.0], rigidity)


def _draft(
    flesh: Flesh, skeleton: Skeleton, segments: Segments, soundings: Soundings, limits: _Limits, loose_follow: bool
) -> Task[_Draft]:
    """Each node's shares of the bones, and how the pieces hold together."""
    surface = flesh.surface
    count = len(skeleton.parents)
    holds = find_holds(flesh, skeleton, segments, soundings, _allowed_on_pieces(surface, segments, limits))
    attachment = yield from attach(flesh, skeleton, segments, soundings, holds.firmness, limits.allowed)
    # Skin may touch its bone, as a sheet does. Across a cut-out, it lies half as far off as the border on average.
    least_girth = attachment.depth if flesh.normal is None else attachment.depth / 2
    girth = np.maximum(attachment.distance, least_girth)
    is_host = np.ones(surface.size, dtype=bool)
    if loose_follow:
        is_host = parts.host_nodes(surface, holds.firmness.max(axis=1) > 0.5, attachment.distance)

    # A hem may pull another piece toward a bone of the body, but not toward one of its own that lies in the air.
    is_in_body = soundings.enclosure.max(axis=0).mean(axis=1)
    may_follow = segments.most_by_bone(np.maximum(holds.firmness, is_in_body), count)
    may_touch = is_host & (flesh.normal is None)  # The layers of a cut-out slide over each other.
    contacts = parts.find_contacts(surface, may_touch, attachment.shares, girth, skeleton, may_follow)
    inside = segments.most_by_bone(holds.lengthwise, count)
    rigidity = _overruled(parts.rigidity(surface, attachment.shares, inside, contacts), limits)
    shares = parts.stiffened(surface, attachment.shares, rigidity)
    return _Draft(shares, girth, is_host, rigidity[surface.piece], contacts)


def _smooth(surface: Surface, energy: Energy, draft: _Draft, is_kept: Mask, softness: float) -> Task[Floats]:
    """(nodes, bones) the hosts' shares, smoothed on one factorisation. The guests' rows are zero."""
    limb_radius = SOFTNESS * _widening_slowly(surface, draft.girth)
    radius = softness * np.maximum(limb_radius, FINEST * np.sqrt(surface.mass))
    pull = data_weights(energy, radius)
    hems = draft.contacts.hems
    stiffness = SEAM_STIFFNESS * pull[hems] * draft.contacts.strength * (1 - draft.rigidity[hems])
    springs = scale_rows(draft.contacts.gaps(), np.sqrt(stiffness))
    is_fixed = ~draft.is_host | (draft.rigidity == 1) | is_kept
    smoother = Smoother(energy, is_fixed, Sparse(springs.T @ springs))
    smoother.set_weights(pull)

    is_used = draft.shares[draft.is_host].any(axis=0)
    smoothed = yield from smoother.solve(draft.shares[:, is_used] * draft.is_host[:, None], rough=True)
    del smoother  # Its factor is larger than the tables that follow.
    smoothed -= TAIL * ~is_fixed[:, None]
    np.maximum(smoothed, 0, out=smoothed)
    smoothed /= np.maximum(smoothed.sum(axis=1, keepdims=True), TINY)
    weights = np.zeros(draft.shares.shape)
    weights[:, is_used] = smoothed
    return weights


def _widening_slowly(surface: Surface, girth: Floats) -> Floats:
    """(nodes,) the largest field under `girth` whose slope is at most `WIDENING`."""
    graph = WIDENING * (surface.graph + surface.graph.T)
    with_source = sparse.bmat([[graph, Sparse((surface.size, 1))], [Sparse(girth[None]), None]], format="csr")
    return np.asarray(dijkstra(with_source, indices=surface.size)[:-1])


def _valid(weights: Floats, allowed: Mask, fallback: Floats) -> Floats:
    """The `weights` of the `allowed` bones, with sums of 1. A node that has none takes its row of `fallback`."""
    result = np.maximum(weights, 0)
    result *= allowed
    is_bare = ~result.any(axis=1)
    result[is_bare] = fallback[is_bare] * allowed[is_bare]
    # The main bone of a rigid piece may be barred from the part of it that lies in another mesh.
    is_bare &= ~result.any(axis=1)
    result[is_bare] = allowed[is_bare]
    result /= result.sum(axis=1, keepdims=True)
    return result
