"""Where handles hold a surface."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Sparse, from_triplets
from .domain import Domain


@dataclass(frozen=True)
class Anchor:
    """A point, as barycentric `shares` of some `vertices`, or without shares a rigid region of them."""

    vertices: tuple[int, ...]
    shares: tuple[float, ...] = ()

    @property
    def is_region(self) -> bool:
        return not self.shares


def point_rows(domain: Domain, anchors: Sequence[Anchor]) -> Sparse:
    """(anchors, nodes) the rows that read a field at each point. Those of regions are empty."""
    entries = [(s, i, v) for i, a in enumerate(anchors) for v, s in zip(a.vertices, a.shares, strict=False) if s]
    shares, rows, vertices = np.array(entries).reshape(-1, 3).T
    shape = (len(anchors), domain.size)
    return from_triplets(shares, rows.astype(int), domain.node_of[vertices.astype(int)], shape)


def region_owners(domain: Domain, anchors: Sequence[Anchor]) -> Array:
    """(nodes,) the region that holds each node, or -1. The later one wins where two overlap."""
    owner = np.full(domain.size, -1)
    for index, anchor in enumerate(anchors):
        if anchor.is_region:
            owner[domain.node_of[list(anchor.vertices)]] = index
    return owner


def independent_part(rows: Sparse) -> Array:
    """(rows, rank) an orthonormal basis for the combinations of `rows` that do not vanish."""
    values, vectors = np.linalg.eigh((rows @ rows.T).toarray())
    return np.asarray(vectors[:, values > 1e-6])


def freedom(domain: Domain, anchors: Sequence[Anchor]) -> int:
    """How many of the anchors can move on their own. The rest sit on top of others."""
    owner = region_owners(domain, anchors)
    points = independent_part(point_rows(domain, anchors)[:, owner < 0]).shape[1]
    return int(points + len(np.unique(owner[owner >= 0])))
