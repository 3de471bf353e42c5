"""Array types, and the vector and sparse idioms that the rest of core shares."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Floats: TypeAlias = NDArray[np.floating[Any]]
"""Real numbers, of single or double precision."""
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
"""Indices, labels and counts."""
Mask: TypeAlias = NDArray[np.bool_]
"""One flag for each item."""
Array: TypeAlias = NDArray[Any]
"""An array whose kind is known only at run time, such as an attribute's values or an unchecked argument."""
Sparse: TypeAlias = sparse.csr_matrix

CHUNK = 8192
"""Rows that are worked on at once. So many rows of a few columns fit in a processor's cache."""
TINY = 1e-300
"""A floor for a divisor that may be zero. It is too small to change any other quotient."""


def in_chunks(function: Callable[[slice], Floats], count: int) -> Floats:
    """(count, ...) the rows that `function` gives for one slice after another.

    That is quicker than one call for all rows, because the function's temporaries stay in the cache.
    """
    first = function(slice(0, CHUNK))
    result = np.empty((count, *first.shape[1:]), dtype=first.dtype)
    result[:CHUNK] = first
    for start in range(CHUNK, count, CHUNK):
        chunk = slice(start, start + CHUNK)
        result[chunk] = function(chunk)
    return result


def lengths(vectors: Floats) -> Floats:
    """The Euclidean length of each vector along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def dot(a: Floats, b: Floats) -> Floats:
    """The dot product of each pair of vectors along the last axis."""
    return np.asarray(np.einsum("...i,...i->...", a, b))


def pair_lengths(points: Floats, pairs: Ints) -> Floats:
    """(k,) the distance between the two points of each index pair (k, 2)."""
    starts, ends = pairs.T

    def distances(chunk: slice) -> Floats:
        return lengths(points.take(starts[chunk], axis=0) - points.take(ends[chunk], axis=0))

    return in_chunks(distances, len(pairs))


def unit(vectors: Floats) -> Floats:
    """The vectors scaled to length 1. Zero vectors stay zero."""
    return vectors / np.maximum(lengths(vectors), TINY)[..., None]


def from_rows(values: Floats, columns: Ints, width: int) -> Sparse:
    """A sparse matrix with equally many entries on each row, which run along the last axis of `values`."""
    entries_per_row = values.shape[-1]
    row_starts = np.arange(0, values.size + 1, entries_per_row)
    indices = np.broadcast_to(columns, values.shape).ravel()
    return Sparse((values.ravel(), indices, row_starts), shape=(len(row_starts) - 1, width), copy=False)


def from_triplets(values: ArrayLike, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Sparse:
    """A sparse matrix from arrays that broadcast together. Repeated entries add up."""
    data, row_of, column_of = np.broadcast_arrays(values, rows, columns)
    return Sparse((data.ravel(), (row_of.ravel(), column_of.ravel())), shape=shape)


def scale_rows(matrix: Sparse, factors: Floats) -> Sparse:
    """diag(factors) · matrix."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return Sparse((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def components(pairs: Ints, count: int) -> Ints:
    """(count,) connected component labels from 0, for the graph with the edges `pairs` (k, 2)."""
    graph = sparse.coo_matrix((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    _, labels = connected_components(graph, directed=False)
    return np.asarray(labels)


def group_mean(values: Floats, group: Ints, count: int, weights: Floats | Mask | None = None) -> Floats:
    """(count, ...) the weighted mean of the rows in each group, or zero where a group has no weight."""
    shares = np.ones(len(group)) if weights is None else weights.astype(np.float64)
    totals = np.bincount(group, shares, count)
    shares /= np.where(totals > 0, totals, 1.0)[group]
    membership = from_rows(shares[:, None], group[:, None], count)
    return np.asarray(membership.T @ values)


def group_any(flags: Mask, group: Ints, count: int) -> Mask:
    """(count,) whether each group holds a flagged item."""
    return np.bincount(group[flags], minlength=count) > 0


def group_members(group: Ints, count: int) -> list[Ints]:
    """For each of `count` groups, the indices that belong to it, in rising order."""
    by_group = np.argsort(group, kind="stable")
    group_ends = np.cumsum(np.bincount(group, minlength=count))
    return np.split(by_group, group_ends[:-1])
