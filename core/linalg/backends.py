"""CHOLMOD and SuperLU behind one interface. Each takes a strict upper triangle once, then any diagonal."""

from functools import cache
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse.linalg import splu

from ..arrays import Array, Sparse
from ..errors import HessianError


class NotPositiveDefinite(HessianError):
    def __init__(self) -> None:
        super().__init__("The system is too ill-conditioned to solve. Try Merge by Distance, or remesh")


class Backend(Protocol):
    def factor(self, diagonal: Array) -> None: ...

    def solve(self, rhs: Array) -> Array: ...


@cache
def load_cvxopt() -> Any:
    import cvxopt
    import cvxopt.amd
    import cvxopt.cholmod

    return cvxopt


def minimum_degree(links: Array, count: int) -> Array:
    """The rank of each node of a graph in an approximate minimum degree order. Needs cvxopt."""
    graph = _to_cvxopt([np.ones(len(links))], [np.maximum(*links.T)], [np.minimum(*links.T)], count)
    return np.argsort(np.asarray(load_cvxopt().amd.order(graph)).ravel())


def _to_cvxopt(values: list[Array], rows: list[Array], columns: list[Array], count: int) -> Any:
    """A square matrix from triplets that come in parts."""
    cvxopt, size = load_cvxopt(), (sum(map(len, values)), 1)
    triplets = cvxopt.matrix(0.0, size), cvxopt.matrix(0, size), cvxopt.matrix(0, size)
    for joined, parts in zip(triplets, (values, rows, columns), strict=True):
        np.concatenate(parts, out=np.asarray(joined)[:, 0])
    return cvxopt.spmatrix(*triplets, (count, count))


class Cholmod:
    """Supernodal Cholesky factorisation in the given order, through cvxopt."""

    def __init__(self, upper: Sparse) -> None:
        self._cvxopt = cvxopt = load_cvxopt()
        count = upper.shape[0]
        own = np.arange(count, dtype=np.int32)
        self._lower = _to_cvxopt(
            [np.ones(count), upper.data], [own, upper.indices], [own, own.repeat(np.diff(upper.indptr))], count
        )
        self._diagonal = upper.indptr[:-1] + own
        # The options are shared with every other user of cvxopt, so they go back as they were.
        options = dict(cvxopt.cholmod.options)
        cvxopt.cholmod.options.update(nmethods=1, supernodal=2)
        try:
            self._factor = cvxopt.cholmod.symbolic(self._lower, p=cvxopt.matrix(own.astype(np.int64)))
        finally:
            cvxopt.cholmod.options.clear()
            cvxopt.cholmod.options.update(options)

    def replace(self, upper: Sparse) -> bool:
        """Take new values, if their pattern is that of the old. That saves the symbolic analysis."""
        upper.sort_indices()
        starts, rows, values = (np.asarray(part).ravel() for part in self._lower.CCS)
        below = np.ones(len(rows), dtype=bool)
        below[self._diagonal] = False
        if not (np.array_equal(starts, upper.indptr + np.arange(len(starts))) and (rows[below] == upper.indices).all()):
            return False
        values[below] = upper.data
        self._lower.V = self._cvxopt.matrix(values)
        return True

    def factor(self, diagonal: Array) -> None:
        values = self._lower.V
        np.asarray(values)[self._diagonal, 0] = diagonal
        self._lower.V = values
        del values
        try:
            self._cvxopt.cholmod.numeric(self._lower, self._factor)
        except ArithmeticError as error:
            raise NotPositiveDefinite from error

    def forget_matrix(self) -> None:
        """Free the matrix, which only another `factor` would need."""
        del self._lower, self._diagonal

    def solve(self, rhs: Array, system: int = 0) -> Array:
        buffer = self._cvxopt.matrix(0.0, (len(rhs), rhs.size // len(rhs)))
        view = np.asarray(buffer)
        view[:] = rhs.reshape(view.shape)
        if view.shape[1] > 2:
            # cvxopt solves dense columns singly, but sparse ones four at a time, which reads the factor less often.
            solution = self._cvxopt.cholmod.spsolve(self._factor, self._cvxopt.sparse(buffer), sys=system)
            return np.asarray(self._cvxopt.matrix(solution))
        self._cvxopt.cholmod.solve(self._factor, buffer, sys=system)
        return view[:, 0] if rhs.ndim == 1 else view

    def schur_complement(self, first: int) -> Array:
        """The upper triangle of the Schur complement on the unknowns from `first` on. It destroys the factor."""
        turns = self.solve(np.arange(len(self._diagonal)), system=8)[first:].astype(np.int64)  # 8 applies Pᵀ.
        columns = self._cvxopt.cholmod.getfactor(self._factor)[:, self._cvxopt.matrix(turns)]
        starts, rows, values = (np.asarray(part).ravel() for part in columns.CCS)
        place = np.empty(len(self._diagonal), dtype=np.int32)
        place[turns] = np.arange(len(turns))
        root = Sparse((values, place[rows], starts), (len(turns),) * 2).toarray()
        return np.asarray(blas.dsyrk(1, root.T, lower=True).T)


class SuperLU:
    """LU factorisation without pivoting in the given order, through scipy."""

    def __init__(self, upper: Sparse) -> None:
        self._upper = upper
        self._factor: Any = None

    def factor(self, diagonal: Array) -> None:
        self._factor = None
        matrix = (self._upper + self._upper.T + sparse.diags(diagonal)).T
        try:
            self._factor = splu(matrix.tocsc(), "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError as error:
            if "singular" in str(error):
                raise NotPositiveDefinite from error
            raise MemoryError(str(error)) from error

    def forget_matrix(self) -> None:
        del self._upper

    def solve(self, rhs: Array) -> Array:
        return np.asarray(self._factor.solve(rhs))

    def schur_complement(self, first: int) -> Array:
        turns = self._factor.perm_c[first:]
        corner = self._factor.U[:, turns][turns].toarray()
        return np.asarray((corner.T / corner.diagonal()) @ corner)
