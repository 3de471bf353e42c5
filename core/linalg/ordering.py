"""Fill-reducing elimination orders for Cholesky factors."""

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse
from .backends import minimum_degree
from .cholesky import has_cholmod

LEAF = 4
MOST_LINKS = 400_000
"""Larger graphs are ordered by nested dissection."""


def rank_nodes(points: Array, links: Array) -> Array:
    """(nodes,) each node's position in a fill-reducing order of the graph with the edges `links` (k, 2).

    Minimum degree does best on small or irregular graphs, but needs cvxopt.
    """
    if has_cholmod() and 0 < len(links) <= MOST_LINKS:
        return minimum_degree(links, len(points))
    return _nested_dissection(points, links)


def rank_by_cells(points: Array, cells: Sparse) -> Array:
    """`rank_nodes` for the graph in which all the nodes on each row of the pattern `cells` are linked."""
    if (np.diff(cells.indptr) ** 2).sum() <= 6 * MOST_LINKS:
        coupled = sparse.triu(cells.T @ cells, 1)
        return rank_nodes(points, np.stack([coupled.row, coupled.col], axis=1))
    # A node joins the first cut that parts it from a neighbour in a later leaf. No link has to be listed for that.
    leaf = _bisect(points, 4 * LEAF)
    furthest = np.maximum(_row_maxima(cells.T.tocsr(), _row_maxima(cells, leaf)), leaf)
    return _ranks(leaf, _cut_between(leaf, furthest).astype(np.int64))


def _row_maxima(pattern: Sparse, values: Array) -> Array:
    """For each row, the greatest of the `values` of its columns, or 0."""
    filled, maxima = np.diff(pattern.indptr) > 0, np.zeros(pattern.shape[0], dtype=values.dtype)
    maxima[filled] = np.maximum.reduceat(values[pattern.indices], pattern.indptr[:-1][filled])
    return maxima


def _cut_between(a: Array, b: Array) -> Array:
    """The height of the cut that parts two leaves, which is the highest bit in which they differ."""
    return np.asarray(np.frexp((a ^ b).astype(np.float32))[1].astype(np.int8))


def _nested_dissection(points: Array, links: Array) -> Array:
    """(nodes,) ranks by geometric nested dissection: every separator follows the two halves that it parts."""
    count, leaf = len(points), _bisect(points, LEAF)
    depth = int(leaf.max()).bit_length()
    a, b = links[:, 0], links[:, 1]
    leaf_a, leaf_b = leaf[a], leaf[b]
    lower, upper = np.where(leaf_a < leaf_b, a, b), np.where(leaf_a < leaf_b, b, a)
    level = _cut_between(leaf_a, leaf_b)
    by_level = np.argsort(level, kind="stable")
    bounds = np.searchsorted(level[by_level], np.arange(depth + 2))
    height = np.zeros(count, dtype=np.int64)
    for cut in range(depth, 0, -1):
        crossing = by_level[bounds[cut] : bounds[cut + 1]]
        low, high = lower[crossing], upper[crossing]
        open_ = (height[low] == 0) & (height[high] == 0)
        low, high = low[open_], high[open_]
        # The hub of a fan, not its spokes, should join the separator.
        hub = np.bincount(high, minlength=count)[high] > 3 * np.bincount(low, minlength=count)[low] + 8
        height[np.where(hub, high, low)] = cut
    return _ranks(leaf, height)


def _ranks(leaf: Array, height: Array) -> Array:
    """Ranks that put the nodes of a cut of each `height` after all the leaves below it."""
    last_leaf, depth = leaf | ((1 << height) - 1), int(leaf.max()).bit_length()
    rank = np.empty(len(leaf), dtype=np.int64)
    rank[np.argsort((last_leaf * 64 + height) << depth | leaf, kind="stable")] = np.arange(len(leaf))
    return rank


def _bisect(points: Array, size: int) -> Array:
    """(nodes,) the leaf of each point in a balanced k-d tree, whose leaves hold `size` points or more."""
    count = len(points)
    depth = int(np.log2(max(count / size, 1)))
    padded = -(-count >> depth) << depth
    members = np.arange(padded, dtype=np.int64) * count // padded
    # A slight shear breaks the ties of a regular grid along its lines instead of at random.
    sheared = (points - points.mean(axis=0)) @ (np.eye(3) + 1e-4 * np.array([[0, 1, 2], [3, 0, 1], [2, 3, 0]]))
    coordinates = np.ascontiguousarray(sheared.T)
    for level in range(depth):
        members = members.reshape(1 << level, -1)
        sample = coordinates[:, members[:, :: max(members.shape[1] // max(256 >> level // 2, 16), 1)]]
        axis = sample.var(axis=2).argmax(axis=0)
        keys = coordinates.ravel()[members + count * axis[:, None]]
        members = np.take_along_axis(members, np.argpartition(keys, keys.shape[1] // 2, axis=1), axis=1)
    leaf = np.empty(count, dtype=np.int64)
    leaf[members.ravel()] = np.arange(padded) // (padded >> depth)
    return leaf
