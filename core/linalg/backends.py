"""Two sparse direct solvers behind one interface: CHOLMOD, through cvxopt, and SuperLU, through scipy.

Each is given the strict upper triangle of a symmetric matrix once, and can then factor it with any diagonal. Neither
looks for a fill-reducing order, so the unknowns must come in one: see `ordering.py`.
"""

from functools import cache
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse.linalg import splu

from ..arrays import Floats, Ints, Sparse
from ..errors import HessianError

SOLVE_MATRIX = 0
UNDO_PERMUTATION = 8
"""Values of `sys` in cvxopt's solves. The first applies A⁻¹. The second applies Pᵀ, where P A Pᵀ = L Lᵀ."""
MOST_DENSE_COLUMNS = 2
"""cvxopt solves dense columns singly, but sparse ones four at a time, which reads the factor less often. So more
columns than this are passed as a sparse matrix."""


class NotPositiveDefinite(HessianError):
    """A factorisation broke down at a pivot. `Cholesky.factor` tries again with a shift before the user sees this."""

    def __init__(self) -> None:
        super().__init__("The system is too ill-conditioned to solve. Try Merge by Distance, or remesh")


class Backend(Protocol):
    """A symmetric matrix (n, n) whose entries off the diagonal are set, and its last factor."""

    def factor(self, diagonal: Floats) -> None:
        """Factor the matrix with this `diagonal` (n,), or raise `NotPositiveDefinite`."""

    def solve(self, rhs: Floats) -> Floats:
        """The solution for `rhs`, (n,) or (n, k), in the same shape."""


@cache
def load_cvxopt() -> Any:
    """The cvxopt module, with its AMD and CHOLMOD parts. It is imported on demand, since it may be absent or broken."""
    import cvxopt
    import cvxopt.amd
    import cvxopt.cholmod

    return cvxopt


def minimum_degree(links: Ints, count: int) -> Ints:
    """(count,) each node's rank in an approximate minimum degree order of the graph `links` (k, 2). Needs cvxopt."""
    lower_triangle = _to_cvxopt([np.ones(len(links))], [np.maximum(*links.T)], [np.minimum(*links.T)], count)
    order = np.asarray(load_cvxopt().amd.order(lower_triangle)).ravel()
    return np.argsort(order)


def _to_cvxopt(values: list[Floats], rows: list[Ints], columns: list[Ints], count: int) -> Any:
    """A sparse cvxopt matrix (count, count), from triplets that come in parts.

    The parts are joined straight into cvxopt's own buffers, which saves a copy of each.
    """
    cvxopt = load_cvxopt()
    shape = (sum(len(part) for part in values), 1)
    all_values = cvxopt.matrix(0.0, shape)
    all_rows = cvxopt.matrix(0, shape)
    all_columns = cvxopt.matrix(0, shape)
    np.concatenate(values, out=np.asarray(all_values)[:, 0])
    np.concatenate(rows, out=np.asarray(all_rows)[:, 0])
    np.concatenate(columns, out=np.asarray(all_columns)[:, 0])
    return cvxopt.spmatrix(all_values, all_rows, all_columns, (count, count))


def _compressed_columns(matrix: Any) -> tuple[Ints, Ints, Floats]:
    """A sparse cvxopt matrix as numpy arrays: where each column starts, and each entry's row and value."""
    starts, rows, values = matrix.CCS
    return np.asarray(starts).ravel(), np.asarray(rows).ravel(), np.asarray(values).ravel()


def _analyse_in_given_order(lower: Any) -> Any:
    """CHOLMOD's supernodal symbolic factor of a cvxopt matrix. It has the factor's pattern, and no values yet."""
    cvxopt = load_cvxopt()
    # The options are shared with every other user of cvxopt, so they go back as they were.
    saved_options = dict(cvxopt.cholmod.options)
    cvxopt.cholmod.options.update(nmethods=1, supernodal=2)  # Try no order but `p`, and always use supernodes.
    try:
        identity = cvxopt.matrix(np.arange(lower.size[0], dtype=np.int64))
        return cvxopt.cholmod.symbolic(lower, p=identity)
    finally:
        cvxopt.cholmod.options.clear()
        cvxopt.cholmod.options.update(saved_options)


