"""The rigid pose for one frame, from tables alone. The rig's node tree does the same, step for step.

A frame works in each body's best rigid fit to its handles. One Newton step gives the clusters' first rotations, and a
few rounds of Polyak's heavy ball swing the limbs into line. The limbs that are then too long are bowed, and some more
rounds settle the rest. The counts are fixed, so the pose is a continuous function of the handles, and keeps no state.

The constants are built into saved node trees, so changing one needs a new format.
"""

import numpy as np

from ...arrays import Floats
from .bending import bow_limbs
from .bodies import Pose, fit_bodies, pose_from_rotations
from .descent import as_matrices, downhill, first_rotations, pulled_columns
from .tables import Clusters, Tables

SWING_ROUNDS = 4
SETTLE_ROUNDS = 7
"""Each further round lowers the strain a little, and speeds up an elbow that changes sides by about a quarter."""
MOMENTUM = 0.65
RISE = 0.5
"""The momentum grows by this much a round, from zero."""
STEP = 1.5
"""A step is stable up to 2."""


def solve(tables: Tables, motions: Floats, bends: Floats) -> Pose:
    """The pose for the handles' `motions` (handles, 4, 4) and `bends` (handles,), all in the unit space."""
    clusters = tables.clusters
    fit = fit_bodies(tables, motions)
    freedom = fit.freedom[clusters.body]
    pulled = pulled_columns(clusters, fit.sources)

    handle_turns = np.cross(np.eye(3), fit.linear.swapaxes(1, 2)).sum(axis=1) / 2
    rotations = first_rotations(clusters, handle_turns, fit.moves, freedom)
    rotations = _descend(clusters, pulled, rotations, freedom, SWING_ROUNDS)

    bowed = bow_limbs(tables.limbs, rotations, fit.sources, bends, tables.is_flat)
    # Adding τ × r / 2 for each column r of a cluster's rotation adds τ to its torque.
    held = pulled + np.cross(bowed.torques, bowed.rotations.transpose(2, 0, 1)) / 2
    rotations = _descend(clusters, held, bowed.rotations, freedom, SETTLE_ROUNDS)
    return pose_from_rotations(tables, fit, rotations)


def _descend(clusters: Clusters, pulled: Floats, rotations: Floats, freedom: Floats, rounds: int) -> Floats:
    """(clusters, 3, 3) the `rotations` after so many rounds of the heavy ball, which starts at a standstill."""
    velocity = np.zeros((len(clusters), 3))
    for index in range(rounds):
        momentum = min(RISE * index, MOMENTUM)
        step = downhill(clusters, pulled, rotations) * freedom
        velocity = momentum * velocity + STEP * (1 + momentum) * step
        rotations = rotations @ as_matrices(velocity)
    return rotations
