"""Every problem that can be posed with one energy, as tasks that an operator can step and stop."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import handles, spectrum
from .anchors import Anchor
from .arrays import Array, as_columns, as_mask, require_finite
from .bounded import solve_bounded
from .coordinates import Coordinates
from .energies import surface_energy
from .energies.differences import grid_energy
from .energy import Energy
from .errors import HessianError
from .fitting import Interpolator, Smoother, data_weights
from .grid import Grid
from .l1 import smooth_l1
from .surface import Surface
from .tasks import Solution, Task

F = TypeVar("F", Smoother, Interpolator)


class Problems:
    """Takes and gives values on vertices, and keeps the last factorisation for the next problem."""

    def __init__(self, energy: Energy) -> None:
        self.energy, self.domain = energy, energy.domain
        self.count = len(self.domain.node_of)
        self._fit: tuple[Array, Smoother | Interpolator] | None = None
        self._coordinates: Coordinates | None = None

    @classmethod
    def on(cls, domain: Surface | Grid, energy: str = "HESSIAN") -> "Problems":
        return cls(surface_energy(domain, energy) if isinstance(domain, Surface) else grid_energy(domain, energy))

    def on_nodes(self, values: ArrayLike, preferred: Array | None = None) -> Array:
        columns = as_columns(values, self.count)
        require_finite(columns, "The values")
        return self.domain.gather(columns, preferred)

    def fit(self, kind: type[F], held: Array) -> F:
        if not (self._fit and isinstance(self._fit[1], kind) and np.array_equal(self._fit[0], held)):
            self._fit = self._coordinates = None
            self._fit = held, kind(self.energy, held)
        assert isinstance(self._fit[1], kind)
        return self._fit[1]

    def smooth(
        self,
        values: ArrayLike,
        radius: float,
        *,
        fixed: ArrayLike | None = None,
        norm: str = "L2",
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        mass: Array | None = None,
    ) -> Task[Solution]:
        """`mass` (nodes,) replaces the nodes' areas in the data term."""
        if norm not in ("L1", "L2") or (norm == "L1" and (np.isfinite(lower).any() or np.isfinite(upper).any())):
            raise HessianError("The norm must be 'L2' or 'L1', and only 'L2' takes bounds")
        held = as_mask(fixed, self.count)
        nodes = self.on_nodes(values, held)
        weights = data_weights(self.energy, radius, mass)
        smoother = self.fit(Smoother, self.domain.any_vertex(held))
        if norm == "L1":
            solution = yield from smooth_l1(smoother, nodes, radius, mass)
        else:
            smoother.set_weights(weights)
            solution = yield from solve_bounded(smoother, nodes, *self._bounds(values, lower, upper))
        return self._on_vertices(solution, values, held)

    def interpolate(
        self,
        values: ArrayLike,
        known: ArrayLike,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        load: ArrayLike | None = None,
    ) -> Task[Solution]:
        """Unknown values may be anything, NaN included."""
        held = as_mask(known, self.count)
        nodes = self.on_nodes(np.where(held[:, None], as_columns(values, self.count), 0.0), held)
        fit = self.fit(Interpolator, self.domain.any_vertex(held))
        force = None if load is None else self.on_nodes(np.broadcast_to(load, self.count))[:, 0]
        solution = yield from solve_bounded(fit, nodes, *self._bounds(values, lower, upper), load=force)
        return self._on_vertices(solution, values, held | ~self.reached(held))

    def reached(self, known: Array) -> Array:
        """Which vertices lie in a piece with a known one."""
        return np.asarray(self.domain.in_piece_with(self.domain.any_vertex(known))[self.domain.node_of])

    def bind(self, anchors: Sequence[Anchor], bounded: bool, loose_follow: bool) -> Task[Solution]:
        if not isinstance(self.domain, Surface):
            raise HessianError("Handles need a surface. Triangulate the grid first")
        self._fit, self._coordinates = None, self._coordinates or Coordinates(self.energy)
        return handles.bind(self.domain, self._coordinates, anchors, bounded, loose_follow)

    def modes(self, count: int) -> Task[Solution]:
        solution = yield from spectrum.lowest_modes(self.energy, count)
        eigenvalues, modes = solution.values
        return Solution((eigenvalues, modes[self.domain.node_of]), solution.converged)

    def density(self, values: ArrayLike) -> Array:
        return np.asarray(spectrum.density(self.energy, self.on_nodes(values))[self.domain.node_of])

    def _bounds(self, values: ArrayLike, *bounds: ArrayLike) -> tuple[Array, Array]:
        """Each bound is a number, or broadcasts to the values."""
        arrays = [np.asarray(bound, dtype=np.float64) for bound in bounds]
        try:
            lower, upper = (
                self.domain.gather(as_columns(np.broadcast_to(a, np.shape(values)), self.count)) if a.ndim else a
                for a in arrays
            )
        except ValueError as error:
            raise HessianError(f"The bounds must broadcast to the values' shape, {np.shape(values)}") from error
        return lower, upper

    def _on_vertices(self, solution: Solution, values: ArrayLike, kept: Array) -> Solution:
        result = solution.values[self.domain.node_of]
        if not np.isfinite(result).all():
            raise HessianError("The solve broke down on this mesh. Try the Hessian energy, or Merge by Distance")
        result[kept] = as_columns(values, self.count)[kept]
        return Solution(result.reshape(np.shape(values)), solution.converged)
