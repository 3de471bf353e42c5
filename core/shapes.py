"""Smooth the surface itself, by the paper's flow: each step rebuilds the energy from the last result."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import dijkstra

from .arrays import Array, as_mask, dot, lengths, pair_lengths, unit
from .energies import surface_energy
from .energy import Energy
from .errors import HessianError
from .fitting import Interpolator, Smoother, data_weights
from .l1 import GAP, smooth_l1
from .solver import finish
from .spectrum import density
from .surface import Surface
from .tasks import Solution, Task, share, span
from .volumes import Volumes, normal_lines

FLOW_ASPECT = 1e-3
"""The flow squeezes triangles at creases, so from its second step on it widens slivers further."""
TRACE, COLLAPSE = 1e-5, 0.03
FLOW_GAP = 4e-3
"""A step of a longer flow is solved less closely, because the next one changes the energy by far more."""
REFITS = 3
"""So many sharpening steps fit the first shape again, along the normals. Edges that were rounded grow back."""


@dataclass(frozen=True)
class Freedom:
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
) -> Array:
    """(vertices, 3) the positions after `steps` steps of the flow, each of them with the whole radius."""
    if norm not in ("L1", "L2") or steps < 1:
        raise HessianError("The norm must be 'L2' or 'L1', and the steps 1 or more")
    freedom = Freedom(1.0 - as_mask(fixed, len(surface.node_of)), sharpen=sharpen)
    return np.asarray(surface.points[surface.node_of] + finish(flow(surface, radius, energy, norm, steps, freedom)))


def flow(
    surface: Surface, radius: float | None, energy: str, norm: str, steps: int, freedom: Freedom
) -> Task[Solution]:
    """(vertices, 3) displacements. With no radius, the free part is rebuilt from the rest: fairing."""
    fixed = surface.any_vertex(freedom.influence <= 0)
    if freedom.pin_borders:
        fixed[np.append(surface.border_edges, surface.wire_ends)] = True
    influence = (surface.gather(freedom.influence) * ~fixed)[:, None]
    basis = np.eye(3) if freedom.axes is None else np.linalg.qr(freedom.axes.T)[0]
    volumes = Volumes(surface) if freedom.keep_volume else None
    points, converged = surface.points, True

    def along_normals(moves: Array, shape: Array) -> Array:
        normals = unit(normal_lines(surface, shape) @ basis @ basis.T)
        return np.where(surface.face_mass[:, None] > 0, normals * dot(normals, moves)[:, None], moves)

    for step in range(steps):
        current = _moved(surface, points) if step else surface
        if radius is not None and not step:
            current = yield from span(_calmed(surface, radius, norm), 0.0, 0.0)
        built, data = surface_energy(current, energy), points
        if step and norm == "L1" and freedom.sharpen:
            built = _sharpening(built, 2.0 if step <= REFITS else 1.0)
            if step <= REFITS:
                data = points + along_normals(surface.points - points, points)
        task = _step(built, data @ basis, radius, norm, fixed, GAP if steps == 1 else FLOW_GAP)
        solution = yield from share(task, step, steps)
        moves = (solution.values - points @ basis) @ basis.T
        if freedom.along_normals:
            moves = along_normals(moves, points + moves)
        points, converged = points + moves, converged and solution.converged
        if step == steps - 1:
            points = surface.points + influence * (points - surface.points)
        if volumes:
            points, restored = _swollen(volumes, points, influence, basis @ basis.T)
            converged &= restored or step < steps - 1
    return Solution((points - surface.points)[surface.node_of], converged)


def _calmed(surface: Surface, radius: float, norm: str) -> Task[Surface]:
    """The surface to measure the first step's energy on, with the noise from vertex to vertex taken out.

    No function is affine on a crumpled surface, so an energy measured there would shrink it and widen its holes.
    """
    edge, current = float(np.median(surface.graph.data)), surface
    small, free = min(radius / 3, 1.5 * edge), np.zeros(surface.size, dtype=bool)
    if norm == "L1":  # It keeps whatever creases its surface has, so those of the noise must go.
        small = max(small, min(0.6 * radius, 0.75 * edge))
    for _ in range(3 if small > edge / 3 else 0):
        points = (yield from _step(surface_energy(current), surface.points, small, "L2", free)).values
        area, current = current.mass.sum(), _moved(surface, points)
        # Heavy noise shrinks this pass too. The next, on its result, does not.
        if abs(current.mass.sum() / area - 1) < 0.03:
            break
    return current


def _moved(surface: Surface, points: Array) -> Surface:
    """Parts that have collapsed keep a trace of the first shape, without which rounding would decide their energy."""
    corners = points[surface.triangles]
    areas = lengths(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2
    collapsed = np.zeros(surface.size, dtype=bool)
    collapsed[surface.triangles[areas < COLLAPSE**2 * surface.layout.area]] = True
    collapsed[surface.wires[pair_lengths(points, surface.wires) < COLLAPSE * surface.wire_lengths]] = True
    return surface.moved(
        points + np.where(collapsed, COLLAPSE, TRACE)[:, None] * (surface.points - points), FLOW_ASPECT
    )


def _sharpening(energy: Energy, crease: float) -> Energy:
    """Reweight, as in sparse recovery, so that `crease` times the mean bending costs half as much.

    The L1 norm charges a rounded edge as much as a sharp one, so alone it keeps creases but makes
    none. It also pulls thin parts into needles, which reweighting spares.
    """
    domain = energy.domain
    bends = np.sqrt(density(energy, domain.points))
    typical = crease * np.maximum(domain.piece_mean(bends), 0.1 / np.maximum(domain.piece_size, 1e-100))[domain.piece]
    return energy.weighted(np.maximum(1 / (1 + (bends / typical) ** 2), 0.02))


def _step(
    energy: Energy, values: Array, radius: float | None, norm: str, fixed: Array, gap: float = GAP
) -> Task[Solution]:
    if radius is None:
        return Solution((yield from Interpolator(energy, fixed).solve(values)))
    smoother = Smoother(energy, fixed)
    if norm == "L1":
        return (yield from smooth_l1(smoother, values, radius, gap=gap))
    smoother.set_weights(data_weights(energy, radius))
    return Solution((yield from smoother.solve(values)))


def _swollen(volumes: Volumes, points: Array, influence: Array, allowed: Array) -> tuple[Array, bool]:
    """Win volume back. A free piece is scaled up, but not past its first size, and a bulge does the rest."""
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
