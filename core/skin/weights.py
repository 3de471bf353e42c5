"""Skin weights: assign the surface to its bones, then smooth that assignment within 0 and 1."""

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ..arrays import Array, Sparse, group_mean
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..minimise.bounded import solve_bounded
from ..minimise.fitting import Smoother, data_weights
from ..minimise.loose_parts import transfer_to_loose_parts
from ..tasks import Solution, Task, equal_subtask, subtask
from .attachment import Attachment, MakeCaster, attach
from .normalize import remove_ringing
from .skeleton import Skeleton, bone_segments

SOFTNESS = 0.4
"""The smoothing radius over a limb's own radius. A joint then blends over about that limb's width."""
REACH = 5.0
"""Each weight is solved within this many radii of its bone's own skin. It reaches zero after about 4."""


def skin_weights(
    surface: Surface,
    energy: Energy,
    skeleton: Skeleton,
    make_caster: MakeCaster,
    *,
    softness: float = 1.0,
    loose_follow: bool = True,
    kept: tuple[Array, Array] | None = None,
) -> Task[Solution]:
    """(vertices, deform bones) weights in [0, 1] that sum to 1.

    `kept` is a mask of vertices and the weights (vertices, bones) that the others must blend into.
    """
    attachment = yield from subtask(attach(surface, bone_segments(skeleton), make_caster), 0.0, 0.15)
    is_host = _host_nodes(surface, attachment) if loose_follow else np.ones(surface.size, dtype=bool)
    targets, fixed = attachment.targets.copy(), ~is_host
    if kept is not None:
        held = surface.any_vertex(kept[0])
        targets[held], fixed = surface.gather(kept[1], kept[0])[held], fixed | held

    # On a cut-out the distance to the bone falls to zero, so the limb's mean distance is its floor.
    owner = attachment.targets.argmax(axis=1)
    girth = group_mean(attachment.distance, owner, targets.shape[1], surface.mass * is_host)
    radius = SOFTNESS * softness * np.maximum(attachment.distance, attachment.targets @ girth)
    radius = np.maximum(radius, 1e-4 * surface.piece_size.max())
    pull = data_weights(energy, radius) * np.where(attachment.sees, 1.0, 0.1)
    graph = _graph_in_radii(surface, radius)

    weights, converged = targets * is_host[:, None], True
    for bone, target in enumerate(weights.T):
        task = _solve_near(energy, graph, target, fixed, pull)
        solution = yield from subtask(equal_subtask(task, bone, targets.shape[1]), 0.15, 0.95)
        target[:], converged = solution.values, converged and solution.converged
    weights = yield from subtask(transfer_to_loose_parts(surface, energy, weights, is_host), 0.95, 1.0)
    sources = (targets > 0) | ~is_host[:, None]
    weights = remove_ringing(surface, weights[surface.node_of], sources[surface.node_of])
    empty = ~weights.any(axis=1)
    weights[empty] = attachment.targets[surface.node_of[empty]]
    return Solution(weights / weights.sum(axis=1, keepdims=True), converged)


def _host_nodes(surface: Surface, attachment: Attachment) -> Array:
    """The nodes of the pieces that hold a bone, or that lie nearer to a bone than to a piece that does."""
    holding = attachment.holds_bone
    if not holding.any():
        areas = np.bincount(surface.piece, surface.mass)
        holding = areas > 0.1 * areas.max()
    is_host = holding[surface.piece]
    guests = np.flatnonzero(~is_host)
    if len(guests):
        gaps = cKDTree(surface.points[is_host]).query(surface.points[guests])[0]
        lead = group_mean(gaps - attachment.distance[guests], surface.piece[guests], surface.piece_count)
        is_host = is_host | (lead > 0)[surface.piece]
    return np.asarray(is_host)


def _graph_in_radii(surface: Surface, radius: Array) -> Sparse:
    """The mesh's graph with lengths in radii, capped so that the reach spans a few rings on coarse meshes."""
    graph = surface.graph.tocoo()
    spans = np.clip(graph.data / np.maximum(radius[graph.row], radius[graph.col]), 1e-9, REACH / 3.5)
    one_way = Sparse((spans, (graph.row, graph.col)), graph.shape)
    return one_way + one_way.T


def _solve_near(energy: Energy, graph: Sparse, target: Array, fixed: Array, pull: Array) -> Task[Solution]:
    """One bone's smoothed weight, solved only within `REACH` of the nodes assigned to it."""
    if not target.any():
        return Solution(target)
    near = np.isfinite(dijkstra(graph, indices=np.flatnonzero(target), min_only=True, limit=REACH))
    # A cell's stencil may reach one ring beyond its own nodes.
    cells = energy.near(near | (graph @ near > 0))
    smoother = Smoother(cells, np.concatenate([fixed | ~near, ~near[energy.edges].any(axis=1)]))
    smoother.set_weights(pull)
    solution = yield from solve_bounded(smoother, target[:, None], 0.0, 1.0)
    return Solution(solution.values[:, 0], solution.converged)
