"""Fill-reducing elimination orders for Cholesky factors."""

import numpy as np

from ..arrays import Array
from .backends import minimum_degree
from .cholesky import has_cholmod

LEAF = 4


def rank_nodes(points: Array, links: Array) -> Array:
    """(nodes,) each node's position in a fill-reducing order of the graph with the edges `links` (k, 2).

    Minimum degree does best on small or irregular graphs, but needs cvxopt.
    """
    if has_cholmod() and 0 < len(links) <= 400_000:
        return minimum_degree(links, len(points))
    return _nested_dissection(points, links)


def _nested_dissection(points: Array, links: Array) -> Array:
    """(nodes,) ranks by geometric nested dissection: every separator follows the two halves that it parts."""
    count = len(points)
    depth = max(int(np.log2(max(count / LEAF, 1))), 0)
    leaf = _bisect(points, depth)
    a, b = links[:, 0], links[:, 1]
    leaf_a, leaf_b = leaf[a], leaf[b]
    lower, upper = np.where(leaf_a < leaf_b, a, b), np.where(leaf_a < leaf_b, b, a)
    # The highest bit in which two leaves differ tells which cut a link crosses.
    level = np.frexp((leaf_a ^ leaf_b).astype(np.float32))[1].astype(np.int8)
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
    last_leaf = leaf | ((1 << height) - 1)
    rank = np.empty(count, dtype=np.int64)
    rank[np.argsort((last_leaf * 64 + height) << depth | leaf, kind="stable")] = np.arange(count)
    return rank


def _bisect(points: Array, depth: int) -> Array:
    """(nodes,) the leaf of each point in a balanced k-d tree of the given depth."""
    count = len(points)
    padded = -(-count >> depth) << depth
    members = np.arange(padded, dtype=np.int64) * count // padded
    # A slight shear breaks the ties of a regular grid along its lines instead of at random.
    sheared = (points - points.mean(axis=0)) @ (np.eye(3) + 1e-4 * np.array([[0, 1, 2], [3, 0, 1], [2, 3, 0]]))
    coordinates = np.ascontiguousarray(sheared.T)
    for level in range(depth):
        members = members.reshape(1 << level, -1)
        sample = coordinates[:, members[:, :: max(members.shape[1] // 256, 1)]]
        axis = sample.var(axis=2).argmax(axis=0)
        keys = coordinates.ravel()[members + count * axis[:, None]]
        members = np.take_along_axis(members, np.argpartition(keys, keys.shape[1] // 2, axis=1), axis=1)
    leaf = np.empty(count, dtype=np.int64)
    leaf[members.ravel()] = np.arange(padded) // (padded >> depth)
    return leaf
