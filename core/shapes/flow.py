"""Smooth or fair a surface's own positions, by a geometric flow.

The method is from Stein et al., *Natural Boundary Conditions for Smoothing in Geometry Processing*.

One step treats each coordinate as a field u on the surface, and smooths it like any other. By default it minimises
∫(u − data)² + radius⁴ ∫‖∇²u‖², where ∇²u is the Hessian. That is the norm "L2", which spreads bending evenly. The norm
"L1" leaves the Hessian unsquared, which keeps creases. A Laplacian energy can stand in for the Hessian's. The energy
depends on the shape on which it is measured, so each step assembles it afresh on the last step's result.

A sharpened L1 flow also makes creases, in two ways. After the first step, bending is cheap wherever the last step left
a bend. And the second to fourth steps are *refits*: their data is the original shape again, not the last result, so
edges that the first step rounded off grow back.

Fairing has no data term and no radius: the free part is interpolated from the part that is held, always under L2.

The flow works on the surface's nodes, which are its vertices once those that coincide have been welded. A `Task` is a
generator that yields its progress and returns its result.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Mask, dot, unit
from ..energies import NAMES, surface_energy
from ..energies.energy import Energy
from ..errors import HessianError
from ..geometry.surface import Surface
from ..geometry.volumes import Volumes, unoriented_normals
from ..linalg.limits import require_memory
from ..minimise.fitting import Interpolator
from ..minimise.l1 import GAP, NORMS
from ..minimise.tiles import Tile, plan_tiles, smooth_in_tiles
from ..solution import Solution, warn_unless_converged
from ..tasks import Task, equal_subtask, run, subtask
from ..validation import as_flag, as_integer, as_mask, as_number, require_choice
from .metric import denoised_surface, moved_surface
from .repeated_smoother import RepeatedSmoother
from .sharpening import cheapen_creases, is_refit
from .volume import restore_volume

FLOW_GAP = 4e-3
"""The duality gap at which an L1 step stops, in a flow of several. One step's energy is far from the next one's."""
BEFORE_REFIT_GAP = 0.1
"""The same for a step that a refit follows. It only has to show where the creases are."""
LAST_REFIT_GAP = 0.015
"""The same for the last refit. Its positions are used, and not only its creases, so it is solved more closely."""


@dataclass(frozen=True)
class FlowConstraints:
    """How the vertices may move, and whether creases form."""

    influence: Floats
    """(vertices,) the share of its move that each vertex makes, from 0, which holds it in place, to 1."""
    pin_borders: bool = False
    """Hold the open borders, and the ends of wires (edges without a face)."""
    along_normals: bool = False
    """Keep only the normal part of each move, so that vertices do not slide along the surface."""
    axes: Floats | None = None
    """(k, 3) independent directions that span the allowed moves. None allows all."""
    keep_volume: bool = False
    """Give each closed piece its original volume back after every step."""
    sharpen: bool = False
    """Under L1, make creases as well as keep them, as the module describes."""


def smooth_shape(
    surface: Surface,
    radius: float,
    *,
    energy: str = "HESSIAN",
    norm: str = "L2",
    steps: int = 1,
    fixed: ArrayLike | None = None,
    sharpen: bool = True,
) -> Floats:
    """(vertices, 3) the positions after `steps` steps of the flow, each of which smooths with the whole `radius`.

    `fixed` is a mask or the indices of vertices that stay. `sharpen` matters only under "L1", from the second step on.
    """
    if not isinstance(surface, Surface):
        raise HessianError("Smoothing a shape needs a Surface. Build one from the arrays first")
    require_choice(norm, NORMS, "norm")
    require_choice(energy, NAMES, "energy")
    if as_integer(steps, "The steps") < 1:
        raise HessianError("The steps must be 1 or more")
    is_fixed = as_mask(fixed, len(surface.node_of))
    constraints = FlowConstraints(influence=np.where(is_fixed, 0.0, 1.0), sharpen=as_flag(sharpen, "`sharpen`"))
    radius = as_number(radius, "The radius")

    moves = run(flow(surface, radius, energy, norm, steps, constraints))
    warn_unless_converged(moves.converged)
    return surface.points[surface.node_of] + moves.values


def flow(
    surface: Surface, radius: float | None, energy: str, norm: str, steps: int, constraints: FlowConstraints
) -> Task[Solution]:
    """(vertices, 3) the displacements after `steps` steps. A `radius` of None asks for fairing.

    The solution counts as converged if every step's solve did, and the last step reached any volume that is to be kept.
    """
    freedom = _Freedom(surface, constraints)
    volumes = Volumes(surface) if constraints.keep_volume else None
    stepper = _Stepper(surface, freedom, radius, energy, norm, steps, constraints.sharpen)

    original: Floats = surface.points
    points = original
    converged = True
    for step in range(steps):
        is_last = step == steps - 1
        solution = yield from equal_subtask(stepper.moves(points, step), step, steps)
        converged = converged and solution.converged
        moves = solution.values
        if constraints.along_normals:
            moves = freedom.normal_part(moves, at_points=points + moves)
        points = points + moves
        if is_last:
            # The influence scales the whole flow once. Applied at every step, it would compound.
            points = original + freedom.influence[:, None] * (points - original)
        if volumes is not None:
            points, is_restored = restore_volume(volumes, points, freedom.influence, freedom.projector)
            if is_last and not is_restored:
                converged = False
    displacements = points - original
    return Solution(displacements[surface.node_of], converged)


class _Freedom:
    """Which nodes may move, how far, and in which directions: the constraints, carried from vertices to nodes."""

    def __init__(self, surface: Surface, constraints: FlowConstraints) -> None:
        self._surface = surface
        self.fixed: Mask = surface.any_on_nodes(constraints.influence <= 0)
        """(nodes,) those that every solve holds in place."""
        if constraints.pin_borders:
            self.fixed[np.append(surface.border_edges, surface.wire_ends)] = True
        mean_influence = surface.mean_on_nodes(constraints.influence)
        self.influence: Floats = mean_influence * ~self.fixed
        """(nodes,) from 0 to 1."""
        self.basis: Floats = np.eye(3)
        """(3, k) orthonormal columns that span the allowed moves."""
        if constraints.axes is not None:
            self.basis, _ = np.linalg.qr(constraints.axes.T)
        self.projector: Floats = self.basis @ self.basis.T
        """(3, 3) the orthogonal projection onto the allowed moves."""

    def normal_part(self, moves: Floats, at_points: Floats) -> Floats:
        """(nodes, 3) the part of each move along the normal that the surface has with its nodes `at_points`.

        The normals are first projected onto the allowed moves. A node without faces has none, and keeps its whole move.
        """
        normals = unit(unoriented_normals(self._surface, at_points) @ self.basis @ self.basis.T)
        has_faces = self._surface.face_mass > 0
        return np.where(has_faces[:, None], normals * dot(normals, moves)[:, None], moves)


class _Stepper:
    """Poses and solves the problem of each step. Steps count from 0."""

    def __init__(
        self,
        original: Surface,
        freedom: _Freedom,
        radius: float | None,
        energy_name: str,
        norm: str,
        steps: int,
        sharpen: bool,
    ) -> None:
        self._original = original
        self._freedom = freedom
        self._radius = radius
        self._energy_name = energy_name
        self._norm = norm
        self._steps = steps
        self._sharpens = sharpen and norm == "L1"
        self._smoother = RepeatedSmoother(freedom.fixed)  # It carries its ordering and memory from step to step.

        self._tiles: list[Tile] = []
        """The overlapping parts in which a very large surface is smoothed. With none, it is solved whole.

        Tiles rely on how far the default smoothing reaches, so other energies and norms get none.
        """
        if radius is not None and energy_name == "HESSIAN" and norm == "L2":
            self._tiles = plan_tiles(original, radius)
        if not self._tiles:
            require_memory(original.size)

    def moves(self, points: Floats, step: int) -> Task[Solution]:
        """(nodes, 3) how far a step moves the nodes from `points`, which is where the step before left them."""
        current = moved_surface(self._original, points) if step > 0 else self._original
        data = points
        if self._sharpens and is_refit(step):
            # Nodes with faces go back along their normals only, which keeps any sliding along the surface so far.
            data = points + self._freedom.normal_part(self._original.points - points, at_points=points)

        # Only the coordinates along the allowed directions are solved for, so the others cannot change.
        basis = self._freedom.basis
        solution = yield from self._solve(current, data @ basis, step)
        moves = (solution.values - points @ basis) @ basis.T
        return Solution(moves, solution.converged)

    def _solve(self, current: Surface, data: Floats, step: int) -> Task[Solution]:
        """(nodes, k) the coordinates `data`, smoothed or faired under an energy measured on the `current` shape."""
        radius = self._radius
        fixed = self._freedom.fixed
        if radius is not None and self._tiles:
            energy_of_tile = partial(self._energy, step=step)
            smoothed = yield from smooth_in_tiles(current, self._tiles, data, radius, fixed, energy_of=energy_of_tile)
            return Solution(smoothed)

        energy = yield from subtask(self._energy(current, step), 0.0, 0.0)  # The solve gets all of the step's progress.
        if radius is None:
            faired = yield from Interpolator(energy, fixed).solve(data)
            return Solution(faired)
        if self._norm == "L1":
            return (yield from self._smoother.smooth_l1(energy, data, radius, self._duality_gap(step)))
        smoothed = yield from self._smoother.smooth_l2(energy, data, radius)
        return Solution(smoothed)

    def _energy(self, current: Surface, step: int) -> Task[Energy]:
        """The smoothness energy of one step, measured on the `current` shape, which may be one tile of the surface."""
        if step == 0 and self._radius is not None:
            # No function is affine on a crumpled surface. An energy measured on the noisy input would thus charge
            # for the coordinates themselves, which shrinks the surface and widens its holes.
            current = yield from denoised_surface(current, self._radius, self._norm)
        yield 0.0  # Assembly is slow, so the caller gets a chance to cancel before and after it.
        energy = surface_energy(current, self._energy_name)
        if self._sharpens and step > 0:
            energy = cheapen_creases(energy, self._energy_name, current, step)
        yield 0.0
        return energy

    def _duality_gap(self, step: int) -> float:
        """How closely a step is solved under L1: the share by which its objective may exceed the minimum."""
        if self._steps == 1:
            return GAP
        if self._sharpens:
            has_next_step = step + 1 < self._steps
            if has_next_step and is_refit(step + 1):
                return BEFORE_REFIT_GAP
            if is_refit(step):
                return LAST_REFIT_GAP
        return FLOW_GAP
