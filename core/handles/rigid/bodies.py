"""The first and last stages of a frame: fit each body rigidly to its handles, and carry the solved pose back out.

What lies between works in the body's own frame, which is why rigid motions are exact. Formats 2 and 3 share this, and
the constants are built into saved node trees, so changing one needs a new format.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, dot, group_mean, lengths, unit
from .tables import CommonTables, Handles, product

POLAR_ROUNDS = 12
POLAR_MISS = 0.01
"""A result whose determinant is further than this from 1 has not converged to a rotation."""
IN_PLANE = 2e-3
"""Handles that leave a flat mesh's plane by less than this share of its size cannot turn it over, or buckle it."""
OFF_PLANE = 0.03
"""From this share on, the mesh is wholly free to leave its plane."""
LAYER = 0.01
"""A depth of 1, as a share of the mesh's size."""
SAME_MAP = 1e-3
"""Linear maps whose squared distance is well under this count as the same in the vote of `consensus`."""
VOTE_POWER = -6
"""A vote counts by this power of its squared distance from the mean, so that the majority wins outright."""
DOUBT = 0.3
"""The weight of the handles' own rotations in the fit, for each unit by which their places are not rigid."""
LEAST_DOUBT = 1e-12
"""That weight where the places are rigid, which settles the fit to a single handle."""
HALF_TURN = 1e-4
"""A floor for 1 + cos of the shortest arc, which has no axis at half a turn."""


@dataclass(frozen=True)
class Fit:
    """Each handle's body as a rigid whole, and what is left of the handle's motion in that body's frame."""

    frames: Floats
    """(handles, 4, 4) the body's rigid motion."""
    linear: Floats
    """(handles, 3, 3)"""
    moves: Floats
    """(handles, 3)"""
    freedom: Floats
    """(handles, 3) from 0 to 1: how freely the body's clusters may turn about each axis."""

    @property
    def sources(self) -> Floats:
        """(2 × handles, 3, 3) the handles as the sources of a product."""
        return np.concatenate([self.linear, np.eye(3) * (1 + self.moves[:, None])])


@dataclass(frozen=True)
class Pose:
    """A vertex p moves by Σ weight · (map p − p) + Σ bubble · move."""

    maps: Floats
    """(carriers, 4, 4)"""
    moves: Floats
    """(handles, 3)"""
    normals: Floats
    """(handles, 3) the move for a depth of 1, which is zero on a curved mesh."""

    def in_mesh_space(self, space: Floats) -> "Pose":
        """This pose of the unit space, in the space from which `space` (4, 4) leads there."""
        back = np.linalg.inv(space)
        return Pose(back @ self.maps @ space, self.moves @ back[:3, :3].T, self.normals @ back[:3, :3].T)


def fit_bodies(tables: CommonTables, motions: Floats) -> Fit:
    """The fit to the handles' `motions` (handles, 4, 4) in the unit space."""
    handles = tables.handles
    linear = motions[:, :3, :3]
    goals = transform(linear, handles.places) + motions[:, :3, 3]
    centres = _body_mean(goals, handles.body)
    rotations = _best_rotations(tables, goals - centres, consensus(handles, linear))
    frames = np.tile(np.eye(4), (len(handles), 1, 1))
    frames[:, :3, :3] = rotations
    frames[:, :3, 3] = centres - transform(rotations, handles.places - handles.offsets)

    to_body = rotations.swapaxes(1, 2)
    moves = transform(to_body, goals - centres) - handles.offsets
    local_linear = to_body @ linear
    freedom = np.ones((len(handles), 3))
    if tables.is_flat:
        tilts = handles.holds_rotation * lengths(local_linear[:, 2, :2])
        lift = _body_mean(np.abs(moves[:, 2]) + tilts, handles.body)
        freedom[:, :2] = np.clip((lift - IN_PLANE) / (OFF_PLANE - IN_PLANE), 0, 1)[:, None]
    return Fit(frames, local_linear, moves, freedom)


def pose_from_rotations(tables: CommonTables, fit: Fit, rotations: Floats) -> Pose:
    """The pose of least energy for the clusters' `rotations` (clusters, 3, 3), in the unit space."""
    unknowns = product(tables.unknowns.by_handles, fit.sources) + product(tables.unknowns.by_rotations, rotations)
    columns, moves = np.split(unknowns, [4 * len(tables.carriers)])
    maps = np.tile(np.eye(4), (len(tables.carriers), 1, 1))
    maps[:, :3] += columns.reshape(-1, 4, 3).swapaxes(1, 2)
    normals = LAYER * fit.frames[:, :3, 2] if tables.is_flat else np.zeros_like(moves)
    return Pose(fit.frames[tables.carriers.body] @ maps, transform(fit.frames[:, :3, :3], moves), normals)


