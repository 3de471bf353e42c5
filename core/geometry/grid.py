"""A masked regular grid, such as the opaque pixels of an image."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Sparse, from_rows
from ..errors import HessianError
from ..validation import as_array, as_floats, as_number
from .domain import Domain


class Grid(Domain):
    """The true cells of a 2D `mask`. Values on it are listed as `image[mask]` lists them."""

    def __init__(self, mask: ArrayLike, spacing: float = 1.0) -> None:
        cells = as_array(mask, "The mask")
        self.mask: Array = cells if cells.dtype == bool else as_floats(mask, "The mask") != 0
        if self.mask.ndim != 2 or not self.mask.any():
            raise HessianError("A grid needs a two-dimensional mask with at least one true cell")
        spacing = as_number(spacing, "The grid's spacing")
        if not 0 < spacing < np.inf:
            raise HessianError("The grid's spacing must be a finite number above zero")
        self.spacing = spacing
        rows, columns = np.nonzero(self.mask)
        self.points = spacing * np.stack([columns, rows, np.zeros_like(rows)], axis=1).astype(np.float64)
        self.node_of = np.arange(len(rows), dtype=np.int32)
        self._index = np.full(np.add(self.mask.shape, 2), -1, dtype=np.int32)
        self._index[1:-1, 1:-1][self.mask] = self.node_of

    def neighbours(self, offsets: list[tuple[int, int]]) -> Array:
        """(nodes, offsets) the node at each (row, column) offset of at most one cell, or -1."""
        height, width = self.mask.shape
        views = [self._index[1 + i : 1 + i + height, 1 + j : 1 + j + width] for i, j in offsets]
        return np.stack([view[self.mask] for view in views], axis=1)

    @cached_property
    def links(self) -> Array:
        pairs = self.neighbours([(0, 0), (0, 1), (0, 0), (1, 0)]).reshape(-1, 2)
        return np.asarray(pairs[pairs[:, 1] >= 0])

    @cached_property
    def mass(self) -> Array:
        return self.spacing**2 * (np.bincount(self.links.ravel(), minlength=self.size) > 0).astype(np.float64)

    @cached_property
    def dirichlet(self) -> Sparse:
        differences = from_rows(np.tile([1.0, -1.0], (len(self.links), 1)), self.links, self.size)
        return Sparse(differences.T @ differences)
