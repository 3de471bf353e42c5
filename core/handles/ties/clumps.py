"""A coarse graph of the shells, in which distances along the body cost the same however dense the mesh is."""

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints, Mask, Sparse, components, group_mean, pair_lengths
from ...geometry.welding import unique_faces
from .grouping import cell_keys
from .search import REACH
from .shells import Shells

CLUMP_WIDTH = 2 * REACH
"""In sizes of the mesh. A character then has a few thousand clumps."""
SHORTEST_LINK = 1e-9
"""A sparse graph would lose a link of length zero."""


class Clumps:
    """The nodes in *clumps*: connected sets within one cell of a grid. Two legs that share a cell stay apart."""

    def __init__(self, shells: Shells, links: Ints) -> None:
        """`links` (k, 2) are the surface's own."""
        cell = cell_keys(shells.points / CLUMP_WIDTH)
        is_within = cell[links[:, 0]] == cell[links[:, 1]]
        self.of_node = components(links[is_within], len(cell))
        self.count = int(self.of_node.max()) + 1
        sides = 2.0 if shells.is_layered else 1.0
        self.areas: Floats = sides * np.bincount(self.of_node, shells.node_areas)
        """(clumps,) a cut-out counts its front and its back, as a solid figure of its outline would."""
        self._places = group_mean(shells.points, self.of_node, self.count)
        self._links = unique_faces(self.of_node[links[~is_within]])

    def graph(self, across: Ints) -> Sparse:
        """(clumps, clumps) the lengths of the shells' own links, and of those `across` (k, 2), in both directions."""
        links = np.concatenate([self._links, unique_faces(across)])
        link_lengths = np.maximum(pair_lengths(self._places, links), SHORTEST_LINK)
        one_way = Sparse((link_lengths, tuple(links.T)), shape=(self.count, self.count))
        return one_way + one_way.T

    def are_near(self, nodes: Ints) -> Mask:
        """(k,) whether each pair of `nodes` (k, 2) is at most three steps apart, from clump to clump of one shell."""
        if not len(nodes):
            return np.zeros(0, dtype=bool)
        step = (self.graph(self._links[:0]) + sparse.identity(self.count)).astype(bool)
        starts, ends = self.of_node[nodes].T
        used, row = np.unique(starts, return_inverse=True)
        reached = step[used] @ step @ step
        reached.sort_indices()  # For a binary search.
        return np.asarray(reached[row, ends]).ravel()
