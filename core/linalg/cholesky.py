"""The one linear solver: CHOLMOD where it imports and works, and scipy's SuperLU otherwise."""

import os
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse
from .backends import Backend, Cholmod, NotPositiveDefinite, SuperLU, load_cvxopt
from .substructures import Substructures

LARGEST_WHOLE = 2_400_000
"""More unknowns than this are factored in parts."""
BAND = 250_000
"""Entries of the rows that are multiplied out at once. Small arrays reuse memory; large ones wait on fresh pages."""
ROUNDING = 1e-14
"""A shift of this share of the diagonal outweighs the rounding errors of a factorisation."""

options = {"scipy_only": False}
"""The add-on sets this from its preferences."""
_faults: list[str] = []
"""Why CHOLMOD is out of use. A broken library stays broken, so this lasts as long as the process."""


def has_cholmod() -> bool:
    """Whether CHOLMOD is in use: it loads, has given no wrong answer, and no setting turns it off."""
    if _faults or options["scipy_only"] or os.environ.get("HESSIAN_TOOLS_SOLVER") == "scipy":
        return False
    try:
        load_cvxopt()
    except (ImportError, OSError) as error:
        _faults.append(f"CHOLMOD did not load ({error})")
    return not _faults


def fallback_reason() -> str:
    """Why solves have fallen back to SuperLU, or an empty string."""
    return _faults[0] if _faults else ""


def _strict_upper_triangle(rows: Sparse, extra: Sparse | None) -> Sparse:
    """The strict upper triangle of rowsᵀ rows + extra, assembled in bands to save memory."""
    columns, uppers = rows.T.tocsr(), []
    count = rows.shape[1]
    step = max(count * BAND // max(rows.nnz, 1), count // 30, 1)
    for start in range(0, count, step):
        band = (columns[start : start + step] if count > step else columns) @ rows
        if extra is not None:
            band += extra[start : start + step]
        own = np.arange(start, start + band.shape[0], dtype=band.indices.dtype).repeat(np.diff(band.indptr))
        kept = np.flatnonzero(band.indices > own)
        uppers.append(Sparse((band.data[kept], band.indices[kept], np.searchsorted(kept, band.indptr)), band.shape))
    return sparse.vstack(uppers, format="csr")


class Cholesky:
    """Solves (rowsᵀ rows + extra + diag(shift)) x = b, for any number of shifts.

    The unknowns are eliminated in the order given, so sort them by `Energy.order` first.
    """

    def __init__(self, rows: Sparse, extra: Sparse | None) -> None:
        self._extra, self._shift = extra, np.zeros(0)
        self._set_rows(rows)
        self._use_backend(Cholmod if has_cholmod() else SuperLU)

    def _set_rows(self, rows: Sparse) -> None:
        self._rows, count = rows, rows.shape[1]
        self.diagonal: Array = np.zeros(count) if self._extra is None else self._extra.diagonal()
        step = max(BAND, count)
        for start in range(0, rows.nnz, step):
            self.diagonal += np.bincount(
                rows.indices[start : start + step], rows.data[start : start + step] ** 2, count
            )

    def replace_rows(self, rows: Sparse) -> None:
        """Take other rows on the same unknowns, and keep what can be kept. It needs a new `factor`."""
        self._set_rows(rows)
        if not (
            isinstance(self._backend, Cholmod) and self._backend.replace(_strict_upper_triangle(rows, self._extra))
        ):
            del self._backend
            self._use_backend(Cholmod if has_cholmod() else SuperLU)

    def _use_backend(self, kind: type[Cholmod] | type[SuperLU]) -> None:
        assemble, whole = partial(_strict_upper_triangle, self._rows, self._extra), len(self.diagonal) <= LARGEST_WHOLE
        self._backend: Backend = kind(assemble()) if whole else Substructures(assemble, kind)
        self._trusted = kind is SuperLU

    def factor(self, shift: Array) -> None:
        """Factor with `shift` added to the diagonal, and with a little more if rounding makes that fail."""
        for share in (0.0, ROUNDING, 1e-12):
            with suppress(NotPositiveDefinite):
                return self._factor_exactly(shift + share * self.diagonal)
        return self._factor_exactly(shift + 1e-10 * self.diagonal)

    def _factor_exactly(self, shift: Array) -> None:
        self._shift = shift
        try:
            self._backend.factor(self.diagonal + shift)
        except NotPositiveDefinite:
            if self._trusted or self._factors_shifted_matrix():
                raise
            self._fall_back()

    def _factors_shifted_matrix(self) -> bool:
        """Whether the backend factors the matrix with its diagonal doubled, as a sound one must."""
        try:
            self._backend.factor(2 * self.diagonal + self._shift)
        except NotPositiveDefinite:
            return not (self.diagonal + self._shift > 0).all()
        return True

    def _fall_back(self) -> None:
        """Replace CHOLMOD by SuperLU for the rest of the process, and factor again."""
        _faults.append("CHOLMOD gave a wrong answer on this processor")
        self._use_backend(SuperLU)
        self._factor_exactly(self._shift)

    def solve(self, rhs: Array) -> Array:
        """The solution for `rhs`, (n,) or (n, k). The first one is checked against the matrix."""
        solution = self._backend.solve(rhs)
        if not self._trusted and rhs.any() and np.isfinite(rhs).all():
            self._trusted = True
            if not self._has_small_residual(rhs.reshape(len(rhs), -1), solution.reshape(len(rhs), -1)):
                self._fall_back()
                return self._backend.solve(rhs)
        return solution

    def _has_small_residual(self, rhs: Array, solution: Array) -> bool:
        """Whether the backward error is small. Conditioning does not affect it, but a faulty BLAS does."""
        scale = np.sqrt(self.diagonal + self._shift)
        # One sum stands for all columns. They may cancel, as the weights of bones do, so their own sizes count.
        size = (np.abs(solution).sum(axis=1) * scale).max()
        rhs, solution = rhs.sum(axis=1), solution.sum(axis=1)
        residual = rhs - self._rows.T @ (self._rows @ solution) - self._shift * solution
        if self._extra is not None:
            residual -= self._extra @ solution
        return bool(np.abs(residual / scale).max() <= 1e-8 * size)
