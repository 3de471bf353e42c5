"""Crop a mesh to the patch that may change, and get a cached solver for it.

A patch is the free vertices with a margin of fixed ones around them. Solving on it makes the cost of a job follow the
size of the selection, and not that of the mesh.

`linear` is always the 3×3 part of the object's world matrix. The translation changes no length and would cost digits.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats, Ints, Mask, group_mean, lengths
from ...core.errors import HessianError
from ...core.geometry.surface import KeyedSurface, Surface
from ...core.linalg.limits import bytes_needed, require_memory, require_memory_in_tiles
from ...core.minimise import tiles
from ...core.task_solver import TaskSolver
from ..scene.meshes import Geometry, digest
from . import cache, preferences
from .settings import SurfaceSettings

MARGIN = 8
"""Edge lengths kept around a selection. What lies beyond reaches it by less than a millionth."""
LONG_EDGE_QUANTILE = 0.9
"""The edge length that `MARGIN` counts in: a long one among the selection's, but not a stray longest."""
EXTRA_RINGS = 2
"""Rings of faces that are added to the margin, so that there is one even where edges are longer than it is wide."""
MAX_CROPPED_SHARE = 0.5
"""If more of the vertices are free, cropping would save little, and the whole mesh is taken."""
BITS_PER_AXIS = 21
"""A grid cell's three coordinates are packed into the 63 bits of one integer."""

MIN_DEFAULT_RADIUS = 0.005
MAX_DEFAULT_RADIUS = 0.1
"""As shares of the mesh's size: smoothed values should show on a dense mesh, and leave the form of a coarse one."""
SAMPLING_THRESHOLD = 400_000
"""From this many sides of faces on, the default radius is estimated from a sample of them."""


@dataclass(frozen=True)
class Patch:
    """Part of a mesh, numbered afresh, with positions in the world's units."""

    geometry: Geometry
    vertices: Ints
    """(vertices,) the index of each in the whole mesh."""
    faces: Ints
    """(faces,) likewise."""
    corners: Ints
    """(corners,) likewise."""

    def elements(self, domain: str) -> Ints:
        """The mesh's indices of the patch's elements in an attribute domain."""
        return {"POINT": self.vertices, "FACE": self.faces, "CORNER": self.corners}[domain]

    def surface(self, weld: bool, with_wires: bool = True) -> Surface:
        """The patch as a surface that takes values on its vertices."""
        geometry = self.geometry
        faces = geometry.face_blocks(geometry.corners)
        wires = geometry.wires if with_wires else ()
        return KeyedSurface(geometry.positions, faces, wires, weld=weld, key_offsets=geometry.key_offsets)

    def solver(
        self, settings: SurfaceSettings, domain: str = "POINT", islands: Floats | Ints | None = None
    ) -> TaskSolver:
        """A cached solver for values on an attribute domain. On faces, their values are followed by the corners'.

        A node's corners are cut apart where they differ in `islands`, which holds a label or a UV for each corner.
        """
        geometry = self.geometry
        energy = settings.energy
        weld = settings.weld

        def build() -> TaskSolver:
            if domain == "POINT":
                return TaskSolver(self.surface(weld), energy)
            if domain == "FACE":
                return TaskSolver(self._face_surface(weld), energy)
            return TaskSolver(self._corner_surface(weld, islands), energy)

        nodes = len(geometry.positions)
        if domain == "FACE":
            nodes += len(geometry.sizes)
        mesh_parts = (geometry.positions, geometry.topology_digest(), geometry.ngon_corners, geometry.key_offsets)
        key = digest(*mesh_parts, energy, weld, domain, islands)
        return cached_solver(key, nodes, build, in_tiles=settings.allows_tiles)

    def _corner_surface(self, weld: bool, islands: Floats | Ints | None) -> Surface:
        """The patch as a surface that takes values on its corners, cut open between any `islands`."""
        geometry = self.geometry
        uncut = self.surface(weld, with_wires=False).sampled_at(geometry.corners)
        if islands is None:
            return uncut
        # The cut surface has a vertex for each distinct pair of a node and an island.
        _, first_corner, vertex_of_corner = np.unique(
            np.column_stack([uncut.node_of, islands]), return_index=True, return_inverse=True, axis=0
        )
        vertex_of_corner = vertex_of_corner.ravel()  # numpy 2.0 gives it a second axis.
        points = geometry.positions[geometry.corners[first_corner]]
        cut = Surface(points, geometry.face_blocks(vertex_of_corner), weld=False)
        return cut.sampled_at(vertex_of_corner)

    def _face_surface(self, weld: bool) -> Surface:
        """The patch with a triangle fan around each face's centre, sampled at the centres and then at the corners.

        Energies measure values on vertices, so each face is given one, as Blender's Poke Faces does.
        """
        geometry = self.geometry
        first_centre = len(geometry.positions)
        face_count = len(geometry.sizes)
        centres = group_mean(geometry.positions[geometry.corners], geometry.face_of, face_count)
        points = np.concatenate([geometry.positions, centres])
        fans = np.stack(
            [geometry.corners, geometry.corners[geometry.next_corner], first_centre + geometry.face_of], axis=1
        )
        key_offsets = None
        if geometry.key_offsets is not None:
            key_offsets = np.pad(geometry.key_offsets, ((0, face_count), (0, 0)))
        surface = KeyedSurface(points, fans, weld=weld, key_offsets=key_offsets)
        return surface.sampled_at(np.concatenate([first_centre + np.arange(face_count), geometry.corners]))


