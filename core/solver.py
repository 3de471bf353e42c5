"""The public solver. Each method converts a script's arguments, and runs a task of `TaskSolver` to its end."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .errors import HessianError
from .geometry.grid import Grid
from .geometry.surface import Surface
from .handles.anchors import Anchor
from .minimise.l1 import NORMS
from .solution import warn_unless_converged
from .task_solver import TaskSolver
from .tasks import run
from .validation import as_array, as_flag, as_integer, as_mask, as_number, require_choice


class Solver:
    """One energy on one domain. It assembles the energy once, and keeps the last factorisation for the next call.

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
        alpha = as_number(alpha, "Alpha")
        entrywise = as_flag(entrywise, "`entrywise`")
        if not isinstance(domain, Surface | Grid):
            raise HessianError("A solver needs a Surface or a Grid. Build one from the arrays first")
        self.domain = domain
        self._tasks = TaskSolver(domain, energy, alpha=alpha, slopes=slopes, entrywise=entrywise)

    def smooth(
        self,
        values: ArrayLike,
        radius: float,
        *,
        fixed: ArrayLike | None = None,
        norm: str = "L2",
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> Floats:
        """The u that minimises ∫(u − f)² + r⁴∫‖H‖², for the `values` f and the `radius` r.

        The norm "L1" keeps creases. Bounds apply under "L2" only.
        """
        require_choice(norm, NORMS, "norm")
        is_fixed = as_mask(fixed, self._tasks.vertex_count)
        solution = run(self._tasks.smooth(values, radius, fixed=is_fixed, norm=norm, lower=lower, upper=upper))
        warn_unless_converged(solution.converged)
        return solution.values

    def interpolate(
        self,
        values: ArrayLike,
        known: ArrayLike,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        load: ArrayLike | None = None,
    ) -> Floats:
        """The u that minimises ∫‖H‖² + ∫ load · u, with u = values where `known`.

        Unknown values may be anything, NaN included. Pieces with nothing known keep theirs.
        """
        is_known = as_mask(known, self._tasks.vertex_count)
        solution = run(self._tasks.interpolate(values, is_known, lower=lower, upper=upper, load=load))
        warn_unless_converged(solution.converged)
        return solution.values

    def handle_weights(self, vertices: ArrayLike, *, bounded: bool = False) -> Floats:
        """(vertices, handles) weights that sum to 1, for point handles at `vertices`."""
        handles = _as_handle_vertices(vertices, self._tasks.vertex_count)
        anchors = [Anchor((int(vertex),), (1.0,)) for vertex in handles]
        solution = run(self._tasks.bind(anchors, bounded=as_flag(bounded, "`bounded`"), loose_follow=True))
        warn_unless_converged(solution.converged)
        return solution.values

    def modes(self, count: int) -> tuple[Floats, Floats]:
        """The lowest eigenvalues (count,), and their mass-orthonormal modes (vertices, count)."""
        modes = run(self._tasks.modes(as_integer(count, "The count of modes")))
        warn_unless_converged(modes.converged)
        return modes.eigenvalues, modes.fields

    def density(self, values: ArrayLike) -> Floats:
        """(vertices,) the energy per unit of area, summed over the columns."""
        return self._tasks.density(values)

    def energy(self, values: ArrayLike) -> float:
        """∫‖H‖², without a factor of one half, summed over the columns."""
        return self._tasks.total_energy(values)


def _as_handle_vertices(selection: ArrayLike, vertex_count: int) -> Ints:
    """(handles,) the vertices that a mask flags, or a list of indices in its own order."""
    given = as_array(selection, "The handles")
    is_handle = as_mask(selection, vertex_count)
    was_a_mask = np.array_equal(given, is_handle)
    vertices = np.flatnonzero(is_handle) if was_a_mask else given
    if not is_handle.any() or vertices.shape != (is_handle.sum(),):
        raise HessianError("Handles need one or more different vertices")
    return vertices
