"""Truncated hierarchical B-splines (Giannelli et al. 2012) on a mask: pixels at its border, ever coarser inside.

Each level is a grid of cubic splines with twice the spacing of the one before. A spline is *whole* if neither a border
nor a finer level cuts it. Between whole splines the energy is one stencil, so only strips have to be assembled.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse
from ..tasks import Task
from .morphology import dilate, erode

SUBDIVISION = np.array([1, 4, 6, 4, 1]) / 8
STRIP = 7
"""A cut spline's children lie within 4 cells of the cut, and the stencil reaches 3 further."""


class _Level(NamedTuple):
    """Masks on one level's grid."""

    whole: Array
    own: Array
    """The unknowns. The other splines in use take their values from the next level."""
    strip: Array
    """The splines whose energy is assembled."""
    handed_on: Array


class SplineSpace:
    """Functions on `mask` that vanish beyond `reach` pixels into `whole`, with splines at most `spacing` apart.

    `whole` must keep two pixels from any border, so that no spline spans a slit.
    """

    def __init__(self, mask: Array, whole: Array, spacing: float, reach: int) -> None:
        self._levels: list[_Level] = []
        used = mask
        while 2 << len(self._levels) <= spacing:
            # Five by five cells determine their four by four parents, which keeps the splines independent.
            centres = np.zeros_like(whole)
            centres[1::2, 1::2] = erode(whole, 2)[1::2, 1::2]
            if not centres.any():
                break
            handed_on = dilate(centres, 2)
            self._levels.append(_Level(whole, used & ~handed_on, used & ~erode(handed_on, STRIP), handed_on))
            padded = np.pad(handed_on, (0, 1))
            used, whole = dilate(padded, 2)[::2, ::2], erode(padded, 2)[::2, ::2]
        near = used & dilate(used & ~whole, max(reach >> len(self._levels), STRIP))
        self._levels.append(_Level(whole, near, near, np.zeros_like(near)))
        self.strip: Array = self._levels[0].strip
        """The pixels that `restrict` needs."""

    @property
    def points(self) -> Array:
        """(unknowns, 3) the centres, in pixels."""
        places = [np.argwhere(level.own) << index for index, level in enumerate(self._levels)]
        return np.pad(np.concatenate(places).astype(np.float64), ((0, 0), (0, 1)))

    def restrict(self, matrix: Sparse, loads: Array, weight: float) -> Task[tuple[Sparse, Array]]:
        """The Galerkin form of a system on the pixels of `strip`.

        On whole pixels `matrix` must be the Hessian energy plus `weight`, and `loads` (pixels, k) count as zero.
        """
        loads = loads * ~self._levels[0].whole[self.strip][:, None]
        differences = [np.array(each, float) for each in ([0, 0, 1, 0, 0], [0, -1, 2, -1, 0], [1, -4, 6, -4, 1])]
        mass, slope, bend = (np.pad(each, 1) for each in differences)
        for index, (fine, coarse) in enumerate(zip(self._levels, self._levels[1:], strict=False)):
            yield 1 - 0.5**index
            settled = matrix.shape[0] - int(fine.strip.sum())
            basis = sparse.block_diag([sparse.identity(settled), _subdivision(fine, coarse)], format="csr")
            matrix, loads = basis.T.tocsr() @ (matrix @ basis), basis.T @ loads
            first = matrix.shape[0] - int(coarse.strip.sum())
            is_whole = np.append(np.zeros(first, dtype=bool), coarse.whole[coarse.strip])
            matrix.data[is_whole.repeat(np.diff(matrix.indptr)) & is_whole[matrix.indices]] = 0
            mass, slope, bend = (
                np.convolve(np.convolve(s, SUBDIVISION), SUBDIVISION)[1::2] for s in (mass, slope, bend)
            )
            stencil = np.outer(bend, mass) + 2 * np.outer(slope, slope) + np.outer(mass, bend + weight * mass)
            matrix = matrix + _among_whole(coarse, stencil, first)
        return matrix, loads

    def evaluate(self, unknowns: Array) -> Array:
        """(height, width) one function's values."""
        values = None
        for level in reversed(self._levels):
            if values is None:
                values = np.zeros(level.own.shape, dtype=np.float32)
            else:
                values = _subdivide(_subdivide(values.T, level.own.shape[1]).T, len(level.own))
                values *= level.handed_on
            first = len(unknowns) - np.count_nonzero(level.own)
            values[level.own], unknowns = unknowns[first:], unknowns[:first]
        assert values is not None
        return values


def _numbered(flags: Array, first: int) -> Array:
    """The true cells counted from `first`, and -1 elsewhere, with a margin of three cells."""
    numbers = np.full(np.add(flags.shape, 6), -1, dtype=np.int32)
    numbers[3:-3, 3:-3][flags] = np.arange(first, first + np.count_nonzero(flags))
    return numbers


def _subdivision(fine: _Level, coarse: _Level) -> Sparse:
    """The values on the fine strip, from the fine level's own unknowns and then the coarse strip."""
    rows, columns = np.nonzero(fine.strip)
    own = fine.own[rows, columns]
    count, numbers = int(own.sum()), _numbered(coarse.strip, int(own.sum()))
    shares = np.array([SUBDIVISION[::2], [0, *SUBDIVISION[1::2]]])
    down, across = ((each // 2 + 2)[:, None] + np.arange(3) for each in (rows, columns))
    parents = numbers[down[:, :, None], across[:, None]]
    values = shares[rows % 2, :, None] * shares[columns % 2, None]
    parents[own], values[own] = -1, 0
    parents[own, 0, 0], values[own, 0, 0] = np.arange(count), 1
    kept = (parents >= 0) & (values > 0)
    starts = np.append(0, np.cumsum(kept.sum(axis=(1, 2))))
    return Sparse((values[kept], parents[kept], starts), (len(rows), count + int(coarse.strip.sum())))


def _among_whole(level: _Level, stencil: Array, first: int) -> Sparse:
    """The 7 × 7 `stencil` between the whole splines of a strip, which is numbered from `first`."""
    numbers, size = _numbered(level.strip, first), first + int(level.strip.sum())
    numbers[3:-3, 3:-3][~level.whole] = -1
    centres = np.flatnonzero(numbers >= 0)
    steps = np.arange(-3, 4)
    neighbours = numbers.take(centres[:, None] + (steps[:, None] * numbers.shape[1] + steps).ravel())
    kept, counts = neighbours >= 0, np.zeros(size + 1, dtype=np.int64)
    counts[numbers.take(centres) + 1] = kept.sum(axis=1)
    return Sparse((np.broadcast_to(stencil.ravel(), kept.shape)[kept], neighbours[kept], counts.cumsum()), (size, size))


def _subdivide(coarse: Array, count: int) -> Array:
    """`count` rows of splines at half the spacing."""
    fine = np.empty_like(coarse, shape=(2 * len(coarse) - 1, coarse.shape[1]))
    even, odd = fine[::2], fine[1::2]
    np.add(coarse[:-1], coarse[1:], out=odd)
    odd /= 2
    np.add(odd[:-1], odd[1:], out=even[1:-1])
    even[0] = even[-1] = 0
    even /= 2
    even += coarse
    even /= 2
    return fine[:count] if len(fine) >= count else np.pad(fine, ((0, 1), (0, 0)))
