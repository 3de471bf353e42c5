"""Bind handles for rigid posing: constrain a subspace by them, and eliminate its unknowns into tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...arrays import Array, Sparse, components, from_triplets, group_mean, lengths, unit
from ...geometry.surface import Surface
from ...tasks import Task, subtask
from ..anchors import Anchor, interpolation_rows
from ..deformation import deform
from ..subspace import Subspace
from .solve import Tables, consensus, nearest_rotations, overlaps, solve

HOLD_RADIUS = 0.06
"""A point that holds its rotation sets the mean gradient this near to it, in sizes of the mesh."""
SAMPLES = 150

_TURNS = np.cross(np.eye(3)[:, None], np.eye(3))
"""[a, i] is how a turn about axis a moves axis i."""


@dataclass(frozen=True)
class RigidBinding:
    tables: Tables
    space: Array
    """(4, 4) from the mesh's space to that of the tables."""
    weights: Array
    """(vertices, carriers)"""
    bubbles: Array
    """(vertices, handles)"""
    shares: Array
    """(vertices, handles) a partition of unity that gives each vertex to its nearest handles, for their depths."""

    def deform(
        self,
        shapes: Sequence[Array],
        motions: Array,
        depths: Array | float = 0,
        gap: float = 0,
        bends: Array | float = 0,
    ) -> list[Array]:
        """Pose `shapes` (vertices, 3) by the handles' `motions` (handles, 4, 4) and `depths` (handles,).

        If parts of the first shape overlap, the handles' depths are spread by up to `gap` more.
        """
        pose = solve(self.tables, self.space, motions)
        posed = [deform(shape, self.weights, pose.maps) + self.bubbles @ pose.moves for shape in shapes]
        sampled = posed[0][np.minimum(self.tables.samples[:, 0].astype(int), len(posed[0]) - 1)]
        layers = depths + gap * self.tables.handles[:, 4, 2] * overlaps(self.tables, sampled @ self.space[:3, :3].T)
        lift = self.shares @ (layers[:, None] * pose.normals)
        return [shape + lift for shape in posed]

    def free_rotation(self, motions: Array, handle: int) -> Array:
        """(3, 3) the linear map that a free handle beside `handle` can have without changing the pose."""
        linear, back = self.space[:3, :3], np.linalg.inv(self.space[:3, :3])
        return np.asarray(back @ consensus(self.tables, linear @ motions[:, :3, :3] @ back)[handle] @ linear)


def host_nodes(surface: Surface, anchors: Sequence[Anchor]) -> Array:
    """(nodes,) those of the pieces that have a handle."""
    held = np.zeros(surface.size, dtype=bool)
    held[surface.node_of[[vertex for anchor in anchors for vertex in anchor.vertices]]] = True
    return surface.in_piece_with(held)


def bind_rigid(subspace: Subspace, anchors: Sequence[Anchor], held: Sequence[bool]) -> Task[RigidBinding]:
    """The binding of `anchors`, of which those that are `held` also follow their handles' rotation and scale."""
    bubbles = yield from subtask(subspace.bubbles(anchors), 0, 0.6)
    rows = _position_rows(subspace.surface, anchors)
    places, piece_body = rows @ subspace.points, _piece_bodies(subspace.surface, rows)
    matrix, rest, covariances = subspace.arap_matrices(bubbles)
    constraints, targets = _constraints(subspace, anchors, held, rows, bubbles)
    by_rotations, by_handles = _eliminate(matrix, covariances, constraints, targets)
    yield 0.7

    count, axes = len(rest), 2 if subspace.is_flat else 3
    by_rotations = by_rotations.reshape(-1, 3, count).swapaxes(1, 2)
    by_handles = by_handles.reshape(len(matrix), -1, 3)
    coupling, pull = (np.tensordot(covariances[: axes * count], table, 1) for table in (by_rotations, by_handles))
    rest = rest * np.outer(*[np.arange(3) < axes] * 2)
    preconditioner, stiffness, first_turns = _linearise(rest, coupling, pull, subspace.cluster_stiffness)

    def bodies(nodes: Array) -> Array:
        return np.asarray(piece_body[subspace.surface.piece[nodes]])

    body = bodies(rows.indices[rows.indptr[:-1]])
    labels = np.column_stack([bodies(subspace.cluster_nodes), np.trace(rest, axis1=1, axis2=2), stiffness])
    carriers = bodies(subspace.surface.node_of[[anchor.vertices[0] for anchor in subspace.carriers]])
    handle_labels = np.column_stack([body, held, _default_depths(subspace, anchors)])
    samples = _overlap_samples(subspace)
    nodes = subspace.surface.node_of[samples[:, 0].astype(int)]
    on_maps = subspace.weights[nodes, :, None] * np.column_stack([samples[:, 1:], np.ones(len(nodes))])[:, None]
    tables = Tables(
        handles=np.stack([places, *_principal_axes(places, body, subspace.is_flat), handle_labels], axis=1),
        clusters=np.concatenate([rest, preconditioner, labels[:, None]], axis=1),
        carriers=np.outer(carriers, [1.0, 0, 0]),
        samples=samples,
        sample_basis=np.concatenate([on_maps, bubbles[nodes, :, None] * [0, 0, 1]], axis=1),
        first_turns=first_turns,
        pull=pull,
        coupling=coupling,
        by_handles=by_handles,
        by_rotations=by_rotations,
    )
    fields = np.column_stack([subspace.weights, bubbles, _nearest_shares(subspace, anchors)])
    fields = yield from subtask(subspace.on_vertices(fields), 0.8, 1)
    return RigidBinding(tables, subspace.space, *np.split(fields, [len(carriers), len(carriers) + len(anchors)], 1))


