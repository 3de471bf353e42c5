"""The least-squares problems on node values: smoothing and interpolation. Each factors once."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array
from ..energies.energy import Energy
from ..errors import HessianError
from ..linalg.cholesky import ROUNDING
from ..tasks import Task
from .system import System, conjugate_gradients, tension

WIDEST_RADIUS = 10.0
"""In sizes of a piece. By then less than 1e-6 of anything but the best affine fit is left."""


def data_weights(energy: Energy, radius: Array | float, mass: Array | None = None) -> Array:
    """(nodes,) the data term's weights, mass / radius⁴. The radius may differ from node to node."""
    if not (np.isfinite(radius).all() and np.all(radius > 0)):
        raise HessianError("The radius must be a finite number above zero")
    domain = energy.domain
    size = np.maximum(domain.piece_size, 1e-50)[domain.piece]
    return np.asarray(
        (domain.mass if mass is None else mass) / np.clip(radius, 1e-12 * size, WIDEST_RADIUS * size) ** 4
    )


class Fit(ABC):
    """A quadratic problem on one `System`, solved column by column."""

    system: System
    weights: Array
    """The weight of the data term on each free unknown."""
    _anchors: Array
    """(nodes,) weights for the mean that is taken out first, so that constants come back exactly."""

    def solve(self, values: Array, load: Array | None = None, rough: bool = False) -> Task[Array]:
        """Solve for each column of `values` (nodes, k). `load` adds ∫ load · u to the energy.

        A `rough` solve leaves in the small effect of what keeps the factor definite.
        """
        system, domain = self.system, self.system.energy.domain
        force = system.to_unknowns(np.zeros(domain.size) if load is None else -0.5 * domain.mass * load)
        result = values.copy()
        if not len(system.nodes):
            return result
        for index, column in enumerate(values.T):
            yield index / values.shape[1]
            mean = domain.piece_mean(column, self._anchors)[domain.piece]
            vector = self._solve_column(column - mean, force, rough)
            result[system.nodes, index] = vector[system.is_node] + mean[system.nodes]
        return result

    @abstractmethod
    def _solve_column(self, values: Array, force: Array, rough: bool) -> Array: ...


class Smoother(Fit):
    """Minimises Σ weights · (u − f)² + E(u), with u = f on the `fixed` nodes."""

    def __init__(self, energy: Energy, fixed: Array) -> None:
        self.system = System(energy, fixed)
        self._anchors = energy.domain.mass
        self.weights = np.zeros(0)

    def set_weights(self, weights: Array) -> None:
        """Set the data term's positive node `weights`. New ones reuse the symbolic factorisation."""
        self.weights = self.system.to_unknowns(weights)

    def _solve_column(self, values: Array, force: Array, rough: bool) -> Array:
        system, weights = self.system, self.weights
        bias = system.fixed_rows(values)
        pull = weights * system.to_unknowns(values) + force
        rhs = pull - system.rows.T @ bias
        if not rhs.any():
            return rhs
        system.factor(system.regularized(weights))
        vector = system.solve(rhs)
        stiffness = (system.diagonal[system.is_node] / weights[system.is_node]).max()
        if rough or stiffness < 1e8:
            return vector
        tolerance = 1e-9 * np.abs(vector[system.is_node]).max() / max(ROUNDING * stiffness, 1.0)
        residual = pull - weights * vector - system.gradient(vector, bias)
        return conjugate_gradients(
            system, vector, residual, lambda x: weights * x + system.gradient(x), system.solve, tolerance
        )


class Interpolator(Fit):
    """Minimises E(u), with u = f on the `known` nodes. Among ties it takes the least Dirichlet energy.

    Pieces with nothing known keep their values.
    """

    def __init__(self, energy: Energy, known: Array) -> None:
        if not known.any():
            raise HessianError("No value is known, so there is nothing to interpolate from. Mark some as known")
        self.tension = tension(energy)
        self.system = System(energy, known | ~energy.domain.in_piece_with(known), self.tension)
        self.weights = np.zeros(len(self.system.free))
        self._anchors = known

    def _solve_column(self, values: Array, force: Array, rough: bool) -> Array:
        system = self.system
        bias = system.fixed_rows(values)
        rhs = force - system.rows.T @ bias - system.to_unknowns(self.tension @ system.fixed_part(values))
        if not rhs.any():
            return rhs
        system.factor(self.weights)
        vector = system.solve(rhs)
        if rough:
            return vector
        tolerance = 1e-9 * np.abs(vector[system.is_node]).max()
        residual = force - system.gradient(vector, bias)
        vector = conjugate_gradients(
            system, vector, residual, system.gradient, system.solve, tolerance, longest_step=10
        )
        if force.any() and abs(vector @ (force - system.gradient(vector, bias))) > 1e-3 * np.abs(vector) @ np.abs(
            force
        ):
            raise HessianError("Too little is held to bear the load, so there is no minimum. Fix more values or slopes")
        return vector
