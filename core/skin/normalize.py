"""Normalise skin weights: no ringing, a limited number of bones on a vertex, and sums of 1."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..arrays import Array, components, group_any
from ..geometry.domain import Domain

NEGLIGIBLE = 1e-4


def remove_ringing(domain: Domain, weights: Array, sources: Array) -> Array:
    """Zero the connected patches of each column (vertices, k) that hold none of its `sources`.

    A fourth-order filter rings, and leaves faint rings of weight beyond those of zero.
    """
    result = np.where(weights >= NEGLIGIBLE, weights, 0.0)
    a, b = domain.links.T
    for column, source in zip(result.T, sources.T, strict=True):
        if column.any():
            lit = domain.any_vertex(column > 0)
            patch = components(domain.links[lit[a] & lit[b]], domain.size)[domain.node_of]
            column[~group_any(source & (column > 0), patch, domain.size)[patch]] = 0
    return result


def fill_from_nearest(domain: Domain, weights: Array) -> Array:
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


def normalize(weights: Array, locked: Array, limit: int = 0) -> Array:
    """Scale `weights` (n, k) to sum to 1 with the `locked` ones (n, j), with at most `limit` bones in all.

    Dropping the smallest weights would leave a step wherever two bones trade places. Lowering all by
    the largest one that has to go is continuous.
    """
    weights = np.maximum(weights, 0)
    if limit and weights.shape[1] > 1:
        places = np.maximum(limit - (locked > 0).sum(axis=1), 1)[:, None]
        crowded = np.flatnonzero((weights > 0).sum(axis=1) > places[:, 0])
        rows, places = weights[crowded], places[crowded]
        order = np.argsort(-rows, axis=1, kind="stable")
        cut = np.take_along_axis(rows, np.take_along_axis(order, places, axis=1), axis=1)
        # The hair that stays on each weight decides exact ties.
        weights[crowded] = (rows - cut + 1e-9 * rows) * (np.argsort(order, axis=1) < places)
    remainder = 1 - locked.sum(axis=1, keepdims=True)
    remainder[remainder < 1e-6] = 0
    weights = _unit_sums(weights)
    return np.asarray(remainder * _unit_sums(weights * (weights >= 1e-6)))


def _unit_sums(weights: Array) -> Array:
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))
