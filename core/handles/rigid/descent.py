"""Descend on the clusters' rotations: a start by one Newton step, and the forces that drive the rest."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...arrays import Floats, lengths, unit
from .tables import Clusters, product, weighted_sum

FIRST_TURN = 1.5
"""Radians. The first rotations level off here, since the step that gives them is linear."""


class Forces(NamedTuple):
    torques: Floats
    """(clusters, 3) each in its cluster's own frame."""
    tensions: Floats
    """(clusters,) which stiffen the clusters against turning."""


def first_rotations(clusters: Clusters, handle_turns: Floats, moves: Floats, freedom: Floats) -> Floats:
    """(clusters, 3, 3) one Newton step from rest, for the handles' rotation vectors and `moves` (handles, 3)."""
    turns = np.einsum("acsk,sk->ca", clusters.first_turns, np.concatenate([handle_turns, moves])) * freedom
    angles = FIRST_TURN * np.tanh(lengths(turns) / FIRST_TURN)
    return as_matrices(unit(turns) * angles[:, None])


def base_columns(rest: Floats, coupling: Floats) -> Floats:
    """(3, clusters, 3) the table `Clusters.base`, from the covariances' columns at `rest`."""
    return _with_change(rest, -coupling.sum(axis=2))


def pulled_columns(clusters: Clusters, sources: Floats) -> Floats:
    """(3, clusters, 3) the covariances' columns for the handles as `sources`, but for what the rotations add."""
    return _with_change(clusters.base, product(clusters.pull, sources))


def forces(clusters: Clusters, pulled: Floats, rotations: Floats) -> Forces:
    """What the surface of least energy for these `rotations` (clusters, 3, 3) does to each cluster."""
    columns = _with_change(pulled, weighted_sum(clusters.coupling, rotations))
    local = columns.swapaxes(0, 1) @ rotations
    torques = np.cross(np.eye(3), local).sum(axis=1)
    return Forces(torques, tensions=np.maximum(np.trace(local, axis1=1, axis2=2) - clusters.traces, 0))


def as_matrices(turns: Floats) -> Floats:
    """(k, 3, 3) the rotations with the rotation vectors `turns` (k, 3)."""
    return np.asarray(Rotation.from_rotvec(turns).as_matrix())


def _with_change(columns: Floats, change: Floats) -> Floats:
    """(3, clusters, 3) `columns` plus `change` (axes, clusters, 3). The third column of a flat mesh never changes."""
    changed = columns.copy()
    changed[: len(change)] += change
    return changed
