"""The rigid pose for one frame, from tables alone. The rig's node tree does the same, step for step.

A frame starts from each body's best rigid fit to its handles, and works in that frame. One Newton step at the rest
pose gives the clusters' first rotations, and Polyak's heavy ball then descends on them for a fixed number of
rounds. So the pose is a smooth function of the handles, and keeps no state.

The constants below are built into saved node trees, so changing one needs a new format version.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from ...arrays import Array, dot, group_mean, lengths, unit

ROUNDS = 48
MOMENTUM, RISE, FALL, STEP = 0.88, 2.0, 8.0, 1.35
"""The momentum rises over the first rounds and falls over the last. A step is stable up to 2."""
SLACK = 1e-5
"""Radians. This much of a step is ignored, so that rounding errors cannot start a buckle."""
FIRST_TURN = 1.5
"""Radians. The first rotations level off here, since the step that gives them is linear."""
POLAR_ROUNDS = 12
IN_PLANE = 2e-3
"""Handles that leave a flat mesh's plane by less than this share of its size cannot turn it over, or buckle it."""
OFF_PLANE = 0.03
LAYER = 0.01
"""A depth of 1, as a share of the mesh's size."""
OVERLAP = 2.2
"""Two parts overlap if a sample's nearest neighbour was this many times as far at rest."""


@dataclass(frozen=True)
class Tables:
    """All that a frame needs, in the unit space. Every array is a list of 3-vectors, so that an image can hold it.

    A *product* table (rows, sources, 3) gives Σₛ (Mₛ − I) k for each row, from the sources' 3×3 matrices M. The
    sources are the clusters' rotations, or else each handle's linear map and then its move as I + diag(move).
    Rows of covariances go by axis and then by cluster, and a flat mesh has two axes.
    """

    handles: Array
    """(handles, 5, 3) the place; the same less its body's mean; its body's first and second axes, the second scaled
    by how much of a row its handles are; and (body, is held, rank in depth)."""
    clusters: Array
    """(clusters, 7, 3) the columns of the covariance at rest, then of the step's preconditioner; and (body,
    the covariance's trace, the cluster's stiffness against turning)."""
    carriers: Array
    """(carriers, 3) the body of each affine map, then two zeros. A body is named by its first handle."""
    samples: Array
    """(samples, 3) a vertex of a flat mesh, and its x and y. They tell whether parts overlap."""
    first_turns: Array
    """The product from the handles' moves alone to the clusters' first rotation vectors. A row's three parts add up
    to one component, and rows go by component and then by cluster."""
    pull: Array
    """The product from the handles to the covariances."""
    coupling: Array
    """The product from the rotations to the covariances."""
    by_handles: Array
    by_rotations: Array
    """These two products give the unknowns of the subspace."""
    sample_basis: Array
    """(samples, carriers + handles, 3) each basis function at each sample, times (x, y, 1). Format 2 has none."""

    @property
    def is_flat(self) -> bool:
        return len(self.coupling) == 2 * len(self.clusters)


@dataclass(frozen=True)
class Pose:
    """In the mesh's space. A vertex p moves by Σ weight · (map p − p) + Σ bubble · move."""

    maps: Array
    """(carriers, 4, 4)"""
    moves: Array
    """(handles, 3)"""
    normals: Array
    """(handles, 3) the move for a depth of 1, which is zero on a curved mesh."""


def solve(tables: Tables, space: Array, motions: Array) -> Pose:
    """The pose for the handles' `motions` (handles, 4, 4). `space` takes the mesh's space to the tables'."""
    back = np.linalg.inv(space)
    motions = space @ motions @ back
    linear, (place, offset), body = motions[:, :3, :3], tables.handles.swapaxes(0, 1)[:2], _bodies(tables.handles[:, 4])
    goal = _apply(linear, place) + motions[:, :3, 3]
    centre = _body_mean(goal, body)
    frames = _best_fit(tables, goal - centre, consensus(tables, linear))
    unturn = frames.swapaxes(1, 2)
    moves, held = _apply(unturn, goal - centre) - offset, tables.handles[:, 4, 1]
    linear = unturn @ linear

    freedom = np.ones((len(body), 3))
    if tables.is_flat:
        lift = _body_mean(np.abs(moves[:, 2]) + held * lengths(linear[:, 2, :2]), body)
        freedom[:, :2] = np.clip((lift - IN_PLANE) / (OFF_PLANE - IN_PLANE), 0, 1)[:, None]
    given = np.concatenate([linear, np.eye(3) * (1 + moves[:, None])])
    rotations = _descend(tables, given, freedom[_bodies(tables.clusters[:, 6])])
    unknowns = _product(tables.by_handles, given) + _product(tables.by_rotations, rotations)

    to_world = np.tile(np.eye(4), (len(body), 1, 1))
    to_world[:, :3, :3], to_world[:, :3, 3] = frames, centre - _apply(frames, place - offset)
    maps = np.tile(np.eye(4), (len(tables.carriers), 1, 1))
    maps[:, :3] += unknowns[: 4 * len(maps)].reshape(-1, 4, 3).swapaxes(1, 2)
    to_mesh = back @ to_world
    return Pose(
        to_mesh[_bodies(tables.carriers)] @ maps @ space,
        _apply(to_mesh[:, :3, :3], unknowns[4 * len(maps) :]),
        to_mesh[:, :3, 2] * LAYER * tables.is_flat,
    )


