"""Truncated hierarchical B-splines (Giannelli et al. 2012) on a mask: pixels at its border, ever coarser inside.

They hold, in few unknowns, a function that has detail only near the border, as the correction in `smoothing.py` does.

Level 0 is the grid of pixels. Each further level is a grid of cubic B-splines with twice the spacing of the one before.
Its spline (i, j) is centred on cell (2i, 2j) of the finer level, and is a weighted sum of the 5 × 5 *children* there.
A spline is *cut* if a border or a finer level's unknowns take some of its children, and is otherwise *whole*.
Between whole splines the energy is one stencil, the same everywhere, so only a *strip* along the cuts is assembled.

Unknowns are numbered level by level from the finest, and row by row within a level.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..arrays import Floats, Mask, Sparse
from ..tasks import Task
from .morphology import dilate, erode

SUBDIVISION = np.array([1, 4, 6, 4, 1]) / 8
"""A cubic B-spline as a sum of its five children along one axis."""
CHILD_REACH = 2
"""A spline's children lie within this many cells of its centre."""
STENCIL_REACH = 3
"""Two cubic B-splines overlap, and so share a term of the energy, if they are at most this many cells apart."""
STRIP_WIDTH = 2 * CHILD_REACH + STENCIL_REACH
"""In cells. A cut spline's children lie within 4 cells of the cut, and the stencil reaches 3 further."""


class _Level(NamedTuple):
    """What part each spline of one level plays. Each field is (rows, columns) of that level's grid."""

    whole: Mask
    """The splines that nothing cuts."""
    unknown: Mask
    """Those whose coefficients are unknowns of the space."""
    inherited: Mask
    """Those whose coefficients come from the next coarser level, by subdivision."""
    strip: Mask
    """Those whose energy is assembled: the unknown ones, and the inherited ones near them."""


class _Stencils(NamedTuple):
    """Along one axis, a whole spline's inner products (7,) with itself and with three neighbours on each side."""

    mass: Floats
    """Those of the splines' values."""
    slope: Floats
    """Those of their first differences."""
    bend: Floats
    """Those of their second differences."""

    def coarsened(self) -> "_Stencils":
        """The stencils of the next level: each is Sᵀ A S, where S is subdivision."""
        return _Stencils(*(np.convolve(np.convolve(each, SUBDIVISION), SUBDIVISION)[1::2] for each in self))

    def energy(self, weight: float) -> Floats:
        """(7, 7) the stencil of ∑ u_yy² + 2 u_xy² + u_xx² + weight · u², whose terms are products of two axes."""
        mass, slope, bend = self
        return np.outer(bend, mass) + 2 * np.outer(slope, slope) + np.outer(mass, bend + weight * mass)


PIXEL_STENCILS = _Stencils(
    mass=np.array([0, 0, 0, 1, 0, 0, 0], dtype=float),
    slope=np.array([0, 0, -1, 2, -1, 0, 0], dtype=float),
    bend=np.array([0, 1, -4, 6, -4, 1, 0], dtype=float),
)


