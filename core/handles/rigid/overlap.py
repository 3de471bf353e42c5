"""Tell whether parts of a flat mesh lie over each other, from a few samples and without the mesh."""

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Floats, lengths
from ..subspace import Subspace
from .bodies import Pose
from .tables import Samples, weighted_sum

SAMPLES = 150
"""The mesh's area over that of a cell of the sampling grid. A frame reads every carrier's weight at every sample."""
FINEST_SPACING = 1e-3
"""Of that grid, in sizes of the mesh, for a mesh of wires, which has next to no area."""
OVERLAP = 2.2
"""Two parts overlap if a sample's nearest neighbour was this many times as far at rest."""


def find_samples(subspace: Subspace, bubbles: Floats) -> Samples:
    """One sample from each cell of a grid over a flat mesh: the node that is nearest to the cell's middle."""
    if not subspace.is_flat:
        return Samples(np.zeros((0, 3)), np.zeros((0, len(subspace.carriers) + bubbles.shape[1], 3)))
    hosts = np.flatnonzero(subspace.is_host)
    spacing = np.sqrt(subspace.surface.mass[hosts].sum() / SAMPLES) * lengths(subspace.space[0, :3])
    in_cells = subspace.points[hosts, :2] / max(spacing, FINEST_SPACING)
    order = np.argsort(lengths(in_cells - in_cells.round()), kind="stable")
    _, first_of_cell = np.unique(in_cells.round()[order] @ [1, 1j], return_index=True)
    nodes = hosts[order[first_of_cell]]

    places = subspace.points[nodes] * [1, 1, 0]
    last = np.array([0, 0, 1.0])
    on_maps = subspace.weights[nodes, :, None] * (places + last)[:, None]
    return Samples(places, np.concatenate([on_maps, bubbles[nodes, :, None] * last], axis=1))


def posed_samples(samples: Samples, pose: Pose) -> Floats:
    """(samples, 3) where a `pose` of the unit space puts the samples."""
    of_maps = pose.maps[:, :3][:, :, [0, 1, 3]]
    of_bubbles = pose.moves[:, :, None] * [0, 0, 1]
    return weighted_sum(samples.basis, np.concatenate([of_maps, of_bubbles]))


def overlaps(rest: Floats, posed: Floats) -> bool:
    """Whether parts overlap, given the samples (samples, 3) at `rest` and `posed`."""
    if len(posed) < 2:
        return False
    gaps, nearest = cKDTree(posed).query(posed, 2)
    # Of two samples at one place, either may be listed first.
    is_itself = nearest[:, 0] == np.arange(len(posed))
    other = np.where(is_itself, nearest[:, 1], nearest[:, 0])
    return bool((lengths(rest - rest[other]) > OVERLAP * gaps[:, 1]).any())
