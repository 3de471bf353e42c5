"""A smoothness energy, as a sum of squares."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import Array, Sparse, from_rows, scale_rows
from ..geometry.domain import Domain
from ..linalg.ordering import rank_by_cells, rank_nodes


@dataclass(frozen=True)
class Term:
    """Some rows of an energy. The rows of one cell, squared and summed, are area × ‖Hessian‖²."""

    rows: Sparse
    """(cells × width, unknowns + prescribed slopes), cell after cell."""
    areas: Array
    """(cells,)"""
    nodes: Array
    """(cells, k) the nodes that each cell lies between."""


@dataclass(frozen=True, eq=False)
class Energy:
    """E(x) = ‖operator · x + offset‖², where x holds the node values and then any edge slopes.

    Solvers apply the operator and its transpose in turn. That loses half as many digits as the
    assembled matrix does, which is what keeps ramps exact at large radii.
    """

    domain: Domain
    operator: Sparse
    areas: Array
    nodes: Array
    """(cells, k) the nodes of each cell, padded with `domain.size`."""
    offset: Array | None = None
    """The part that prescribed slopes contribute."""
    edges: Array = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int32))
    """(slopes, 2) the nodes of the edge that each slope unknown belongs to."""

    @classmethod
    def from_terms(cls, domain: Domain, terms: list[Term]) -> "Energy":
        """Stack terms, padding their cells with empty rows to one width."""
        terms = [term for term in terms if len(term.areas)] or terms[:1]
        widths = [term.rows.shape[0] // max(len(term.areas), 1) for term in terms]
        columns = max(term.rows.shape[1] for term in terms)
        blocks = []
        for term, width in zip(terms, widths, strict=True):
            counts = np.diff(term.rows.indptr).reshape(len(term.areas), width)
            starts = np.append(0, np.cumsum(np.pad(counts, ((0, 0), (0, max(widths) - width)))))
            blocks.append(Sparse((term.rows.data, term.rows.indices, starts), (len(starts) - 1, columns)))
        operator = blocks[0] if len(blocks) == 1 else sparse.vstack(blocks, format="csr")
        most = max(term.nodes.shape[1] for term in terms)
        padded = [np.pad(t.nodes, ((0, 0), (0, most - t.nodes.shape[1])), constant_values=domain.size) for t in terms]
        areas, nodes = np.concatenate([term.areas for term in terms]), np.concatenate(padded)
        return cls(domain, operator, areas, nodes)

    @property
    def unknowns(self) -> int:
        return int(self.operator.shape[1])

    @property
    def width(self) -> int:
        """Rows per cell."""
        return max(int(self.operator.shape[0]) // max(len(self.areas), 1), 1)

    @cached_property
    def order(self) -> Array:
        """The unknowns in an order that keeps a Cholesky factor sparse. Any subset inherits that."""
        if len(self.edges):
            # Faces couple only their own nodes and slopes, so the mesh's graph is enough.
            rank = rank_nodes(self.domain.points, self.domain.links)
            hung = np.minimum(rank[self.edges[:, 0]], rank[self.edges[:, 1]])
            return np.argsort(np.concatenate([2 * rank + 1, 2 * hung]), kind="stable").astype(np.int32)
        rows = self.operator
        pattern = Sparse((np.ones(rows.nnz, dtype=bool), rows.indices, rows.indptr), rows.shape)
        if self.width > 1:
            cells = np.arange(pattern.shape[0]).reshape(-1, self.width)
            pattern = from_rows(np.ones(cells.shape, dtype=bool), cells, pattern.shape[0]) @ pattern
        return np.argsort(rank_by_cells(self.domain.points, pattern)).astype(np.int32)

    def weighted(self, factors: Array) -> "Energy":
        """The energy with H scaled, on each cell, by the mean of its nodes' `factors`. It takes no offset."""
        real = self.nodes < self.domain.size
        means = np.append(factors, 0)[self.nodes].sum(axis=1) / real.sum(axis=1)
        return replace(self, operator=scale_rows(self.operator, means.repeat(self.width)))

    def entrywise(self) -> "Energy":
        """The same sum of squares with each row as a cell, so that an L1 norm takes entries singly."""
        return replace(self, areas=self.areas.repeat(self.width), nodes=self.nodes.repeat(self.width, 0))
