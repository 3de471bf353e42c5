"""The base of surfaces and grids: nodes with masses, edges and connected pieces."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, Sparse, group_any, group_mean, lengths, pair_lengths


class Domain(ABC):
    """A set of nodes with masses and neighbours: a welded surface or a masked grid.

    Callers hold one value per *vertex*. Solvers hold one per *node*, and several vertices share a
    node where they were welded.
    """

    points: Array
    """(nodes, 3) positions."""
    node_of: Array
    """(vertices,) the node of each vertex."""

    @property
    def size(self) -> int:
        return len(self.points)

    @cached_property
    @abstractmethod
    def mass(self) -> Array:
        """(nodes,) the area that each node stands for. Zero on loose vertices."""

    @cached_property
    @abstractmethod
    def links(self) -> Array:
        """(k, 2) the pairs of nodes that share a face or an edge, each pair once."""

    @cached_property
    @abstractmethod
    def dirichlet(self) -> Sparse:
        """(nodes, nodes) the matrix of the integral of the squared gradient."""

    @cached_property
    def graph(self) -> Sparse:
        """(nodes, nodes) the length of each link, stored in one direction."""
        return Sparse((pair_lengths(self.points, self.links), tuple(self.links.T)), shape=(self.size,) * 2)

    @cached_property
    def piece(self) -> Array:
        """(nodes,) the connected piece of each node, numbered from 0."""
        return np.asarray(connected_components(self.graph, directed=False)[1])

    @cached_property
    def piece_count(self) -> int:
        return int(self.piece.max()) + 1

    @cached_property
    def piece_size(self) -> Array:
        """(pieces,) a length for each piece: that of a bar with the same moment of inertia."""
        offsets = self.points - self.piece_mean(self.points)[self.piece]
        return np.sqrt(12 * self.piece_mean(lengths(offsets) ** 2))

    def piece_mean(self, values: Array, weights: Array | None = None) -> Array:
        """(pieces, ...) the mean of node `values` on each piece, weighted by mass unless `weights` are given."""
        return group_mean(values, self.piece, self.piece_count, self.mass if weights is None else weights)

    def in_piece_with(self, nodes: Array) -> Array:
        """Which nodes lie in a piece that holds one of the flagged `nodes`."""
        return np.asarray(group_any(nodes, self.piece, self.piece_count)[self.piece])

    def connected_to(self, vertices: Array) -> Array:
        """(vertices,) true in the pieces that hold one of the flagged `vertices`."""
        return np.asarray(self.in_piece_with(self.any_vertex(vertices))[self.node_of])

    def any_vertex(self, vertices: Array) -> Array:
        """Which nodes hold one of the flagged `vertices`."""
        return group_any(vertices, self.node_of, self.size)

    def gather(self, values: Array, preferred: Array | None = None) -> Array:
        """Node values: the mean over a node's vertices, or over its `preferred` ones if it has any."""
        if len(self.node_of) == self.size and (np.diff(self.node_of) == 1).all():
            return values.copy()
        counted = None if preferred is None else preferred | ~self.any_vertex(preferred)[self.node_of]
        return group_mean(values, self.node_of, self.size, counted)
