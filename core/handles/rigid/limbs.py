"""Find the limb that ends at each handle, and how it buckles. No skeleton is needed.

Move a handle, with those beyond it, while the others stay and nothing turns. The share of that move which each point
makes is a potential, and its gradient is the path of the load: strong along a slender limb, and weak in the trunk. The
limb's bow is the softest buckling mode under that load, as in Euler's column.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...arrays import Floats, Ints, Mask, from_triplets, lengths, unit
from ..anchors import Anchor
from ..subspace import Subspace
from .elimination import Eliminated
from .legs import LimbShape, knee_sides
from .sides import preferred_side
from .tables import Gauges, Limbs

OUTWARD = 0.4
"""A handle lies beyond its neighbour if it is more remote by this share of the way between them. Along a limb that
share is near 1, across a trunk it is near 0, and from the middle of a bar to its end it is a half."""
LEAST_FLUX = 1e-6
"""About a limb's girth over its length. With less, nothing holds the handle back."""
LEAST_ALIGNMENT = 0.5
"""The mean cosine between a limb's load and its axis. With less, the load spreads to all sides, as in a sheet."""
STUBBIEST = 0.8
"""A part that must be shortened by over this share of its length before it buckles is no limb."""
SAME_MODE = 0.5
"""Two handles whose modes overlap by more than this are the ends of one limb. The more remote one gets it."""
MODE_DAMPING = 1e-4
"""Of a cluster's trace. It keeps parts that turn freely, and bear no load, out of the mode."""
LEAST_LOAD = 1e-7
"""Of the largest load. It is a floor for the others, by whose roots the eigenproblem is divided."""
ROOT_POWER = 4
"""The clusters count towards a limb's root by this power of 1 − their potential."""


@dataclass(frozen=True)
class _Load:
    """The path of the load from one handle."""

    potential: Floats
    """(unknowns,) in the subspace's basis."""
    flux: float
    """The force for a move of 1."""
    spans: Floats
    """(clusters, 3) the piece of the way from the base to the handle that lies in each cluster."""
    slenderness: Floats
    """(clusters,) weights that go by the strain, and are scaled so that they average the spans' directions."""

    @property
    def axis(self) -> Floats:
        return unit(self.slenderness @ self.spans)


@dataclass(frozen=True)
class _Mode:
    angles: Floats
    """(clusters,) by which each turns for a bow of 1. They are positive near the root."""
    critical: float
    """The shortening at which the limb buckles."""
    weights: Floats
    """(clusters,) whose dot product with the clusters' turns is the bow."""
    bow_per_length: float


class _Limb(NamedTuple):
    load: _Load
    mode: _Mode
    potentials: Floats
    """(clusters,) the load's potential at their centres."""
    shape: LimbShape


def find_limbs(
    subspace: Subspace, anchors: Sequence[Anchor], held: Sequence[bool], bubbles: Floats, energy: Eliminated
) -> Limbs:
    """The table of limbs. `held` tells which handles hold their rotation, and `bubbles` is (nodes, handles)."""
    count = len(anchors)
    cluster_count = len(energy.clusters)
    at_centres = from_triplets(1.0, np.arange(cluster_count), subspace.cluster_nodes, (cluster_count, len(bubbles)))
    basis_at_centres = subspace.read_basis(at_centres, bubbles)
    how_remote = remoteness(subspace, anchors)
    beyond = _handles_beyond(subspace, anchors, how_remote)

    found: dict[int, _Limb] = {}
    for handle in np.argsort(how_remote, kind="stable")[::-1].tolist():
        load = _load(energy, beyond[handle])
        if load is None:
            continue
        potentials = np.clip(basis_at_centres @ load.potential, 0, 1)
        mode = _softest_mode(energy, load, potentials, subspace.is_flat)
        is_stubby = mode.critical > STUBBIEST * lengths(load.spans).sum()
        is_taken = any(abs(mode.weights @ other.mode.angles) > SAME_MODE for other in found.values())
        if not (is_stubby or is_taken):
            end = int(subspace.surface.node_of[anchors[handle].vertices[0]])
            shape = LimbShape(_on_nodes(subspace, bubbles, load.potential), load.axis, end)
            found[handle] = _Limb(load, mode, potentials, shape)

    limbs = _no_limbs(count, cluster_count)
    knees = knee_sides(subspace, {handle: limb.shape for handle, limb in found.items()})
    for handle, (load, mode, potentials, shape) in found.items():
        if handle in knees:
            side = knees[handle]
            # A free foot takes up slack by tipping, and under a forced knee a large one swings round with a pop.
            limbs.firmness[handle] = held[handle]
        else:
            side = preferred_side(subspace, shape.potential, shape.axis, load.slenderness * lengths(load.spans))
        limbs.gauges[:, handle] = _gauges(load, mode, potentials, side)
        _enter(limbs, handle, energy, load, mode)
    return limbs


def remoteness(subspace: Subspace, anchors: Sequence[Anchor]) -> Floats:
    """(anchors,) the mean distance along the surface to the clusters that each is connected with."""
    distances = [subspace.distance(anchor)[subspace.cluster_nodes] for anchor in anchors]
    return np.array([each[np.isfinite(each)].mean() for each in distances])


