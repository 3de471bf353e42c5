"""Multifrontal factorisation of a very large matrix by substructures, in two thirds of the memory.

The elimination order is cut into runs, which are the leaves of a binary tree. An unknown is eliminated at the lowest
tree node whose runs hold both it and all its earlier neighbours, and its *level* is the height of that node. Those of
level 0 are inside a leaf. The others are *shared* between leaves.

Each tree node has its *own* unknowns, which it eliminates, and a *border*: the shared unknowns of higher nodes that are
coupled to its subtree. Eliminating the subtree adds a dense *update* to the border's block, which goes to the parent.

Leaves are sparse and go to the backend. The nodes above them, the *fronts*, are dense. So only one leaf's working
copies exist at a time, and none stores the fill toward its border. The price is that each leaf is factored twice, with
its border and without, and that a solve goes through it twice.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack, solve_triangular

from ..arrays import Floats, Ints, Sparse
from .backends import Cholmod, NotPositiveDefinite, SuperLU
from .binary_trees import common_ancestor_height

LEAF_SIZE = 15_000
"""Unknowns in a leaf, roughly. Larger ones outgrow the blocks that malloc reuses, and then wait on fresh pages."""
WIDEST_STRIP = 128
"""The most columns of an update that are added at once. Narrow strips leave out most of its unused lower triangle."""


class _LeafRows(NamedTuple):
    """A leaf's part of the matrix."""

    own: Ints  # (own,) unknowns
    border: Ints  # (border,) unknowns
    upper: Sparse  # (own, own + border) the entries above the diagonal


class _Leaf(NamedTuple):
    """A factored leaf."""

    own: Ints  # (own,) unknowns
    border: Ints  # (border,) unknowns
    coupling: sparse.csc_matrix  # (own, border) the matrix's block between them
    backend: Cholmod | SuperLU  # The factor of the own block.


class _Front(NamedTuple):
    """A factored tree node above the leaves."""

    own: Ints  # (own,) unknowns
    border: Ints  # (border,) unknowns
    factor: Floats  # (own, own) the lower Cholesky factor of the own block
    coupling: Floats  # (own, border) factor⁻¹ times the block between them


class _Update(NamedTuple):
    """What eliminating a subtree adds to the block of its border."""

    places: Ints  # (border,) rising positions in the list of shared unknowns
    matrix: Floats  # (border, border) of which only the upper triangle counts


class Substructures:
    """A `Backend` that factors in parts, with one backend of the given `kind` for each leaf.

    `assemble` gives the entries above the diagonal, which are too many to keep beside the factor.
    """

    def __init__(self, assemble: Callable[[], Sparse], kind: type[Cholmod] | type[SuperLU]) -> None:
        self._assemble = assemble
        self._kind = kind
        self._leaves: list[_Leaf] = []
        self._fronts: list[_Front] = []  # Children before their parents.

    def factor(self, diagonal: Floats) -> None:
        # Free the last factor first.
        self._leaves = []
        self._fronts = []
        self._fronts, leaf_rows = _Elimination(self._assemble(), diagonal, self._kind).run()
        # The leaves' lasting factors come last, when the dense work has given its memory back.
        while leaf_rows:
            own, border, upper = leaf_rows.pop()
            backend = self._kind(upper[:, : len(own)])
            backend.factor(diagonal[own])
            backend.forget_matrix()
            coupling = upper[:, len(own) :].tocsc()
            self._leaves.append(_Leaf(own, border, coupling, backend))

    def solve(self, rhs: Floats) -> Floats:
        values = rhs.copy()
        # Forward substitution, up the tree: each node passes its load on to its border.
        for leaf in self._leaves:
            own_values = leaf.backend.solve(values[leaf.own])
            values[leaf.own] = own_values
            values[leaf.border] -= leaf.coupling.T @ own_values
        for front in self._fronts:
            own_values = solve_triangular(front.factor, values[front.own], lower=True, check_finite=False)
            values[front.own] = own_values
            values[front.border] -= front.coupling.T @ own_values
        # Back substitution, down the tree: each node's border is solved before it.
        for front in reversed(self._fronts):
            own_loads = values[front.own] - front.coupling @ values[front.border]
            values[front.own] = solve_triangular(front.factor, own_loads, trans="T", lower=True, check_finite=False)
        for leaf in self._leaves:
            values[leaf.own] -= leaf.backend.solve(leaf.coupling @ values[leaf.border])
        return values