class SplineSpace:
    """Functions on the pixels of `mask` (height, width), with splines that are at most `spacing` pixels apart.

    Each pixel outside `whole` is an unknown of its own. Inside `whole` the splines grow coarser, and more than about
    `reach` pixels inside it the functions vanish. `whole` must keep two pixels from any border, so that no spline
    spans a slit.
    """

    def __init__(self, mask: Mask, whole: Mask, spacing: float, reach: int) -> None:
        self._levels = _build_levels(mask, whole, spacing, reach)
        self.strip: Mask = self._levels[0].strip
        """(height, width) the pixels on which `restrict` needs the system."""

    @property
    def points(self) -> Floats:
        """(unknowns, 3) the row and the column of each spline's centre, in pixels, and a zero."""
        centres = [np.argwhere(level.unknown) * 2**depth for depth, level in enumerate(self._levels)]
        return np.pad(np.concatenate(centres).astype(np.float64), ((0, 0), (0, 1)))

    def restrict(self, matrix: Sparse, loads: Floats, weight: float) -> Task[tuple[Sparse, Floats]]:
        """The Galerkin form, Bᵀ · matrix · B and Bᵀ · loads, of a system on the pixels of `strip`. B is the basis.

        On whole pixels, `matrix` must be the Hessian energy plus `weight` times the identity, and `loads` (pixels, k)
        count as zero.
        """
        loads = loads * ~self._levels[0].whole[self.strip][:, None]
        stencils = PIXEL_STENCILS
        # Before each round, the system is on the unknowns of all finer levels, followed by the strip of `fine`.
        for depth, (fine, coarse) in enumerate(pairwise(self._levels)):
            yield 1 - 0.5**depth
            finer_unknowns = matrix.shape[0] - int(fine.strip.sum())
            basis = sparse.block_diag([sparse.identity(finer_unknowns), _subdivision(fine, coarse)], format="csr")
            matrix = basis.T.tocsr() @ (matrix @ basis)
            loads = basis.T @ loads

            # Whole splines reach past the fine strip, so the product lacks part of the energy between them.
            strip_start = matrix.shape[0] - int(coarse.strip.sum())
            _clear_between_whole(matrix, coarse, strip_start)
            stencils = stencils.coarsened()
            matrix = matrix + _energy_between_whole(coarse, stencils.energy(weight), strip_start)
        return matrix, loads

    def evaluate(self, unknowns: Floats) -> Floats:
        """(height, width) in single precision, the function that has these coefficients (unknowns,)."""
        coarsest = self._levels[-1]
        values: Floats = np.zeros(coarsest.unknown.shape, dtype=np.float32)
        end = len(unknowns)
        for level in reversed(self._levels):
            if level is not coarsest:
                height, width = level.unknown.shape
                values = _subdivide_rows(values.T, width).T
                values = _subdivide_rows(values, height)
                values *= level.inherited  # This is the truncation.
            start = end - np.count_nonzero(level.unknown)
            values[level.unknown] = unknowns[start:end]
            end = start
        return values