def _position_rows(surface: Surface, anchors: Sequence[Anchor]) -> Sparse:
    """(anchors, nodes) the rows that read a field at each point, or its mean over each region."""
    rows = interpolation_rows(surface, anchors)
    for index, anchor in enumerate(anchors):
        if anchor.is_region:
            nodes = surface.node_of[list(anchor.vertices)]
            rows = rows + from_triplets(1 / len(nodes), np.array(index), nodes, rows.shape)
    return rows


def _piece_bodies(surface: Surface, rows: Sparse) -> Array:
    """(pieces,) the first handle of the body that each is part of. A region ties its pieces into one body."""
    entries, count = rows.tocoo(), rows.shape[0]
    label = components(np.column_stack([entries.row, count + surface.piece[entries.col]]), count + surface.piece_count)
    return np.asarray(np.unique(label, return_index=True)[1][label[count:]])


def _constraints(
    subspace: Subspace, anchors: Sequence[Anchor], held: Sequence[bool], rows: Sparse, bubbles: Array
) -> tuple[Array, Array]:
    """Rows on the unknowns, and their right-hand sides as a product table on the handles (k, 2 × handles, 3)."""
    count, values = len(anchors), subspace.read_basis(rows, bubbles)
    constraints, targets = [values], [np.eye(count, 2 * count, count)[:, :, None] * np.ones(3)]
    for index in np.flatnonzero(held):
        if anchors[index].is_region:
            change, rest = np.eye(3, values.shape[1], 4 * subspace.carriers.index(anchors[index])), np.eye(3)
        else:
            around = subspace.neighbourhood(anchors[index], HOLD_RADIUS)
            rest, change = around.rest[0], around.change(bubbles)
            # Two such means can lie over each other and disagree, so they give way before any position does.
            rest, change = (1e-3 / np.trace(rest) * each for each in (rest, change))
        constraints.append(change)
        targets.append(rest[:, None] * (np.arange(2 * count) == index)[:, None])
    return np.concatenate(constraints), np.concatenate(targets)


def _eliminate(matrix: Array, covariances: Array, constraints: Array, targets: Array) -> tuple[Array, Array]:
    """The minimiser's unknowns, as linear maps from the clusters' rotations and from the constraints' targets."""
    count, size = len(matrix), np.median(matrix.diagonal()[matrix.diagonal() > 0])
    # The first shift settles the basis functions that depend on others, and the second the constraints that do.
    system = np.block(
        [
            [matrix + 1e-8 * size * np.eye(count), constraints.T],
            [constraints, -1e-10 / size * np.eye(len(constraints))],
        ]
    )
    loads = linalg.block_diag(covariances.T, targets.reshape(len(targets), -1))
    solution = np.linalg.solve(system, loads)[:count]
    return solution[:, : len(covariances)], solution[:, len(covariances) :]


