"""The linear system that every minimiser solves: an energy restricted to its free unknowns.

An energy is ‖operator · x + offset‖², where the *unknowns* x are the values on the nodes and then any slopes across
edges. Split the operator's columns into the free ones, B, and the fixed ones. The energy of the free unknowns is then
‖B x + bias‖², where the *bias* holds all that is fixed, and its matrix is BᵀB.

Arrays come in two layouts. *Values* have a row for each node. *Vectors* have a row for each free unknown, in the order
of elimination.
"""

from collections.abc import Callable
from itertools import islice

import numpy as np

from ..arrays import Floats, Ints, Mask, Sparse, from_triplets, scale_rows
from ..energies.energy import Energy
from ..geometry.domain import Domain
from ..linalg.cholesky import ROUNDING, Cholesky
from ..linalg.conjugate_gradients import conjugate_gradient_steps
from ..tasks import Task

TENSION = 0.03
"""The weight of the Dirichlet term that breaks ties, over a piece's size squared. Real bending costs 2 or more."""
COLUMNS_PER_PASS = 4
"""CHOLMOD solves so many columns in one pass over its factor."""
SMALL_SYSTEM = 100_000
"""With fewer unknowns than this, a batch has several passes. That saves only Python's time, which counts only there."""
LONGEST_STEP = 10
"""In refining an interpolation, a longer step shows a direction that only the tension holds, and which it must keep."""
MAX_REFINEMENTS = 60
"""The most steps that `conjugate_gradients` takes."""


class System:
    """The matrix BᵀB + extra for the columns B of `energy` that are not fixed, and its last factor.

    `fixed` covers the nodes, or all the unknowns. Loose vertices are always fixed. `extra` (nodes, nodes) adds
    uᵀ extra u to the energy, as `tension()` or springs do.
    """

    def __init__(self, energy: Energy, fixed: Mask, extra: Sparse | None = None) -> None:
        node_count = energy.domain.size
        is_free = np.ones(energy.unknowns, dtype=bool)
        is_free[: len(fixed)] = ~fixed
        is_free[:node_count] &= energy.domain.mass > 0

        self.energy = energy
        self.extra = extra
        self.fixed: Mask = ~is_free[:node_count]
        """(nodes,) those that keep their values."""
        self.free: Ints = energy.order[is_free[energy.order]]
        """(free,) the energy's unknown on each row of a vector."""
        self.is_node: Mask = self.free < node_count
        """(free,) which rows of a vector are values on nodes. The others are slopes."""
        self.nodes: Ints = self.free[self.is_node]
        """(free nodes,) the node on each of those rows."""
        self.rows: Sparse = self._free_columns(energy.operator)
        """(rows, free) B."""

        free_extra = None if extra is None else self._free_block(extra)
        self._cholesky = Cholesky(self.rows, free_extra) if len(self.free) else None
        self._factored_shift: Floats = np.zeros(0)  # Empty while there is no valid factor.

    @property
    def diagonal(self) -> Floats:
        """(free,) the diagonal of BᵀB + extra."""
        return np.zeros(0) if self._cholesky is None else self._cholesky.diagonal

    @property
    def batch_size(self) -> int:
        """How many columns to solve at once."""
        passes = 1 + SMALL_SYSTEM // max(len(self.free), 1)
        return COLUMNS_PER_PASS * passes

    def replace_energy(self, energy: Energy) -> None:
        """Take the energy of the same mesh in another shape. The order and the factor's memory are reused."""
        self.rows = self._free_columns(energy.operator)
        self.energy = energy
        self._factored_shift = np.zeros(0)
        if self._cholesky is not None:
            self._cholesky.replace_rows(self.rows)

    def factor(self, shift: Floats) -> None:
        """Factor with `shift` (free,) added to the diagonal. Asking again for the last factor costs nothing."""
        if self._cholesky is None or np.array_equal(shift, self._factored_shift):
            return
        self._factored_shift = np.zeros(0)  # In case the factorisation fails.
        self._cholesky.factor(shift)
        self._factored_shift = shift

    def regularized(self, weights: Floats) -> Floats:
        """(free,) data weights raised to a floor, as a shift. At a large radius the true ones vanish in rounding."""
        return np.maximum(weights, ROUNDING * self.diagonal * self.is_node)

    def solve(self, rhs: Floats) -> Floats:
        """The solution for `rhs`, (free,) or (free, k), by the last factor."""
        return np.zeros_like(rhs) if self._cholesky is None else self._cholesky.solve(rhs)

    def solve_in_place(self, vectors: Floats, shift: Floats) -> Task[Ints]:
        """Replace the right-hand sides `vectors` (free, k) by their solutions under `shift`, a batch at a time.

        Returns the columns that were not zero. The others cost nothing, and if all are zero, nothing is factored.
        """
        loaded = np.flatnonzero(vectors.any(axis=0))
        if len(loaded):
            self.factor(shift)
        for start in range(0, len(loaded), self.batch_size):
            yield start / len(loaded)
            columns = loaded[start : start + self.batch_size]
            vectors[:, columns] = self.solve(vectors[:, columns])
        return loaded

    def to_unknowns(self, values: Floats) -> Floats:
        """(free, ...) the node `values` as a vector, with zero slopes."""
        vector = np.zeros((len(self.free), *values.shape[1:]))
        vector[self.is_node] = values[self.nodes]
        return vector

    def to_nodes(self, vector: Floats, values: Floats) -> Floats:
        """(nodes, ...) a copy of `values`, with the free ones taken from `vector`."""
        result = values.copy()
        result[self.nodes] = vector[self.is_node]
        return result

    def fixed_part(self, values: Floats) -> Floats:
        """(nodes, ...) a copy of `values`, with the free ones set to zero."""
        result = values.copy()
        result[self.nodes] = 0
        return result

    def bias_of(self, values: Floats) -> Floats:
        """(rows, ...) the bias: the part of the energy's rows that comes from fixed `values` and prescribed slopes."""
        operator = self.energy.operator
        row_count, unknown_count = operator.shape
        known = np.zeros((unknown_count, *values.shape[1:]))
        known[: len(values)][self.fixed] = values[self.fixed]
        bias = operator @ known if known.any() else np.zeros((row_count, *values.shape[1:]))
        if self.energy.offset is None:
            return bias
        return (bias.T + self.energy.offset).T

    def fixed_load_matrix(self) -> Sparse:
        """(free, nodes) the matrix that turns values into the right-hand side that the fixed ones among them make.

        It gives −Bᵀ `bias_of`, less the pull of `extra`, and leaves out prescribed slopes. It has entries only where
        free unknowns meet fixed nodes, so it is much the quicker way for many columns, though it loses more digits.
        """
        node_count = len(self.fixed)
        rows_in_use = np.flatnonzero(np.diff(self.rows.indptr))
        coupling = (self.rows[rows_in_use].T @ self.energy.operator[rows_in_use][:, :node_count]).tocsr()
        if self.extra is not None:
            nodes_to_vector = from_triplets(1.0, np.flatnonzero(self.is_node), self.nodes, coupling.shape)
            coupling += nodes_to_vector @ self.extra
        return -coupling.multiply(self.fixed).tocsr()

    def gradient(self, vector: Floats, bias: Floats | float = 0.0) -> Floats:
        """(free, ...) Bᵀ(B vector + bias), which is half the energy's gradient. It leaves out `extra`."""
        return self.rows.T @ (self.rows @ vector + bias)

    def _free_columns(self, matrix: Sparse) -> Sparse:
        """The columns of `matrix` (m, unknowns) that belong to the free unknowns, in elimination order."""
        if len(self.free) < matrix.shape[1]:
            return matrix[:, self.free]
        # With nothing fixed the columns are only renumbered, which needs no copy of the data. As that is then shared,
        # nothing may sort this matrix's indices in place.
        new_column = np.empty(len(self.free), dtype=matrix.indices.dtype)
        new_column[self.free] = np.arange(len(self.free))
        return Sparse((matrix.data, new_column[matrix.indices], matrix.indptr), shape=matrix.shape)

    def _free_block(self, on_nodes: Sparse) -> Sparse:
        """(free, free) a matrix (nodes, nodes) on the free unknowns, with nothing on the slopes."""
        on_unknowns = on_nodes.copy()
        on_unknowns.resize(self.energy.unknowns, self.energy.unknowns)
        return self._free_columns(on_unknowns[self.free])


