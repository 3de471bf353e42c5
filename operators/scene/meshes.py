"""Read a mesh's geometry."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from bpy.types import Mesh, Object
from numpy.typing import DTypeLike, NDArray

from ...core.errors import HessianError

Array = NDArray[Any]


def read(collection: Any, field: str, dtype: DTypeLike, width: int = 1) -> Array:
    """One field of every item of a Blender collection, as (items,) or (items, width)."""
    values = np.empty(len(collection) * width, dtype=dtype)
    collection.foreach_get(field, values)
    return values if width == 1 else values.reshape(-1, width)


def builtin(mesh: Mesh, name: str, field: str, dtype: DTypeLike, count: int, width: int = 1) -> Array:
    """One of Blender's own attributes, or zeros where it is absent. This is faster than the elements' fields."""
    layer = mesh.attributes.get(name)
    if layer is None or len(layer.data) != count:
        return np.zeros((count, width) if width > 1 else count, dtype=dtype)
    return read(layer.data, field, dtype, width)


def positions(mesh: Mesh) -> Array:
    return builtin(mesh, "position", "vector", np.float32, len(mesh.vertices), 3)


def edges(mesh: Mesh) -> Array:
    return builtin(mesh, ".edge_verts", "value", np.int32, len(mesh.edges), 2)


def corner_vertices(mesh: Mesh) -> Array:
    return builtin(mesh, ".corner_vert", "value", np.int32, len(mesh.loops))


def hidden_faces(mesh: Mesh) -> Array:
    return builtin(mesh, ".hide_poly", "value", bool, len(mesh.polygons))


def triangle_corners(mesh: Mesh) -> Array:
    """(t, 3) Blender's own triangulation, as face corners."""
    return read(mesh.loop_triangles, "loops", np.int32, 3)


def matrix(value: Any) -> Array:
    """A mathutils value as a float64 array."""
    return np.array(value, dtype=np.float64)


def transform(by: Array, points: Array) -> Array:
    """Points (..., 3) under a 4×4 matrix."""
    return np.asarray(points @ by[:3, :3].T + by[:3, 3])


def invertible_world(obj: Object) -> Array:
    """The object's world matrix, or an error if it is singular."""
    world = matrix(obj.matrix_world)
    if not np.isfinite(world).all() or np.linalg.cond(world[:3, :3]) > 1e12:
        raise HessianError(f'"{obj.name}" is scaled to zero along an axis. Give it a scale, or apply this one')
    return world


def digest(*parts: object) -> str:
    """A hash of arrays and plain values."""
    summary = hashlib.sha1(usedforsecurity=False)
    for part in parts:
        if isinstance(part, np.ndarray):
            summary.update(repr(part.shape).encode())
            summary.update(np.ascontiguousarray(part).ravel().view(np.uint8).data)
        else:
            summary.update(repr(part).encode())
    return summary.hexdigest()


def is_editable(obj: Object) -> bool:
    return not (obj.library or obj.data.library or obj.data.override_library)


def require_editable(obj: Object) -> None:
    if not is_editable(obj):
        raise HessianError(
            f'"{obj.name}" is linked from a library. Make it local first, with Object > Relations > Make Local'
        )


