"""Anchors: the points and regions by which handles hold a surface, as linear constraints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Sparse, from_triplets
from ..geometry.domain import Domain

NO_REGION = -1
LEAST_INDEPENDENT = 1e-6
"""The eigenvalue of RRᵀ under which constraint rows R count as dependent.

It goes with the square of a distance, so two points within about a thousandth of an edge are one constraint.
"""


@dataclass(frozen=True)
class Anchor:
    """A point, by the barycentric coordinates `shares` of some `vertices`, or without them a rigid region."""

    vertices: tuple[int, ...]
    shares: tuple[float, ...] = ()

    @property
    def is_region(self) -> bool:
        return not self.shares

    def mean(self, values: Floats) -> Floats:
        """Vertex `values` interpolated at the point, or averaged over the region."""
        shares = np.ones(len(self.vertices)) if self.is_region else np.array(self.shares)
        return np.asarray(shares @ values[list(self.vertices)] / shares.sum())


def interpolation_rows(domain: Domain, anchors: Sequence[Anchor]) -> Sparse:
    """(anchors, nodes) the rows that interpolate a field at each point. Those of regions are empty."""
    shares, rows, vertices = _nonzero_shares(anchors)
    return from_triplets(shares, rows, domain.node_of[vertices], (len(anchors), domain.size))


def _nonzero_shares(anchors: Sequence[Anchor]) -> tuple[Floats, Ints, Ints]:
    """Every barycentric coordinate that is not zero, the index of its anchor, and its vertex."""
    shares = []
    indices = []
    vertices = []
    for index, anchor in enumerate(anchors):
        for vertex, share in zip(anchor.vertices, anchor.shares, strict=False):
            if share != 0:
                shares.append(share)
                indices.append(index)
                vertices.append(vertex)
    return np.array(shares, dtype=float), np.array(indices, dtype=int), np.array(vertices, dtype=int)


def region_labels(domain: Domain, anchors: Sequence[Anchor]) -> Ints:
    """(nodes,) the index of the region that holds each node, or `NO_REGION`. The later one wins where two overlap."""
    region_of = np.full(domain.size, NO_REGION)
    for index, anchor in enumerate(anchors):
        if anchor.is_region:
            region_of[domain.node_of[list(anchor.vertices)]] = index
    return region_of


def indicator_columns(labels: Ints, count: int) -> Floats:
    """(nodes, count) column j is 1 on the nodes that have the label j, and 0 elsewhere."""
    return (labels[:, None] == np.arange(count)).astype(np.float64)


def range_basis(rows: Sparse) -> Floats:
    """(rows, rank) an orthonormal basis of the column space of `rows`."""
    eigenvalues, eigenvectors = np.linalg.eigh((rows @ rows.T).toarray())
    return eigenvectors[:, eigenvalues > LEAST_INDEPENDENT]


def constraint_rank(domain: Domain, anchors: Sequence[Anchor]) -> int:
    """How many of the anchors are independent constraints. The rest coincide with others, or lie within a region."""
    region_of = region_labels(domain, anchors)
    in_region = region_of != NO_REGION
    rows_outside_regions = interpolation_rows(domain, anchors)[:, ~in_region]
    independent_points = range_basis(rows_outside_regions).shape[1]
    visible_regions = len(np.unique(region_of[in_region]))
    return int(independent_points + visible_regions)
