"""The base of surfaces and grids: nodes with masses, links between them, and connected pieces."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..arrays import Floats, Ints, Mask, Sparse, group_any, group_mean, lengths, pair_lengths


class Domain(ABC):
    """A set of nodes with masses and neighbours: a welded surface or a masked grid.

    Callers hold one value per *vertex*. Solvers hold one per *node*, and several vertices share a
    node where they were welded. A *piece* is a connected component of the nodes.
    """

    points: Floats
    """(nodes, 3) positions."""
    node_of: Ints
    """(vertices,) the node of each vertex."""

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.points)

    @cached_property
    @abstractmethod
    def mass(self) -> Floats:
        """(nodes,) the area that each node stands for, which is the lumped mass matrix. Zero on loose vertices."""

    @cached_property
    @abstractmethod
    def links(self) -> Ints:
        """(k, 2) the pairs of nodes that share a face or an edge, each pair once."""

    @cached_property
    @abstractmethod
    def dirichlet(self) -> Sparse:
        """(nodes, nodes) the matrix L of the Dirichlet energy, uᵀLu = ∫‖∇u‖²."""

    @cached_property
    def graph(self) -> Sparse:
        """(nodes, nodes) the length of each link, stored in one direction."""
        starts, ends = self.links.T
        return Sparse((pair_lengths(self.points, self.links), (starts, ends)), shape=(self.size, self.size))

    @cached_property
    def piece(self) -> Ints:
        """(nodes,) the piece of each node, numbered from 0."""
        _, labels = connected_components(self.graph, directed=False)
        return labels

    @cached_property
    def piece_count(self) -> int:
        return int(self.piece.max()) + 1

    @cached_property
    def piece_size(self) -> Floats:
        """(pieces,) a length for each piece: that of a bar with the same moment of inertia."""
        offsets = self.points - self.piece_mean(self.points)[self.piece]
        variances = self.piece_mean(lengths(offsets) ** 2)
        return np.sqrt(12 * variances)  # A bar of length l has the variance l²/12.

    def piece_mean(self, values: Floats, weights: Floats | Mask | None = None) -> Floats:
        """(pieces, ...) the mean of node `values` on each piece, weighted by mass unless `weights` are given."""
        return group_mean(values, self.piece, self.piece_count, self.mass if weights is None else weights)

    def in_piece_with(self, nodes: Mask) -> Mask:
        """(nodes,) true in the pieces that hold one of the flagged `nodes`."""
        return group_any(nodes, self.piece, self.piece_count)[self.piece]

    def connected_to(self, vertices: Mask) -> Mask:
        """(vertices,) true in the pieces that hold one of the flagged `vertices`."""
        return self.in_piece_with(self.any_on_nodes(vertices))[self.node_of]

    def any_on_nodes(self, vertices: Mask) -> Mask:
        """(nodes,) true at the nodes that hold one of the flagged `vertices`."""
        return group_any(vertices, self.node_of, self.size)

    def mean_on_nodes(self, values: Floats, preferred: Mask | None = None) -> Floats:
        """(nodes, ...) the mean of `values` over each node's vertices, or over its `preferred` ones if it has any."""
        nodes_are_vertices = len(self.node_of) == self.size and (np.diff(self.node_of) == 1).all()
        if nodes_are_vertices:
            return values.copy()
        if preferred is None:
            return group_mean(values, self.node_of, self.size)
        node_has_preferred = self.any_on_nodes(preferred)[self.node_of]
        return group_mean(values, self.node_of, self.size, weights=preferred | ~node_has_preferred)
