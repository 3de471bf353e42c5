"""Smooth a very large surface tile by tile, in the memory of one tile.

A tile is a *core*, whose nodes take their result from it, and a *margin* around that. The filter dies away as
exp(−d / √2 r), so a margin of `REACH` radii gets the core right. Toward cores that are already done a tile needs no
such margin: it holds their values, and so joins them smoothly.

On thin strips the filter reaches much further. So each solve also smooths some test fields, the *probes*, and the tile
grows wherever they *leak* through its margin.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..energies import surface_energy
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..linalg import limits
from ..tasks import Task, subtask
from .fitting import Smoother, data_weights

MAX_UNTILED_NODES = 600_000
"""A surface with more nodes is smoothed in tiles, if its radius allows."""
REACH = 10.0
"""The width of a margin, in radii. The filter has fallen below 1e-3 there."""
RINGS = 6
"""Further rings of faces on every side. The slopes between held nodes are free, and feel a cut for that long."""
WASTEFUL_OVERLAP = 1.2
"""If the tiles together have more than this many times the surface's nodes, one solve of the whole is preferred."""
USABLE_MEMORY = 0.9
"""That solve must fit in this share of the free memory."""
CUT_SAMPLES = 20_000
"""So many random nodes of a tile choose its cut."""
SLIGHTLY_OVERSIZED = 1.3
"""A tile of up to this many times `limits.TILE` nodes is cut only if that costs very little overlap."""
MAX_HALF = 0.75
MAX_HALF_IF_SLIGHTLY_OVERSIZED = 0.58
"""A cut is made only if the larger half, with its margin, has less than this share of the tile's nodes."""
LEAK = 1e-3
"""A tile grows wherever more than this of a probe reaches its margin's end."""
GROWTH = 4
"""Each time it grows, it does so by at least this many times as many rings as before, so that few solves are lost."""
PROBE_WAVENUMBERS = (0.7, 0.75, 0.8)
"""Over the radius, for a wave along each axis. The filter lets most of such a wave through."""
PROBE_NOISE = 2
"""The standard deviation of the noise on each wave, which stirs whatever the waves miss."""


class Tile(NamedTuple):
    """A core and its margin."""

    nodes: Ints  # (n,) of the surface, in rising order
    is_core: Mask  # (n,) which of them take their result from this tile


class _Plane(NamedTuple):
    """The points p with p · normal = offset."""

    normal: Floats  # (3,)
    offset: float


def plan_tiles(surface: Surface, radius: float) -> list[Tile]:
    """Tiles in the order of their solves, or none if one solve of the whole is better."""
    if surface.size <= MAX_UNTILED_NODES or not 0 < radius < np.inf:
        return []
    whole = Tile(np.arange(surface.size, dtype=np.int32), np.ones(surface.size, dtype=bool))
    tiles = list(_subdivide(surface.points, whole, REACH * radius))
    if len(tiles) == 1:
        return []
    # A factor in parts costs little more per node than a tile does, so it beats wide margins while it fits.
    is_wasteful = sum(len(tile.nodes) for tile in tiles) > WASTEFUL_OVERLAP * surface.size
    if is_wasteful and _fits_in_one_solve(surface.size):
        return []
    return tiles


def _fits_in_one_solve(node_count: int) -> bool:
    if node_count > 2 * MAX_UNTILED_NODES:
        return False
    return limits.bytes_needed(node_count) < USABLE_MEMORY * limits.free_bytes()


def _subdivide(points: Floats, tile: Tile, margin: float) -> Iterator[Tile]:
    """The tile, halved again and again until its solves are small, or until their overlap would outweigh that."""
    halves = _halves(points, tile, margin) if len(tile.nodes) > limits.TILE else None
    if halves is None:
        yield tile
        return
    for half in halves:
        if half.is_core.any():
            yield from _subdivide(points, half, margin)


def _halves(points: Floats, tile: Tile, margin: float) -> tuple[Tile, Tile] | None:
    """The tiles below and above the best plane, to be solved in that order, or None if they would overlap too much.

    The first reaches a `margin` past the plane. The second needs no margin on the first's core, which will be done, but
    keeps one on the nodes that were margin already.
    """
    nodes, is_core = tile
    sample = np.random.default_rng(0).integers(len(nodes), size=CUT_SAMPLES)
    plane = _best_plane(points[nodes[sample]], is_core[sample], margin)
    # Distances in space are never longer than those along the surface, so these margins are wide enough.
    height = points[nodes] @ plane.normal - plane.offset
    in_first = height <= margin
    in_second = height >= np.where(is_core, 0, -margin)

    is_slightly_oversized = len(nodes) <= SLIGHTLY_OVERSIZED * limits.TILE
    max_share = MAX_HALF_IF_SLIGHTLY_OVERSIZED if is_slightly_oversized else MAX_HALF
    if max(in_first.sum(), in_second.sum()) >= max_share * len(nodes):
        return None
    first = Tile(nodes[in_first], (is_core & ~in_second)[in_first])
    second = Tile(nodes[in_second], is_core[in_second])
    return first, second