def reserve_memory(nodes: int, extra_bytes: float = 0.0, what: str = "vertices", in_tiles: bool = False) -> None:
    """Empty the cache if a solve would not fit beside it, and refuse one that does not fit even then.

    `in_tiles` tells that a very large surface may be solved tile by tile, which needs less.
    """
    try:
        require_memory(nodes, extra_bytes, what)
    except HessianError:
        cache.clear()
        if in_tiles and nodes > tiles.MAX_UNTILED_NODES:
            require_memory_in_tiles(nodes, extra_bytes)
        else:
            require_memory(nodes, extra_bytes, what)


def cached_solver(
    key: str, nodes: int, build: Callable[[], TaskSolver], what: str = "vertices", in_tiles: bool = False
) -> TaskSolver:
    """The cached solver for `key`, or a new one if there is memory for it."""

    def build_if_it_fits() -> TaskSolver:
        reserve_memory(nodes, what=what, in_tiles=in_tiles)
        return build()

    return cache.fetch(key, bytes_needed(nodes, what), build_if_it_fits, preferences.cache_budget())


def whole_mesh(geometry: Geometry, linear: Floats) -> Patch:
    """The whole mesh as a patch."""
    in_world = replace(geometry, positions=geometry.positions @ linear.T, key_offsets=geometry.offsets_in(linear))
    return Patch(
        in_world,
        vertices=np.arange(len(geometry.positions), dtype=np.int32),
        faces=np.arange(len(geometry.sizes), dtype=np.int32),
        corners=np.arange(len(geometry.corners), dtype=np.int32),
    )


def only_edges(geometry: Geometry, edges: Ints) -> Geometry:
    """The geometry with `edges` (k, 2) as its wires, and no faces."""
    if not len(edges):
        raise HessianError("No edges are selected. Select a chain of edges, or turn off Along Selected Edges")
    empty = np.zeros(0, dtype=np.int32)
    return replace(geometry, corners=empty, sizes=empty, wires=edges, ngon_corners=empty.reshape(0, 3))


