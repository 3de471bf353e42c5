"""Array types, and the vector and sparse idioms that the rest of core shares."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Array = NDArray[Any]
Sparse: TypeAlias = sparse.csr_matrix

CHUNK = 8192


def in_chunks(function: Callable[[slice], Array], count: int) -> Array:
    """Evaluate `function` on slices of `count` rows and stack the results. Its temporaries then stay in the cache."""
    first = function(slice(0, CHUNK))
    result = np.empty((count, *first.shape[1:]), dtype=first.dtype)
    result[:CHUNK] = first
    for start in range(CHUNK, count, CHUNK):
        result[start : start + CHUNK] = function(slice(start, start + CHUNK))
    return result


def lengths(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def pair_lengths(points: Array, pairs: Array) -> Array:
    """(k,) the distance between the two points of each index pair (k, 2)."""
    a, b = pairs.T
    return in_chunks(lambda part: lengths(points.take(a[part], axis=0) - points.take(b[part], axis=0)), len(pairs))


def unit(vectors: Array) -> Array:
    """Vectors scaled to length 1. Zero vectors stay zero."""
    return vectors / np.maximum(lengths(vectors), 1e-300)[..., None]


def from_rows(values: Array, columns: Array, width: int) -> Sparse:
    """A sparse matrix with equally many entries on each row, which run along the last axis."""
    each = values.shape[-1]
    starts = np.arange(0, values.size + 1, each)
    indices = np.broadcast_to(columns, values.shape).ravel()
    return Sparse((values.ravel(), indices, starts), shape=(len(starts) - 1, width), copy=False)


def from_triplets(values: ArrayLike, rows: Array, columns: Array, shape: tuple[int, int]) -> Sparse:
    """A sparse matrix from arrays that broadcast together. Repeated entries add up."""
    data, i, j = (a.ravel() for a in np.broadcast_arrays(values, rows, columns))
    return Sparse((data, (i, j)), shape=shape)


def scale_rows(matrix: Sparse, factors: Array) -> Sparse:
    """diag(factors) · matrix."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return Sparse((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def components(pairs: Array, count: int) -> Array:
    """(count,) connected component labels from 0, for the graph with the edges `pairs` (k, 2)."""
    graph = sparse.coo_matrix((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def group_mean(values: Array, group: Array, count: int, weights: Array | None = None) -> Array:
    """The weighted mean of the rows in each group, or zero where a group has no weight."""
    shares = np.ones(len(group)) if weights is None else weights.astype(np.float64)
    totals = np.bincount(group, shares, count)
    shares /= np.where(totals > 0, totals, 1.0)[group]
    return np.asarray(from_rows(shares[:, None], group[:, None], count).T @ values)


def group_any(flags: Array, group: Array, count: int) -> Array:
    """(count,) whether each group holds a flagged item."""
    return np.bincount(group[flags], minlength=count) > 0


def group_members(group: Array, count: int) -> list[Array]:
    """The indices that belong to each group."""
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group, minlength=count))[:-1])