class Cholmod:
    """A `Backend` by supernodal Cholesky factorisation. The symbolic analysis is done once, for all diagonals."""

    def __init__(self, upper: Sparse) -> None:
        self._cvxopt = load_cvxopt()
        count = upper.shape[0]
        unknowns = np.arange(count, dtype=np.int32)
        # CHOLMOD reads the lower triangle by columns, which are the upper one's rows. Ones hold the diagonal's places.
        self._lower = _to_cvxopt(
            values=[np.ones(count), upper.data],
            rows=[unknowns, upper.indices],
            columns=[unknowns, unknowns.repeat(np.diff(upper.indptr))],
            count=count,
        )
        # Among the stored values, each column starts with its diagonal entry.
        self._diagonal_slots: Ints = upper.indptr[:-1] + unknowns
        self._factor = _analyse_in_given_order(self._lower)

    def replace(self, upper: Sparse) -> bool:
        """Take the values of `upper` if it has the old pattern, and return whether it has. That saves the analysis."""
        upper.sort_indices()
        starts, rows, values = _compressed_columns(self._lower)
        is_off_diagonal = np.ones(len(rows), dtype=bool)
        is_off_diagonal[self._diagonal_slots] = False
        has_same_counts = np.array_equal(starts, upper.indptr + np.arange(len(starts)))
        if not (has_same_counts and (rows[is_off_diagonal] == upper.indices).all()):
            return False
        values[is_off_diagonal] = upper.data
        self._lower.V = self._cvxopt.matrix(values)
        return True

    def factor(self, diagonal: Floats) -> None:
        self._set_diagonal(diagonal)
        try:
            self._cvxopt.cholmod.numeric(self._lower, self._factor)
        except ArithmeticError as error:
            raise NotPositiveDefinite from error

    def _set_diagonal(self, diagonal: Floats) -> None:
        values = self._lower.V  # A copy, which is freed on return, before the factorisation needs the memory.
        np.asarray(values)[self._diagonal_slots, 0] = diagonal
        self._lower.V = values

    def forget_matrix(self) -> None:
        """Free the matrix, which only another `factor` would need."""
        del self._lower, self._diagonal_slots

    def solve(self, rhs: Floats) -> Floats:
        return self._apply(SOLVE_MATRIX, rhs)

    def _apply(self, operation: int, rhs: Floats | Ints) -> Floats:
        """The result of one of CHOLMOD's solves for `rhs`, (n,) or (n, k), in the same shape."""
        cvxopt = self._cvxopt
        column_count = rhs.size // len(rhs)
        buffer = cvxopt.matrix(0.0, (len(rhs), column_count))
        view = np.asarray(buffer)
        view[:] = rhs.reshape(view.shape)
        if column_count > MOST_DENSE_COLUMNS:
            solution = cvxopt.cholmod.spsolve(self._factor, cvxopt.sparse(buffer), sys=operation)
            return np.asarray(cvxopt.matrix(solution))
        cvxopt.cholmod.solve(self._factor, buffer, sys=operation)
        return view[:, 0] if rhs.ndim == 1 else view

    def schur_complement(self, first: int) -> Floats:
        """(m, m) the upper triangle of the Schur complement on the m unknowns from `first` on. It destroys the factor.

        That complement is C Cᵀ, where C is the block of L on those unknowns.
        """
        count = len(self._diagonal_slots)
        # CHOLMOD rearranges even a given order, into a post-order of its elimination tree.
        factor_columns = self._apply(UNDO_PERMUTATION, np.arange(count))[first:].astype(np.int64)
        size = len(factor_columns)
        columns = self._cvxopt.cholmod.getfactor(self._factor)[:, self._cvxopt.matrix(factor_columns)]
        starts, rows, values = _compressed_columns(columns)
        row_in_block = np.empty(count, dtype=np.int32)
        row_in_block[factor_columns] = np.arange(size)
        block = Sparse((values, row_in_block[rows], starts), (size, size)).toarray().T
        return blas.dsyrk(1, block, lower=True).T


class SuperLU:
    """A `Backend` by LU factorisation. A positive definite matrix needs no pivoting, which would spoil the order."""

    def __init__(self, upper: Sparse) -> None:
        self._upper = upper
        self._factor: Any = None

    def factor(self, diagonal: Floats) -> None:
        self._factor = None  # Free the last one first.
        # The matrix is symmetric, so transposing it turns its rows into the columns that SuperLU reads, with no copy.
        matrix = (self._upper + self._upper.T + sparse.diags(diagonal)).T
        try:
            self._factor = splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError as error:
            if "singular" in str(error):
                raise NotPositiveDefinite from error
            raise MemoryError(str(error)) from error

    def forget_matrix(self) -> None:
        """Free the matrix, which only another `factor` would need."""
        del self._upper

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve(rhs)

    def schur_complement(self, first: int) -> Floats:
        """(m, m) the Schur complement on the m unknowns from `first` on.

        By symmetry it is Cᵀ D⁻¹ C, where C is the block of U on those unknowns and D is the diagonal of C.
        """
        factor_columns = self._factor.perm_c[first:]
        block = self._factor.U[:, factor_columns][factor_columns].toarray()
        return (block.T / block.diagonal()) @ block
