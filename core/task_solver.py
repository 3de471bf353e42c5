"""One energy on one domain, and every problem that can be posed with it, as tasks that yield their progress.

This is the interface that operators use. Scripts get `solver.Solver`, a shell over it.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Mask
from .energies import surface_energy
from .energies.differences import grid_energy
from .energies.energy import Energy
from .errors import HessianError
from .geometry.grid import Grid
from .geometry.surface import Surface
from .handles import binding
from .handles.anchors import Anchor
from .handles.coordinates import Coordinates
from .handles.rigid.binding import RigidBinding, bind_rigid, host_nodes, local_rotation
from .handles.subspace import Material, Subspace
from .handles.ties import Choice, Ties
from .handles.ties.tied_surface import LINEAR_SLACK, RIGID_SLACK, TiedSurface, hinged_shells, tied_energy
from .handles.ties.tying import Tying
from .linalg.limits import require_memory, require_memory_in_tiles
from .minimise import spectrum, tiles
from .minimise.bounded import solve_bounded
from .minimise.fitting import Interpolator, Smoother, data_weights
from .minimise.l1 import smooth_l1
from .solution import Solution
from .tasks import Task, subtask
from .validation import as_columns, as_floats, as_radius, broadcast_floats, require_finite

Fit = TypeVar("Fit", Smoother, Interpolator)


class TaskSolver:
    """Assembles an energy once, and keeps the last problem's factorisation for the next call.

    Values are (vertices,) or (vertices, k), and results have their shape. Only one factorisation is kept at a time,
    because it is by far the largest thing in memory.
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
        self.vertex_count = len(domain.node_of)
        self._fit: Smoother | Interpolator | None = None
        self._fixed_in_fit: Mask = np.zeros(0, dtype=bool)
        self._coordinates: Coordinates | None = None
        self._subspace: Subspace | None = None

        is_hessian = isinstance(energy, str) and energy == "HESSIAN"
        has_options = alpha != 1 or slopes is not None or entrywise
        is_very_large = isinstance(domain, Surface) and domain.size > tiles.MAX_UNTILED_NODES
        self._may_tile = is_very_large and is_hessian and not has_options
        if self._may_tile:
            require_memory_in_tiles(domain.size)
        else:
            self._energy = _assemble(domain, energy, alpha, slopes, entrywise)

    @cached_property
    def _energy(self) -> Energy:
        """The energy of a surface that may be tiled. It is assembled only for a problem that tiles cannot solve."""
        return _assemble(self.domain, "HESSIAN", alpha=1.0, slopes=None, entrywise=False)

    @property
    def _surface(self) -> Surface:
        """The domain, for the problems that a grid does not have."""
        if not isinstance(self.domain, Surface):
            raise HessianError("Handles need a surface. Triangulate the grid first")
        return self.domain

    @cached_property
    def _tying(self) -> Tying:
        """The contacts between the surface's shells, which are searched for once."""
        return Tying(self._surface)

    def smooth(
        self,
        values: ArrayLike,
        radius: Floats | float,
        *,
        fixed: Mask | None = None,
        norm: str = "L2",
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        mass: Floats | None = None,
    ) -> Task[Solution]:
        """The u that minimises ∫(u − f)² + r⁴∫‖H‖², or its L1 relative, which keeps creases.

        `radius` is one number, or under L2 one for each node. `mass` (nodes,) replaces the nodes' areas in the data
        term, so that faint pixels, for example, count for less.
        """
        if fixed is None:
            fixed = np.zeros(self.vertex_count, dtype=bool)
        radii = as_radius(radius, self.domain.size)
        data = self._on_nodes(values, preferred=fixed)
        lower = self._bound_on_nodes(lower, values)
        upper = self._bound_on_nodes(upper, values)
        fixed_nodes = self.domain.any_on_nodes(fixed)
        if norm == "L1" and (radii.size > 1 or np.isfinite(lower).any() or np.isfinite(upper).any()):
            raise HessianError("The norm 'L1' takes one radius and no bounds. Use 'L2', or leave them out")

        is_unbounded = (lower == -np.inf).all() and (upper == np.inf).all()
        suits_tiles = self._may_tile and norm == "L2" and radii.size == 1 and is_unbounded
        plan = tiles.plan_tiles(self._surface, radii.item()) if suits_tiles else []
        if plan:
            smoothed = yield from tiles.smooth_in_tiles(self._surface, plan, data, radii.item(), fixed_nodes, mass)
            return self._on_vertices(Solution(smoothed), values, kept=fixed)

        weights = data_weights(self._energy, radii, mass)
        yield 0.0
        smoother = self._cached_fit(Smoother, fixed_nodes)
        if norm == "L1":
            solution = yield from smooth_l1(smoother, data, radii.item(), mass)
        else:
            smoother.set_weights(weights)
            solution = yield from solve_bounded(smoother, data, lower, upper)
        return self._on_vertices(solution, values, kept=fixed)

    def interpolate(
        self,
        values: ArrayLike,
        known: Mask,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        load: ArrayLike | None = None,
    ) -> Task[Solution]:
        """The u that minimises ∫‖H‖² + ∫ load · u, with u = values where `known`.

        Unknown values may be anything, NaN included. Pieces with nothing known keep theirs.
        """
        known_values = np.where(known[:, None], as_columns(values, self.vertex_count), 0.0)
        data = self._on_nodes(known_values, preferred=known)
        yield 0.0
        interpolator = self._cached_fit(Interpolator, self.domain.any_on_nodes(known))
        node_load = None
        if load is not None:
            node_load = self._on_nodes(broadcast_floats(load, (self.vertex_count,), "The load"))[:, 0]
        lower = self._bound_on_nodes(lower, values)
        upper = self._bound_on_nodes(upper, values)
        solution = yield from solve_bounded(interpolator, data, lower, upper, load=node_load)
        is_out_of_reach = ~self.domain.connected_to(known)
        return self._on_vertices(solution, values, kept=known | is_out_of_reach)

    def tie(self, anchors: Sequence[Anchor], choices: Sequence[Choice]) -> Task[Ties]:
        """The ties that hold the surface's shells together under these handles, for `bind` or `bind_rigid`."""
        return self._tying.tie(anchors, choices)

    def join(self, anchors: Sequence[Anchor], choices: Sequence[Choice]) -> Ties:
        """The same for a jointed rig, which is tied only where the `choices` say."""
        return self._tying.join(anchors, choices)

    def bind(
        self, anchors: Sequence[Anchor], bounded: bool, loose_follow: bool, ties: Ties | None = None
    ) -> Task[Solution]:
        """(vertices, anchors) the weights of linear handles. The factorisation is kept, so one more point is quick."""
        surface = self._surface_with(ties)
        if self._coordinates is None or self._coordinates.energy.domain is not surface:
            self._forget_factorisation()
            self._coordinates = Coordinates(self._energy_on(surface, LINEAR_SLACK))
        return binding.bind(surface, self._coordinates, anchors, bounded, loose_follow)

    def bind_rigid(
        self,
        anchors: Sequence[Anchor],
        held: Sequence[bool],
        material: Material,
        front: Floats | None,
        ties: Ties | None = None,
    ) -> Task[RigidBinding]:
        """What a rigid rig needs to pose. The subspace is kept, so one more point is quick.

        `held` tells which handles hold their rotation. `front` is a direction on the front side of a flat mesh.
        """
        surface = self._surface_with(ties)
        regions = [anchor for anchor in anchors if anchor.is_region]
        is_host = host_nodes(surface, anchors)
        progress = 0.0
        if self._subspace is None or not self._subspace.serves(surface, regions, is_host, material, front):
            self._forget_factorisation()
            progress = 0.7
            subspace = Subspace(surface, self._energy_on(hinged_shells(surface), RIGID_SLACK), is_host, material, front)
            yield from subtask(subspace.build(regions), 0, progress)
            self._subspace = subspace
        return (yield from subtask(bind_rigid(self._subspace, anchors, held), progress, 1))

    def local_rotation(self, anchor: Anchor, posed: Floats) -> Floats:
        """(3, 3) the rotation of the `posed` vertices around an anchor. Call `bind_rigid` first."""
        assert self._subspace is not None
        return local_rotation(self._subspace, anchor, self.domain.mean_on_nodes(posed))

    def modes(self, count: int) -> Task[spectrum.Modes]:
        """The lowest eigenmodes of the energy, on the vertices."""
        modes = yield from spectrum.lowest_modes(self._energy, count)
        return modes._replace(fields=modes.fields[self.domain.node_of])

    def density(self, values: ArrayLike) -> Floats:
        """(vertices,) the energy per unit of area, summed over the columns."""
        return spectrum.density(self._energy, self._on_nodes(values))[self.domain.node_of]

    def total_energy(self, values: ArrayLike) -> float:
        """∫‖H‖², without a factor of one half, summed over the columns."""
        return float(spectrum.cell_energies(self._energy, self._on_nodes(values)).sum())

    def _surface_with(self, ties: Ties | None) -> Surface:
        """The surface that handles bind to: the tied one, if any of its shells are tied."""
        return self._surface if ties is None or ties.surface is None else ties.surface

    def _energy_on(self, surface: Surface, slack: float) -> Energy:
        """The energy, with that of the ties if the `surface` has any."""
        return tied_energy(self._energy, surface, slack) if isinstance(surface, TiedSurface) else self._energy

    def _forget_factorisation(self) -> None:
        """Free whatever holds the last factorisation, before the next one is made."""
        self._fit = None
        self._coordinates = None
        self._subspace = None

    def _cached_fit(self, kind: type[Fit], fixed: Mask) -> Fit:
        """The last fit, with its factorisation, if it is of this kind and fixes these nodes. Else a new one."""
        if isinstance(self._fit, kind) and np.array_equal(self._fixed_in_fit, fixed):
            return self._fit
        self._forget_factorisation()
        fit = kind(self._energy, fixed)
        self._fit = fit
        self._fixed_in_fit = fixed
        return fit

    def _on_nodes(self, values: ArrayLike, preferred: Mask | None = None) -> Floats:
        """(nodes, k) the checked values, averaged over each node's vertices, or over its `preferred` ones if any."""
        columns = as_columns(values, self.vertex_count)
        require_finite(columns, "The values")
        return self.domain.mean_on_nodes(columns, preferred)

    def _bound_on_nodes(self, bound: ArrayLike, values: ArrayLike) -> Floats:
        """A bound on `values` as one number, if it was given so, or else as (nodes, k)."""
        given = as_floats(bound, "The bounds")
        if given.ndim == 0:
            return given
        on_vertices = broadcast_floats(given, np.shape(values), "The bounds")
        return self.domain.mean_on_nodes(as_columns(on_vertices, self.vertex_count))

    def _on_vertices(self, solution: Solution, values: ArrayLike, kept: Mask) -> Solution:
        """A solution on nodes in the shape of `values`, which stay exactly as they are where `kept`."""
        result = solution.values[self.domain.node_of]
        if not np.isfinite(result).all():
            raise HessianError("The solve broke down on this mesh. Try the Hessian energy, or Merge by Distance")
        result[kept] = as_columns(values, self.vertex_count)[kept]
        return Solution(result.reshape(np.shape(values)), solution.converged)


def _assemble(domain: Surface | Grid, name: str, alpha: float, slopes: ArrayLike | None, entrywise: bool) -> Energy:
    """The named energy on a domain, once it is known that its factorisation will fit in memory."""
    if isinstance(domain, Surface):
        require_memory(domain.size)
        return surface_energy(domain, name, alpha=alpha, slopes=slopes, entrywise=entrywise)
    if alpha != 1 or slopes is not None:
        raise HessianError("Alpha and slopes apply to surfaces only. Leave them out on a grid")
    require_memory(domain.size, what="pixels")
    energy = grid_energy(domain, name)
    return energy.entrywise() if entrywise else energy
