"""Build and read Blender scenes without the add-on's own code, so that they can check it."""

from __future__ import annotations

import tempfile
import typing
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Image, Object
from shapes import Array


def reset() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


@contextmanager
def session() -> Iterator[None]:
    """An empty file with the add-on enabled. bpy hangs at exit if it is left registered."""
    import hessian_tools

    reset()
    hessian_tools.register()
    try:
        yield
    finally:
        hessian_tools.unregister()
        # The glTF exporter's annotations leave Blender's classes in typing's caches. bpy 4.2 is then never
        # shut down, and crashes as the process ends.
        for clear in getattr(typing, "_cleanups", ()):
            clear()


def activate(obj: Object, *others: Object) -> Object:
    bpy.context.view_layer.update()
    for each in bpy.context.view_layer.objects:
        each.select_set(each == obj or each in others)
    bpy.context.view_layer.objects.active = obj
    return obj


def add_object(name: str, data: Any) -> Object:
    obj = bpy.data.objects.new(name, data)
    bpy.context.scene.collection.objects.link(obj)
    return activate(obj)


def add_mesh(points: Array, faces: Any, edges: Any = (), name: str = "Mesh") -> Object:
    mesh = bpy.data.meshes.new(name)
    if isinstance(faces, list) or len(edges) or len(points) < 100_000:
        mesh.from_pydata(
            points.tolist(), np.array(edges).tolist(), faces if isinstance(faces, list) else faces.tolist()
        )
    else:  # Python's lists of a large mesh would take more memory than the jobs that are measured on it.
        for items, field, values in (
            (mesh.vertices, "co", points.astype(np.float32)),
            (mesh.loops, "vertex_index", faces.astype(np.int32).ravel()),
            (mesh.polygons, "loop_start", np.arange(0, faces.size, faces.shape[1], dtype=np.int32)),
        ):
            items.add(len(values))
            items.foreach_set(field, values.ravel())
        mesh.update(calc_edges=True)
    return add_object(name, mesh)


def add_armature(bones: Mapping[str, tuple[Any, Any]], chain: bool = True) -> Object:
    armature = add_object("Armature", bpy.data.armatures.new("Armature"))
    bpy.ops.object.mode_set(mode="EDIT")
    last = None
    for name, (head, tail) in bones.items():
        bone = armature.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent = head, tail, last
        last = bone if chain else None
    bpy.ops.object.mode_set(mode="OBJECT")
    return armature


def add_image(pixels: Array, name: str = "Image", is_float: bool = True, is_data: bool = False) -> Image:
    image = bpy.data.images.new(name, *pixels.shape[1::-1], alpha=True, float_buffer=is_float, is_data=is_data)
    image.pixels.foreach_set(pixels.astype(np.float32).ravel())
    return image


def pixels_of(image: Image) -> Array:
    pixels = np.empty(len(image.pixels), dtype=np.float32)
    image.pixels.foreach_get(pixels)
    return pixels.reshape(image.size[1], image.size[0], -1)


def as_rendered(image: Image) -> Array:
    """The premultiplied linear pixels that Blender's colour management makes of an image."""
    settings = bpy.context.scene.render.image_settings
    settings.file_format = "OPEN_EXR"
    settings.color_depth = "32"
    settings.color_mode = "RGBA"
    with tempfile.TemporaryDirectory() as folder:
        image.save_render(f"{folder}/linear.exr")
        rendered = bpy.data.images.load(f"{folder}/linear.exr")
        pixels = pixels_of(rendered)
    bpy.data.images.remove(rendered)
    return pixels


def save_and_reopen(path: Path) -> None:
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    bpy.ops.wm.open_mainfile(filepath=str(path))


def _get(collection: Any, field: str) -> Array:
    first = np.array(getattr(collection[0], field))
    values = np.empty(len(collection) * first.size, dtype=np.float32)
    collection.foreach_get(field, values)
    return values.reshape(len(collection), *first.shape).astype(np.float64)


