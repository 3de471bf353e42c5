"""Bind handles for rigid posing, and pose a mesh by such a binding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints, Mask, Sparse, components, from_triplets, group_mean, unit
from ...geometry.surface import Surface
from ...tasks import Task, subtask
from ..anchors import Anchor, interpolation_rows
from ..deformation import deform
from ..subspace import Subspace
from ..ties.tied_surface import is_hinged
from . import format_2
from .bodies import Pose, consensus, nearest_rotations
from .elimination import HOLD_RADIUS, eliminate
from .limbs import find_limbs, remoteness
from .overlap import find_samples, overlaps, posed_samples
from .preconditioner import find_steps, first_turns_on_hinges
from .solve import solve
from .tables import Carriers, Handles, Tables

ROW = 1e-3
"""Handles lie in a row if their second moment is less than this share of their first."""
NEAREST = 1e-4
"""In sizes of the mesh. It is added to the distances from a handle, so that their inverses are finite."""
SQUARINGS = 3
"""Depth shares go by the inverse distance, squared so many times."""


@dataclass(frozen=True)
class RigidBinding:
    tables: Tables | format_2.Tables
    space: Floats
    """(4, 4) from the mesh's space to that of the tables."""
    weights: Floats
    """(vertices, carriers)"""
    bubbles: Floats
    """(vertices, handles)"""
    shares: Floats
    """(vertices, handles) a partition of unity that gives each vertex to its nearest handles, for their depths."""

    def deform(
        self,
        shapes: Sequence[Floats],
        motions: Floats,
        depths: Floats | float = 0,
        gap: float = 0,
        bends: Floats | float = 0,
    ) -> list[Floats]:
        """`shapes` (vertices, 3), posed by the handles' `motions` (handles, 4, 4), `depths` and `bends` (handles,).

        If parts overlap, the handles' depths are spread by up to `gap` more. Format 2 has no bends, and tells overlaps
        from the first shape.
        """
        tables = self.tables
        unit_motions = self.space @ motions @ np.linalg.inv(self.space)
        if isinstance(tables, format_2.Tables):
            pose = format_2.solve(tables, unit_motions)
            posed = self._skinned(shapes, pose)
            is_overlapping = format_2.mesh_overlaps(tables, self.space, posed[0])
        else:
            pose = solve(tables, unit_motions, bends + np.zeros(len(motions)))
            posed = self._skinned(shapes, pose)
            is_overlapping = overlaps(tables.samples.places, posed_samples(tables.samples, pose))
        spreads = tables.handles.depth_ranks if is_overlapping else np.zeros(len(motions))
        layers = depths + gap * spreads
        lift = self.shares @ (layers[:, None] * pose.in_mesh_space(self.space).normals)
        return [shape + lift for shape in posed]

    def free_rotation(self, motions: Floats, handle: int) -> Floats:
        """(3, 3) the linear map that a free handle beside `handle` can have without changing the pose."""
        linear = self.space[:3, :3]
        back = np.linalg.inv(linear)
        agreed = consensus(self.tables.handles, np.asarray(linear @ motions[:, :3, :3] @ back))
        return np.asarray(back @ agreed[handle] @ linear)

    def _skinned(self, shapes: Sequence[Floats], unit_pose: Pose) -> list[Floats]:
        pose = unit_pose.in_mesh_space(self.space)
        return [deform(shape, self.weights, pose.maps) + self.bubbles @ pose.moves for shape in shapes]


def host_nodes(surface: Surface, anchors: Sequence[Anchor]) -> Mask:
    """(nodes,) those of the pieces that have a handle."""
    held = np.zeros(surface.size, dtype=bool)
    held[surface.node_of[[vertex for anchor in anchors for vertex in anchor.vertices]]] = True
    return surface.in_piece_with(held)


