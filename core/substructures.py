"""Factor a very large matrix part by part, in two thirds of the memory. The solution is the same.

The elimination order is cut into runs, which are the leaves of a binary tree. An unknown is eliminated
at the lowest node whose runs hold both it and all its earlier neighbours. Leaves are sparse and go to
the backend, and the nodes above them are dense. So only one leaf's working copies exist at a time, and
none stores the fill toward its border. The price is that each leaf is factored twice and solved twice.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from .arrays import Array, Sparse
from .backends import Cholmod, NotPositiveDefinite, SuperLU

PART = 60_000
"""Unknowns in a leaf."""


class _Leaf(NamedTuple):
    own: Array
    border: Array
    coupling: sparse.csc_matrix
    backend: Cholmod | SuperLU


class _Front(NamedTuple):
    own: Array
    border: Array
    root: Array
    """The lower Cholesky factor of the own block."""
    coupling: Array
    """root⁻¹ times the block between own and border."""


class Substructures:
    def __init__(self, assemble: Callable[[], Sparse], kind: type[Cholmod] | type[SuperLU]) -> None:
        """`assemble` gives the entries above the diagonal, which are too many to keep beside the factor."""
        self._assemble, self._kind = assemble, kind

    def factor(self, diagonal: Array) -> None:
        self._leaves: list[_Leaf] = []
        self._fronts: list[_Front] = []
        self._waiting: list[tuple[Array, Array, Sparse]] = []
        self._upper = self._assemble()
        self._bounds, self._level = _partition(self._upper)
        self._shared = np.flatnonzero(self._level)
        among = self._upper[self._shared][:, self._shared]
        self._among: Sparse = among + among.T
        self._eliminate(0, (len(self._bounds) - 1).bit_length() - 1, diagonal)
        del self._upper
        # The leaves' lasting factors come last, when the dense work has given its memory back.
        while self._waiting:
            own, border, rows = self._waiting.pop()
            backend = self._kind(rows[:, : len(own)])
            backend.factor(diagonal[own])
            backend.forget_matrix()
            self._leaves.append(_Leaf(own, border, rows[:, len(own) :].tocsc(), backend))

    def _eliminate(self, first: int, level: int, diagonal: Array) -> tuple[Array, Array]:
        """Factor a subtree. Returns its border, as places in `_shared`, and what it adds to their block."""
        start, end = self._bounds[first], self._bounds[first + (1 << level)]
        own = start + np.flatnonzero(self._level[start:end] == level)
        if not level:
            return self._eliminate_leaf(own, start, end, diagonal)
        updates = [self._eliminate(half, level - 1, diagonal) for half in (first, first + (1 << level - 1))]
        places = np.searchsorted(self._shared, own)
        rows = self._among[places]
        near = np.unique(np.concatenate([rows.indices, *(border for border, _ in updates)]))
        border = near[self._level[self._shared[near]] > level]
        members, count = np.append(places, border), len(own)
        slot = np.empty(len(self._shared), dtype=int)
        slot[members] = np.arange(len(members))
        front = np.zeros((len(members),) * 2)
        front[:count] = rows[:, members].toarray()
        front[np.diag_indices(count)] = diagonal[own]
        while updates:
            touched, update = updates.pop()
            columns = slot[touched]
            for row, amounts in zip(columns, update, strict=True):
                front[row][columns] += amounts
        if not count:
            return border, front
        try:
            root = linalg.cholesky(front[:count, :count], lower=True, check_finite=False)
        except linalg.LinAlgError as error:
            raise NotPositiveDefinite from error
        coupling = _forward(root, front[:count, count:]) if len(border) else np.zeros((count, 0))
        self._fronts.append(_Front(own, self._shared[border], root, coupling))
        front[count:, count:] -= coupling.T @ coupling
        return border, front[count:, count:]

    def _eliminate_leaf(self, own: Array, start: int, end: int, diagonal: Array) -> tuple[Array, Array]:
        block = self._upper[start:end].tocoo()
        used = (self._level[start + block.row] == 0) | (self._level[block.col] == 0)
        a, b = start + block.row[used], block.col[used]
        border = np.union1d(a[self._level[a] > 0], b[self._level[b] > 0])
        places, members, count = np.searchsorted(self._shared, border), np.append(own, border), len(own)
        slot = np.empty(len(self._level), dtype=np.int32)
        slot[members] = np.arange(len(members))
        a, b = slot[a], slot[b]
        rows = Sparse((block.data[used], (np.minimum(a, b), np.maximum(a, b))), (count, len(members)))

        # The border's own block cancels out. With its diagonal doubled it keeps this one clear of singular.
        update = corner = (self._among[places][:, places] + sparse.diags(2 * diagonal[border])).toarray()
        if len(border):
            below = sparse.hstack([Sparse((len(border), count)), Sparse(np.triu(corner, 1))], "csr")
            backend = self._kind(sparse.vstack([rows, below], "csr"))
            backend.factor(np.append(diagonal[own], corner.diagonal()))
            update = backend.schur_complement(count) - corner
        if count:
            self._waiting.append((own, border, rows))
        return places, update

    def solve(self, rhs: Array) -> Array:
        x = rhs.copy()
        for leaf in self._leaves:
            x[leaf.own] = inner = leaf.backend.solve(x[leaf.own])
            x[leaf.border] -= leaf.coupling.T @ inner
        for front in self._fronts:
            x[front.own] = inner = _forward(front.root, x[front.own])
            x[front.border] -= front.coupling.T @ inner
        for front in reversed(self._fronts):
            x[front.own] = _forward(front.root, x[front.own] - front.coupling @ x[front.border], "T")
        for leaf in self._leaves:
            x[leaf.own] -= leaf.backend.solve(leaf.coupling @ x[leaf.border])
        return x


def _forward(root: Array, rhs: Array, trans: str = "N") -> Array:
    return np.asarray(linalg.solve_triangular(root, rhs, trans=trans, lower=True, check_finite=False))


def _partition(upper: Sparse) -> tuple[Array, Array]:
    """The bounds of the runs, and the level of the tree at which each unknown is eliminated.

    Each cut goes where the fewest unknowns reach back across it, which is between two subtrees of the order.
    """
    count = upper.shape[0]
    own = np.arange(count, dtype=upper.indices.dtype)
    earliest = own.copy()
    np.minimum.at(earliest, upper.indices, own.repeat(np.diff(upper.indptr)))
    crossing = np.cumsum(np.bincount(earliest + 1, minlength=count + 1)) - np.arange(count + 1)
    bounds = np.array([0, count])
    for _ in range(max(round(np.log2(count / PART)), 1)):
        windows = zip((3 * bounds[:-1] + 2 * bounds[1:]) // 5, (2 * bounds[:-1] + 3 * bounds[1:]) // 5, strict=True)
        bounds = np.sort(np.append(bounds, [low + crossing[low : high + 1].argmin() for low, high in windows]))
    run = np.arange(len(bounds) - 1, dtype=np.int32).repeat(np.diff(bounds))
    return bounds, np.frexp((run ^ run[earliest]).astype(np.float32))[1].astype(np.int8)