@dataclass(frozen=True)
class Geometry:
    positions: Array
    """(vertices, 3) in the object's space."""
    corners: Array
    """(corners,) the vertex of each."""
    sizes: Array
    """(faces,) how many corners each has."""
    wires: Array
    """(w, 2) the edges that have no face."""
    ngon_corners: Array
    """(t, 3) the triangles that Blender draws for faces with five or more corners."""
    key_offsets: Array | None = None
    """(vertices, 3) a sum of the shape keys' offsets that differs between vertices which any key parts."""

    @cached_property
    def starts(self) -> Array:
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    @cached_property
    def face_of(self) -> Array:
        return np.repeat(np.arange(len(self.sizes), dtype=np.int32), self.sizes)

    @cached_property
    def following(self) -> Array:
        """(corners,) the next corner around the same face."""
        following = np.arange(1, len(self.corners) + 1, dtype=np.int32)
        following[self.starts + self.sizes - 1] = self.starts
        return following

    def faces_with(self, vertices: Array, every: bool = False) -> Array:
        """Which faces have any of the flagged vertices, or only those."""
        if not len(self.sizes):
            return np.zeros(0, dtype=bool)
        return np.asarray((np.logical_and if every else np.logical_or).reduceat(vertices[self.corners], self.starts))

    def vertices_of(self, faces: Array) -> Array:
        flags = np.zeros(len(self.positions), dtype=bool)
        flags[self.corners[np.repeat(faces, self.sizes)]] = True
        return flags

    def face_blocks(self, vertex_of_corner: Array) -> list[Array]:
        """Triangles and quads, as a surface takes them."""
        blocks = [self.starts[self.sizes == size, None] + np.arange(size) for size in (3, 4)]
        return [vertex_of_corner[block] for block in (*blocks, self.ngon_corners)]

    def offsets_in(self, linear: Array, vertices: Array | slice = slice(None)) -> Array | None:
        """The `key_offsets` of some vertices, at the scale of the 3×3 map `linear`."""
        return None if self.key_offsets is None else self.key_offsets[vertices] * np.linalg.norm(linear) / np.sqrt(3)

    def topology_digest(self) -> str:
        return digest(len(self.positions), self.corners, self.sizes, self.wires)


def read_geometry(mesh: Mesh) -> Geometry:
    corners = corner_vertices(mesh)
    sizes = np.diff(read(mesh.polygons, "loop_start", np.int32), append=len(corners)).astype(np.int32)
    loose = np.ones(len(mesh.edges), dtype=bool)
    loose[builtin(mesh, ".corner_edge", "value", np.int32, len(corners))] = False
    wires = edges(mesh)[loose] if loose.any() else np.zeros((0, 2), dtype=np.int32)
    ngons = np.zeros((0, 3), dtype=np.int32)
    if (sizes > 4).any():
        ngons = triangle_corners(mesh)[np.repeat(sizes > 4, sizes - 2)]
    return Geometry(positions(mesh), corners, sizes, wires, ngons)


def _key_offsets(mesh: Mesh) -> Array | None:
    """Each key's offsets are turned at random before they are added, so that opposite keys do not cancel."""
    keys = mesh.shape_keys.key_blocks[:] if mesh.shape_keys else []
    if len(keys) < 2:
        return None
    basis, random = read(keys[0].points, "co", np.float32, 3), np.random.default_rng(0)
    total = np.zeros(basis.shape)
    for key in keys[1:]:
        turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
        total += np.nan_to_num(read(key.points, "co", np.float32, 3) - basis, posinf=0, neginf=0) @ turn
    return total


def read_usable(obj: Object, to_edit: bool = True) -> Geometry:
    """The geometry, or an error if nothing can be solved on it."""
    if to_edit:
        require_editable(obj)
    geometry = replace(read_geometry(obj.data), key_offsets=_key_offsets(obj.data))
    if not len(geometry.sizes) and not len(geometry.wires):
        raise HessianError(f'"{obj.name}" has no faces or edges. Connect its vertices first')
    if not (np.isfinite(geometry.positions).all() and np.isfinite(matrix(obj.matrix_world)).all()):
        raise HessianError(
            f'"{obj.name}" has NaN or infinite vertex positions. Move or delete those vertices, or reset its transform'
        )
    return geometry


def require_unchanged(obj: Object, geometry: Geometry) -> None:
    """Refuse to write if a script or a timer edited the mesh while the solve was under way."""
    mesh = obj.data
    if len(mesh.loops) != len(geometry.corners) or not np.array_equal(positions(mesh), geometry.positions):
        raise HessianError(f'"{obj.name}" changed during the solve, so nothing was written. Run it again')
