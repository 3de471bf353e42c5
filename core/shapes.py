"""Smooth vertex positions by the flow of Stein et al.: each step rebuilds the energy on the last result."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra

from .arrays import Array, Floats, dot, lengths, pair_lengths, unit
from .energies import NAMES, surface_energy
from .energies.energy import Energy
from .errors import HessianError
from .geometry.surface import Surface
from .geometry.volumes import Volumes, unoriented_normals
from .linalg.limits import require_memory
from .minimise.fitting import Interpolator, Smoother, data_weights, smooth_roughly
from .minimise.l1 import GAP, NORMS, smooth_l1
from .minimise.spectrum import density
from .minimise.tiles import plan_tiles, smooth_in_tiles
from .solution import Solution, warn_unless_converged
from .tasks import Task, equal_subtask, run, subtask
from .validation import as_flag, as_integer, as_mask, as_number, require_choice

FLOW_ASPECT = 1e-3
"""The flow squeezes triangles at creases, so from its second step on it widens slivers further."""
TRACE, COLLAPSE = 1e-5, 0.03
MILD = 0.15
"""Noise that makes up less than this share of the area needs only a rough pass before the first step."""
REFITS = 3
"""So many sharpening steps fit the first shape again, along the normals. Edges that were rounded grow back."""


@dataclass(frozen=True)
class FlowConstraints:
    """How the vertices may move."""

    influence: Array
    """(vertices,) from 0, which holds a vertex, to 1."""
    pin_borders: bool = False
    along_normals: bool = False
    axes: Array | None = None
    """(k, 3) directions that span the allowed moves."""
    keep_volume: bool = False
    sharpen: bool = False
    """Under L1, let each step after the first bend more cheaply where the last one left a bend."""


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
    """(vertices, 3) the positions after `steps` steps of the flow, each of them with the whole radius."""
    if not isinstance(surface, Surface):
        raise HessianError("Smoothing a shape needs a Surface. Build one from the arrays first")
    require_choice(norm, NORMS, "norm")
    require_choice(energy, NAMES, "energy")
    if as_integer(steps, "The steps") < 1:
        raise HessianError("The steps must be 1 or more")
    constraints = FlowConstraints(1.0 - as_mask(fixed, len(surface.node_of)), sharpen=as_flag(sharpen, "`sharpen`"))
    moves = run(flow(surface, as_number(radius, "The radius"), energy, norm, steps, constraints))
    warn_unless_converged(moves.converged)
    return surface.points[surface.node_of] + moves.values


def flow(
    surface: Surface, radius: float | None, energy: str, norm: str, steps: int, constraints: FlowConstraints
) -> Task[Solution]:
    """(vertices, 3) displacements. With no radius, the free part is rebuilt from the rest: fairing."""
    fixed = surface.any_vertex(constraints.influence <= 0)
    if constraints.pin_borders:
        fixed[np.append(surface.border_edges, surface.wire_ends)] = True
    influence = (surface.gather(constraints.influence) * ~fixed)[:, None]
    basis = np.eye(3) if constraints.axes is None else np.linalg.qr(constraints.axes.T)[0]
    volumes = Volumes(surface) if constraints.keep_volume else None
    points, converged, smoother = surface.points, True, None
    sharpens = norm == "L1" and constraints.sharpen
    tiles = plan_tiles(surface, radius) if radius is not None and (energy, norm) == ("HESSIAN", "L2") else []
    if not tiles:
        require_memory(surface.size)

    def along_normals(moves: Array, shape: Array) -> Array:
        normals = unit(unoriented_normals(surface, shape) @ basis @ basis.T)
        return np.where(surface.face_mass[:, None] > 0, normals * dot(normals, moves)[:, None], moves)

    for step in range(steps):
        current, data = _surface_at(surface, points) if step else surface, points
        if sharpens and 0 < step <= REFITS:
            data = points + along_normals(surface.points - points, points)
        energy_of = partial(_step_energy, step=step, radius=radius, energy=energy, norm=norm, sharpens=sharpens)
        if radius is not None and tiles:
            task = smooth_in_tiles(current, tiles, data @ basis, radius, fixed, None, energy_of)
            solution = Solution((yield from equal_subtask(task, step, steps)))
        else:
            built = yield from subtask(energy_of(current), step / steps, step / steps)
            if radius is None:
                task = Interpolator(built, fixed).solve(data @ basis)
                solution = Solution((yield from equal_subtask(task, step, steps)))
            else:
                smoother = _smoother_for(built, fixed, smoother)
                gap = _gap(step, steps, sharpens)
                solution = yield from equal_subtask(_smooth(smoother, data @ basis, radius, norm, gap), step, steps)
        moves = (solution.values - points @ basis) @ basis.T
        if constraints.along_normals:
            moves = along_normals(moves, points + moves)
        points, converged = points + moves, converged and solution.converged
        if step == steps - 1:
            points = surface.points + influence * (points - surface.points)
        if volumes:
            points, restored = _restore_volume(volumes, points, influence, basis @ basis.T)
            converged &= restored or step < steps - 1
    return Solution((points - surface.points)[surface.node_of], converged)


def _step_energy(
    current: Surface, step: int, radius: float | None, energy: str, norm: str, sharpens: bool
) -> Task[Energy]:
    """The energy of one step, measured on the `current` shape."""
    if radius is not None and not step:
        current = yield from _prefilter(current, radius, norm)
    yield 0.0
    built = surface_energy(current, energy)
    if sharpens and step:
        # Hinges find creases without solving for slopes. Over many steps, though, they draw them into saw teeth.
        gauge = surface_energy(current, "CROUZEIX_RAVIART") if energy == "HESSIAN" and step <= REFITS else built
        built = _reweight(built, gauge, 2.0 if step <= REFITS else 1.0)
    yield 0.0
    return built


def _gap(step: int, steps: int, sharpens: bool) -> float:
    """The duality gap for a step under L1. In a longer flow, the next step changes the energy by far more."""
    if steps == 1:
        return GAP
    if not sharpens or step > REFITS:
        return 4e-3
    # A step that is followed by a refit only has to show where the creases are.
    return 0.1 if step < min(REFITS, steps - 1) else 0.015


def _prefilter(surface: Surface, radius: float, norm: str) -> Task[Surface]:
    """A lightly smoothed copy of the surface, on which the first step's energy is assembled.

    No function is affine on a crumpled surface, so an energy measured there would shrink it and widen its holes.
    """
    edge, current, smoother = float(np.median(surface.graph.data)), surface, None
    small, free = min(radius / 3, 1.5 * edge), np.zeros(surface.size, dtype=bool)
    if norm == "L1":  # It keeps whatever creases its surface has, so those of the noise must go.
        small = max(small, min(0.6 * radius, 0.75 * edge))
    for index in range(4 if small > edge / 3 else 0):
        yield 0.0
        if index:
            smoother = _smoother_for(surface_energy(current), free, smoother)
            points = (yield from _smooth(smoother, surface.points, small)).values
        else:
            points = smooth_roughly(surface_energy(surface, "CROUZEIX_RAVIART"), surface.points, min(small, 0.6 * edge))
        area, current = current.mass.sum(), _surface_at(surface, points)
        # Heavy noise shrinks a pass too. The next, on its result, does not.
        if abs(current.mass.sum() / area - 1) < (0.03 if index else MILD):
            break
    return current


def _surface_at(surface: Surface, points: Array) -> Surface:
    """The surface at new node positions, with collapsed parts blended slightly toward their first shape.

    Without that trace, rounding would decide their energy.
    """
    corners = points[surface.triangles]
    areas = lengths(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2
    collapsed = np.zeros(surface.size, dtype=bool)
    collapsed[surface.triangles[areas < COLLAPSE**2 * surface.frames.area]] = True
    collapsed[surface.wires[pair_lengths(points, surface.wires) < COLLAPSE * surface.wire_lengths]] = True
    return surface.with_points(
        points + np.where(collapsed, COLLAPSE, TRACE)[:, None] * (surface.points - points), FLOW_ASPECT
    )


def _reweight(energy: Energy, gauge: Energy, crease: float) -> Energy:
    """The energy reweighted as in sparse recovery, so that `crease` times the mean bending costs half as much.

    The L1 norm charges a rounded edge as much as a sharp one, so alone it keeps creases but makes
    none. It also pulls thin parts into needles, which reweighting spares. `gauge` measures the bending.
    """
    domain = energy.domain
    bends = np.sqrt(density(gauge, domain.points))
    typical = crease * np.maximum(domain.piece_mean(bends), 0.1 / np.maximum(domain.piece_size, 1e-100))[domain.piece]
    return energy.weighted(np.maximum(1 / (1 + (bends / typical) ** 2), 0.02))


def _smooth(smoother: Smoother, values: Array, radius: float, norm: str = "L2", gap: float = GAP) -> Task[Solution]:
    if norm == "L1":
        return (yield from smooth_l1(smoother, values, radius, gap=gap))
    smoother.set_weights(data_weights(smoother.system.energy, radius))
    return Solution((yield from smoother.solve(values)))


def _smoother_for(energy: Energy, fixed: Array, last: Smoother | None) -> Smoother:
    """A smoother for the next pass over one mesh, which reuses what it can of the `last` one."""
    if last is None:
        return Smoother(energy, fixed)
    last.replace_energy(energy)
    return last


def _restore_volume(volumes: Volumes, points: Array, influence: Array, allowed: Array) -> tuple[Array, bool]:
    """Positions with each closed piece's first volume, and whether that was reached.

    A free piece is scaled up, but not past its first size. An offset along the normals does the rest.
    """
    surface = volumes.surface
    outward = points - surface.piece_mean(points)[surface.piece]
    size = np.sqrt(12 * surface.piece_mean(lengths(outward) ** 2))
    room = np.maximum(surface.piece_size / np.maximum(size, 1e-100) - 1, 0)
    free = ~surface.in_piece_with(influence[:, 0] < 1)
    points = volumes.restore(points, outward @ allowed * free[:, None], room)[0]

    held = np.flatnonzero(influence[:, 0] <= 0)
    depth = np.full(surface.size, np.inf)
    if len(held):
        depth = dijkstra(surface.graph, directed=False, indices=held, min_only=True)
    depth = np.minimum(depth / max(depth[np.isfinite(depth)].max(initial=0), 1e-100), 1)[:, None]
    bulge = unit(volumes.measure(points)[1]) * influence * depth**2 * (3 - 2 * depth)
    return volumes.restore(points, bulge @ allowed, 0.15 * surface.piece_size)