def tension(energy: Energy, strength: Floats | float = TENSION, whole: Domain | None = None) -> Sparse:
    """(nodes, nodes) the Dirichlet term ∫‖∇u‖² · strength / size², which makes a system definite.

    The size is that of each piece, which frees `strength` of units. That is one number, or one for each piece. If the
    energy has only some faces of a `whole` domain on the same nodes, the pieces are those of the whole.
    """
    pieces = energy.domain if whole is None else whole
    piece_weights = strength / np.maximum(pieces.piece_size, 1e-100) ** 2  # A loose vertex has no size.
    return scale_rows(energy.domain.dirichlet, piece_weights[pieces.piece])


def conjugate_gradients(
    system: System,
    vector: Floats,
    residual: Floats,
    apply: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    tolerance: float,
    longest_step: float = np.inf,
) -> Floats:
    """(free,) `vector`, refined by conjugate gradients until a step moves no node by more than `tolerance`.

    The factor behind `precondition` holds a tension or a shift that the true matrix `apply` lacks, and this iterates it
    away. Directions along which the energy is flat keep what the tension chose. A step longer than `longest_step` runs
    along one that is flat but for rounding, so it ends the search.
    """
    steps = conjugate_gradient_steps(residual, apply, precondition, longest_step)
    last_move = 0.0
    for length, direction in islice(steps, MAX_REFINEMENTS):
        vector = vector + length * direction
        move = length * np.abs(direction[system.is_node]).max(initial=0)
        # At this rate the next move would be move² / last_move. If that is a tenth of the tolerance, save its solve.
        next_is_negligible = move * move <= 0.1 * tolerance * last_move
        if move <= tolerance or next_is_negligible:
            break
        last_move = move
    return vector