def _build_levels(mask: Mask, whole: Mask, spacing: float, reach: int) -> list[_Level]:
    """The levels of a `SplineSpace`, from the pixels up. They end at `spacing`, or where no coarser spline fits."""
    levels: list[_Level] = []
    used = mask
    while 2 ** (len(levels) + 1) <= spacing:
        inherited = _inheritable(whole)
        if not inherited.any():
            break
        strip = used & ~erode(inherited, STRIP_WIDTH)
        levels.append(_Level(whole, unknown=used & ~inherited, inherited=inherited, strip=strip))

        # A coarser spline is used if any of its children inherits, and is whole if all of them do.
        padded = np.pad(inherited, (0, 1))  # So that the coarser grid reaches the last row and column.
        used = dilate(padded, CHILD_REACH)[::2, ::2]
        whole = erode(padded, CHILD_REACH)[::2, ::2]

    # The coarsest level keeps only the splines within reach of a cut one.
    reach_in_cells = max(reach // 2 ** len(levels), STRIP_WIDTH)
    near_cut = used & dilate(used & ~whole, reach_in_cells)
    levels.append(_Level(whole, unknown=near_cut, inherited=np.zeros_like(near_cut), strip=near_cut))
    return levels


def _inheritable(whole: Mask) -> Mask:
    """The splines that can be left to a coarser level: those in a 5 × 5 block of whole ones with an odd centre.

    Such a block determines its 4 × 4 parents, which keeps the splines linearly independent.
    """
    centres = np.zeros_like(whole)
    centres[1::2, 1::2] = erode(whole, CHILD_REACH)[1::2, 1::2]
    return dilate(centres, CHILD_REACH)


def _number_cells(flags: Mask, start: int) -> NDArray[np.int32]:
    """A grid with the true cells numbered from `start`, and -1 elsewhere.

    It has a margin of `STENCIL_REACH` cells on each side, so that looking up a neighbour needs no test of bounds.
    """
    numbers = np.full(np.add(flags.shape, 2 * STENCIL_REACH), -1, dtype=np.int32)
    _without_margin(numbers)[flags] = np.arange(start, start + np.count_nonzero(flags))
    return numbers


def _without_margin(numbers: NDArray[np.int32]) -> NDArray[np.int32]:
    return numbers[STENCIL_REACH:-STENCIL_REACH, STENCIL_REACH:-STENCIL_REACH]


def _subdivision(fine: _Level, coarse: _Level) -> Sparse:
    """(fine strip, fine unknowns + coarse strip) the matrix that gives the coefficients on the fine strip."""
    rows, columns = np.nonzero(fine.strip)
    is_unknown = fine.unknown[rows, columns]
    unknown_count = int(is_unknown.sum())
    coarse_numbers = _number_cells(coarse.strip, unknown_count)

    # Along an axis, cell i has the parents i // 2 − 1 to i // 2 + 1. If i is odd, the first has no share in it.
    shares_by_parity = np.array([SUBDIVISION[::2], [0, *SUBDIVISION[1::2]]])
    parent_steps = np.arange(-1, 2) + STENCIL_REACH
    parent_rows = (rows // 2)[:, None] + parent_steps
    parent_columns = (columns // 2)[:, None] + parent_steps
    sources = coarse_numbers[parent_rows[:, :, None], parent_columns[:, None]]
    shares = shares_by_parity[rows % 2, :, None] * shares_by_parity[columns % 2, None]

    # An unknown takes nothing from its parents. Its one source is itself.
    sources[is_unknown] = -1
    shares[is_unknown] = 0
    sources[is_unknown, 0, 0] = np.arange(unknown_count)
    shares[is_unknown, 0, 0] = 1

    is_entry = (sources >= 0) & (shares > 0)
    row_starts = np.append(0, np.cumsum(is_entry.sum(axis=(1, 2))))
    shape = (len(rows), unknown_count + int(coarse.strip.sum()))
    return Sparse((shares[is_entry], sources[is_entry], row_starts), shape)


def _clear_between_whole(matrix: Sparse, level: _Level, strip_start: int) -> None:
    """Zero the entries between two whole splines of the level's strip, which is numbered from `strip_start`."""
    is_whole = np.append(np.zeros(strip_start, dtype=bool), level.whole[level.strip])
    is_in_whole_row = is_whole.repeat(np.diff(matrix.indptr))
    matrix.data[is_in_whole_row & is_whole[matrix.indices]] = 0


def _energy_between_whole(level: _Level, stencil: Floats, strip_start: int) -> Sparse:
    """The matrix of `stencil` (7, 7) between the whole splines of the level's strip, numbered from `strip_start`."""
    size = strip_start + int(level.strip.sum())
    numbers = _number_cells(level.strip, strip_start)
    _without_margin(numbers)[~level.whole] = -1

    centres = np.flatnonzero(numbers >= 0)
    steps = np.arange(-STENCIL_REACH, STENCIL_REACH + 1)
    offsets = (steps[:, None] * numbers.shape[1] + steps).ravel()
    neighbours = numbers.take(centres[:, None] + offsets)

    is_entry = neighbours >= 0
    row_sizes = np.zeros(size + 1, dtype=np.int64)  # After a leading zero, so that their sums are the rows' starts.
    row_sizes[numbers.take(centres) + 1] = is_entry.sum(axis=1)
    entries = np.broadcast_to(stencil.ravel(), is_entry.shape)[is_entry]
    return Sparse((entries, neighbours[is_entry], row_sizes.cumsum()), (size, size))


def _subdivide_rows(coarse: Floats, count: int) -> Floats:
    """(count, columns) the coefficients of the same function on rows of splines at half the spacing.

    This applies `SUBDIVISION` by repeated averaging, with no temporary. An odd row is (a + b) / 2 of its two parents,
    and an even row is (a + 6b + c) / 8 of its three. The first and the last row lack a parent and come out wrong, but
    no spline at the grid's edge inherits.
    """
    fine = np.empty_like(coarse, shape=(2 * len(coarse) - 1, coarse.shape[1]))
    even = fine[::2]
    odd = fine[1::2]
    np.add(coarse[:-1], coarse[1:], out=odd)
    odd /= 2
    np.add(odd[:-1], odd[1:], out=even[1:-1])
    even[0] = 0
    even[-1] = 0
    even /= 2
    even += coarse
    even /= 2
    return fine[:count]