def consensus(handles: Handles, linear: Floats) -> Floats:
    """(handles, 3, 3) the `linear` map that most of each body's free handles have, or else its held ones.

    It settles what the handles' places leave open, such as the turn about a row of them.
    """
    is_free = ~handles.holds_rotation
    has_free_handle = _body_mean(is_free.astype(float), handles.body) > 0
    votes = (is_free | ~has_free_handle).astype(float)
    maps = linear.reshape(-1, 9)
    gaps = lengths(maps - _body_mean(maps, handles.body, votes)) ** 2 + SAME_MAP
    return _body_mean(maps, handles.body, votes * gaps**VOTE_POWER).reshape(-1, 3, 3)


def nearest_rotations(matrices: Floats) -> Floats:
    """The polar rotations of (k, 3, 3) matrices, never reflections. Adding the cofactors evens the singular values."""
    columns = matrices.swapaxes(1, 2)
    for _ in range(POLAR_ROUNDS):
        sizes = np.maximum(lengths(columns.reshape(-1, 9)), 1e-30)
        columns = columns * np.sqrt(3) / sizes[:, None, None]
        cofactors = np.cross(columns[:, [1, 2, 0]], columns[:, [2, 0, 1]])
        columns = (columns + cofactors) / 2
    # With all handles at one point or scaled to zero, any rotation will do.
    is_sound = np.abs(np.linalg.det(columns) - 1) < POLAR_MISS
    return np.where(is_sound[:, None, None], columns.swapaxes(1, 2), np.eye(3))


def transform(matrices: Floats, vectors: Floats) -> Floats:
    """(k, 3) each of the `vectors` (k, 3) times its matrix (k, 3, 3)."""
    return np.asarray(np.einsum("kij,kj->ki", matrices, vectors))


def _best_rotations(tables: CommonTables, goals: Floats, prior: Floats) -> Floats:
    """(handles, 3, 3) each body's Procrustes rotation to its centred `goals`, drawn to `prior` where in doubt."""
    offsets = tables.handles.offsets
    body = tables.handles.body
    outer_products = (goals[:, :, None] * offsets[:, None]).reshape(-1, 9)
    covariance = _body_mean(outer_products, body).reshape(-1, 3, 3)
    # Exactly rigid handles are believed. The less rigid they are, the less they can turn a body over.
    misfit = _body_mean(np.abs(lengths(goals) - lengths(offsets)) * lengths(offsets), body)
    doubt = DOUBT * misfit + LEAST_DOUBT
    matrix = covariance + _turn_about_row(tables.handles, covariance, prior) + doubt[:, None, None] * prior
    if tables.is_flat:
        # Handles that stay in the prior's plane keep its front, even where they pass through their mirror image.
        normal = unit(np.cross(prior[:, :, 0], prior[:, :, 1]))
        lift = _body_mean(np.abs(dot(goals, normal) - offsets[:, 2]), body)
        in_plane = np.clip(2 - 2 * lift / IN_PLANE, 0, 1)
        size = _body_mean(dot(offsets, offsets), body)
        matrix[:, :, 2] += (misfit + 2 * size * in_plane)[:, None] * normal
    return nearest_rotations(matrix)


def _turn_about_row(handles: Handles, covariance: Floats, prior: Floats) -> Floats:
    """(handles, 3, 3) the term that settles the turn about a row of handles, which their places leave open.

    It carries the prior's second axis along the shortest arc to where the row now points.
    """
    old = unit(transform(prior, handles.along))
    new = unit(transform(covariance, handles.along))
    side = transform(prior, handles.across)
    share = dot(side, new) / np.maximum(1 + dot(old, new), HALF_TURN)
    carried = side - share[:, None] * (old + new)
    return carried[:, :, None] * unit(handles.across)[:, None]


def _body_mean(values: Floats, body: Ints, weights: Floats | None = None) -> Floats:
    """(handles, ...) for each handle, the weighted mean of the `values` of its body's handles."""
    return group_mean(values, body, len(body), weights)[body]
