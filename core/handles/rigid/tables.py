"""All that a frame of a rigid rig needs, in the unit space. Binding computes it, and a frame only reads it.

- A body is a set of pieces that hang together. It is named by the index of its first handle.
- A product table (..., sources, 3) has a vector k for each row and source. From the sources' 3 × 3 matrices M it gives
  Σ (M − I) k for each row, which is `product`.
- Where the sources are the clusters, M is a cluster's rotation. Where they are the handles, each counts twice: first
  come all their linear maps, and then all their moves as I + diag(move).
"""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...arrays import Floats, Ints, Mask

Vectors = TypeVar("Vectors")


@dataclass(frozen=True)
class Handles:
    places: Floats
    """(handles, 3) at rest."""
    offsets: Floats
    """(handles, 3) from the mean place of their body's handles."""
    along: Floats
    """(handles, 3) the first principal axis of those places."""
    across: Floats
    """(handles, 3) their second axis, scaled by how nearly they lie in a row. Otherwise it is zero."""
    body: Ints
    holds_rotation: Mask
    depth_ranks: Floats
    """(handles,) from 0 to 1: the order in which the parts of a flat mesh lie where they overlap."""

    def __len__(self) -> int:
        return len(self.places)


@dataclass(frozen=True)
class Clusters:
    """The sets of cells that share a rotation. Each has a covariance, which is ∫F dA of the deformation gradient F."""

    body: Ints
    base: Floats
    """(3, clusters, 3) the part of the covariances' columns that depends on neither the handles nor the rotations."""
    traces: Floats
    """(clusters,) of the covariances at rest."""
    first_turns: Floats
    """(3, clusters, 2 × handles, 3) one Newton step from the rest pose. Each component of a cluster's rotation vector
    is a sum of dot products, with the handles' rotation vectors and then with their moves."""
    pull: Floats
    """(axes, clusters, 2 × handles, 3) the product from the handles to the columns. A flat mesh has two axes."""
    coupling: Floats
    """(axes, clusters, clusters, 3) gives Σ R k, which the rotations add to the columns."""

    def __len__(self) -> int:
        return len(self.body)


@dataclass(frozen=True)
class Steps:
    """How far the clusters turn in a round."""

    stiffness: Floats
    """(clusters,) the tension that halves a cluster's step."""
    preconditioner: Floats
    """(3, clusters, clusters, 3) each component of a cluster's step is a sum of dot products with the torques."""


@dataclass(frozen=True)
class Carriers:
    body: Ints

    def __len__(self) -> int:
        return len(self.body)


@dataclass(frozen=True)
class Unknowns:
    """Two products whose sum is the subspace's unknowns: four columns for each carrier, then each bubble's move."""

    by_handles: Floats
    """(unknowns, 2 × handles, 3)"""
    by_rotations: Floats
    """(unknowns, clusters, 3)"""


class Gauges(NamedTuple, Generic[Vectors]):
    """The vectors that tell how a limb lies. Each is a sum Σ R k over the clusters' rotations R."""

    reach: Vectors
    """From the limb's base to where its handle would be if nothing were strained."""
    axis: Vectors
    """Along the limb's slender part, towards the handle."""
    bow: Vectors
    """Across the axis, this is the side to which the limb bows, times the angle by which it does."""
    side: Vectors
    """The side that it prefers."""
    root: Vectors
    """The axis at rest, as the limb's root has turned it."""


@dataclass(frozen=True)
class Limbs:
    """The limb that ends at each handle. A handle without one has zeros throughout."""

    gauges: Floats
    """(5, handles, clusters, 3) the vectors k of each of the `Gauges`."""
    chords: Floats
    """(handles, 3) from the limb's base to its handle, at rest."""
    chord_change: Floats
    """(handles, 2 × handles, 3) the product from the handles to the chords."""
    bow_per_length: Floats
    """(handles,) the squared angle of the bow that shortens the limb by a length of 1."""
    critical: Floats
    """(handles,) the shortening at which the limb buckles."""
    rest_bows: Floats
    """(handles,) the angle of its bow at rest."""
    firmness: Floats
    """(handles,) 1 for the knee over a held foot, which keeps to its side even at a bend of zero. Else 0."""
    modes: Floats
    """(2, clusters, handles, 3) gives Σ M k, where the first two columns of a limb's M are rotation vectors of its bow.
    The first row turns the clusters by the one. The second is the torque on them that would hold the other."""


@dataclass(frozen=True)
class Samples:
    """Points spread over a flat mesh, which tell whether parts of it overlap. A curved mesh has none."""

    places: Floats
    """(samples, 3) at rest, with a z of 0."""
    basis: Floats
    """(samples, carriers + handles, 3) each carrier's weight times (x, y, 1), then each bubble times (0, 0, 1)."""


@dataclass(frozen=True)
class CommonTables:
    """The tables that every format has."""

    handles: Handles
    clusters: Clusters
    carriers: Carriers
    unknowns: Unknowns

    @property
    def is_flat(self) -> bool:
        return len(self.clusters.coupling) == 2


@dataclass(frozen=True)
class Tables(CommonTables):
    steps: Steps
    limbs: Limbs
    samples: Samples


def weighted_sum(table: Floats, matrices: Floats) -> Floats:
    """(..., 3) Σ M k for each row of `table` (..., sources, 3), from the `matrices` (sources, 3, 3)."""
    rows = table.reshape(*table.shape[:-2], 3 * len(matrices))
    return np.asarray(rows @ matrices.swapaxes(1, 2).reshape(-1, 3))


def product(table: Floats, matrices: Floats) -> Floats:
    """(..., 3) Σ (M − I) k for each row, which is zero at rest."""
    return weighted_sum(table, matrices - np.eye(3))
