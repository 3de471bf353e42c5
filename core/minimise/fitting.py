"""The least-squares problems on node values: smoothing and interpolation. Each factors once."""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array
from ..energies.energy import Energy
from ..errors import HessianError
from ..linalg.cholesky import ROUNDING
from ..tasks import Task
from .system import System, conjugate_gradients, tension

STIFF = 1e8
"""From this `Smoother.stiffness` on, a solution is refined."""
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


def smooth_roughly(energy: Energy, values: Array, radius: float) -> Array:
    """`values` (nodes, k) after eight steps of conjugate gradients, which is enough below one edge length.

    It needs no factor. The energy's unknowns must be its nodes.
    """
    rows, weights = energy.operator, data_weights(energy, radius)[:, None]
    diagonal = np.bincount(rows.indices, rows.data**2, len(values))[:, None] + weights
    inverse, result = 1 / np.where(diagonal > 0, diagonal, np.inf), values.copy()
    residual, direction, before = -(rows.T @ (rows @ values)), np.zeros(values.shape), np.inf
    for _ in range(8):
        correction = inverse * residual
        progress = (residual * correction).sum()
        if not progress > 0:
            break
        direction, before = correction + progress / before * direction, progress
        image = weights * direction + rows.T @ (rows @ direction)
        step = progress / (direction * image).sum()
        result, residual = result + step * direction, residual - step * image
    return result


class Fit(ABC):
    """A quadratic problem on one `System`."""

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
        for start in range(0, values.shape[1], system.batch):
            yield start / values.shape[1]
            batch = slice(start, start + system.batch)
            mean = domain.piece_mean(values[:, batch], self._anchors)[domain.piece]
            columns = values[:, batch] - mean
            bias = system.fixed_rows(columns)
            pull = self.weights[:, None] * system.to_unknowns(columns) + force[:, None]
            vectors = pull - system.rows.T @ bias if bias.any() else pull.copy()
            if system.extra is not None:
                vectors -= system.to_unknowns(system.extra @ system.fixed_part(columns))
            loaded = np.flatnonzero(vectors.any(axis=0))
            if len(loaded):
                system.factor(self._shift())
                yield start / values.shape[1]
                vectors[:, loaded] = system.solve(vectors[:, loaded])
            for index in () if rough else loaded:
                yield (start + index) / values.shape[1]
                vectors[:, index] = self._refine(vectors[:, index], pull[:, index], bias[:, index])
            result[system.nodes, batch] = vectors[system.is_node] + mean[system.nodes]
        return result

    @abstractmethod
    def _shift(self) -> Array:
        """What the factor has on its diagonal."""

    @abstractmethod
    def _refine(self, vector: Array, pull: Array, bias: Array) -> Array:
        """One column of unknowns, less the effect of what keeps the factor definite."""


class Smoother(Fit):
    """Minimises Σ weights · (u − f)² + E(u), with u = f on the `fixed` nodes."""

    def __init__(self, energy: Energy, fixed: Array) -> None:
        self.system = System(energy, fixed)
        self._anchors = energy.domain.mass
        self.weights = np.zeros(0)

    def replace_energy(self, energy: Energy) -> None:
        """Take the energy of the same mesh in another shape. It needs `set_weights` afterwards."""
        self.system.replace_energy(energy)
        self._anchors = energy.domain.mass

    def set_weights(self, weights: Array) -> None:
        """Set the data term's positive node `weights`. New ones reuse the symbolic factorisation."""
        self.weights = self.system.to_unknowns(weights)

    @property
    def stiffness(self) -> float:
        """How far the energy outweighs the data term, at worst. A solve loses that factor of its precision."""
        system = self.system
        return float((system.diagonal[system.is_node] / self.weights[system.is_node]).max(initial=0))

    def _shift(self) -> Array:
        return self.system.regularized(self.weights)

    def _refine(self, vector: Array, pull: Array, bias: Array) -> Array:
        system, weights, stiffness = self.system, self.weights, self.stiffness
        if stiffness < STIFF:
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
        self.system = System(energy, known | ~energy.domain.in_piece_with(known), tension(energy))
        self.weights = np.zeros(len(self.system.free))
        self._anchors = known

    def _shift(self) -> Array:
        return self.weights

    def _refine(self, vector: Array, pull: Array, bias: Array) -> Array:
        system = self.system
        tolerance = 1e-9 * np.abs(vector[system.is_node]).max()
        residual = pull - system.gradient(vector, bias)
        vector = conjugate_gradients(
            system, vector, residual, system.gradient, system.solve, tolerance, longest_step=10
        )
        if pull.any() and abs(vector @ (pull - system.gradient(vector, bias))) > 1e-3 * np.abs(vector) @ np.abs(pull):
            raise HessianError("Too little is held to bear the load, so there is no minimum. Fix more values or slopes")
        return vector
