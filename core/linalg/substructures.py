"""Multifrontal factorisation of a very large matrix by substructures, in two thirds of the memory.

The elimination order is cut into runs, which are the leaves of a binary tree. An unknown is eliminated
at the lowest node whose runs hold both it and all its earlier neighbours. Leaves are sparse and go to
the backend, and the nodes above them are dense. So only one leaf's working copies exist at a time, and
none stores the fill toward its border. The price is that each leaf is factored twice and solved twice.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack, solve_triangular

from ..arrays import Array, Sparse
from .backends import Cholmod, NotPositiveDefinite, SuperLU

PART = 15_000
"""Unknowns in a leaf. Larger ones outgrow the blocks that malloc reuses, and then wait on fresh pages."""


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
        # In order of elimination, so that a child's upper triangle lands in its parent's.
        shared = np.flatnonzero(self._level)
        self._shared = shared[np.argsort(self._level[shared], kind="stable")]
        self._place = np.zeros(len(diagonal), dtype=np.int32)
        self._place[self._shared] = np.arange(len(shared))
        self._slot = np.empty(len(diagonal), dtype=np.int32)
        self._scratch: Array = np.zeros(0)
        among = self._upper[self._shared][:, self._shared]
        self._among: Sparse = sparse.triu(among + among.T, format="csr")
        self._eliminate(0, (len(self._bounds) - 1).bit_length() - 1, diagonal)
        del self._upper, self._place, self._slot, self._among, self._scratch
        # The leaves' lasting factors come last, when the dense work has given its memory back.
        while self._waiting:
            own, border, rows = self._waiting.pop()
            backend = self._kind(rows[:, : len(own)])
            backend.factor(diagonal[own])
            backend.forget_matrix()
            self._leaves.append(_Leaf(own, border, rows[:, len(own) :].tocsc(), backend))

    def _eliminate(self, first: int, level: int, diagonal: Array) -> tuple[Array, Array]:
        """Factor a subtree. Returns its border, as places in `_shared`, and what it adds to their block.

        Of the dense symmetric blocks only the upper triangles count. All dense work goes to scipy's BLAS,
        because numpy has another, and the two would fight over the cores.
        """
        start, end = self._bounds[first], self._bounds[first + (1 << level)]
        own = start + np.flatnonzero(self._level[start:end] == level)
        if not level:
            return self._eliminate_leaf(own, start, end, diagonal)
        updates = [self._eliminate(half, level - 1, diagonal) for half in (first, first + (1 << level - 1))]
        places, count = self._place[own], len(own)
        rows = self._among[places].tocoo()
        members = np.unique(np.concatenate([places, rows.col, *(border for border, _ in updates)]))
        border, front = members[count:], self._zeroed_front(len(members))
        front[rows.row, np.searchsorted(members, rows.col)] = rows.data
        front[np.diag_indices(count)] = diagonal[own]
        while updates:
            touched, update = updates.pop()
            _extend_add(front, np.searchsorted(members, touched), update)
        if not count:
            return border, front.copy()
        root, failed = lapack.dpotrf(front[:count, :count].T, lower=True)
        if failed:
            raise NotPositiveDefinite
        coupling, update = front[:count, count:].copy(), front[count:, count:].copy()
        if len(border):
            coupling = blas.dtrsm(1, root, coupling.T, side=1, lower=True, trans_a=True, overwrite_b=True).T
            update = blas.dsyrk(-1, coupling.T, 1, update.T, lower=True, overwrite_c=True).T
        self._fronts.append(_Front(own, self._shared[border], root, coupling))
        return border, update

    def _zeroed_front(self, size: int) -> Array:
        """A dense frontal matrix of zeros, in memory that the next call reuses."""
        if len(self._scratch) < size * size:
            self._scratch = np.empty(2 * size * size)
        square = self._scratch[: size * size].reshape(size, size)
        square[:] = 0
        return square

    def _eliminate_leaf(self, own: Array, start: int, end: int, diagonal: Array) -> tuple[Array, Array]:
        """The border of a sparse leaf, and the leaf's Schur complement update to it."""
        block = self._upper[start:end].tocoo()
        used = (self._level[start + block.row] == 0) | (self._level[block.col] == 0)
        a, b = start + block.row[used], block.col[used]
        places = np.unique(self._place[np.append(a[self._level[a] > 0], b[self._level[b] > 0])])
        border = self._shared[places]
        members, count = np.append(own, border), len(own)
        self._slot[members] = np.arange(len(members))
        a, b = self._slot[a], self._slot[b]
        rows = Sparse((block.data[used], (np.minimum(a, b), np.maximum(a, b))), (count, len(members)))
        if count:
            self._waiting.append((own, border, rows))
        if not len(border):
            return places, np.zeros((0, 0))

        # The border's own block cancels out. With its diagonal doubled it keeps this one clear of singular.
        corner = self._among[places][:, places].tocoo()
        below = Sparse((corner.data, (corner.row, count + corner.col)), (len(border), len(members)))
        backend = self._kind(sparse.vstack([rows, below], "csr"))
        backend.factor(np.append(diagonal[own], 2 * diagonal[border]))
        update = backend.schur_complement(count)
        update[corner.row, corner.col] -= corner.data
        update[np.diag_indices(len(border))] -= 2 * diagonal[border]
        return places, update

    def solve(self, rhs: Array) -> Array:
        x = rhs.copy()
        for leaf in self._leaves:
            x[leaf.own] = inner = leaf.backend.solve(x[leaf.own])
            x[leaf.border] -= leaf.coupling.T @ inner
        for front in self._fronts:
            x[front.own] = inner = _triangular_solve(front.root, x[front.own])
            x[front.border] -= front.coupling.T @ inner
        for front in reversed(self._fronts):
            x[front.own] = _triangular_solve(front.root, x[front.own] - front.coupling @ x[front.border], "T")
        for leaf in self._leaves:
            x[leaf.own] -= leaf.backend.solve(leaf.coupling @ x[leaf.border])
        return x


def _triangular_solve(root: Array, rhs: Array, trans: str = "N") -> Array:
    return np.asarray(solve_triangular(root, rhs, trans=trans, lower=True, check_finite=False))


def _extend_add(front: Array, slots: Array, update: Array) -> None:
    """Add a child's update to the ascending rows and columns `slots`, run by run, since slices copy fastest."""
    begins = np.diff(slots, prepend=-2) != 1
    begins[::128] = True
    for start, end in pairwise([*np.flatnonzero(begins), len(slots)]):
        front[slots[:end], slots[start] : slots[start] + end - start] += update[:end, start:end]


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