def _handles_beyond(subspace: Subspace, anchors: Sequence[Anchor], how_remote: Floats) -> Mask:
    """(handles, handles) for each handle, itself and those that hang from it, as a hand does from an elbow."""
    nodes: Ints = subspace.surface.node_of[[anchor.vertices[0] for anchor in anchors]]
    order = np.argsort(how_remote, kind="stable")
    beyond = np.eye(len(anchors), dtype=bool)
    for rank in range(len(order) - 1, 0, -1):
        handle = order[rank]
        distances = subspace.distance(anchors[handle])[nodes[order[:rank]]]
        parent = order[distances.argmin()]
        if how_remote[handle] - how_remote[parent] >= OUTWARD * distances.min():
            beyond[parent] |= beyond[handle]
    return beyond


def _load(energy: Eliminated, is_moved: Mask) -> _Load | None:
    """The load from moving some handles (handles,) together, or None if it does not run along one limb."""
    moves = slice(len(is_moved), None)
    potential = energy.unknowns.by_handles[:, moves, 0] @ is_moved
    flux = float(potential @ energy.dirichlet @ potential)
    if flux < LEAST_FLUX:
        return None
    gradients = energy.clusters.pull[:, :, moves, 0] @ is_moved
    spans = np.pad(gradients.T, ((0, 0), (0, 3 - len(gradients)))) / flux
    strains = lengths(spans) / energy.clusters.traces
    if lengths(strains @ spans) <= LEAST_ALIGNMENT * (strains @ lengths(spans)):
        return None
    return _Load(potential, flux, spans, strains / (strains @ lengths(spans)))


def _softest_mode(energy: Eliminated, load: _Load, potentials: Floats, is_flat: bool) -> _Mode:
    """The turns across the limb that shorten it at the least cost. `potentials` (clusters,) tell root from tip."""
    hinges = np.array([[0, 0, 1.0]]) if is_flat else linalg.null_space(load.axis[None]).T
    stiffness = np.einsum("ha,cadb,hb->cd", hinges, energy.hessian, hinges, optimize=True) / load.flux
    # Bowing a limb that is bent at rest shortens it at once. The handle does that work, so it is no part of the cost.
    shortenings = np.cross(load.spans, load.axis) @ hinges.T
    stiffness = (stiffness - shortenings @ shortenings.T) / len(hinges)
    stiffness += np.diag(MODE_DAMPING * energy.clusters.traces / load.flux)

    loads = lengths(load.spans)
    roots = np.sqrt(np.maximum(loads, LEAST_LOAD * loads.max()))
    values, vectors = linalg.eigh(stiffness / np.outer(roots, roots), subset_by_index=(0, 0))
    angles = vectors[:, 0] / roots
    # This is the scale at which half a wave of a cosine, the mode of a bar between two pins, runs from 1 to −1.
    angles *= np.sqrt(0.75 * (loads @ angles**2) / (loads @ angles**4))
    if (loads * angles) @ (0.5 - potentials) < 0:
        angles = -angles
    length = float(loads @ angles**2)
    return _Mode(angles, max(float(values[0]), 0.0), loads * angles / length, 2 / length)


def _on_nodes(subspace: Subspace, bubbles: Floats, unknowns: Floats) -> Floats:
    """(nodes,) the field with these `unknowns`."""
    of_maps, of_bubbles = np.split(unknowns, [4 * len(subspace.carriers)])
    blended = subspace.weights @ of_maps.reshape(-1, 4)
    return np.asarray(np.einsum("ni,ni->n", blended[:, :3], subspace.points) + blended[:, 3] + bubbles @ of_bubbles)


def _gauges(load: _Load, mode: _Mode, potentials: Floats, side: Floats) -> Gauges[Floats]:
    """One limb's vectors (clusters, 3) for each gauge."""
    loads = lengths(load.spans)
    near_root = loads * (1 - potentials) ** ROOT_POWER
    return Gauges(
        reach=load.spans,
        axis=load.slenderness[:, None] * load.spans,
        bow=mode.weights[:, None] * unit(load.spans),
        side=np.outer(load.slenderness * loads, side),
        root=np.outer(near_root / max(near_root.sum(), LEAST_LOAD), load.axis),
    )


def _no_limbs(count: int, cluster_count: int) -> Limbs:
    return Limbs(
        gauges=np.zeros((len(Gauges._fields), count, cluster_count, 3)),
        chords=np.zeros((count, 3)),
        chord_change=np.zeros((count, 2 * count, 3)),
        bow_per_length=np.zeros(count),
        critical=np.zeros(count),
        rest_bows=np.zeros(count),
        firmness=np.zeros(count),
        modes=np.zeros((2, cluster_count, count, 3)),
    )


def _enter(limbs: Limbs, handle: int, energy: Eliminated, load: _Load, mode: _Mode) -> None:
    """Write all of one limb but its gauges into the table."""
    forces = energy.dirichlet @ load.potential
    rest_bow = np.cross(mode.weights @ unit(load.spans), load.axis)
    limbs.chords[handle] = load.spans.sum(axis=0)
    limbs.chord_change[handle] = np.tensordot(forces / load.flux, energy.unknowns.by_handles, 1)
    limbs.bow_per_length[handle] = mode.bow_per_length
    limbs.critical[handle] = mode.critical
    limbs.rest_bows[handle] = lengths(rest_bow)
    turns, torques = limbs.modes[:, :, handle]
    turns[:, 0] = mode.angles
    torques[:, 1] = mode.critical * load.flux * lengths(load.spans) * mode.angles
