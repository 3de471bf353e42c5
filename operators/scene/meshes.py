"""Read a mesh into arrays, and check that it can be solved on and written to.

`Geometry` is the snapshot that jobs work from. It keeps Blender's layout: the corners of all faces are in one array,
face after face.
"""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import bpy
import numpy as np
from bpy.types import Mesh, Object, ShapeKey
from mathutils import Matrix
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints, Mask
from ...core.errors import HessianError

Scalar = TypeVar("Scalar", bound=np.generic)

MAX_CONDITION = 1e12
"""A world matrix with a larger condition number counts as singular. Its inverse would keep four digits at most."""


def read_field(collection: Any, field: str, dtype: type[Scalar], width: int = 1) -> NDArray[Scalar]:
    """(items,) or (items, width) one field of every item of a Blender collection."""
    values = np.empty(len(collection) * width, dtype=dtype)
    collection.foreach_get(field, values)
    return values if width == 1 else values.reshape(-1, width)


def read_builtin(mesh: Mesh, name: str, field: str, dtype: type[Scalar], count: int, width: int = 1) -> NDArray[Scalar]:
    """(count,) or (count, width) one of Blender's own attributes, or zeros where it is absent.

    This is faster than reading the same values as fields of the vertices, edges or faces.
    """
    layer = mesh.attributes.get(name)
    if layer is None or len(layer.data) != count:
        shape = (count,) if width == 1 else (count, width)
        return np.zeros(shape, dtype=dtype)
    return read_field(layer.data, field, dtype, width)


def read_flags(mesh: Mesh, name: str, count: int) -> Mask:
    """(count,) one of Blender's own boolean attributes, which it may leave out while no flag is set."""
    return read_builtin(mesh, name, "value", np.bool_, count)


def positions(mesh: Mesh) -> Floats:
    """(vertices, 3) the positions in the object's space, in single precision."""
    return read_builtin(mesh, "position", "vector", np.float32, len(mesh.vertices), 3)


def edges(mesh: Mesh) -> Ints:
    """(edges, 2) the vertices of each edge."""
    return read_builtin(mesh, ".edge_verts", "value", np.int32, len(mesh.edges), 2)


def corner_vertices(mesh: Mesh) -> Ints:
    """(corners,) the vertex of each face corner."""
    return read_builtin(mesh, ".corner_vert", "value", np.int32, len(mesh.loops))


def hidden_faces(mesh: Mesh) -> Mask:
    """(faces,) which are hidden."""
    return read_flags(mesh, ".hide_poly", len(mesh.polygons))


def triangle_corners(mesh: Mesh) -> Ints:
    """(triangles, 3) Blender's own triangulation, as face corners."""
    return read_field(mesh.loop_triangles, "loops", np.int32, 3)


def as_array(value: Any) -> Floats:
    """A mathutils value as a float64 array."""
    return np.array(value, dtype=np.float64)


def transform(by: Floats, points: Floats) -> Floats:
    """(..., 3) the points under an affine 4×4 matrix."""
    return points @ by[:3, :3].T + by[:3, 3]


def world_of(obj: Object) -> Floats:
    """(4, 4) the object's world matrix, also if it is disabled in viewports. Blender does not keep that one current.

    It is then worked out from its parents, without its constraints.
    """
    if obj.visible_get() or obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).is_evaluated:
        return as_array(obj.matrix_world)
    basis = as_array(obj.matrix_basis)
    if obj.parent is None:
        return basis
    parent_world = world_of(obj.parent)
    bone = obj.parent.pose.bones.get(obj.parent_bone) if obj.parent_type == "BONE" and obj.parent.pose else None
    if bone:
        parent_world = parent_world @ as_array(bone.matrix @ Matrix.Translation((0, bone.length, 0)))
    return np.asarray(parent_world @ as_array(obj.matrix_parent_inverse) @ basis)


