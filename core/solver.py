"""The front door of core: one energy on one domain, and every problem that can be posed with it."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import spectrum
from .anchors import Anchor
from .arrays import Array, as_mask
from .energies import surface_energy
from .energies.differences import grid_energy
from .errors import HessianError
from .grid import Grid
from .limits import require_room
from .problems import Problems
from .surface import Surface
from .tasks import Solution, Task, run


class Solver:
    """Assembles an energy once, and keeps the last factorisation for the next call.

    Values are (vertices,) or (vertices, k). Sets of vertices are boolean masks or indices. The
    keywords are those of `energies.surface_energy`; a grid takes only `entrywise`.
    """

    def __init__(
        self,
        domain: Surface | Grid,
        energy: str = "HESSIAN",
        *,
        alpha: float = 1.0,
        slopes: ArrayLike | None = None,
        entrywise: bool = False,
    ) -> None:
        self.domain = domain
        if isinstance(domain, Surface):
            require_room(domain.size)
            built = surface_energy(domain, energy, alpha=alpha, slopes=slopes, entrywise=entrywise)
        elif not isinstance(domain, Grid):
            raise HessianError("A solver needs a Surface or a Grid. Build one from the arrays first")
        elif alpha != 1 or slopes is not None:
            raise HessianError("Alpha and slopes apply to surfaces only. Leave them out on a grid")
        else:
            require_room(domain.size, what="pixels")
            built = grid_energy(domain, energy).entrywise() if entrywise else grid_energy(domain, energy)
        self._problems = Problems(built)

    def smooth(
        self,
        values: ArrayLike,
        radius: float,
        *,
        fixed: ArrayLike | None = None,
        norm: str = "L2",
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> Array:
        """Minimise ∫(u − f)² + r⁴∫‖H‖², or with norm "L1" keep creases. Bounds apply to L2."""
        task = self._problems.smooth(values, radius, fixed=fixed, norm=norm, lower=lower, upper=upper)
        return np.asarray(finish(task))

    def interpolate(
        self,
        values: ArrayLike,
        known: ArrayLike,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        load: ArrayLike | None = None,
    ) -> Array:
        """Minimise ∫‖H‖² + ∫ load · u with u = values where `known`. Pieces with nothing known stay."""
        return np.asarray(finish(self._problems.interpolate(values, known, lower=lower, upper=upper, load=load)))

    def handle_weights(self, vertices: ArrayLike, *, bounded: bool = False) -> Array:
        """(vertices, handles) weights that sum to 1, for point handles at `vertices`."""
        given, mask = np.asarray(vertices), as_mask(vertices, len(self.domain.node_of))
        held = np.flatnonzero(mask) if np.array_equal(given, mask) else given
        if held.shape != (mask.sum(),) or not len(held):
            raise HessianError("Handles need one or more different vertices")
        return np.asarray(finish(self._problems.bind([Anchor((int(v),), (1.0,)) for v in held], bounded, True)))

    def modes(self, count: int) -> tuple[Array, Array]:
        """The lowest eigenvalues (count,), and their mass-orthonormal modes (vertices, count)."""
        eigenvalues, modes = finish(self._problems.modes(count))
        return eigenvalues, modes

    def density(self, values: ArrayLike) -> Array:
        """(vertices,) the energy per unit of area, summed over the columns."""
        return self._problems.density(values)

    def energy(self, values: ArrayLike) -> float:
        """∫‖H‖², without a factor of one half, summed over the columns."""
        return float(spectrum.cell_energies(self._problems.energy, self._problems.on_nodes(values)).sum())


def finish(task: Task[Solution]) -> Any:
    solution = run(task)
    if not solution.converged:
        warnings.warn("The solve stopped before it converged", RuntimeWarning, stacklevel=3)
    return solution.values
