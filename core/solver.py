"""One energy on one domain, and every problem that can be posed with it."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .energies import surface_energy
from .energies.differences import grid_energy
from .energies.energy import Energy
from .errors import HessianError
from .geometry.grid import Grid
from .geometry.surface import Surface
from .handles import binding
from .handles.anchors import Anchor
from .handles.coordinates import Coordinates
from .handles.rigid_binding import RigidBinding, bind_rigid, host_nodes, local_rotation
from .handles.subspace import Material, Subspace
from .linalg.limits import require_memory, require_memory_in_tiles
from .minimise import spectrum, tiles
from .minimise.bounded import solve_bounded
from .minimise.fitting import Interpolator, Smoother, data_weights
from .minimise.l1 import NORMS, smooth_l1
from .tasks import Solution, Task, blocking, subtask
from .validation import (
    as_array,
    as_columns,
    as_flag,
    as_floats,
    as_integer,
    as_mask,
    as_number,
    as_radius,
    require_choice,
    require_finite,
)

F = TypeVar("F", Smoother, Interpolator)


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
        alpha, entrywise = as_number(alpha, "Alpha"), as_flag(entrywise, "`entrywise`")
        is_plain = isinstance(energy, str) and (energy, alpha, entrywise) == ("HESSIAN", 1, False) and slopes is None
        self._may_tile = is_plain and isinstance(domain, Surface) and domain.size > tiles.LARGEST_WHOLE
        if self._may_tile:
            require_memory_in_tiles(len(domain.points))
        elif isinstance(domain, Surface):
            require_memory(domain.size)
            self._energy = surface_energy(domain, energy, alpha=alpha, slopes=slopes, entrywise=entrywise)
        elif not isinstance(domain, Grid):
            raise HessianError("A solver needs a Surface or a Grid. Build one from the arrays first")
        elif alpha != 1 or slopes is not None:
            raise HessianError("Alpha and slopes apply to surfaces only. Leave them out on a grid")
        else:
            require_memory(domain.size, what="pixels")
            self._energy = grid_energy(domain, energy).entrywise() if entrywise else grid_energy(domain, energy)
        self.domain, self._count = domain, len(domain.node_of)
        self._fit: tuple[Array, Smoother | Interpolator] | None = None
        self._coordinates: Coordinates | None = None
        self._subspace: Subspace | None = None

    @cached_property
    def _energy(self) -> Energy:
        """That of a very large surface is assembled only for a problem that tiles cannot solve."""
        assert isinstance(self.domain, Surface)
        require_memory(self.domain.size)
        return surface_energy(self.domain)

    @blocking
    def smooth(
        self,
        values: ArrayLike,
        radius: float,
        *,
        fixed: ArrayLike | None = None,
        norm: str = "L2",
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        _mass: Array | None = None,
    ) -> Task[Solution]:
        """The u that minimises ∫(u − f)² + r⁴∫‖H‖², or with norm "L1" keeps creases. Bounds apply to L2.

        `_mass` (nodes,) replaces the nodes' areas in the data term. It is for the add-on's own use.
        """
        require_choice(norm, NORMS, "norm")
        held, radii = as_mask(fixed, self._count), as_radius(radius, self.domain.size)
        nodes, bounds = self._on_nodes(values, held), self._bounds(values, lower, upper)
        if norm == "L1" and (radii.size > 1 or any(np.isfinite(bound).any() for bound in bounds)):
            raise HessianError("The norm 'L1' takes one radius and no bounds. Use 'L2', or leave them out")
        if (
            self._may_tile
            and norm == "L2"
            and radii.size == 1
            and (-bounds[0] == np.inf).all() & (bounds[1] == np.inf).all()
        ):
            assert isinstance(self.domain, Surface)
            if plan := tiles.plan_tiles(self.domain, radii.item()):
                task = tiles.smooth_in_tiles(
                    self.domain, plan, nodes, radii.item(), self.domain.any_vertex(held), _mass
                )
                return self._on_vertices(Solution((yield from task)), values, held)
        weights = data_weights(self._energy, radii, _mass)
        yield 0.0
        smoother = self._cached_fit(Smoother, self.domain.any_vertex(held))
        if norm == "L1":
            solution = yield from smooth_l1(smoother, nodes, radii.item(), _mass)
        else:
            smoother.set_weights(weights)
            solution = yield from solve_bounded(smoother, nodes, *bounds)
        return self._on_vertices(solution, values, held)

    @blocking
    def interpolate(
        self,
        values: ArrayLike,
        known: ArrayLike,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        load: ArrayLike | None = None,
    ) -> Task[Solution]:
        """The u that minimises ∫‖H‖² + ∫ load · u, with u = values where `known`.

        Unknown values may be anything, NaN included. Pieces with nothing known keep theirs.
        """
        held = as_mask(known, self._count)
        nodes = self._on_nodes(np.where(held[:, None], as_columns(values, self._count), 0.0), held)
        yield 0.0
        fit = self._cached_fit(Interpolator, self.domain.any_vertex(held))
        force = None if load is None else self._on_nodes(_broadcast(load, (self._count,), "The load"))[:, 0]
        solution = yield from solve_bounded(fit, nodes, *self._bounds(values, lower, upper), load=force)
        return self._on_vertices(solution, values, held | ~self.domain.connected_to(held))

    @blocking
    def handle_weights(self, vertices: ArrayLike, *, bounded: bool = False) -> Task[Solution]:
        """(vertices, handles) weights that sum to 1, for point handles at `vertices`."""
        given, mask = as_array(vertices, "The handles"), as_mask(vertices, self._count)
        held = np.flatnonzero(mask) if np.array_equal(given, mask) else given
        if held.shape != (mask.sum(),) or not len(held):
            raise HessianError("Handles need one or more different vertices")
        return self.bind([Anchor((int(v),), (1.0,)) for v in held], as_flag(bounded, "`bounded`"), True)

    def bind(self, anchors: Sequence[Anchor], bounded: bool, loose_follow: bool) -> Task[Solution]:
        """The task behind `handle_weights`, for any points and regions. It is for the add-on's own use."""
        if not isinstance(self.domain, Surface):
            raise HessianError("Handles need a surface. Triangulate the grid first")
        self._fit = self._subspace = None
        self._coordinates = self._coordinates or Coordinates(self._energy)
        return binding.bind(self.domain, self._coordinates, anchors, bounded, loose_follow)

    def bind_rigid(
        self, anchors: Sequence[Anchor], held: Sequence[bool], material: Material, front: Array | None
    ) -> Task[RigidBinding]:
        """Bind for rigid posing. It keeps the subspace, so one more point is quick. It is for the add-on's own use."""
        assert isinstance(self.domain, Surface)
        regions, is_host = [anchor for anchor in anchors if anchor.is_region], host_nodes(self.domain, anchors)
        subspace, start = self._subspace, 0.0
        if subspace is None or not subspace.serves(regions, is_host, material, front):
            self._fit = self._coordinates = self._subspace = None
            subspace, start = Subspace(self.domain, self._energy, is_host, material, front), 0.7
            yield from subtask(subspace.build(regions), 0, start)
            self._subspace = subspace
        return (yield from subtask(bind_rigid(subspace, anchors, held), start, 1))

    def local_rotation(self, anchor: Anchor, posed: Array) -> Array:
        """(3, 3) the turn of the `posed` vertices around an anchor, after `bind_rigid`."""
        assert self._subspace is not None
        return local_rotation(self._subspace, anchor, self.domain.gather(posed))

    @blocking
    def modes(self, count: int) -> Task[Solution]:
        """The lowest eigenvalues (count,), and their mass-orthonormal modes (vertices, count)."""
        solution = yield from spectrum.lowest_modes(self._energy, as_integer(count, "The count of modes"))
        eigenvalues, modes = solution.values
        return Solution((eigenvalues, modes[self.domain.node_of]), solution.converged)

    def density(self, values: ArrayLike) -> Array:
        """(vertices,) the energy per unit of area, summed over the columns."""
        return np.asarray(spectrum.density(self._energy, self._on_nodes(values))[self.domain.node_of])

    def energy(self, values: ArrayLike) -> float:
        """∫‖H‖², without a factor of one half, summed over the columns."""
        return float(spectrum.cell_energies(self._energy, self._on_nodes(values)).sum())

    def _cached_fit(self, kind: type[F], held: Array) -> F:
        """The last fit, with its factorisation, if it is of this kind and holds these nodes. Else a new one."""
        if not (self._fit and isinstance(self._fit[1], kind) and np.array_equal(self._fit[0], held)):
            self._fit = self._coordinates = self._subspace = None
            self._fit = held, kind(self._energy, held)
        assert isinstance(self._fit[1], kind)
        return self._fit[1]

    def _on_nodes(self, values: ArrayLike, preferred: Array | None = None) -> Array:
        """(nodes, k) the checked vertex values, averaged over welded vertices."""
        columns = as_columns(values, self._count)
        require_finite(columns, "The values")
        return self.domain.gather(columns, preferred)

    def _bounds(self, values: ArrayLike, *bounds: ArrayLike) -> tuple[Array, Array]:
        """The lower and the upper bound, each a number or (nodes, k)."""
        lower, upper = (
            self.domain.gather(as_columns(_broadcast(a, np.shape(values), "The bounds"), self._count)) if a.ndim else a
            for a in (as_floats(bound, "The bounds") for bound in bounds)
        )
        return lower, upper

    def _on_vertices(self, solution: Solution, values: ArrayLike, kept: Array) -> Solution:
        """A solution on nodes in the shape of `values`, which stay exactly as they are where `kept`."""
        result = solution.values[self.domain.node_of]
        if not np.isfinite(result).all():
            raise HessianError("The solve broke down on this mesh. Try the Hessian energy, or Merge by Distance")
        result[kept] = as_columns(values, self._count)[kept]
        return Solution(result.reshape(np.shape(values)), solution.converged)


def _broadcast(value: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    array = as_floats(value, what)
    try:
        return np.broadcast_to(array, shape)
    except ValueError as error:
        raise HessianError(f"{what} must broadcast to the shape {shape}") from error
