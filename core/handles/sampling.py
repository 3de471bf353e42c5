"""Farthest-point sampling of a surface, by distance along its edges."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array, Sparse
from ..tasks import Task


def farthest_points(graph: Sparse, nearest: Array, count: int, twin: Array | None) -> Task[tuple[Array, Array]]:
    """About `count` nodes, and their distances (seeds, nodes), which are infinite far outside their Voronoi cells.

    `nearest` (nodes,) holds the distance to what is sampled already: infinity for nothing, and 0 where no seed may
    go. With the nodes' mirror images as `twin`, seeds come in pairs or lie on the mirror plane.
    """
    seeds: list[int] = []
    rows = []
    while len(seeds) < count and nearest.max() > 0:
        yield len(seeds) / count
        reach = nearest.max()
        # Rounding must not decide between equally far nodes, or moving the mesh would change the sample.
        new = [int(np.argmax(nearest >= reach * (1 - 1e-4)))]
        row = dijkstra(graph, indices=new[0], limit=1.5 * reach)
        if twin is not None and twin[new[0]] not in (-1, new[0]):
            on_plane = np.where(twin == np.arange(len(twin)), row, np.inf)
            new = [int(on_plane.argmin())] if on_plane.min() < 0.3 * reach < np.inf else [*new, int(twin[new[0]])]
        for seed in (seed for seed in new if nearest[seed] > 0):
            if len(new) > 1 or row[seed] > 0:
                row = dijkstra(graph, indices=seed, limit=1.5 * reach)
            seeds.append(seed)
            rows.append(row.astype(np.float32))
            nearest = np.minimum(nearest, row)
    return np.array(seeds, dtype=int), np.array(rows).reshape(len(seeds), len(nearest))
