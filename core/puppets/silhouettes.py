"""The pieces of a layered puppet as sets of cells of one grid, so that overlaps are intersections of sets."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Ints, lengths

CELLS = 250
"""Along the figure's longer side. A finger is then about three cells wide."""
TOUCH = 1
"""Each piece is grown by this many cells, so that parts which only abut overlap too."""
CAP = 2.0
"""The cap at each end of a piece is this many of its thicknesses long, or a third of its length if that is less."""
SLENDER = 5.0
"""A piece that is this many times longer than its thickness is a limb. That is 2.5 times its width."""


class Grid(NamedTuple):
    origin: Floats
    cell: float
    """The side of a cell."""

    @classmethod
    def around(cls, points: Floats) -> "Grid":
        cell = float(np.ptp(points, axis=0).max()) / CELLS
        return cls(points.min(axis=0) - (TOUCH + 2) * cell, cell)

    @property
    def side(self) -> int:
        """How many cells there are along each side."""
        return CELLS + 2 * (TOUCH + 3)

    def centres(self, cells: Ints) -> Floats:
        """(k, 2) the places of numbered cells."""
        return np.asarray(self.origin + self.cell * (np.column_stack(np.divmod(cells, self.side)) + 0.5))


class Silhouette(NamedTuple):
    """A connected piece of one part. All sets of cells are sorted."""

    part: int
    vertices: Ints
    """Numbered among all the parts'."""
    cells: Ints
    caps: tuple[Ints, Ints]
    """The cells at the two ends of its long axis."""
    thickness: float
    """In cells, the radius of the largest disc inside it."""
    length: float
    """In cells, along that axis."""

    @property
    def is_slender(self) -> bool:
        return self.length > SLENDER * self.thickness


def silhouette_of(grid: Grid, part: int, points: Floats, triangles: Ints) -> Silhouette:
    """That of some `triangles` (t, 3), which index `points` (n, 2)."""
    covered = np.zeros((grid.side, grid.side), dtype=bool)
    samples = _samples((points[triangles] - grid.origin) / grid.cell)
    covered[tuple(samples.astype(int).T)] = True
    covered = ndimage.binary_dilation(covered, iterations=TOUCH)
    thickness = float(ndimage.distance_transform_edt(covered).max())
    cells = np.flatnonzero(covered)

    offsets = grid.centres(cells) / grid.cell
    offsets -= offsets.mean(axis=0)
    along = offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, -1]
    length = float(np.ptp(along))
    cap_length = min(CAP * thickness, length / 3)
    caps = (cells[along <= along.min() + cap_length], cells[along >= along.max() - cap_length])
    return Silhouette(part, np.unique(triangles), cells, caps, thickness, length)


def _samples(corners: Floats) -> Floats:
    """(k, 2) points all over some triangles (t, 3, 2), less than 1 apart."""
    steps = int(lengths(corners - np.roll(corners, 1, axis=1)).max()) + 1
    first, second = np.triu_indices(steps + 1)
    shares = np.column_stack([first, second - first, steps - second]) / steps
    return np.asarray(shares @ corners).reshape(-1, 2)


def shared(first: Ints, second: Ints) -> Ints:
    """The cells that are in both sets."""
    return np.intersect1d(first, second, assume_unique=True)


def share_inside(cells: Ints, others: Ints) -> float:
    """How much of the first set lies in the second, from 0 to 1."""
    return len(shared(cells, others)) / len(cells)