def invertible_world(obj: Object, world: Floats | None = None) -> Floats:
    """(4, 4) the object's world matrix, or the `world` given for it, or an error if that is singular."""
    if world is None:
        world = as_array(obj.matrix_world)
    if not np.isfinite(world).all() or np.linalg.cond(world[:3, :3]) > MAX_CONDITION:
        raise HessianError(f'"{obj.name}" is scaled to zero along an axis. Give it a scale, or apply this one')
    return world


def digest(*parts: object) -> str:
    """The SHA-1 of arrays, by their shapes and bytes, and of plain values, by their `repr`.

    Rigs store such digests in the .blend, so the recipe must not change.
    """
    summary = hashlib.sha1(usedforsecurity=False)
    for part in parts:
        if isinstance(part, np.ndarray):
            summary.update(repr(part.shape).encode())
            summary.update(np.ascontiguousarray(part).ravel().view(np.uint8).data)
        else:
            summary.update(repr(part).encode())
    return summary.hexdigest()


@dataclass(frozen=True)
class Geometry:
    """The vertices, faces and wires of a mesh, or of part of one."""

    positions: Floats
    """(vertices, 3) in the object's space. Those of a patch are in the world's units."""
    corners: Ints
    """(corners,) the vertex of each face corner."""
    sizes: Ints
    """(faces,) how many corners each face has."""
    wires: Ints
    """(wires, 2) the vertices of the edges that have no face."""
    ngon_corners: Ints
    """(triangles, 3) the corners of the triangles that Blender draws for faces with five or more corners."""
    key_offsets: Floats | None = None
    """(vertices, 3) a mix of the shape keys' offsets, which differs between any two vertices that a key pulls apart.

    Welding leaves those apart, as it must closed lips. It is None if there are no keys, or they were not read.
    """

    @cached_property
    def starts(self) -> Ints:
        """(faces,) the first corner of each face."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def face_of(self) -> Ints:
        """(corners,) the face of each corner."""
        return np.repeat(np.arange(len(self.sizes), dtype=np.int32), self.sizes)

    @cached_property
    def next_corner(self) -> Ints:
        """(corners,) the next corner around the same face."""
        following = np.arange(1, len(self.corners) + 1, dtype=np.int32)
        last_corners = self.starts + self.sizes - 1
        following[last_corners] = self.starts
        return following

    def faces_with(self, vertices: Mask, every: bool = False) -> Mask:
        """(faces,) which faces have one of the flagged vertices or, with `every`, have no others."""
        if not len(self.sizes):
            return np.zeros(0, dtype=bool)
        combine = np.logical_and if every else np.logical_or
        return combine.reduceat(vertices[self.corners], self.starts)

    def vertices_of(self, faces: Mask) -> Mask:
        """(vertices,) which vertices belong to one of the flagged faces."""
        is_flagged_corner = np.repeat(faces, self.sizes)
        vertices = np.zeros(len(self.positions), dtype=bool)
        vertices[self.corners[is_flagged_corner]] = True
        return vertices

    def face_blocks(self, vertex_of_corner: Ints) -> list[Ints]:
        """The faces as a `Surface` takes them: the triangles (n, 3), the quads (n, 4) and the n-gons' triangles (n, 3).

        `vertex_of_corner` (corners,) is `corners`, or another numbering, such as one that is cut along UV seams.
        """
        triangles = self.starts[self.sizes == 3, None] + np.arange(3)
        quads = self.starts[self.sizes == 4, None] + np.arange(4)
        return [vertex_of_corner[block] for block in (triangles, quads, self.ngon_corners)]

    def offsets_in(self, linear: Floats, vertices: Ints | Mask | slice = slice(None)) -> Floats | None:
        """(vertices, 3) the `key_offsets` of some vertices, at the scale of the 3×3 map `linear`.

        Their directions mean nothing, so they are only scaled, by the root mean square of the map's singular values.
        """
        if self.key_offsets is None:
            return None
        return self.key_offsets[vertices] * np.linalg.norm(linear) / np.sqrt(3)

    def topology_digest(self) -> str:
        """A digest of how the vertices are connected. Moving them does not change it."""
        return digest(len(self.positions), self.corners, self.sizes, self.wires)


def read_geometry(mesh: Mesh) -> Geometry:
    """The mesh's geometry, unchecked and without `key_offsets`."""
    corners = corner_vertices(mesh)
    starts = read_field(mesh.polygons, "loop_start", np.int32)
    sizes = np.diff(starts, append=len(corners)).astype(np.int32)
    wires = _wires(mesh)
    ngon_corners = _ngon_corners(mesh, sizes)
    return Geometry(positions(mesh), corners, sizes, wires, ngon_corners)


