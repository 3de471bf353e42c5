"""The least-squares problems on node values, for any energy E: smoothing and interpolation.

Each factors its matrix once, for any number of columns. To be sure that the factor exists, the matrix is given a little
more than the problem has: a floor under the data weights, or a weak tension. Conjugate gradients then *refine* that
away. `system.py` explains the layout of values and vectors, and the bias.
"""

from abc import ABC, abstractmethod
from itertools import islice

import numpy as np

from ..arrays import Floats, Mask, Sparse
from ..energies.energy import Energy
from ..errors import HessianError
from ..linalg.cholesky import ROUNDING
from ..linalg.conjugate_gradients import conjugate_gradient_steps
from ..tasks import Task, subtask
from .system import LONGEST_STEP, System, conjugate_gradients, tension

STIFF = 1e8
"""From this `Smoother.stiffness` on, a solve has lost half of its digits, and its solution is refined."""
WIDEST_RADIUS = 10.0
"""In sizes of a piece. By then less than 1e-6 of anything but the best affine fit is left."""
NARROWEST_RADIUS = 1e-12
"""In sizes of a piece. It keeps mass / radius⁴ finite."""
SMALLEST_SIZE = 1e-50
"""The size of a piece that has none, such as a loose vertex. The fourth power of its narrowest radius is not zero."""
ROUGH_STEPS = 8
"""Steps of conjugate gradients in `smooth_roughly`, which are enough for a radius below one edge length."""
REFINEMENT_TOLERANCE = 1e-9
"""Refining stops when a step moves no node by more than this share of the largest value."""
MAX_UNBALANCED_WORK = 1e-3
"""At a minimum the energy balances the load. If more of the load's work than this share is left over, there is none."""


def data_weights(energy: Energy, radius: Floats | float, mass: Floats | None = None) -> Floats:
    """(nodes,) the data term's weights, mass / radius⁴. The radius may differ from node to node.

    Smoothing minimises ∫(u − f)² + r⁴ E(u). Dividing that by r⁴ leaves the radius on the matrix's diagonal alone.
    `mass` (nodes,) replaces the nodes' areas.
    """
    if not (np.isfinite(radius).all() and np.all(radius > 0)):
        raise HessianError("The radius must be a finite number above zero")
    domain = energy.domain
    if mass is None:
        mass = domain.mass
    size = np.maximum(domain.piece_size, SMALLEST_SIZE)[domain.piece]
    return mass / np.clip(radius, NARROWEST_RADIUS * size, WIDEST_RADIUS * size) ** 4


def smooth_roughly(energy: Energy, values: Floats, radius: float) -> Floats:
    """(nodes, k) `values` smoothed by a few steps of conjugate gradients, with Jacobi's preconditioner and no factor.

    The radius should be below one edge length, and the energy's unknowns must be its nodes.
    """
    rows = energy.operator
    weights = data_weights(energy, radius)[:, None]
    diagonal = np.bincount(rows.indices, rows.data**2, len(values))[:, None] + weights
    inverse_diagonal = 1 / np.where(diagonal > 0, diagonal, np.inf)  # Zero for a loose vertex, which stays.
    steps = conjugate_gradient_steps(
        residual=-(rows.T @ (rows @ values)),  # The first guess is the data, so the data term adds nothing.
        apply=lambda field: weights * field + rows.T @ (rows @ field),
        precondition=lambda residual: inverse_diagonal * residual,
        inner_product=lambda first, second: (first * second).sum(),  # All columns count as one vector.
    )
    result = values.copy()
    for length, direction in islice(steps, ROUGH_STEPS):
        result = result + length * direction
    return result


class Fit(ABC):
    """Minimises Σ weights · (u − f)² + E(u) over the free unknowns of a `System`, with u = f on its fixed nodes."""

    def __init__(self, system: System, weights: Floats) -> None:
        self.system = system
        self.weights = weights
        """(free,) the weight of the data term on each free unknown."""

    def solve(self, values: Floats, load: Floats | None = None, rough: bool = False) -> Task[Floats]:
        """(nodes, k) the minimiser for each column f of `values`. `load` (nodes,) adds ∫ load · u to the energy.

        A `rough` solve is not refined, so it keeps the small effect of what makes the factor definite.
        """
        system = self.system
        domain = system.energy.domain
        # The equations are those of half the gradient.
        force = system.to_unknowns(np.zeros(domain.size) if load is None else -0.5 * domain.mass * load)
        result = values.copy()
        if not len(system.nodes):
            return result
        column_count = values.shape[1]
        # A batch's arrays live until the next replaces them. Freed all at once, their memory would go back to the
        # operating system, and every batch would wait on fresh pages.
        for start in range(0, column_count, system.batch_size):
            progress = start / column_count
            yield progress
            batch = slice(start, start + system.batch_size)
            # Constants cost no energy. Taken out first, they come back exactly and take no digits from the rest.
            mean = self._mean_on_pieces(values[:, batch])
            centred = values[:, batch] - mean
            pull = self.weights[:, None] * system.to_unknowns(centred)
            pull += force[:, None]
            vectors = pull if rough else pull.copy()  # Only refining needs the pull of the data and the load again.
            bias = self._add_fixed_loads(vectors, centred)
            loaded = yield from subtask(system.solve_in_place(vectors, self._shift()), progress, progress)
            if not rough:
                for column in loaded:
                    yield (start + column) / column_count
                    vectors[:, column] = self._refine(vectors[:, column], pull[:, column], bias[:, column])
            result[system.nodes, batch] = vectors[system.is_node] + mean[system.nodes]
        return result

    def _add_fixed_loads(self, vectors: Floats, values: Floats) -> Floats:
        """Add to the right-hand sides `vectors` (free, k) what the fixed `values` exert. Returns the bias (rows, k)."""
        system = self.system
        if system.energy.offset is None and not values[system.fixed].any():
            return np.broadcast_to(0.0, (system.rows.shape[0], values.shape[1]))  # Zeros that take no memory.
        bias = system.bias_of(values)
        vectors -= system.rows.T @ bias
        if system.extra is not None:
            vectors -= system.to_unknowns(system.extra @ system.fixed_part(values))
        return bias

    @abstractmethod
    def _mean_on_pieces(self, values: Floats) -> Floats:
        """(nodes, k) or (nodes, 1) a constant on each piece, to be taken from `values` and added to their solution."""

    @abstractmethod
    def _shift(self) -> Floats:
        """(free,) what the factor has on its diagonal, beyond the system's own."""

    @abstractmethod
    def _refine(self, vector: Floats, pull: Floats, bias: Floats) -> Floats:
        """(free,) one column of the solution, less the effect of what makes the factor definite."""