def _best_plane(points: Floats, is_core: Mask, margin: float) -> _Plane:
    """The plane that leaves the fewest `points` in the larger half, margins included.

    It tries a plane through every point, across each coordinate axis and each principal axis of the points.
    """
    _, principal_axes = np.linalg.eigh(np.cov(points.T))
    normals = np.hstack([np.eye(3), principal_axes])  # (3, 6)
    heights = points @ normals
    offsets = np.sort(heights, axis=0)
    # Each point is in the second half for all planes up to this offset.
    last_offsets = np.sort(heights + margin * ~is_core[:, None], axis=0)

    larger_half = np.empty(offsets.shape, dtype=np.int64)
    for axis, candidates in enumerate(offsets.T):
        first_sizes = np.searchsorted(candidates, candidates + margin, "right")
        second_sizes = len(points) - np.searchsorted(last_offsets[:, axis], candidates)
        larger_half[:, axis] = np.maximum(first_sizes, second_sizes)
    best_point, best_axis = np.unravel_index(larger_half.argmin(), offsets.shape)
    return _Plane(normals[:, best_axis], float(offsets[best_point, best_axis]))


def _hessian_energy(surface: Surface) -> Task[Energy]:
    yield 0.0
    return surface_energy(surface)


def smooth_in_tiles(
    surface: Surface,
    tiles: list[Tile],
    values: Floats,
    radius: float,
    fixed: Mask,
    mass: Floats | None = None,
    energy_of: Callable[[Surface], Task[Energy]] = _hessian_energy,
) -> Task[Floats]:
    """(nodes, k) what a `Smoother` of the whole surface gives for `values`, to 1e-3 of their range.

    `tiles` come from `plan_tiles`. `energy_of` assembles the energy on the part of the surface that one of them covers.
    """
    sizes = [len(tile.nodes) for tile in tiles]
    limits.require_memory(max(sizes))
    sweep = _Sweep(surface, radius, mass, energy_of, values=values.copy(), is_held=fixed.copy())
    milestones = np.cumsum([0, *sizes]) / sum(sizes)
    for tile, (start, end) in zip(tiles, pairwise(milestones), strict=True):
        yield from subtask(sweep.smooth_tile(tile), start, end)
    return sweep.values


@dataclass(frozen=True)
class _Sweep:
    """The problem of `smooth_in_tiles`, and how far it has come."""

    surface: Surface
    radius: float
    mass: Floats | None  # (nodes,) in place of their areas
    energy_of: Callable[[Surface], Task[Energy]]
    values: Floats  # (nodes, k) the results on the cores that are done, and the data elsewhere
    is_held: Mask  # (nodes,) fixed from the start, or in a core that is done

    def smooth_tile(self, tile: Tile) -> Task[None]:
        """Write the result on a tile's core into `values`, and hold it from then on."""
        surface = self.surface
        core = tile.nodes[tile.is_core & ~self.is_held[tile.nodes]]
        if not len(core):
            return
        in_tile = np.zeros(surface.size, dtype=bool)
        in_tile[tile.nodes] = True
        growth_rings = RINGS
        while True:
            part, nodes = surface.part(in_tile & ~self.is_held, RINGS)
            if not (len(part.triangles) or len(part.wires)):
                break  # Loose vertices keep their values.
            core_in_part = np.searchsorted(nodes, core)
            smoothed, probes = yield from self._smooth_part(part, nodes, core_in_part)
            leaks = np.zeros(surface.size, dtype=bool)
            leaks[nodes] = ~in_tile[nodes] & (np.abs(probes).max(axis=1) > LEAK)
            if not leaks.any():
                self.values[core] = smoothed[core_in_part]
                break
            edge_length = np.median(part.graph.data)
            rings_in_two_margins = int(2 * REACH * self.radius / edge_length)
            growth_rings = max(GROWTH * growth_rings, rings_in_two_margins)
            near_leaks = surface.part(leaks, growth_rings)[1]
            in_tile[near_leaks] = True
        self.is_held[core] = True

    def _smooth_part(self, part: Surface, nodes: Ints, core: Ints) -> Task[tuple[Floats, Floats]]:
        """The smoothed values (n, k) and probes (n, 3) on a `part`, which is made of the surface's `nodes` (n,)."""
        limits.require_memory(part.size)
        energy = yield from subtask(self.energy_of(part), 0.0, 0.0)
        smoother = Smoother(energy, self.is_held[nodes])
        mass = None if self.mass is None else self.mass[nodes]
        smoother.set_weights(data_weights(energy, self.radius, mass))
        columns = np.column_stack([self.values[nodes], _probes(part, core, self.radius)])
        solved = yield from smoother.solve(columns)
        value_count = self.values.shape[1]
        return solved[:, :value_count], solved[:, value_count:]


def _probes(part: Surface, core: Ints, radius: float) -> Floats:
    """(nodes, 3) waves and noise on the `core` alone. As much of them reaches a cut as the cut can change the core.

    A twist runs along a strip of width w for about 5 r² / w, so a thin part may need far more than the usual margin.
    """
    wave_vectors = np.diag(PROBE_WAVENUMBERS) / radius
    waves = np.sin(part.points[core] @ wave_vectors + 1)  # The phase keeps them from vanishing on a coordinate plane.
    noise = np.random.default_rng(0).normal(0, PROBE_NOISE, waves.shape)
    probes = np.zeros((part.size, 3))
    probes[core] = waves + noise
    return probes
