"""The one direct linear solver: CHOLMOD where it imports and works, and scipy's SuperLU otherwise.

CHOLMOD relies on the BLAS that cvxopt bundles, and a faulty BLAS gives wrong answers with no error. So the first
solution for each matrix is checked. After one fault, SuperLU does all the work for the rest of the process.
"""

import os
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Floats, Sparse
from .backends import Backend, Cholmod, NotPositiveDefinite, SuperLU, load_cvxopt
from .substructures import Substructures

MAX_UNKNOWNS_IN_ONE_FACTOR = 2_400_000
"""More unknowns than this are factored in parts, which is slower but takes less memory."""
BAND_ENTRIES = 250_000
"""Entries of the rows that are multiplied out at once. Small arrays reuse memory; large ones wait on fresh pages."""
MOST_BANDS = 30
"""Each band's product has a cost that grows with the whole matrix's width, so there are no more than about this."""
ROUNDING = 1e-14
"""A shift of this share of the diagonal outweighs the rounding errors of a factorisation."""
EXTRA_SHIFTS = (0.0, ROUNDING, 1e-12, 1e-10)
"""The shares of the diagonal that are added to it, one attempt after another, until a factorisation succeeds."""
MAX_BACKWARD_ERROR = 1e-8
"""A solution with a larger relative residual is wrong. That of a sound solver is near the machine's precision."""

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


class Cholesky:
    """Solves (rowsᵀ rows + extra + diag(shift)) x = b, for any number of shifts and right-hand sides.

    `rows` is (m, n), and `extra` is a symmetric (n, n) or None. `diagonal` (n,) is that of the matrix without a shift.
    The unknowns are eliminated in the order given, so sort them by `Energy.order` first.
    """

    def __init__(self, rows: Sparse, extra: Sparse | None) -> None:
        self.diagonal = _diagonal(rows, extra)
        self._rows = rows
        self._extra = extra
        self._shift: Floats = np.zeros(0)
        self._backend: Backend
        self._is_trusted: bool  # Whether the backend's answers need no more checking.
        self._start_backend()

    def replace_rows(self, rows: Sparse) -> None:
        """Take other rows on the same unknowns, and keep the symbolic analysis if possible. Call `factor` next."""
        self._rows = rows
        self.diagonal = _diagonal(rows, self._extra)
        if isinstance(self._backend, Cholmod) and self._backend.replace(_strict_upper_triangle(rows, self._extra)):
            return
        del self._backend  # Free the old factor before the new one is made.
        self._start_backend()

    def factor(self, shift: Floats) -> None:
        """Factor with `shift` (n,) added to the diagonal, and with a little more if rounding makes that fail."""
        for share in EXTRA_SHIFTS[:-1]:
            with suppress(NotPositiveDefinite):
                self._factor_exactly(shift + share * self.diagonal)
                return
        self._factor_exactly(shift + EXTRA_SHIFTS[-1] * self.diagonal)

    def solve(self, rhs: Floats) -> Floats:
        """The solution for `rhs`, (n,) or (n, k). The first one that can show a fault is checked against the matrix."""
        solution = self._backend.solve(rhs)
        if self._is_trusted or not rhs.any() or not np.isfinite(rhs).all():
            return solution
        self._is_trusted = True
        if self._has_small_residual(rhs.reshape(len(rhs), -1), solution.reshape(len(rhs), -1)):
            return solution
        self._fall_back()
        return self._backend.solve(rhs)

    def _start_backend(self) -> None:
        """Hand the matrix to the best solver that is in use, whole or in parts."""
        kind = Cholmod if has_cholmod() else SuperLU
        assemble = partial(_strict_upper_triangle, self._rows, self._extra)
        if len(self.diagonal) <= MAX_UNKNOWNS_IN_ONE_FACTOR:
            self._backend = kind(assemble())
        else:
            self._backend = Substructures(assemble, kind)
        self._is_trusted = kind is SuperLU

    def _factor_exactly(self, shift: Floats) -> None:
        """Factor with just this shift. Raises `NotPositiveDefinite` only if the matrix is to blame."""
        self._shift = shift
        try:
            self._backend.factor(self.diagonal + shift)
        except NotPositiveDefinite:
            if self._is_trusted or not self._fails_on_an_easy_matrix():
                raise
            self._fall_back()

    def _fails_on_an_easy_matrix(self) -> bool:
        """Whether the backend fails even with the diagonal doubled, which a sound one cannot if that is positive."""
        try:
            self._backend.factor(2 * self.diagonal + self._shift)
        except NotPositiveDefinite:
            return bool((self.diagonal + self._shift > 0).all())
        return False

    def _fall_back(self) -> None:
        """Replace CHOLMOD by SuperLU for the rest of the process, and factor again."""
        _faults.append("CHOLMOD gave a wrong answer on this processor")
        self._start_backend()
        self._factor_exactly(self._shift)

    def _has_small_residual(self, rhs: Floats, solution: Floats) -> bool:
        """Whether `solution` (n, k) has a small backward error, which a faulty BLAS affects and conditioning cannot.

        It is measured as if the matrix were scaled to a unit diagonal, so that values and slopes count alike.
        """
        scale = np.sqrt(self.diagonal + self._shift)
        # One sum stands for all columns. They may cancel, as the weights of bones do, so their own sizes count.
        size = (np.abs(solution).sum(axis=1) * scale).max()
        summed = solution.sum(axis=1)
        residual = rhs.sum(axis=1) - self._rows.T @ (self._rows @ summed) - self._shift * summed
        if self._extra is not None:
            residual -= self._extra @ summed
        return bool(np.abs(residual / scale).max() <= MAX_BACKWARD_ERROR * size)


def _diagonal(rows: Sparse, extra: Sparse | None) -> Floats:
    """(n,) the diagonal of rowsᵀ rows + extra, summed over bands of entries to save memory."""
    count = rows.shape[1]
    diagonal = np.zeros(count) if extra is None else extra.diagonal()
    # Each band costs a pass over the whole diagonal, so none is shorter than that.
    band_size = max(BAND_ENTRIES, count)
    for start in range(0, rows.nnz, band_size):
        band = slice(start, start + band_size)
        diagonal += np.bincount(rows.indices[band], rows.data[band] ** 2, count)
    return diagonal


def _strict_upper_triangle(rows: Sparse, extra: Sparse | None) -> Sparse:
    """(n, n) the entries of rowsᵀ rows + extra above the diagonal, assembled in bands of its rows to save memory."""
    count = rows.shape[1]
    transposed = rows.T.tocsr()
    band_height = max(count * BAND_ENTRIES // max(rows.nnz, 1), count // MOST_BANDS, 1)
    upper_bands = []
    for start in range(0, count, band_height):
        in_band = slice(start, start + band_height)
        # Slicing copies, so a matrix of one band is used as it is.
        band = (transposed[in_band] if count > band_height else transposed) @ rows
        if extra is not None:
            band += extra[in_band]
        upper_bands.append(_above_diagonal(band, start))
    return sparse.vstack(upper_bands, format="csr")


def _above_diagonal(band: Sparse, first_row: int) -> Sparse:
    """The entries of `band` that lie above the diagonal of a matrix in which it is the rows from `first_row` on."""
    row_numbers = np.arange(first_row, first_row + band.shape[0], dtype=band.indices.dtype)
    kept = np.flatnonzero(band.indices > row_numbers.repeat(np.diff(band.indptr)))
    row_starts = np.searchsorted(kept, band.indptr)
    return Sparse((band.data[kept], band.indices[kept], row_starts), band.shape)
