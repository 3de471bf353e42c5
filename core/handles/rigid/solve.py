"""The rigid pose for one frame, from tables alone. The rig's node tree does the same, step for step.

A frame works in each body's best rigid fit to its handles. One Newton step gives the clusters' first rotations, and a
few rounds of Polyak's heavy ball, preconditioned by the Hessian at rest, swing the limbs into line. The limbs that are
then too long are bowed, and some more rounds settle the rest. The counts are fixed, so the pose is a continuous
function of the handles, and keeps no state.

The constants are built into saved node trees, so changing one needs a new format.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .bending import bow_limbs
from .bodies import Pose, fit_bodies, pose_from_rotations
from .descent import as_matrices, first_rotations, forces, pulled_columns
from .tables import Tables


class Rounds(NamedTuple):
    swing: int
    """Before the limbs are bowed."""
    settle: int
    """After that."""


FLAT_ROUNDS = Rounds(swing=3, settle=4)
CURVED_ROUNDS = Rounds(swing=5, settle=12)
"""A curved mesh can roll about a row of handles at little cost, and that takes many rounds to settle."""
MOMENTUM = 0.3
"""In all rounds but the first."""
SLACK = 5e-5
"""Radians. This much of each step is ignored, or the nodes' 32-bit rounding would move a mesh that is at rest."""


def rounds_for(is_flat: bool) -> Rounds:
    return FLAT_ROUNDS if is_flat else CURVED_ROUNDS


def solve(tables: Tables, motions: Floats, bends: Floats) -> Pose:
    """The pose for the handles' `motions` (handles, 4, 4) and `bends` (handles,), all in the unit space."""
    clusters = tables.clusters
    rounds = rounds_for(tables.is_flat)
    fit = fit_bodies(tables, motions)
    freedom = fit.freedom[clusters.body]
    pulled = pulled_columns(clusters, fit.sources)

    handle_turns = np.cross(np.eye(3), fit.linear.swapaxes(1, 2)).sum(axis=1) / 2
    rotations = first_rotations(clusters, handle_turns, fit.moves, freedom)
    rotations = _descend(tables, pulled, rotations, freedom, rounds.swing)

    bowed = bow_limbs(tables.limbs, rotations, fit.sources, bends, tables.is_flat)
    # Adding τ × r / 2 for each column r of a cluster's rotation adds τ to its torque.
    held = pulled + np.cross(bowed.torques, bowed.rotations.transpose(2, 0, 1)) / 2
    rotations = _descend(tables, held, bowed.rotations, freedom, rounds.settle)
    return pose_from_rotations(tables, fit, rotations)


def _descend(tables: Tables, pulled: Floats, rotations: Floats, freedom: Floats, rounds: int) -> Floats:
    """(clusters, 3, 3) the `rotations` after so many rounds of the heavy ball, which starts at a standstill."""
    steps = tables.steps
    velocity = np.zeros_like(freedom)
    for index in range(rounds):
        torques, tensions = forces(tables.clusters, pulled, rotations)
        softening = steps.stiffness / (steps.stiffness + tensions)
        step = np.tensordot(steps.preconditioner, torques * freedom, 2).T * freedom * softening[:, None]
        momentum = MOMENTUM if index else 0
        change = (1 + momentum) * step
        velocity = momentum * velocity + change - np.clip(change, -SLACK, SLACK)
        rotations = rotations @ as_matrices(velocity)
    return rotations
