"""Array types, input checks and the few sparse idioms that the rest of core shares."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .errors import HessianError

Array = NDArray[Any]
Sparse: TypeAlias = sparse.csr_matrix

CHUNK = 8192


def require_finite(values: Array, what: str) -> None:
    if not np.isfinite(values).all():
        bad = np.flatnonzero(~np.isfinite(values).reshape(len(values), -1).all(axis=1))
        raise HessianError(f"{what} hold NaN or infinity in {len(bad)} place(s). Repair or delete those elements")


def as_columns(values: ArrayLike, count: int) -> Array:
    """Values of shape (count,) or (count, k), as a float64 matrix."""
    array = np.asarray(values, dtype=np.float64)
    if array.ndim not in (1, 2) or len(array) != count:
        raise HessianError(f"Expected values of shape ({count},) or ({count}, k), not {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def as_mask(selection: ArrayLike | None, count: int) -> Array:
    """A boolean mask, from a mask, a list of indices or None for nothing."""
    array = np.asarray([] if selection is None else selection)
    if array.shape == (count,) and (array.dtype == bool or (count > 2 and np.isin(array, (0, 1)).all())):
        return array.astype(bool, copy=False)
    mask = np.zeros(count, dtype=bool)
    if array.size:
        if array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= count:
            raise HessianError(f"Expected {count} booleans, or indices from 0 to {count - 1}")
        mask[array] = True
    return mask


def in_chunks(function: Callable[[slice], Array], count: int) -> Array:
    """The rows that `function` gives for each slice of `count`. Its temporaries then stay in the cache."""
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
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return Sparse((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def components(pairs: Array, count: int) -> Array:
    """A label from 0 up for each of `count` items, equal where `pairs` (k, 2) connect them."""
    graph = sparse.coo_matrix((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def group_mean(values: Array, group: Array, count: int, weights: Array | None = None) -> Array:
    """The weighted mean of the rows in each group, or zero where a group has no weight."""
    shares = np.ones(len(group)) if weights is None else weights.astype(np.float64)
    totals = np.bincount(group, shares, count)
    shares /= np.where(totals > 0, totals, 1.0)[group]
    return np.asarray(from_rows(shares[:, None], group[:, None], count).T @ values)


def group_any(flags: Array, group: Array, count: int) -> Array:
    return np.bincount(group[flags], minlength=count) > 0


def group_members(group: Array, count: int) -> list[Array]:
    """The indices that belong to each group."""
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group, minlength=count))[:-1])
