"""Normalise skin weights: no ringing, a limited number of bones on a vertex, and sums of 1."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import Floats, Mask, components
from ..geometry.domain import Domain

NEGLIGIBLE = 1e-4
"""A weight below this moves a vertex by under a tenth of a millimetre for each metre that its bone moves."""
MAX_CELLS = 2_000_000
"""Pairs of a link and a column that are in memory at once."""


def remove_ringing(domain: Domain, weights: Floats, sources: Mask) -> Floats:
    """Zero the connected patches of each column (vertices, k) that hold none of its `sources`.

    A fourth-order filter rings, and leaves faint rings of weight beyond those of zero.
    """
    result = np.where(weights >= NEGLIGIBLE, weights, 0.0)
    lit = result > 0
    doubtful = np.flatnonzero((lit & ~sources).any(axis=0))
    if not len(doubtful):
        return result
    a, b = domain.links.T
    for columns in np.array_split(doubtful, len(doubtful) * len(a) // MAX_CELLS + 1):
        # Each lit cell gets a number, and those that are sources share the first.
        cells = np.zeros((len(columns), domain.size), dtype=np.int32)
        column, vertex = np.nonzero(lit[:, columns].T)
        node = domain.node_of[vertex]
        is_source = sources[vertex, columns[column]]
        cells[column, node] = np.arange(2, len(node) + 2)
        cells[column[is_source], node[is_source]] = 1
        starts = cells.take(a, axis=1)
        ends = cells.take(b, axis=1)
        joined = (starts != ends) & (starts > 0) & (ends > 0)
        patch = components(np.column_stack([starts[joined], ends[joined]]), len(node) + 2)
        stray = patch[cells[column, node]] != patch[1]
        result[vertex[stray], columns[column[stray]]] = 0
    return result


def fill_from_nearest(domain: Domain, weights: Floats) -> Floats:
    """Give each vertex that has no weight those of the nearest one in its piece that has."""
    weighted = weights.any(axis=1)
    if weighted.all() or not weighted.any():
        return weights
    vertex_of = np.zeros(domain.size, dtype=int)
    vertex_of[domain.node_of[weighted]] = np.flatnonzero(weighted)
    starts = np.unique(domain.node_of[weighted])
    nearest = dijkstra(domain.graph, False, starts, return_predecessors=True, min_only=True)[2][domain.node_of]
    gaps = ~weighted & (nearest >= 0)
    result = weights.copy()
    result[gaps] = weights[vertex_of[nearest[gaps]]]
    return result


def normalize(weights: Floats, locked: Floats, limit: int = 0) -> Floats:
    """Scale `weights` (n, k) to sum to 1 with the `locked` ones (n, j), with at most `limit` bones in all.

    Dropping the smallest weights would leave a step wherever two bones trade places. Lowering all by
    the largest one that has to go is continuous.
    """
    weights = np.maximum(weights, 0.0, dtype=np.float64)
    if limit and weights.shape[1] > 1:
        places = np.maximum(limit - (locked > 0).sum(axis=1), 1)[:, None]
        crowded = np.flatnonzero((weights > 0).sum(axis=1) > places[:, 0])
        rows = weights[crowded]
        places = places[crowded]
        order = np.argsort(-rows, axis=1, kind="stable")
        cut = np.take_along_axis(rows, np.take_along_axis(order, places, axis=1), axis=1)
        # The hair that stays on each weight decides exact ties.
        weights[crowded] = (rows - cut + 1e-9 * rows) * (np.argsort(order, axis=1) < places)
    remainder = 1 - locked.sum(axis=1, keepdims=True)
    remainder[remainder < 1e-6] = 0
    weights *= weights >= 1e-6 * weights.sum(axis=1, keepdims=True)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    weights *= remainder
    return weights
