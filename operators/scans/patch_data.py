"""Read a mesh's attributes, shape keys and groups around its holes, continue them, and write them with the patches."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Attribute, Mesh

from ...core.arrays import TINY, Floats, Ints
from ...core.holes.continuation import Continuation
from ...core.tasks import Task, equal_subtask
from ..common.targets import Target
from ..scene import attributes, groups, meshes, shape_keys
from ..scene.active import SMOOTHABLE_TYPES
from ..scene.journal import Journal
from . import growing

SHARES = (".sculpt_mask", "crease_vert", "bevel_weight_vert")
"""Blender's own attributes that must stay between 0 and 1."""
LEAST_WEIGHT = 1e-4
"""A new vertex with less weight stays out of the group."""


@dataclass
class _Layer:
    """An attribute that is interpolated."""

    name: str
    is_on_corners: bool
    keeps_range: bool
    values: Floats
    """Those around the holes, and after the solve those of the new elements."""


class PatchData:
    """Everything that a mesh's new faces need. Making one reads the mesh; then `solve`, and then `write`."""

    def __init__(self, target: Target, continuation: Continuation, mesh_corners: Ints) -> None:
        obj = target.obj
        mesh = obj.data
        self._target = target
        self._continuation = continuation
        self._source_corners: Ints = mesh_corners[continuation.source_corners.ravel()]
        self._source_faces: Ints = target.geometry.face_of[mesh_corners[3 * continuation.source_triangles]]
        self._positions: Floats = continuation.new_positions @ np.linalg.inv(target.linear).T
        vertices = continuation.old_vertices

        self._layers = []
        for layer in filter(_is_interpolated, mesh.attributes):
            is_on_corners = layer.domain == "CORNER"
            elements = mesh_corners[continuation.old_corners] if is_on_corners else vertices
            keeps_range = "COLOR" in layer.data_type or layer.name in SHARES
            values = attributes.read_attribute(layer)[elements]
            self._layers.append(_Layer(layer.name, is_on_corners, keeps_range, values))

        # Each key is continued as its offset, so that it leaves the patch alone wherever it leaves the rim alone.
        stored = target.geometry.positions[vertices]
        self._key_offsets = [shape_keys.key_positions(key)[vertices] - stored for key in shape_keys.all_keys(obj)]
        self._weights = groups.read_weights(obj, vertices, range(len(obj.vertex_groups))).values
        self._deform_groups = groups.deform_groups(obj)
        self._normals: Floats | None = None
        if mesh.has_custom_normals:
            self._normals = meshes.read_field(mesh.corner_normals, "vector", np.float32, 3)

    def solve(self) -> Task[None]:
        """Replace the values around the holes by those over them."""
        continuation = self._continuation
        count = len(self._layers) + len(self._key_offsets) + 1
        for index, layer in enumerate(self._layers):
            continued = continuation.on_corners if layer.is_on_corners else continuation.on_vertices
            layer.values = yield from equal_subtask(continued(layer.values, layer.keeps_range), index, count)
        for index, offsets in enumerate(self._key_offsets):
            task = continuation.on_vertices(offsets)
            self._key_offsets[index] = yield from equal_subtask(task, len(self._layers) + index, count)
        if self._weights.shape[1]:
            weights = yield from equal_subtask(continuation.on_vertices(self._weights), count - 1, count)
            self._weights = self._as_weights(weights)

    def _as_weights(self, continued: Floats) -> Floats:
        """The weights within 0 and 1. Those of each armature keep the sum that they had before being clipped."""
        weights = np.where(continued < LEAST_WEIGHT, 0.0, np.minimum(continued, 1))
        for bones in self._deform_groups:
            wanted = continued[:, bones].sum(axis=1).clip(min=0)
            factors = wanted / np.maximum(weights[:, bones].sum(axis=1), TINY)
            weights[:, bones] *= np.minimum(factors, 1)[:, None]
        return weights

    def write(self, journal: Journal) -> None:
        """Append the patches to the mesh."""
        obj = self._target.obj
        mesh = obj.data
        first_vertex = len(mesh.vertices)
        growing.grow(mesh, self._growth(mesh), journal)
        for layer in self._layers:
            attributes.write_last(mesh, layer.name, layer.values)
        for key, offsets in zip(shape_keys.all_keys(obj), self._key_offsets, strict=True):
            points = meshes.stored_key_positions(key)
            points[first_vertex:] = self._positions + offsets
            key.points.foreach_set("co", points.ravel())
        if self._weights.shape[1] and len(self._positions):
            vertices = first_vertex + np.arange(len(self._positions))
            every_group = range(len(obj.vertex_groups))
            copied = groups.read_weights(obj, vertices, every_group)
            continued = groups.Weights(self._weights, assigned=self._weights > 0)
            groups.write_weights(obj, vertices, every_group, copied, continued, journal)
        if self._normals is not None:
            self._write_normals(mesh, self._normals)

    def _growth(self, mesh: Mesh) -> growing.Growth:
        geometry = self._target.geometry
        source_corners = None
        if any(_is_copied_by_corner(layer) for layer in mesh.attributes):
            faces = geometry.face_of[self._source_corners]
            source_corners = np.column_stack([faces, self._source_corners - geometry.starts[faces]])
        return growing.Growth(
            positions=self._positions,
            triangles=self._continuation.triangles,
            source_vertices=self._continuation.source_vertices,
            source_faces=self._source_faces,
            source_corners=source_corners,
        )

    def _write_normals(self, mesh: Mesh, old_normals: Floats) -> None:
        """Set the old custom normals again. They are stored against the faces around them, which a patch changes.

        A zero asks for the shape's own normal, which suits the middle of a smooth patch, and all of a flat-shaded one.
        """
        layer = mesh.attributes.get("custom_normal")
        if layer is not None and layer.data_type == "FLOAT_VECTOR":
            return  # From Blender 4.5 on they may be plain vectors, which have been continued like any others.
        is_flat = meshes.read_flags(mesh, "sharp_face", len(mesh.polygons))[self._source_faces]
        is_copied = self._continuation.is_on_rim & ~is_flat[:, None]
        new_normals = old_normals[self._source_corners] * is_copied.reshape(-1, 1)
        mesh.normals_split_custom_set(np.concatenate([old_normals, new_normals]))


def _is_interpolated(layer: Attribute) -> bool:
    is_numeric = layer.data_type in SMOOTHABLE_TYPES and layer.domain in ("POINT", "CORNER")
    return is_numeric and layer.name != "position"


def _is_copied_by_corner(layer: Attribute) -> bool:
    """Whether it is a user's attribute on corners that cannot be interpolated, such as whole numbers."""
    is_blenders = layer.name.startswith(".") or layer.name == "custom_normal"
    return layer.domain == "CORNER" and not (is_blenders or _is_interpolated(layer))
