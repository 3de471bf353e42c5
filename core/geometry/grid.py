"""A masked regular grid, such as the opaque pixels of an image."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Mask, Sparse, from_rows
from ..errors import HessianError
from ..validation import as_array, as_floats, as_number
from .domain import Domain


class Grid(Domain):
    """The true cells of a 2D `mask`. Values on it are listed as `image[mask]` lists them.

    Each true cell is a node at (x, y) = `spacing` × (column, row), linked to the true cells that share a side with it.
    """

    def __init__(self, mask: ArrayLike, spacing: float = 1.0) -> None:
        cells = as_array(mask, "The mask")
        self.mask: Mask = cells if cells.dtype == bool else as_floats(mask, "The mask") != 0
        if self.mask.ndim != 2 or not self.mask.any():
            raise HessianError("A grid needs a two-dimensional mask with at least one true cell")
        self.spacing = as_number(spacing, "The grid's spacing")
        if not 0 < self.spacing < np.inf:
            raise HessianError("The grid's spacing must be a finite number above zero")

        rows, columns = np.nonzero(self.mask)
        self.points = self.spacing * np.stack([columns, rows, np.zeros_like(rows)], axis=1).astype(np.float64)
        self.node_of = np.arange(len(rows), dtype=np.int32)
        self._node_at: Ints = np.full(np.add(self.mask.shape, 2), -1, dtype=np.int32)
        """The node of each cell, or -1, with a margin of one cell so that every node has eight neighbours to read."""
        self._node_at[1:-1, 1:-1][self.mask] = self.node_of

    def neighbours(self, offsets: list[tuple[int, int]]) -> Ints:
        """(nodes, offsets) the node at each (row, column) offset of at most one cell, or -1 where there is none."""
        height, width = self.mask.shape
        found = []
        for row_offset, column_offset in offsets:
            shifted = self._node_at[1 + row_offset :, 1 + column_offset :][:height, :width]
            found.append(shifted[self.mask])
        return np.stack(found, axis=1)

    @cached_property
    def links(self) -> Ints:
        # Each node is paired with the next in its row, and then with the next in its column.
        pairs = self.neighbours([(0, 0), (0, 1), (0, 0), (1, 0)]).reshape(-1, 2)
        return pairs[pairs[:, 1] >= 0]

    @cached_property
    def mass(self) -> Floats:
        is_linked = np.bincount(self.links.ravel(), minlength=self.size) > 0
        return self.spacing**2 * is_linked.astype(np.float64)

    @cached_property
    def dirichlet(self) -> Sparse:
        # The spacing h cancels: each link adds h² × (difference / h)².
        differences = from_rows(np.tile([1.0, -1.0], (len(self.links), 1)), self.links, self.size)
        return Sparse(differences.T @ differences)
