"""Crop a mesh to the patch that may change, and get a cached solver for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, group_mean, lengths
from ...core.errors import HessianError
from ...core.geometry.surface import KeyedSurface, Surface
from ...core.linalg.limits import bytes_needed, require_memory, require_memory_in_tiles
from ...core.minimise import tiles
from ...core.task_solver import TaskSolver
from ..scene.meshes import Geometry, digest
from . import preferences
from .cache import clear, fetch
from .settings import SurfaceSettings

MARGIN = 8
"""Edge lengths kept around a selection. What lies beyond reaches it by less than a millionth."""


@dataclass(frozen=True)
class Patch:
    """Part of a mesh, numbered afresh, with positions in the world's units."""

    geometry: Geometry
    vertices: Array
    faces: Array
    corners: Array
    """These three hold the mesh's own indices."""

    def elements(self, domain: str) -> Array:
        """The mesh's indices of the patch's elements in an attribute domain."""
        return {"POINT": self.vertices, "FACE": self.faces, "CORNER": self.corners}[domain]

    def surface(self, weld: bool, with_wires: bool = True) -> Surface:
        shape = self.geometry
        faces, wires = shape.face_blocks(shape.corners), shape.wires if with_wires else ()
        return KeyedSurface(shape.positions, faces, wires, weld=weld, key_offsets=shape.key_offsets)

    def solver(self, settings: SurfaceSettings, domain: str = "POINT", islands: Array | None = None) -> TaskSolver:
        """A cached solver for values on `domain`. Corners with different `islands` rows are cut apart, as UVs are."""
        shape, energy, weld = self.geometry, settings.energy, settings.weld

        def build() -> Surface:
            if domain == "POINT":
                return self.surface(weld)
            if domain == "FACE":
                return _poked(shape, weld)
            on_corners = self.surface(weld, with_wires=False).sampled_at(shape.corners)
            if islands is None:
                return on_corners
            _, first, split = np.unique(np.column_stack([on_corners.node_of, islands]), True, True, axis=0)
            cut = Surface(shape.positions[shape.corners[first]], shape.face_blocks(split.ravel()), weld=False)
            return cut.sampled_at(split.ravel())

        nodes = len(shape.positions) + (len(shape.sizes) if domain == "FACE" else 0)
        mesh = shape.positions, shape.topology_digest(), shape.ngon_corners, shape.key_offsets
        key = digest(*mesh, energy, weld, domain, islands)
        return cached_solver(key, nodes, lambda: TaskSolver(build(), energy), in_tiles=settings.allows_tiles)


def reserve_memory(nodes: int, extra_bytes: float = 0.0, what: str = "vertices", in_tiles: bool = False) -> None:
    """Refuse a solve that will not fit even with the cache emptied."""
    try:
        require_memory(nodes, extra_bytes, what)
    except HessianError:
        clear()
        if in_tiles and nodes > tiles.LARGEST_WHOLE:
            require_memory_in_tiles(nodes, extra_bytes)
        else:
            require_memory(nodes, extra_bytes, what)


def cached_solver(
    key: str, nodes: int, build: Callable[[], TaskSolver], what: str = "vertices", in_tiles: bool = False
) -> TaskSolver:
    """The cached solver for `key`, or a new one if there is memory for it."""

    def checked() -> TaskSolver:
        reserve_memory(nodes, what=what, in_tiles=in_tiles)
        return build()

    return fetch(key, bytes_needed(nodes, what), checked, 1e9 * preferences.get("cache_size"))


def _poked(shape: Geometry, weld: bool) -> Surface:
    """The surface with a triangle fan around each face's centre, sampled at the centres and then at the corners."""
    count = len(shape.positions)
    centres = group_mean(shape.positions[shape.corners], shape.face_of, len(shape.sizes))
    fans = np.stack([shape.corners, shape.corners[shape.following], count + shape.face_of], axis=1)
    offsets = None if shape.key_offsets is None else np.pad(shape.key_offsets, ((0, len(centres)), (0, 0)))
    surface = KeyedSurface(np.concatenate([shape.positions, centres]), fans, weld=weld, key_offsets=offsets)
    return surface.sampled_at(np.concatenate([count + np.arange(len(centres)), shape.corners]))