def patch_around(geometry: Geometry, linear: Floats, free: Mask) -> Patch:
    """The faces and wires near the `free` vertices. Nearness is in space, so it reaches across seams."""
    if free.mean() > MAX_CROPPED_SHARE:
        return whole_mesh(geometry, linear)
    edge_lengths = _edge_lengths_around(geometry, free)
    if not edge_lengths.any():
        return whole_mesh(geometry, linear)
    long_edge = float(np.quantile(edge_lengths[edge_lengths > 0], LONG_EDGE_QUANTILE))
    vertices = _roughly_within(geometry.positions, free, MARGIN * long_edge)
    for _ in range(EXTRA_RINGS):
        faces = geometry.faces_with(vertices)
        wires = vertices[geometry.wires].any(axis=1)
        vertices |= geometry.vertices_of(faces)
        vertices[geometry.wires[wires]] = True
    return _cropped(geometry, linear, vertices, faces, wires)


def _edge_lengths_around(geometry: Geometry, vertices: Mask) -> Floats:
    """The length of each side of the faces, and of each wire, that has one of the flagged vertices."""
    corners = np.flatnonzero(np.repeat(geometry.faces_with(vertices), geometry.sizes))
    sides = geometry.corners[np.stack([corners, geometry.next_corner[corners]], axis=1)]
    wires = geometry.wires[vertices[geometry.wires].any(axis=1)]
    starts, ends = np.concatenate([sides, wires]).T
    return lengths(geometry.positions[starts].astype(np.float64) - geometry.positions[ends])


def _roughly_within(points: Floats, chosen: Mask, reach: float) -> Mask:
    """(points,) all that are within `reach` of a chosen point, and some that are a few times as far.

    They are those in the same cell as a chosen point, or in one of the 26 around it, on a grid of side `reach`.
    """
    cells = ((points - points.min(axis=0)) / reach).astype(np.int64)
    strides = np.array([1, 1 << BITS_PER_AXIS, 1 << (2 * BITS_PER_AXIS)])
    keys = cells @ strides
    neighbour_steps = np.indices((3, 3, 3)).reshape(3, -1).T - 1
    chosen_keys = np.unique(keys[chosen])
    near_keys = np.unique(chosen_keys[:, None] + neighbour_steps @ strides)
    found_at = np.minimum(np.searchsorted(near_keys, keys), len(near_keys) - 1)
    return near_keys[found_at] == keys


def _cropped(geometry: Geometry, linear: Floats, vertices: Mask, faces: Mask, wires: Mask) -> Patch:
    """The patch of the flagged elements. The `vertices` must include those of the `faces` and `wires`."""
    is_kept_corner = np.repeat(faces, geometry.sizes)
    corners = np.flatnonzero(is_kept_corner)
    new_vertex_index = np.cumsum(vertices, dtype=np.int32) - 1
    is_kept_triangle = is_kept_corner[geometry.ngon_corners[:, 0]]
    part = Geometry(
        positions=geometry.positions[vertices] @ linear.T,
        corners=new_vertex_index[geometry.corners[corners]],
        sizes=geometry.sizes[faces],
        wires=new_vertex_index[geometry.wires[wires]],
        ngon_corners=np.searchsorted(corners, geometry.ngon_corners[is_kept_triangle]),
        key_offsets=geometry.offsets_in(linear, vertices),
    )
    return Patch(part, np.flatnonzero(vertices), np.flatnonzero(faces), corners)


def default_radius(geometry: Geometry, linear: Floats, least_share: float) -> float:
    """The median edge length in the world's units, kept within a range of shares of the mesh's size."""
    edges = np.stack([geometry.corners, geometry.corners[geometry.next_corner]], axis=1)
    edges = np.concatenate([edges, geometry.wires])
    # An even stride would meet only some sides of each quad, and so perhaps only one direction of a grid.
    stride = 2 * (len(edges) // SAMPLING_THRESHOLD) + 1
    ends = geometry.positions[edges[::stride]] @ linear.T
    median_length = np.median(lengths(ends[:, 0] - ends[:, 1]))
    # The diagonal of a filled box with this variance, as a side a has a² / 12. Turning the mesh does not change it.
    total_variance = ends.reshape(-1, 3).var(axis=0).sum()
    size = float(np.sqrt(12 * total_variance))
    return float(np.clip(median_length, least_share * size, MAX_DEFAULT_RADIUS * size))
