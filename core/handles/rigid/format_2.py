"""A frame of a rig that was bound in format 2, as its saved node tree plays it. Nothing here may change.

It has no limbs. The heavy ball runs until it has nearly converged, and overlaps are read from the posed mesh.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from .bodies import Pose, fit_bodies, pose_from_rotations, transform
from .descent import as_matrices, base_columns, first_rotations, forces, pulled_columns
from .overlap import overlaps
from .tables import Carriers, Clusters, CommonTables, Handles, Unknowns

ARRAYS = ("handles", "clusters", "carriers", "samples", "first_turns", "pull", "coupling", "by_handles", "by_rotations")
"""The arrays of 3-vectors that were stored, in their order."""
ROUNDS = 48
MOMENTUM = 0.88
RISE = 2.0
FALL = 8.0
"""The momentum rises over the first rounds and falls over the last."""
STEP = 1.35
SLACK = 1e-5
"""Radians. This much of a step is ignored, so that rounding errors cannot start a buckle."""


@dataclass(frozen=True)
class Tables(CommonTables):
    preconditioner: Floats
    """(clusters, 3, 3) the columns of the map from each cluster's own torque to its step."""
    stiffness: Floats
    """(clusters,) the tension that halves that step."""
    sample_vertices: Ints
    """(samples,) vertices that are spread over a flat mesh."""
    sample_places: Floats
    """(samples, 2) their x and y at rest."""


def unpack(arrays: Mapping[str, Floats]) -> Tables:
    """The tables in the stored `ARRAYS`."""
    rest, preconditioner, labels = np.split(arrays["clusters"], [3, 6], axis=1)
    body, traces, stiffness = labels[:, 0].T
    return Tables(
        handles=_unpack_handles(arrays["handles"]),
        clusters=_unpack_clusters(arrays, _integers(body), rest, traces),
        carriers=Carriers(body=_integers(arrays["carriers"][:, 0])),
        unknowns=Unknowns(arrays["by_handles"], arrays["by_rotations"]),
        preconditioner=preconditioner,
        stiffness=stiffness,
        sample_vertices=_integers(arrays["samples"][:, 0]),
        sample_places=arrays["samples"][:, 1:],
    )


def solve(tables: Tables, motions: Floats) -> Pose:
    """The pose for the handles' `motions` (handles, 4, 4), both in the unit space."""
    clusters = tables.clusters
    fit = fit_bodies(tables, motions)
    freedom = fit.freedom[clusters.body]
    pulled = pulled_columns(clusters, fit.sources)
    rotations = first_rotations(clusters, np.zeros_like(fit.moves), fit.moves, freedom)
    velocity = np.zeros((len(clusters), 3))
    for index in range(ROUNDS):
        torques, tensions = forces(clusters, pulled, rotations)
        softening = tables.stiffness / (tables.stiffness + tensions)
        step = transform(tables.preconditioner.swapaxes(1, 2), torques) * softening[:, None]
        step -= np.clip(step, -SLACK, SLACK)
        momentum = min(index / (index + RISE), MOMENTUM, (ROUNDS - index) / FALL)
        velocity = momentum * velocity + STEP * (1 + momentum) * step * freedom
        rotations = rotations @ as_matrices(velocity)
    return pose_from_rotations(tables, fit, rotations)


def mesh_overlaps(tables: Tables, space: Floats, posed: Floats) -> bool:
    """Whether parts of the `posed` mesh (vertices, 3) overlap. It may have lost vertices since it was bound."""
    sampled = posed[np.minimum(tables.sample_vertices, len(posed) - 1)]
    return overlaps(tables.sample_places, sampled @ space[:3, :3].T)


def _unpack_handles(records: Floats) -> Handles:
    places, offsets, along, across, labels = records.swapaxes(0, 1)
    body, held, depth_ranks = labels.T
    return Handles(places, offsets, along, across, _integers(body), _integers(held) == 1, depth_ranks)


def _unpack_clusters(arrays: Mapping[str, Floats], body: Ints, rest: Floats, traces: Floats) -> Clusters:
    def by_axis(name: str) -> Floats:
        return arrays[name].reshape(-1, len(body), *arrays[name].shape[1:])

    by_moves = by_axis("first_turns")
    return Clusters(
        body=body,
        base=base_columns(rest.swapaxes(0, 1), by_axis("coupling")),
        traces=traces,
        first_turns=np.concatenate([np.zeros_like(by_moves), by_moves], axis=2),
        pull=by_axis("pull"),
        coupling=by_axis("coupling"),
    )


def _integers(values: Floats) -> Ints:
    return values.round().astype(np.int64)