def _linearise(rest: Array, coupling: Array, pull: Array, material: Array) -> tuple[Array, Array, Array]:
    """From the energy's Hessian in the rotations, at rest: a block Jacobi preconditioner (c, 3, 3), each cluster's
    stiffness against turning, and the table of one Newton step.
    """
    count, own = len(rest), np.arange(len(rest))
    coupling, pull = (
        np.pad(t, ((0, 3 * count - len(t)), (0, 0), (0, 0))).reshape(3, count, -1, 3) for t in (coupling, pull)
    )
    alone = np.trace(rest, axis1=1, axis2=2)[:, None, None] * np.eye(3) - rest
    hessian = -np.einsum("aik,icdj,bjk->cadb", _TURNS, coupling, _TURNS, optimize=True)
    hessian[own, :, own] += alone
    soft = (np.trace(rest, axis1=1, axis2=2) / material)[:, None, None] * np.eye(3)
    hessian = hessian.reshape(3 * count, -1)
    hessian = (hessian + hessian.T) / 2
    blocks = hessian.reshape(count, 3, count, 3)[own, :, own] + 0.1 * soft
    largest = linalg.eigh(hessian, linalg.block_diag(*blocks), eigvals_only=True)[-1]
    blocks *= max(largest, 1.0)

    handles = pull.shape[2] // 2
    torques = np.einsum("aik,ich->cahk", _TURNS, pull[:, :, handles:, 0]).reshape(3 * count, -1)
    steps = np.linalg.solve(hessian + 1e-3 * linalg.block_diag(*soft), torques).reshape(count, 3, handles, 3)
    return np.linalg.inv(blocks), np.linalg.eigvalsh(blocks)[:, 0], steps.swapaxes(0, 1).reshape(3 * count, -1, 3)


def _principal_axes(places: Array, body: Array, is_flat: bool) -> tuple[Array, Array, Array]:
    """For each handle: its offset from its body's mean, the body's first axis, and its second where it is a row."""
    count = len(places)
    offsets = places - group_mean(places, body, count)[body]
    moments = group_mean((offsets[:, :, None] * offsets[:, None]).reshape(-1, 9), body, count)[body]
    spreads, axes = np.linalg.eigh(moments.reshape(-1, 3, 3))
    along = axes[:, :, 2]
    across = unit(np.cross([0, 0, 1], along)) if is_flat else axes[:, :, 1]
    is_row = np.clip(1 - spreads[:, 1] / np.maximum(1e-3 * spreads[:, 2], 1e-30), 0, 1)
    return offsets, along, across * (0.5 * is_row * spreads[:, 2])[:, None]


def _nearest_shares(subspace: Subspace, anchors: Sequence[Anchor]) -> Array:
    """(nodes, anchors) Shepard weights by distance along the surface, steep enough to be level around each handle."""
    closeness = 1 / (np.array([subspace.distance(anchor) for anchor in anchors], dtype=np.float32) + 1e-4)
    closeness /= np.maximum(closeness.max(axis=0), 1e-30)
    for _ in range(3):
        closeness *= closeness
    return np.asarray((closeness / np.maximum(closeness.sum(axis=0), 1e-30)).T)


def _default_depths(subspace: Subspace, anchors: Sequence[Anchor]) -> Array:
    """(anchors,) ranks from 0 to 1, in which extremities lie in front of what they hang from."""
    distances = [subspace.distance(anchor)[subspace.cluster_nodes] for anchor in anchors]
    remoteness = [each[np.isfinite(each)].mean() for each in distances]
    return np.asarray(np.argsort(np.argsort(remoteness)) / len(anchors))


def _overlap_samples(subspace: Subspace) -> Array:
    """One vertex from each cell of a grid over a flat mesh, with its place."""
    if not subspace.is_flat:
        return np.zeros((0, 3))
    surface, nodes = subspace.surface, np.flatnonzero(subspace.is_host)
    spacing = np.sqrt(surface.mass[nodes].sum() / SAMPLES) * lengths(subspace.space[0, :3])
    cells = subspace.points[nodes, :2] / max(spacing, 1e-3)
    order = np.argsort(lengths(cells - cells.round()), kind="stable")
    nodes = nodes[order[np.unique(cells.round()[order] @ [1, 4096], return_index=True)[1]]]
    vertex_of = np.unique(surface.node_of, return_index=True)[1]
    return np.column_stack([vertex_of[nodes], subspace.points[nodes, :2]])


def local_rotation(subspace: Subspace, anchor: Anchor, posed: Array) -> Array:
    """(3, 3) how the surface around an anchor has turned, given the `posed` nodes. Holding that changes least."""
    linear = subspace.space[:3, :3]
    columns = subspace.neighbourhood(anchor, HOLD_RADIUS).on_nodes @ (posed @ linear.T)
    return np.asarray(np.linalg.solve(linear, nearest_rotations(columns.T[None])[0] @ linear))