def _wires(mesh: Mesh) -> Ints:
    """(wires, 2) the edges that no face uses. Most meshes have none, and then their edges are not read."""
    edge_of_corner = read_builtin(mesh, ".corner_edge", "value", np.int32, len(mesh.loops))
    is_wire = np.ones(len(mesh.edges), dtype=bool)
    is_wire[edge_of_corner] = False
    if not is_wire.any():
        return np.zeros((0, 2), dtype=np.int32)
    return edges(mesh)[is_wire]


def _ngon_corners(mesh: Mesh, sizes: Ints) -> Ints:
    """(triangles, 3) the corners of the n-gons' triangles. Without n-gons, Blender is not asked to triangulate."""
    is_ngon = sizes > 4
    if not is_ngon.any():
        return np.zeros((0, 3), dtype=np.int32)
    triangles_per_face = sizes - 2
    return triangle_corners(mesh)[np.repeat(is_ngon, triangles_per_face)]


def stored_key_positions(key: ShapeKey) -> Floats:
    """(vertices, 3) a shape key's positions, in single precision."""
    return read_field(key.points, "co", np.float32, 3)


def _key_offsets(mesh: Mesh) -> Floats | None:
    """(vertices, 3) the sum of all shape keys' offsets from the basis, or None if there is no key but that.

    Each key's offsets are turned by a random orthogonal matrix first, so that opposite keys do not cancel.
    """
    keys = mesh.shape_keys.key_blocks[:] if mesh.shape_keys else []
    if len(keys) < 2:
        return None
    basis = stored_key_positions(keys[0])
    random = np.random.default_rng(0)
    total = np.zeros(basis.shape)
    for key in keys[1:]:
        turn, _ = np.linalg.qr(random.normal(size=(3, 3)))
        offsets = np.nan_to_num(stored_key_positions(key) - basis, posinf=0, neginf=0)
        total += offsets @ turn
    return total


def read_usable(obj: Object, to_edit: bool = True) -> Geometry:
    """The geometry with its `key_offsets`, or an error if nothing can be solved on it.

    With `to_edit`, it is also an error if the result could not be written.
    """
    if to_edit:
        require_editable(obj)
    geometry = replace(read_geometry(obj.data), key_offsets=_key_offsets(obj.data))
    if not len(geometry.sizes) and not len(geometry.wires):
        raise HessianError(f'"{obj.name}" has no faces or edges. Connect its vertices first')
    is_finite = np.isfinite(geometry.positions).all() and np.isfinite(as_array(obj.matrix_world)).all()
    if not is_finite:
        raise HessianError(
            f'"{obj.name}" has NaN or infinite vertex positions. Move or delete those vertices, or reset its transform'
        )
    return geometry


def is_editable(obj: Object) -> bool:
    """Whether changes to the mesh would be saved: neither it nor the object is linked, and it is no override."""
    return not (obj.library or obj.data.library or obj.data.override_library)


def require_editable(obj: Object) -> None:
    if not is_editable(obj):
        raise HessianError(
            f'"{obj.name}" is linked from a library. Make it local first, with Object > Relations > Make Local'
        )


def require_unchanged(obj: Object, geometry: Geometry) -> None:
    """Refuse to write if a script or a timer edited the mesh while the solve was under way."""
    mesh = obj.data
    if len(mesh.loops) != len(geometry.corners) or not np.array_equal(positions(mesh), geometry.positions):
        raise HessianError(f'"{obj.name}" changed during the solve, so nothing was written. Run it again')
