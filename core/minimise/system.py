"""An energy restricted to its free unknowns, ready to factor."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, Sparse, scale_rows
from ..energies.energy import Energy
from ..linalg.cholesky import ROUNDING, Cholesky

TENSION = 0.03
"""The Dirichlet term that breaks ties, over a piece's size squared. Real bending costs 2 or more."""


class System:
    """Holds BᵀB + extra for the columns B of `energy` that are not fixed, in elimination order.

    `fixed` covers the nodes, or all the unknowns. Loose vertices are always fixed. `extra` is a
    matrix on the nodes, such as `tension()` gives.
    """

    def __init__(self, energy: Energy, fixed: Array, extra: Sparse | None = None) -> None:
        self.energy, self.extra = energy, extra
        nodes = energy.domain.size
        is_free = np.ones(energy.unknowns, dtype=bool)
        is_free[: len(fixed)] = ~fixed
        is_free[:nodes] &= energy.domain.mass > 0
        self.fixed: Array = ~is_free[:nodes]
        self.free: Array = energy.order[is_free[energy.order]]
        self.is_node: Array = self.free < nodes
        self.nodes: Array = self.free[self.is_node]
        self.rows: Sparse = self._restrict(energy.operator)
        if extra is not None:
            extra = extra.copy()
            extra.resize(energy.unknowns, energy.unknowns)
            extra = self._restrict(extra[self.free])
        self._cholesky = Cholesky(self.rows, extra) if len(self.free) else None
        self.diagonal: Array = self._cholesky.diagonal if self._cholesky else np.zeros(0)
        self._shift: Array = np.zeros(0)

    @property
    def batch(self) -> int:
        """How many columns to solve at once. CHOLMOD takes four in one pass, and more save only Python's time."""
        return 4 * (1 + 100_000 // max(len(self.free), 1))

    def replace_energy(self, energy: Energy) -> None:
        """Take the energy of the same mesh in another shape. The order and the factor's memory are reused."""
        self.energy, self.rows, self._shift = energy, self._restrict(energy.operator), np.zeros(0)
        if self._cholesky:
            self._cholesky.replace_rows(self.rows)
            self.diagonal = self._cholesky.diagonal

    def _restrict(self, matrix: Sparse) -> Sparse:
        """The columns of `matrix` that belong to the free unknowns, in elimination order."""
        if len(self.free) < matrix.shape[1]:
            return matrix[:, self.free]
        place = np.empty(len(self.free), dtype=matrix.indices.dtype)
        place[self.free] = np.arange(len(self.free))
        # The data is shared, so nothing may sort this matrix's indices in place.
        return Sparse((matrix.data, place[matrix.indices], matrix.indptr), shape=matrix.shape)

    def factor(self, shift: Array) -> None:
        """Factor with `shift` on the diagonal. Asking for the factor that is already there costs nothing."""
        if self._cholesky is None or np.array_equal(shift, self._shift):
            return
        self._shift = np.zeros(0)
        self._cholesky.factor(shift)
        self._shift = shift

    def regularized(self, weights: Array) -> Array:
        """Data weights raised to a floor, for factoring. At a large radius the true ones vanish in rounding."""
        return np.maximum(weights, ROUNDING * self.diagonal * self.is_node)

    def solve(self, rhs: Array) -> Array:
        """Back-substitute with the current factor."""
        return np.zeros_like(rhs) if self._cholesky is None else self._cholesky.solve(rhs)

    def to_unknowns(self, values: Array) -> Array:
        """Node values as a vector of free unknowns, with zero slopes."""
        vector = np.zeros((len(self.free), *values.shape[1:]))
        vector[self.is_node] = values[self.nodes]
        return vector

    def to_nodes(self, vector: Array, values: Array) -> Array:
        """A copy of the node `values` with the free ones taken from `vector`."""
        result = values.copy()
        result[self.nodes] = vector[self.is_node]
        return result

    def fixed_part(self, values: Array) -> Array:
        """Node values with the free ones set to zero."""
        return self.to_nodes(np.zeros((len(self.free), *values.shape[1:])), values)

    def fixed_rows(self, values: Array) -> Array:
        """The part of the energy's rows that comes from the fixed `values` and prescribed slopes."""
        operator = self.energy.operator
        known = np.zeros((operator.shape[1], *values.shape[1:]))
        known[: len(values)][self.fixed] = values[self.fixed]
        rows = operator @ known if known.any() else np.zeros((operator.shape[0], *values.shape[1:]))
        return np.asarray(rows if self.energy.offset is None else (rows.T + self.energy.offset).T)

    def gradient(self, vector: Array, bias: Array | float = 0.0) -> Array:
        """Half the energy's gradient in the free unknowns, given the `fixed_rows` as `bias`."""
        return np.asarray(self.rows.T @ (self.rows @ vector + bias))


def tension(energy: Energy, strength: Array | float = TENSION) -> Sparse:
    """A weak Dirichlet term that makes a system definite. `strength` may differ from piece to piece."""
    domain = energy.domain
    return scale_rows(domain.dirichlet, (strength / np.maximum(domain.piece_size, 1e-100) ** 2)[domain.piece])


def conjugate_gradients(
    system: System,
    vector: Array,
    residual: Array,
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    tolerance: float,
    longest_step: float = np.inf,
) -> Array:
    """Conjugate gradients from `vector`, until a step moves no node by more than `tolerance`.

    The factor holds a tension or a shift that the true matrix `apply` lacks, and this iterates it
    away. Directions along which the energy is flat keep what the tension chose. A step longer than
    `longest_step` runs along one that is flat but for rounding, so it ends the search.
    """
    direction, before, last_move = np.zeros_like(vector), np.inf, 0.0
    for _ in range(60):
        correction = precondition(residual)
        progress = float(residual @ correction)
        direction = correction + progress / before * direction
        image = apply(direction)
        curvature = float(direction @ image)
        if not (progress > 0 and curvature > progress / longest_step):
            break
        step = progress / curvature
        vector, residual, before = vector + step * direction, residual - step * image, progress
        move = step * np.abs(direction[system.is_node]).max(initial=0)
        if move <= tolerance or move * move <= 0.1 * tolerance * last_move:
            break
        last_move = move
    return vector
