"""Farthest-point sampling of a surface and the samples' Voronoi cells, by distance along its edges."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..arrays import CHUNK, Floats, Ints, Sparse
from ..tasks import Task

NO_TWIN = -1
FARTHEST_TIE = 1e-4
"""Nodes within this share of the greatest distance are equally far, and the first of them is taken.

Rounding must not decide between them, or moving the mesh would change the sample.
"""
NEAREST_TIE = 1e-5
"""Seeds within this share of the least distance are equally near. Distances are kept in single precision."""
SEARCH_LIMIT = 1.5
"""How far a seed's search goes, over the distance of the farthest node from any seed.

A seed's Voronoi cell lies within 1. The margin is for the far corners of the faces on the cell's rim.
"""
NEAR_MIRROR_PLANE = 0.3
"""A seed this near the mirror plane, over that same distance, moves onto it. Beside it, it would crowd its twin."""
UNREACHED = 1e3
"""Stands for an infinite distance in sums, in which it must still count as one. The mesh's size is 1."""


class Samples(NamedTuple):
    """Seeds in the order that they were chosen, so any first few of them are an even sample too."""

    seeds: Ints  # (seeds,) nodes
    distances: Floats  # (seeds, nodes), infinite far outside a seed's Voronoi cell


def farthest_points(graph: Sparse, nearest: Floats, count: int, twin: Ints | None) -> Task[Samples]:
    """About `count` seeds, each at the node that is farthest from those before it.

    `nearest` (nodes,) holds the distance to what is sampled already: infinity for nothing, and 0 where no seed may
    go. With the nodes' mirror images as `twin`, seeds come in pairs or lie on the mirror plane.
    """
    seeds: list[int] = []
    rows = []
    while len(seeds) < count and nearest.max() > 0:
        yield len(seeds) / count
        reach = nearest.max()
        farthest = int(np.argmax(nearest >= reach * (1 - FARTHEST_TIE)))
        from_farthest = dijkstra(graph, indices=farthest, limit=SEARCH_LIMIT * reach)
        for seed in _symmetric_seeds(farthest, from_farthest, reach, twin):
            if nearest[seed] == 0:
                continue
            row = from_farthest if seed == farthest else dijkstra(graph, indices=seed, limit=SEARCH_LIMIT * reach)
            seeds.append(seed)
            rows.append(row.astype(np.float32))
            nearest = np.minimum(nearest, row)
    return Samples(np.array(seeds, dtype=int), np.array(rows).reshape(len(seeds), len(nearest)))


def _symmetric_seeds(node: int, distances: Floats, reach: float, twin: Ints | None) -> list[int]:
    """The seeds to take for `node` so that the sample stays symmetric, given the `distances` from it.

    They are the node alone if it has no mirror image, a node on the mirror plane if that is near, or else the pair.
    """
    if twin is None or twin[node] in (NO_TWIN, node):
        return [node]
    is_on_plane = twin == np.arange(len(twin))
    to_plane = np.where(is_on_plane, distances, np.inf)
    is_first_on_piece = np.isinf(reach)
    if not is_first_on_piece and to_plane.min() < NEAR_MIRROR_PLANE * reach:
        return [int(to_plane.argmin())]
    return [node, int(twin[node])]


def voronoi_shares(distances: Floats, cells: Ints) -> Sparse:
    """(seeds, cells) 1 for the seed that is nearest to each cell (cells, corners), by the sum over its corners.

    A tie is split evenly, so that mirror images match.
    """
    blocks = [Sparse((len(distances), 0))]
    for start in range(0, len(cells), CHUNK):
        corners = cells[start : start + CHUNK]
        sums = np.minimum(distances[:, corners], UNREACHED).sum(axis=2)
        is_nearest = sums <= sums.min(axis=0) * (1 + NEAREST_TIE)
        tied_seeds = np.maximum(is_nearest.sum(axis=0), 1)
        blocks.append(Sparse(is_nearest) @ sparse.diags(1 / tied_seeds))
    return sparse.hstack(blocks, format="csr")