def consensus(tables: Tables, linear: Array) -> Array:
    """(handles, 3, 3) the linear map that most of each body's free handles have, or else its held ones.

    It settles what the handles' places leave open, such as the turn about a row of them.
    """
    body, held = _bodies(tables.handles[:, 4]), tables.handles[:, 4, 1]
    votes, maps = 1 - held * (_body_mean(held, body) < 0.999), linear.reshape(-1, 9)
    gaps = lengths(maps - _body_mean(maps, body, votes)) ** 2 + 1e-3
    return _body_mean(maps, body, votes * gaps**-6).reshape(-1, 3, 3)


def _best_fit(tables: Tables, goals: Array, prior: Array) -> Array:
    """(handles, 3, 3) each body's Procrustes rotation to its centred `goals`, drawn to `prior` where in doubt."""
    _, offset, along, across, labels = tables.handles.swapaxes(0, 1)
    body = _bodies(labels)
    covariance = _body_mean((goals[:, :, None] * offset[:, None]).reshape(-1, 9), body).reshape(-1, 3, 3)
    size = _body_mean(dot(offset, offset), body)
    # Exactly rigid handles are believed. The less rigid they are, the less they can turn a body over.
    misfit = _body_mean(np.abs(lengths(goals) - lengths(offset)) * lengths(offset), body)
    # A row of handles leaves the turn about it open: carry the prior's second axis along the shortest arc.
    old, new, side = unit(_apply(prior, along)), unit(_apply(covariance, along)), _apply(prior, across)
    side = side - (dot(side, new) / np.maximum(1 + dot(old, new), 1e-4))[:, None] * (old + new)
    matrix = covariance + side[:, :, None] * unit(across)[:, None] + (0.3 * misfit + 1e-12)[:, None, None] * prior
    if tables.is_flat:
        normal = unit(np.cross(prior[:, :, 0], prior[:, :, 1]))
        lift = _body_mean(np.abs(dot(goals, normal) - offset[:, 2]), body)
        matrix[:, :, 2] += (misfit + 2 * size * np.clip(2 - lift / (IN_PLANE / 2), 0, 1))[:, None] * normal
    return nearest_rotations(matrix)


def nearest_rotations(matrices: Array) -> Array:
    """The polar rotations of (k, 3, 3) matrices, never reflections. Adding the cofactors evens the singular values."""
    columns = matrices.swapaxes(1, 2)
    for _ in range(POLAR_ROUNDS):
        columns = columns * np.sqrt(3) / np.maximum(lengths(columns.reshape(-1, 9)), 1e-30)[:, None, None]
        columns = (columns + np.cross(columns[:, [1, 2, 0]], columns[:, [2, 0, 1]])) / 2
    # With all handles at one point or scaled to zero, any rotation will do.
    return np.where(np.abs(np.linalg.det(columns) - 1)[:, None, None] < 0.01, columns.swapaxes(1, 2), np.eye(3))


def _descend(tables: Tables, given: Array, freedom: Array) -> Array:
    """(clusters, 3, 3) the rotations that minimise the energy, turning about each axis by at most its `freedom`."""
    count, (_, trace, stiffness) = len(tables.clusters), tables.clusters[:, 6].T
    turns = _product(tables.first_turns, given[len(given) // 2 :]).sum(axis=1).reshape(3, -1).T * freedom
    turns = unit(turns) * FIRST_TURN * np.tanh(lengths(turns) / FIRST_TURN)[:, None]
    rotations, velocity = Rotation.from_rotvec(turns).as_matrix(), np.zeros((count, 3))
    pull = _product(tables.pull, given)
    for index in range(ROUNDS):
        change = (pull + _product(tables.coupling, rotations)).reshape(-1, count, 3).swapaxes(0, 1)
        columns = tables.clusters[:, :3] + np.pad(change, ((0, 0), (0, 3 - change.shape[1]), (0, 0)))
        local = columns @ rotations
        torque = np.cross(np.eye(3), local).sum(axis=1)
        # Tension stiffens a cluster against turning.
        tension = np.maximum(np.trace(local, axis1=1, axis2=2) - trace, 0)
        step = _apply(tables.clusters[:, 3:6].swapaxes(1, 2), torque) * (stiffness / (stiffness + tension))[:, None]
        step -= np.clip(step, -SLACK, SLACK)
        momentum = min(index / (index + RISE), MOMENTUM, (ROUNDS - index) / FALL)
        velocity = momentum * velocity + STEP * (1 + momentum) * step * freedom
        rotations = rotations @ Rotation.from_rotvec(velocity).as_matrix()
    return np.asarray(rotations)


def overlaps(tables: Tables, posed: Array) -> bool:
    """Whether parts of a flat mesh lie over each other, given its `posed` samples (samples, 3) in the unit space."""
    if len(posed) < 2:
        return False
    gaps, nearest = cKDTree(posed).query(posed, 2)
    other = np.where(nearest[:, 0] == np.arange(len(posed)), nearest[:, 1], nearest[:, 0])
    return bool((lengths(tables.samples[:, 1:] - tables.samples[other, 1:]) > OVERLAP * gaps[:, 1]).any())


def _product(table: Array, sources: Array) -> Array:
    return np.asarray(table.reshape(len(table), -1) @ (sources - np.eye(3)).swapaxes(1, 2).reshape(-1, 3))


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("kij,kj->ki", matrices, vectors))


def _bodies(labels: Array) -> Array:
    return labels[:, 0].round().astype(int)


def _body_mean(values: Array, body: Array, weights: Array | None = None) -> Array:
    return np.asarray(group_mean(values, body, len(body), weights)[body])