def whole_mesh(geometry: Geometry, linear: Array) -> Patch:
    """The whole mesh as a patch. `linear` is its world matrix without the translation, which would cost digits."""
    counts = len(geometry.positions), len(geometry.sizes), len(geometry.corners)
    in_world = replace(geometry, positions=geometry.positions @ linear.T, key_offsets=geometry.offsets_in(linear))
    return Patch(in_world, *(np.arange(n, dtype=np.int32) for n in counts))


def only_edges(geometry: Geometry, edges: Array) -> Geometry:
    """The geometry with `edges` as its wires, and no faces."""
    if not len(edges):
        raise HessianError("No edges are selected. Select a chain of edges, or turn off Along Selected Edges")
    none = np.zeros(0, dtype=np.int32)
    return Geometry(geometry.positions, none, none, edges, none.reshape(0, 3), geometry.key_offsets)


def patch_around(geometry: Geometry, linear: Array, free: Array) -> Patch:
    """The faces and wires near the `free` vertices. Nearness is in space, so it reaches across seams."""
    if free.mean() > 0.5:
        return whole_mesh(geometry, linear)
    points, wires = geometry.positions, geometry.wires
    corners = np.flatnonzero(np.repeat(geometry.faces_with(free), geometry.sizes))
    sides = geometry.corners[np.stack([corners, geometry.following[corners]], axis=1)]
    sides = np.concatenate([sides, wires[free[wires].any(axis=1)]])
    spans = lengths(points[sides[:, 0]].astype(np.float64) - points[sides[:, 1]])
    if not spans.any():
        return whole_mesh(geometry, linear)
    near = _within(points, free, MARGIN * float(np.quantile(spans[spans > 0], 0.9)))
    for _ in range(2):
        faces, kept_wires = geometry.faces_with(near), near[wires].any(axis=1)
        near |= geometry.vertices_of(faces)
        near[wires[kept_wires]] = True
    kept_corners = np.repeat(faces, geometry.sizes)
    vertex_index = np.cumsum(near, dtype=np.int32) - 1
    corners = np.flatnonzero(kept_corners)
    part = Geometry(
        points[near] @ linear.T,
        vertex_index[geometry.corners[corners]],
        geometry.sizes[faces],
        vertex_index[wires[kept_wires]],
        np.searchsorted(corners, geometry.ngon_corners[kept_corners[geometry.ngon_corners[:, 0]]]),
        geometry.offsets_in(linear, near),
    )
    return Patch(part, np.flatnonzero(near), np.flatnonzero(faces), corners)


def _within(points: Array, chosen: Array, reach: float) -> Array:
    """(points,) which lie in the same grid cell of side `reach` as a chosen point, or in a neighbouring cell."""
    cells = ((points - points.min(axis=0)) / reach).astype(np.int64)
    strides = np.array([1, 1 << 21, 1 << 42])
    keys = cells @ strides
    steps = (np.indices((3, 3, 3)).reshape(3, -1).T - 1) @ strides
    lit = np.unique(np.unique(keys[chosen])[:, None] + steps)
    return np.asarray(lit[np.minimum(np.searchsorted(lit, keys), len(lit) - 1)] == keys)


def default_radius(geometry: Geometry, linear: Array) -> float:
    """A typical edge's length, but no less than 0.5% and no more than 10% of the mesh's size."""
    sides = np.stack([geometry.corners, geometry.corners[geometry.following]], axis=1)
    sides = np.concatenate([sides, geometry.wires])
    ends = geometry.positions[sides[:: 2 * (len(sides) // 400_000) + 1]] @ linear.T
    spans = lengths(ends[:, 0] - ends[:, 1])
    size = float(np.sqrt(12 * ends.reshape(-1, 3).var(axis=0).sum()))
    return float(np.clip(np.median(spans), 0.005 * size, 0.1 * size))