def stored(obj: Object) -> Array:
    return _get(obj.data.vertices, "co")


def shown(obj: Object) -> Array:
    """World positions after the modifiers."""
    bpy.context.view_layer.update()
    obj = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    world = np.array(obj.matrix_world, dtype=np.float64)
    return np.asarray(stored(obj) @ world[:3, :3].T + world[:3, 3])


def triangles_of(obj: Object) -> Array:
    return np.array([triangle.vertices[:] for triangle in obj.data.loop_triangles])


def set_group(obj: Object, name: str, weights: Array, where: Array | None = None) -> Any:
    group = obj.vertex_groups.get(name) or obj.vertex_groups.new(name=name)
    for index in range(len(weights)) if where is None else np.flatnonzero(where).tolist():
        group.add([index], float(weights[index]), "REPLACE")
    obj.vertex_groups.active_index = group.index
    return group


def weights_of(obj: Object, names: Sequence[str] | None = None) -> Array:
    """(vertices, groups), with zeros for a name that has no group."""
    weights = np.zeros((len(obj.data.vertices), len(obj.vertex_groups) + 1))
    for vertex in obj.data.vertices:
        for entry in vertex.groups:
            weights[vertex.index, entry.group] = entry.weight
    return weights[:, :-1] if names is None else weights[:, [obj.vertex_groups.find(name) for name in names]]


def _field(kind: str) -> str:
    return "color" if "COLOR" in kind else "vector" if kind in ("FLOAT2", "FLOAT_VECTOR") else "value"


def set_attribute(obj: Object, name: str, values: Array, kind: str = "FLOAT", domain: str = "POINT") -> None:
    layer = obj.data.attributes.get(name) or obj.data.attributes.new(name, kind, domain)
    layer.data.foreach_set(_field(layer.data_type), np.asarray(values, dtype=np.float32).ravel())


def attribute_of(obj: Object, name: str) -> Array:
    layer = obj.data.attributes[name]
    return _get(layer.data, _field(layer.data_type))


def select(obj: Object, vertices: Array) -> None:
    """Select vertices, with the edges and faces between them."""
    mesh = obj.data
    mesh.vertices.foreach_set("select", vertices)
    for elements in (mesh.edges, mesh.polygons):
        elements.foreach_set("select", [all(vertices[v] for v in element.vertices) for element in elements])


def empties_of(obj: Object) -> list[Object]:
    return [handle.object for handle in obj.hessian.handles]


def add_handles(obj: Object, locations: Any) -> list[Object]:
    for location in locations:
        bpy.ops.object.hessian_handle_add(location=location)
    return empties_of(obj)


def import_model(path: Path) -> list[Object]:
    """The meshes in a file. The largest becomes active."""
    before = set(bpy.data.objects)
    importers = {".obj": bpy.ops.wm.obj_import, ".ply": bpy.ops.wm.ply_import, ".stl": bpy.ops.wm.stl_import}
    importers |= {".glb": bpy.ops.import_scene.gltf, ".fbx": bpy.ops.import_scene.fbx}
    importers[path.suffix](filepath=str(path))
    bone_shapes = {bone.custom_shape for obj in bpy.data.objects if obj.pose for bone in obj.pose.bones}
    meshes = [obj for obj in set(bpy.data.objects) - before - bone_shapes if obj.type == "MESH"]
    meshes.sort(key=lambda obj: (-len(obj.data.vertices), obj.name))
    activate(meshes[0])
    return meshes


def data_transfer() -> None:
    """Blender's own transfer of all vertex groups, from the active mesh to the selected ones, at its best mapping."""
    bpy.ops.object.data_transfer(
        data_type="VGROUP_WEIGHTS", vert_mapping="POLYINTERP_NEAREST", layers_select_src="ALL", layers_select_dst="NAME"
    )
