"""The map from the clusters' torques to their steps: the inverse of the Hessian at rest, damped where poses differ.

A pose stiffens or buckles only the parts that carry a handle's load. So those are damped, and a free tail or head
follows its root in one step, however long it is.
"""

import numpy as np

from ...arrays import Floats, dot, lengths, unit
from .elimination import Eliminated, newton_step
from .limbs import LEAST_FLUX
from .solve import rounds_for
from .tables import Gauges, Limbs, Steps

LOAD_DAMPING = 0.2
"""The share of the most that a bent pose can add to the Hessian. That bound is far from tight."""
BOW_DAMPING = 0.07
"""The same share for a limb's bow, for each round that follows the bowing. It sets how fast an elbow can cross over."""
LEAST_DAMPING = 2e-3
"""Of a cluster's area. It bounds the step along turns that cost nothing."""
FOLD_DAMPING = 0.2
"""A flat mesh folds at no cost until it has left its plane. So folds get this share of the stiffness within it."""
HALVING_TENSION = 0.25
"""Of a cluster's area. So much tension halves its step."""
HINGE_DAMPING = 5.0
"""In the first step, the bow of a hinged limb is this many times as stiff as a load makes it. More is no better."""


def first_turns_on_hinges(energy: Eliminated, limbs: Limbs) -> Floats:
    """The table `Clusters.first_turns` for limbs with hinges, which it swings and hardly folds.

    To a linear step a wide swing is also a deep push. That would fold a hinge further than the few rounds can undo.
    """
    bows = _bow_stiffness(limbs, _load_stiffness(energy))
    return newton_step(energy.hessian + HINGE_DAMPING * bows, energy.clusters.pull, energy.areas)


def find_steps(energy: Eliminated, limbs: Limbs, is_flat: bool) -> Steps:
    """The table of steps, for a mesh with these `limbs`."""
    count = len(energy.clusters)
    own = np.arange(count)
    loads = _load_stiffness(energy)
    more_for_bows = max(BOW_DAMPING * rounds_for(is_flat).settle - LOAD_DAMPING, 0)
    damped = energy.hessian + more_for_bows * _bow_stiffness(limbs, loads)
    if is_flat:
        for axis in (0, 1):
            damped[:, axis, :, axis] += FOLD_DAMPING * energy.hessian[:, 2, :, 2]
    damped[own, :, own] += LOAD_DAMPING * loads + LEAST_DAMPING * energy.areas[:, None, None] * np.eye(3)
    inverse = np.linalg.inv(damped.reshape(3 * count, -1)).reshape(count, 3, count, 3)
    return Steps(stiffness=HALVING_TENSION * energy.areas, preconditioner=inverse.swapaxes(0, 1))


def _load_stiffness(energy: Eliminated) -> Floats:
    """(clusters, 3, 3) a bound on the stiffness against turning that the handles can add, by Cauchy-Schwarz.

    Turning a cluster across the path of a handle's load moves the path's end, and turning it along the path does not.
    """
    _, potentials = np.split(energy.unknowns.by_handles[:, :, 0], 2, axis=1)
    _, by_moves = np.split(energy.clusters.pull[..., 0], 2, axis=2)
    gradients = np.pad(by_moves, ((0, 3 - len(by_moves)), (0, 0), (0, 0))).transpose(1, 2, 0)
    fluxes = dot(potentials.T, potentials.T @ energy.dirichlet)
    loads = lengths(gradients)
    path_lengths = loads.sum(axis=0) / np.maximum(fluxes, LEAST_FLUX)
    directions = unit(gradients)
    across = np.eye(3) - directions[:, :, :, None] * directions[:, :, None]
    return np.asarray(np.einsum("ch,chab->cab", loads * path_lengths, across))


def _bow_stiffness(limbs: Limbs, loads: Floats) -> Floats:
    """(clusters, 3, clusters, 3) the stiffness that `loads` (clusters, 3, 3) give to the limbs' bows alone."""
    gauges = Gauges(*limbs.gauges)
    angles = limbs.modes[0, :, :, 0].T
    weights = lengths(gauges.reach) * angles * limbs.bow_per_length[:, None] / 2
    axes = unit(gauges.axis.sum(axis=1))
    across = np.eye(3) - axes[:, :, None] * axes[:, None]
    stiffness = np.einsum("hc,cab,hab->h", angles**2, loads, across) / 2
    return np.asarray(np.einsum("hc,hd,hab->cadb", weights, weights, stiffness[:, None, None] * across, optimize=True))