def bind_rigid(subspace: Subspace, anchors: Sequence[Anchor], held: Sequence[bool]) -> Task[RigidBinding]:
    """The binding of `anchors`, of which those that are `held` also follow their handles' rotation and scale."""
    surface = subspace.surface
    bubbles = yield from subtask(subspace.bubbles(anchors), 0, 0.6)
    rows = _position_rows(surface, anchors)
    node_body = _piece_bodies(surface, rows)[surface.piece]
    energy = eliminate(subspace, anchors, held, rows, bubbles, node_body[subspace.cluster_nodes])
    yield 0.7

    handles = _handles(subspace, anchors, held, rows, node_body)
    carrier_nodes = surface.node_of[[anchor.vertices[0] for anchor in subspace.carriers]]
    limbs = find_limbs(subspace, anchors, held, bubbles, energy)
    clusters = energy.clusters
    if is_hinged(surface):
        clusters = replace(clusters, first_turns=first_turns_on_hinges(energy, limbs))
        limbs.firmness[:] = 1  # An elbow that crossed over by itself would have to crumple the stiff parts beside it.
    tables = Tables(
        handles=handles,
        clusters=clusters,
        carriers=Carriers(node_body[carrier_nodes]),
        unknowns=energy.unknowns,
        steps=find_steps(energy, limbs, subspace.is_flat),
        limbs=limbs,
        samples=find_samples(subspace, bubbles),
    )
    fields = np.column_stack([subspace.weights, bubbles, _nearest_shares(subspace, anchors)])
    fields = yield from subtask(subspace.on_vertices(fields), 0.8, 1)
    weights, vertex_bubbles, shares = np.split(fields, np.cumsum([len(carrier_nodes), len(anchors)]), axis=1)
    return RigidBinding(tables, subspace.space, weights, vertex_bubbles, shares)


def local_rotation(subspace: Subspace, anchor: Anchor, posed: Floats) -> Floats:
    """(3, 3) how the surface around an anchor has turned, given the `posed` nodes. Holding that changes least."""
    linear = subspace.space[:3, :3]
    columns = subspace.neighbourhood(anchor, HOLD_RADIUS).on_nodes @ (posed @ linear.T)
    return np.asarray(np.linalg.solve(linear, nearest_rotations(columns.T[None])[0] @ linear))


def _position_rows(surface: Surface, anchors: Sequence[Anchor]) -> Sparse:
    """(anchors, nodes) the rows that read a field at each point, or its mean over each region."""
    rows = interpolation_rows(surface, anchors)
    for index, anchor in enumerate(anchors):
        if anchor.is_region:
            nodes = surface.node_of[list(anchor.vertices)]
            rows = rows + from_triplets(1 / len(nodes), np.array(index), nodes, rows.shape)
    return rows


def _piece_bodies(surface: Surface, rows: Sparse) -> Ints:
    """(pieces,) the first handle of the body that each is part of. A region ties its pieces into one body."""
    entries = rows.tocoo()
    count = rows.shape[0]
    links = np.column_stack([entries.row, count + surface.piece[entries.col]])
    labels = components(links, count + surface.piece_count)
    _, first_with_label = np.unique(labels, return_index=True)
    return first_with_label[labels[count:]]


def _handles(
    subspace: Subspace, anchors: Sequence[Anchor], held: Sequence[bool], rows: Sparse, node_body: Ints
) -> Handles:
    """The table of handles. In depth, extremities lie in front of what they hang from."""
    count = len(anchors)
    places = rows @ subspace.points
    body = node_body[rows.indices[rows.indptr[:-1]]]
    offsets = places - group_mean(places, body, count)[body]
    outer_products = (offsets[:, :, None] * offsets[:, None]).reshape(-1, 9)
    moments, axes = np.linalg.eigh(group_mean(outer_products, body, count)[body].reshape(-1, 3, 3))
    along = axes[:, :, 2]
    across = unit(np.cross([0, 0, 1], along)) if subspace.is_flat else axes[:, :, 1]
    in_row = np.clip(1 - moments[:, 1] / np.maximum(ROW * moments[:, 2], 1e-30), 0, 1)
    return Handles(
        places=places,
        offsets=offsets,
        along=along,
        across=across * (0.5 * in_row * moments[:, 2])[:, None],
        body=body,
        holds_rotation=np.array(held, dtype=bool),
        depth_ranks=np.argsort(np.argsort(remoteness(subspace, anchors))) / count,
    )


def _nearest_shares(subspace: Subspace, anchors: Sequence[Anchor]) -> Floats:
    """(nodes, anchors) Shepard weights by distance along the surface, steep enough to be level around each handle."""
    distances = np.array([subspace.distance(anchor) for anchor in anchors], dtype=np.float32)
    closeness = 1 / (distances + NEAREST)
    closeness /= np.maximum(closeness.max(axis=0), 1e-30)
    for _ in range(SQUARINGS):
        closeness *= closeness
    return np.asarray((closeness / np.maximum(closeness.sum(axis=0), 1e-30)).T)