class _Elimination:
    """One pass up the tree, which factors the fronts. It holds the working memory, which goes when it does.

    Of the dense symmetric blocks only the upper triangles count. LAPACK reads by columns, so it is given their
    transposes as lower triangles. All dense work goes to scipy's BLAS, because numpy has another, and the two would
    fight over the cores.
    """

    def __init__(self, upper: Sparse, diagonal: Floats, kind: type[Cholmod] | type[SuperLU]) -> None:
        self._upper = upper
        self._diagonal = diagonal
        self._kind = kind
        self._run_bounds, self._level = _partition(upper)

        # The shared unknowns are listed in order of elimination, so that a child's upper triangle lands in its
        # parent's. An unknown's *place* is its position in that list.
        shared = np.flatnonzero(self._level)
        self._shared = shared[np.argsort(self._level[shared], kind="stable")]
        self._place = np.zeros(len(diagonal), dtype=np.int32)
        self._place[self._shared] = np.arange(len(shared))
        among_shared = upper[self._shared][:, self._shared]
        self._shared_upper: Sparse = sparse.triu(among_shared + among_shared.T, format="csr")

        self._index_in_leaf = np.empty(len(diagonal), dtype=np.int32)  # Each leaf overwrites what it needs.
        self._front_memory: Floats = np.zeros(0)
        self._fronts: list[_Front] = []
        self._leaf_rows: list[_LeafRows] = []

    def run(self) -> tuple[list[_Front], list[_LeafRows]]:
        """The factored fronts, children first, and the rows of the leaves, whose own factors are still to be made."""
        run_count = len(self._run_bounds) - 1
        self._eliminate(first_run=0, level=run_count.bit_length() - 1)
        return self._fronts, self._leaf_rows

    def _eliminate(self, first_run: int, level: int) -> _Update:
        """Eliminate the subtree that holds 2 ** `level` runs from `first_run` on, and return its update."""
        run_count = 1 << level
        start = self._run_bounds[first_run]
        end = self._run_bounds[first_run + run_count]
        own = start + np.flatnonzero(self._level[start:end] == level)
        if level == 0:
            return self._eliminate_leaf(own, start, end)
        updates = [self._eliminate(first_run, level - 1), self._eliminate(first_run + run_count // 2, level - 1)]
        border_places, frontal = self._assemble_front(own, updates)
        return self._eliminate_front(own, border_places, frontal)

    def _assemble_front(self, own: Ints, updates: list[_Update]) -> tuple[Ints, Floats]:
        """The places of a front's border, and its dense matrix on the own unknowns and then the border.

        It empties `updates`, which are the children's, so that each is freed once it has been added.
        """
        own_places = self._place[own]
        own_rows = self._shared_upper[own_places].tocoo()
        child_places = [update.places for update in updates]
        # Places rise with the level, so the own unknowns sort first.
        places = np.unique(np.concatenate([own_places, own_rows.col, *child_places]))
        frontal = self._zeroed_front(len(places))
        frontal[own_rows.row, np.searchsorted(places, own_rows.col)] = own_rows.data
        frontal[np.diag_indices(len(own))] = self._diagonal[own]
        while updates:
            update = updates.pop()
            _extend_add(frontal, np.searchsorted(places, update.places), update.matrix)
        return places[len(own) :], frontal

    def _zeroed_front(self, size: int) -> Floats:
        """(size, size) zeros, in memory that the next call reuses."""
        if len(self._front_memory) < size * size:
            self._front_memory = np.empty(2 * size * size)  # With room to spare, since fronts grow up the tree.
        square = self._front_memory[: size * size].reshape(size, size)
        square[:] = 0
        return square

    def _eliminate_front(self, own: Ints, border_places: Ints, frontal: Floats) -> _Update:
        """Do one step of block Cholesky on a frontal matrix, record the `_Front`, and return the Schur complement."""
        count = len(own)
        if count == 0:
            return _Update(border_places, frontal.copy())
        factor, failed = lapack.dpotrf(frontal[:count, :count].T, lower=True)
        if failed:
            raise NotPositiveDefinite
        coupling = frontal[:count, count:].copy()
        complement = frontal[count:, count:].copy()
        if len(border_places):
            # In place: coupling becomes factor⁻¹ coupling, and then complement loses couplingᵀ coupling.
            coupling = blas.dtrsm(1, factor, coupling.T, side=1, lower=True, trans_a=True, overwrite_b=True).T
            complement = blas.dsyrk(-1, coupling.T, 1, complement.T, lower=True, overwrite_c=True).T
        self._fronts.append(_Front(own, self._shared[border_places], factor, coupling))
        return _Update(border_places, complement)

    def _eliminate_leaf(self, own: Ints, start: int, end: int) -> _Update:
        """Record the rows of the leaf whose run goes from `start` to `end`, and return its update."""
        leaf = self._extract_leaf(own, start, end)
        if len(own):
            self._leaf_rows.append(leaf)
        places = self._place[leaf.border]
        if not len(places):
            return _Update(places, np.zeros((0, 0)))

        # The backend gives the Schur complement only as a part of a factor, so the border needs a definite block. It
        # gets its own with the diagonal doubled, which keeps the complement clear of singular. That is taken off again.
        border_block = self._shared_upper[places][:, places].tocoo()
        border_diagonal = 2 * self._diagonal[leaf.border]
        shape = (len(places), len(own) + len(places))
        border_rows = Sparse((border_block.data, (border_block.row, len(own) + border_block.col)), shape)
        backend = self._kind(sparse.vstack([leaf.upper, border_rows], "csr"))
        backend.factor(np.append(self._diagonal[own], border_diagonal))
        complement = backend.schur_complement(len(own))
        complement[border_block.row, border_block.col] -= border_block.data
        complement[np.diag_indices(len(places))] -= border_diagonal
        return _Update(places, complement)

    def _extract_leaf(self, own: Ints, start: int, end: int) -> _LeafRows:
        """The matrix's entries that touch a leaf's `own` unknowns, renumbered with those first and the border after."""
        level = self._level
        entries = self._upper[start:end].tocoo()
        touches_own = (level[start + entries.row] == 0) | (level[entries.col] == 0)
        rows = start + entries.row[touches_own]
        columns = entries.col[touches_own]
        shared_ends = np.append(rows[level[rows] > 0], columns[level[columns] > 0])
        border = self._shared[np.unique(self._place[shared_ends])]

        members = np.append(own, border)
        self._index_in_leaf[members] = np.arange(len(members))
        rows = self._index_in_leaf[rows]
        columns = self._index_in_leaf[columns]
        # A shared unknown may come before an own one in the run. Their entry is mirrored, to stay above the diagonal.
        positions = (np.minimum(rows, columns), np.maximum(rows, columns))
        upper = Sparse((entries.data[touches_own], positions), (len(own), len(members)))
        return _LeafRows(own, border, upper)


def _extend_add(frontal: Floats, slots: Ints, update: Floats) -> None:
    """Add the upper triangle of a child's `update` to the rows and columns `slots` of `frontal`, which must rise.

    It goes by strips of consecutive columns, since slices copy fastest.
    """
    starts_a_strip = np.diff(slots, prepend=-2) != 1
    starts_a_strip[::WIDEST_STRIP] = True
    for start, end in pairwise([*np.flatnonzero(starts_a_strip), len(slots)]):
        strip = slice(slots[start], slots[start] + end - start)
        frontal[slots[:end], strip] += update[:end, start:end]


def _partition(upper: Sparse) -> tuple[Ints, Ints]:
    """(runs + 1,) the bounds of the runs, whose number is a power of two, and (unknowns,) the level of each unknown.

    Each cut goes where the fewest unknowns reach back across it, which is between two subtrees of the order.
    """
    count = upper.shape[0]
    earliest = _earliest_neighbours(upper)
    # At a cut before unknown c: all those whose earliest neighbour lies before it, less the c that lie there too.
    reaching_back = np.cumsum(np.bincount(earliest + 1, minlength=count + 1)) - np.arange(count + 1)

    bounds = np.array([0, count])
    depth = max(round(np.log2(count / LEAF_SIZE)), 1)
    for _ in range(depth):
        cuts = [_best_cut(reaching_back, start, end) for start, end in pairwise(bounds)]
        bounds = np.sort(np.append(bounds, cuts))
    run = np.arange(len(bounds) - 1, dtype=np.int32).repeat(np.diff(bounds))
    return bounds, common_ancestor_height(run, run[earliest])


def _earliest_neighbours(upper: Sparse) -> Ints:
    """(unknowns,) the first unknown that each is coupled to, or itself if there is none before it."""
    unknowns = np.arange(upper.shape[0], dtype=upper.indices.dtype)
    earliest = unknowns.copy()
    np.minimum.at(earliest, upper.indices, unknowns.repeat(np.diff(upper.indptr)))
    return earliest


def _best_cut(costs: Ints, start: int, end: int) -> int:
    """The position of least cost in the middle fifth of a run, which keeps the two halves near one size."""
    low = (3 * start + 2 * end) // 5
    high = (2 * start + 3 * end) // 5
    return low + int(costs[low : high + 1].argmin())
