"""Smooth a very large surface tile by tile, in the memory of one tile.

The filter dies away as exp(−d / √2 r). So a tile that reaches `REACH` radii past its core gets the core right. Toward
cores that are already done it needs no such margin: it holds their values, and so joins them smoothly.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..energies import surface_energy
from ..energies.energy import Energy
from ..geometry.surface import Surface
from ..linalg import limits
from ..tasks import Task, subtask
from .fitting import Smoother, data_weights

REACH = 10.0
RINGS = 6
"""Further rings of faces on every side. The slopes between held nodes are free, and feel a cut for that long."""
LEAK = 1e-3
"""A tile grows wherever more than this of a probe reaches its margin's end."""
LARGEST_WHOLE = 600_000
"""A surface with more nodes is smoothed in tiles, if its radius allows."""


class Tile(NamedTuple):
    nodes: Array
    is_core: Array
    """Which of its nodes take their result from it."""


def plan_tiles(surface: Surface, radius: float) -> list[Tile]:
    """Tiles in the order of their solves, or none if one solve of the whole is better."""
    if surface.size <= LARGEST_WHOLE or not 0 < radius < np.inf:
        return []
    whole = Tile(np.arange(surface.size, dtype=np.int32), np.ones(surface.size, dtype=bool))
    tiles = list(_halved(surface.points, whole, REACH * radius))
    # A factor in parts costs little more per node than a tile does, so it beats wide margins while it fits.
    is_wasteful = sum(len(tile.nodes) for tile in tiles) > 1.2 * surface.size
    fits = surface.size <= 2 * LARGEST_WHOLE and limits.bytes_needed(surface.size) < 0.9 * limits.free_bytes()
    return [] if len(tiles) == 1 or (is_wasteful and fits) else tiles


def _halved(points: Array, tile: Tile, reach: float) -> Iterator[Tile]:
    """The tile cut down until its solves are small, or until their overlap would outweigh that."""
    nodes, is_core = tile
    if len(nodes) > limits.TILE:
        sample = np.random.default_rng(0).integers(len(nodes), size=20_000)
        direction, level = _best_cut(points[nodes[sample]], is_core[sample], reach)
        # Distances in space are never longer than those along the surface, so these margins are wide enough.
        height = points[nodes] @ direction - level
        first, second = height <= reach, height >= np.where(is_core, 0, -reach)
        if max(first.sum(), second.sum()) < (0.75 if len(nodes) > 1.3 * limits.TILE else 0.58) * len(nodes):
            for half in Tile(nodes[first], (is_core & ~second)[first]), Tile(nodes[second], is_core[second]):
                yield from _halved(points, half, reach) if half.is_core.any() else ()
            return
    yield tile


def _best_cut(points: Array, is_core: Array, reach: float) -> tuple[Array, float]:
    """The normal and the level of the plane whose larger half is least, margins included."""
    directions = np.hstack([np.eye(3), np.linalg.eigh(np.cov(points.T))[1]])
    heights = np.sort(points @ directions, axis=0)
    below = np.column_stack([np.searchsorted(each, each + reach, "right") for each in heights.T])
    tops = np.sort(points @ directions + reach * ~is_core[:, None], axis=0)
    above = len(points) - np.column_stack([np.searchsorted(*pair) for pair in zip(tops.T, heights.T, strict=True)])
    place, best = np.unravel_index(np.maximum(below, above).argmin(), heights.shape)
    return directions[:, best], float(heights[place, best])


def _hessian(surface: Surface) -> Task[Energy]:
    yield 0.0
    return surface_energy(surface)


def smooth_in_tiles(
    surface: Surface,
    tiles: list[Tile],
    values: Array,
    radius: float,
    fixed: Array,
    mass: Array | None = None,
    energy_of: Callable[[Surface], Task[Energy]] = _hessian,
) -> Task[Array]:
    """What a `Smoother` gives for `values` (nodes, k), to 1e-3 of their range."""
    limits.require_memory(max(len(tile.nodes) for tile in tiles))
    result, held = values.copy(), fixed.copy()
    ends = np.cumsum([0] + [len(tile.nodes) for tile in tiles]) / sum(len(tile.nodes) for tile in tiles)
    for tile, start, end in zip(tiles, ends, ends[1:], strict=False):
        free, core = np.zeros(surface.size, dtype=bool), tile.nodes[tile.is_core & ~held[tile.nodes]]
        free[tile.nodes], rings = True, RINGS
        while len(core):
            part, nodes = surface.part(free & ~held, RINGS)
            if not (len(part.triangles) or len(part.wires)):
                break
            limits.require_memory(part.size)
            smoother = Smoother((yield from subtask(energy_of(part), start, start)), held[nodes])
            smoother.set_weights(data_weights(smoother.system.energy, radius, None if mass is None else mass[nodes]))
            inside = np.searchsorted(nodes, core)
            columns = np.column_stack([result[nodes], _probes(part, inside, radius)])
            solved = yield from subtask(smoother.solve(columns), start, end)
            del smoother
            leaks = np.zeros(surface.size, dtype=bool)
            leaks[nodes] = ~free[nodes] & (np.abs(solved[:, -3:]).max(axis=1) > LEAK)
            if not leaks.any():
                result[core] = solved[inside, :-3]
                break
            rings = max(4 * rings, int(2 * REACH * radius / np.median(part.graph.data)))
            free[surface.part(leaks, rings)[1]] = True
        held[core] = True
    return result


def _probes(part: Surface, core: Array, radius: float) -> Array:
    """(nodes, 3) waves and noise on the `core` alone. As much of them reaches a cut as the cut can change the core.

    A twist runs along a strip of width w for about 5 r² / w, so a thin part may need far more than the usual margin.
    """
    probes, waves = np.zeros((part.size, 3)), np.diag([0.7, 0.75, 0.8]) / radius
    probes[core] = np.sin(part.points[core] @ waves + 1) + np.random.default_rng(0).normal(0, 2, (len(core), 3))
    return probes