class Smoother(Fit):
    """Minimises Σ weights · (u − f)² + E(u), with u = f on the `fixed` nodes. Call `set_weights` before `solve`.

    `springs` (nodes, nodes) adds uᵀ springs u, and may join one piece to another. Refining does not know of them, so
    solves with springs must be `rough`.
    """

    def __init__(self, energy: Energy, fixed: Mask, springs: Sparse | None = None) -> None:
        super().__init__(System(energy, fixed, springs), weights=np.zeros(0))

    def replace_energy(self, energy: Energy) -> None:
        """Take the energy of the same mesh in another shape. It needs `set_weights` afterwards."""
        self.system.replace_energy(energy)

    def set_weights(self, weights: Floats) -> None:
        """Set the data term's positive `weights` (nodes,). New ones reuse the symbolic factorisation."""
        self.weights = self.system.to_unknowns(weights)

    @property
    def stiffness(self) -> float:
        """How far the energy outweighs the data term, at worst. A solve loses that factor of its precision."""
        is_node = self.system.is_node
        ratios = self.system.diagonal[is_node] / self.weights[is_node]
        return float(ratios.max(initial=0))

    def _mean_on_pieces(self, values: Floats) -> Floats:
        if self.system.extra is not None:
            # Another constant on each piece would stretch the springs between them.
            return np.zeros((len(values), 1))
        domain = self.system.energy.domain
        return domain.piece_mean(values)[domain.piece]

    def _shift(self) -> Floats:
        return self.system.regularized(self.weights)

    def _refine(self, vector: Floats, pull: Floats, bias: Floats) -> Floats:
        system = self.system
        stiffness = self.stiffness
        if stiffness < STIFF:
            return vector

        def apply(direction: Floats) -> Floats:
            return self.weights * direction + system.gradient(direction)

        # Where the factor's weights were raised to their floor, its steps fall short of the error by that ratio.
        floor_ratio = max(ROUNDING * stiffness, 1.0)
        tolerance = REFINEMENT_TOLERANCE * np.abs(vector[system.is_node]).max() / floor_ratio
        residual = pull - self.weights * vector - system.gradient(vector, bias)
        return conjugate_gradients(system, vector, residual, apply, system.solve, tolerance)


class Interpolator(Fit):
    """Minimises E(u), with u = f on the `known` nodes. Among ties it takes the least Dirichlet energy.

    Pieces with nothing known keep their values.
    """

    def __init__(self, energy: Energy, known: Mask) -> None:
        if not known.any():
            raise HessianError("No value is known, so there is nothing to interpolate from. Mark some as known")
        fixed = known | ~energy.domain.in_piece_with(known)
        system = System(energy, fixed, tension(energy))
        super().__init__(system, weights=np.zeros(len(system.free)))
        self._known = known

    def _mean_on_pieces(self, values: Floats) -> Floats:
        domain = self.system.energy.domain
        return domain.piece_mean(values, self._known)[domain.piece]

    def _shift(self) -> Floats:
        return self.weights  # All zero: the tension makes the factor definite.

    def _refine(self, vector: Floats, pull: Floats, bias: Floats) -> Floats:
        system = self.system
        tolerance = REFINEMENT_TOLERANCE * np.abs(vector[system.is_node]).max()
        residual = pull - system.gradient(vector, bias)
        vector = conjugate_gradients(system, vector, residual, system.gradient, system.solve, tolerance, LONGEST_STEP)
        if pull.any():  # With no data term, the pull is the load alone.
            self._require_balance(vector, pull, bias)
        return vector

    def _require_balance(self, vector: Floats, load: Floats, bias: Floats) -> None:
        """Refuse a solution in which only the tension bears the load, as when a plate can tilt about its supports."""
        unbalanced_work = abs(vector @ (load - self.system.gradient(vector, bias)))
        if unbalanced_work > MAX_UNBALANCED_WORK * np.abs(vector) @ np.abs(load):
            raise HessianError("Too little is held to bear the load, so there is no minimum. Fix more values or slopes")
