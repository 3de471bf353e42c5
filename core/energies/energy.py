"""A smoothness energy, as a sum of squares.

Its sparse rows are grouped into *cells*, such as triangles, quads, edges or nodes. The rows of one cell, squared and
summed, are its area × ‖H‖², where H is the Hessian or what stands in for it. Least squares needs only the rows. The L1
norm and the energy's density need the cells too.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Sparse, from_rows, scale_rows
from ..geometry.domain import Domain
from ..linalg.ordering import rank_by_cells, rank_nodes


@dataclass(frozen=True)
class Term:
    """The part of an energy that lies on one kind of cell."""

    rows: Sparse
    """(cells × width, unknowns + prescribed slopes), cell after cell."""
    areas: Floats
    """(cells,)"""
    nodes: Ints
    """(cells, k) the nodes that each cell lies between."""

    @property
    def width(self) -> int:
        """Rows per cell, or 0 if there are no cells."""
        return self.rows.shape[0] // max(len(self.areas), 1)


@dataclass(frozen=True, eq=False)
class Energy:
    """E(x) = ‖operator · x + offset‖², where x holds the node values and then any edge slopes.

    Solvers apply the operator and its transpose in turn. That loses half as many digits as the
    assembled matrix does, which is what keeps ramps exact at large radii.
    """

    domain: Domain
    operator: Sparse
    """(cells × width, unknowns), cell after cell."""
    areas: Floats
    """(cells,)"""
    nodes: Ints
    """(cells, k) the nodes of each cell, padded with `domain.size`."""
    offset: Floats | None = None
    """(cells × width,) the part that prescribed slopes contribute."""
    edges: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int32))
    """(slopes, 2) the nodes of the edge that each slope unknown belongs to."""

    @classmethod
    def from_terms(cls, domain: Domain, terms: list[Term]) -> "Energy":
        """The sum of the terms. Their cells are padded to one number of rows and one number of nodes."""
        terms_with_cells = [term for term in terms if len(term.areas)]
        terms = terms_with_cells if terms_with_cells else terms[:1]
        width = max(term.width for term in terms)
        column_count = max(term.rows.shape[1] for term in terms)
        nodes_per_cell = max(term.nodes.shape[1] for term in terms)

        blocks = [_padded_rows(term, width, column_count) for term in terms]
        operator = blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csr")
        areas = np.concatenate([term.areas for term in terms])
        nodes = np.concatenate([_padded_columns(term.nodes, nodes_per_cell, fill=domain.size) for term in terms])
        return cls(domain, operator, areas, nodes)

    @property
    def unknowns(self) -> int:
        """The number of nodes and unknown slopes."""
        return int(self.operator.shape[1])

    @property
    def width(self) -> int:
        """Rows per cell, and at least 1."""
        return max(int(self.operator.shape[0]) // max(len(self.areas), 1), 1)

    @cached_property
    def order(self) -> Ints:
        """(unknowns,) the unknowns in an order that keeps a Cholesky factor sparse. Any subset inherits that."""
        if len(self.edges):
            return self._order_with_slopes()
        ranks = rank_by_cells(self.domain.points, self._cell_pattern())
        return np.argsort(ranks).astype(np.int32)

    def _order_with_slopes(self) -> Ints:
        """(unknowns,) an order of the nodes, with each slope put just before the earlier end of its edge.

        Faces couple only their own nodes and slopes, so it is enough to order the mesh's graph.
        """
        node_ranks = rank_nodes(self.domain.points, self.domain.links)
        slope_ranks = np.minimum(node_ranks[self.edges[:, 0]], node_ranks[self.edges[:, 1]])
        sort_keys = np.concatenate([2 * node_ranks + 1, 2 * slope_ranks])
        return np.argsort(sort_keys, kind="stable").astype(np.int32)

    def _cell_pattern(self) -> Sparse:
        """(cells, unknowns) true where any row of a cell uses an unknown."""
        operator = self.operator
        row_pattern = Sparse((np.ones(operator.nnz, dtype=bool), operator.indices, operator.indptr), operator.shape)
        if self.width == 1:
            return row_pattern
        row_count = operator.shape[0]
        rows_of_cells = np.arange(row_count).reshape(-1, self.width)
        merge_rows = from_rows(np.ones(rows_of_cells.shape, dtype=bool), rows_of_cells, row_count)
        return merge_rows @ row_pattern

    def weighted(self, factors: Floats) -> "Energy":
        """The energy with H scaled, on each cell, by the mean of its nodes' `factors` (nodes,).

        An offset would not be scaled, so the energy must have none.
        """
        node_counts = (self.nodes < self.domain.size).sum(axis=1)
        zero_for_padding = np.append(factors, 0)
        cell_factors = zero_for_padding[self.nodes].sum(axis=1) / node_counts
        return replace(self, operator=scale_rows(self.operator, cell_factors.repeat(self.width)))

    def entrywise(self) -> "Energy":
        """The same sum of squares with each row as a cell, so that an L1 norm takes entries singly."""
        return replace(self, areas=self.areas.repeat(self.width), nodes=self.nodes.repeat(self.width, axis=0))


def outer_entries(a: Floats, b: Floats) -> Floats:
    """(k, 9) the entries of a bᵀ for each pair of vectors (k, 3), in the order of a cell's nine rows for H."""
    return (a[:, :, None] * b[:, None]).reshape(-1, 9)


def _padded_rows(term: Term, width: int, column_count: int) -> Sparse:
    """(cells × width, column_count) the term's rows, with empty ones after each cell's own."""
    row_sizes = np.diff(term.rows.indptr).reshape(len(term.areas), term.width)
    row_starts = np.append(0, np.cumsum(_padded_columns(row_sizes, width, fill=0)))
    return Sparse((term.rows.data, term.rows.indices, row_starts), shape=(len(row_starts) - 1, column_count))


def _padded_columns(table: Ints, column_count: int, fill: int) -> Ints:
    """(rows, column_count) the table, continued on the right with `fill`."""
    return np.pad(table, ((0, 0), (0, column_count - table.shape[1])), constant_values=fill)
