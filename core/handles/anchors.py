"""Anchors: the points and regions by which handles hold a surface, as linear constraints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Sparse, from_triplets
from ..geometry.domain import Domain


@dataclass(frozen=True)
class Anchor:
    """A point, by the barycentric coordinates `shares` of some `vertices`, or without them a rigid region."""

    vertices: tuple[int, ...]
    shares: tuple[float, ...] = ()

    @property
    def is_region(self) -> bool:
        return not self.shares

    def mean(self, values: Array) -> Array:
        """Vertex `values` interpolated at the point, or averaged over the region."""
        shares = np.array(self.shares or np.ones(len(self.vertices)))
        return np.asarray(shares @ values[list(self.vertices)] / shares.sum())


def interpolation_rows(domain: Domain, anchors: Sequence[Anchor]) -> Sparse:
    """(anchors, nodes) the rows that interpolate a field at each point. Those of regions are empty."""
    entries = [(s, i, v) for i, a in enumerate(anchors) for v, s in zip(a.vertices, a.shares, strict=False) if s]
    shares, rows, vertices = np.array(entries).reshape(-1, 3).T
    shape = (len(anchors), domain.size)
    return from_triplets(shares, rows.astype(int), domain.node_of[vertices.astype(int)], shape)


def region_labels(domain: Domain, anchors: Sequence[Anchor]) -> Array:
    """(nodes,) the region that holds each node, or -1. The later one wins where two overlap."""
    owner = np.full(domain.size, -1)
    for index, anchor in enumerate(anchors):
        if anchor.is_region:
            owner[domain.node_of[list(anchor.vertices)]] = index
    return owner


def range_basis(rows: Sparse) -> Array:
    """(rows, rank) an orthonormal basis of the column space of `rows`."""
    values, vectors = np.linalg.eigh((rows @ rows.T).toarray())
    return np.asarray(vectors[:, values > 1e-6])


def constraint_rank(domain: Domain, anchors: Sequence[Anchor]) -> int:
    """How many of the anchors are independent constraints. The rest coincide with others."""
    owner = region_labels(domain, anchors)
    points = range_basis(interpolation_rows(domain, anchors)[:, owner < 0]).shape[1]
    return int(points + len(np.unique(owner[owner >= 0])))
