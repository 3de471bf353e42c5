"""The one linear solver: CHOLMOD where it imports and works, and scipy's SuperLU otherwise."""

import os
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .arrays import Array, Sparse
from .errors import HessianError

_faults: list[str] = []
"""Why CHOLMOD is out of use. A broken library stays broken, so this lasts as long as the process."""


class NotPositiveDefinite(HessianError):
    def __init__(self) -> None:
        super().__init__("The system is too ill-conditioned to solve. Try Merge by Distance, or remesh")


@cache
def _import_cvxopt() -> Any:
    try:
        import cvxopt
        import cvxopt.amd
        import cvxopt.cholmod
    except (ImportError, OSError) as error:
        _faults.append(f"CHOLMOD did not load ({error})")
        return None
    return cvxopt


def accelerator() -> Any:
    """The cvxopt module, or None. HESSIAN_TOOLS_SOLVER=scipy turns it off."""
    if os.environ.get("HESSIAN_TOOLS_SOLVER") == "scipy":
        return None
    module = _import_cvxopt()
    return None if _faults else module


def fallback_reason() -> str:
    """Why solves have fallen back to SuperLU, or an empty string."""
    return _faults[0] if _faults else ""


def minimum_degree(links: Array, count: int) -> Array:
    """The rank of each node of a graph in an approximate minimum degree order. Needs the accelerator."""
    graph = _to_cvxopt(np.ones(len(links)), links.max(axis=1), links.min(axis=1), count)
    return np.argsort(np.asarray(accelerator().amd.order(graph)).ravel())


class Cholesky:
    """Solves (A + diag(shift)) x = b, for one symmetric A and any number of shifts.

    The unknowns are eliminated in the order given, so sort them by `Energy.order` first.
    """

    def __init__(self, matrix: Sparse) -> None:
        self.diagonal: Array = matrix.diagonal()
        self._matrix = matrix
        self._shift: Array = np.zeros(0)
        self._backend: _Cholmod | _SuperLU = _Cholmod(matrix) if accelerator() else _SuperLU(matrix)
        self._trusted = isinstance(self._backend, _SuperLU)

    def factor(self, shift: Array) -> None:
        self._shift = shift
        try:
            self._backend.factor(self.diagonal + shift)
        except NotPositiveDefinite:
            if self._trusted or self._passes_easy_case():
                raise
            self._fall_back()

    def _passes_easy_case(self) -> bool:
        """Whether the backend factors the matrix with its diagonal doubled, as a sound one must."""
        try:
            self._backend.factor(2 * self.diagonal + self._shift)
        except NotPositiveDefinite:
            return not (self.diagonal + self._shift > 0).all()
        return True

    def _fall_back(self) -> None:
        _faults.append("CHOLMOD gave a wrong answer on this processor")
        self._backend, self._trusted = _SuperLU(self._matrix), True
        self.factor(self._shift)

    def solve(self, rhs: Array) -> Array:
        """`rhs` is (n,) or (n, k)."""
        solution = self._backend.solve(rhs)
        if not self._trusted and rhs.any() and np.isfinite(rhs).all():
            self._trusted = True
            if not self._solves(rhs.reshape(len(rhs), -1).sum(1), solution.reshape(len(rhs), -1).sum(1)):
                self._fall_back()
                return self._backend.solve(rhs)
        return solution

    def _solves(self, rhs: Array, solution: Array) -> bool:
        """Whether the backward error is small. Conditioning does not affect it, but a faulty BLAS does."""
        scale = np.sqrt(self.diagonal + self._shift)
        residual = rhs - self._matrix @ solution - self._shift * solution
        return bool(np.abs(residual / scale).max() <= 1e-8 * np.abs(solution * scale).max())


def _to_cvxopt(values: Array, rows: Array, columns: Array, count: int) -> Any:
    cvxopt = accelerator()
    i, j = (cvxopt.matrix(np.asarray(a, dtype=np.int64)) for a in (rows, columns))
    return cvxopt.spmatrix(cvxopt.matrix(values), i, j, (count, count))


class _Cholmod:
    def __init__(self, matrix: Sparse) -> None:
        self._cvxopt = cvxopt = accelerator()
        count = matrix.shape[0]
        own = np.arange(count, dtype=np.int32)
        columns = np.repeat(own, np.diff(matrix.indptr))
        below = np.flatnonzero(matrix.indices > columns)
        columns = np.concatenate([own, columns[below]])
        values = np.concatenate([np.ones(count), matrix.data[below]])
        self._lower = _to_cvxopt(values, np.concatenate([own, matrix.indices[below]]), columns, count)
        self._diagonal = np.append(0, np.cumsum(np.bincount(columns))[:-1])
        # The options are shared with every other user of cvxopt, so they go back as they were.
        options = dict(cvxopt.cholmod.options)
        cvxopt.cholmod.options.update(nmethods=1, supernodal=2)
        try:
            self._factor = cvxopt.cholmod.symbolic(self._lower, p=cvxopt.matrix(own.astype(np.int64)))
        finally:
            cvxopt.cholmod.options.clear()
            cvxopt.cholmod.options.update(options)

    def factor(self, diagonal: Array) -> None:
        values = self._lower.V
        np.asarray(values)[self._diagonal, 0] = diagonal
        self._lower.V = values
        try:
            self._cvxopt.cholmod.numeric(self._lower, self._factor)
        except ArithmeticError as error:
            raise NotPositiveDefinite from error

    def solve(self, rhs: Array) -> Array:
        buffer = self._cvxopt.matrix(0.0, (len(rhs), rhs.size // len(rhs)))
        view = np.asarray(buffer)
        view[:] = rhs.reshape(view.shape)
        self._cvxopt.cholmod.solve(self._factor, buffer)
        return view[:, 0] if rhs.ndim == 1 else view


class _SuperLU:
    def __init__(self, matrix: Sparse) -> None:
        self._off_diagonal = (matrix - sparse.diags(matrix.diagonal())).tocsc()
        self._factor: Any = None

    def factor(self, diagonal: Array) -> None:
        self._factor = None
        matrix = (self._off_diagonal + sparse.diags(diagonal)).tocsc()
        try:
            self._factor = splu(matrix, "NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError as error:
            if "singular" in str(error):
                raise NotPositiveDefinite from error
            raise MemoryError(str(error)) from error

    def solve(self, rhs: Array) -> Array:
        return np.asarray(self._factor.solve(rhs))
