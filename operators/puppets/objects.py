"""Make a textured cut-out object."""

import bpy
import numpy as np
from bpy.types import Context, Image, Material, Object
from mathutils.geometry import delaunay_2d_cdt

from ...core.arrays import Array
from ...core.errors import HessianError
from ..scene.journal import Journal
from ..scene.node_trees import socket


def triangulate(points: Array, segments: Array) -> tuple[Array, Array, Array]:
    """Blender's constrained Delaunay triangulation: the points, the constrained edges and the triangles."""
    vertices, edges, faces, _, sources, _ = delaunay_2d_cdt(points.tolist(), segments.tolist(), [], 0, 1e-3)
    kept = [edge for edge, source in zip(edges, sources, strict=True) if source]
    return np.array(vertices, dtype=np.float64), np.array(kept), np.array(faces)


def load_image(path: str, journal: Journal) -> Image:
    try:
        image = bpy.data.images.load(path)
    except RuntimeError as error:
        raise HessianError(f'Cannot read the image "{path}". Check the path') from error
    journal.callback(bpy.data.images.remove, image)
    return image


def create(context: Context, image: Image, points: Array, triangles: Array, uvs: Array, journal: Journal) -> Object:
    """Make the textured object, in its own XY plane at the 3D cursor, and make it the active one."""
    name = bpy.path.display_name_from_filepath(image.name)
    mesh = bpy.data.meshes.new(name)
    journal.callback(bpy.data.meshes.remove, mesh)
    mesh.from_pydata(np.pad(points, ((0, 0), (0, 1))).tolist(), [], triangles.tolist(), shade_flat=False)
    mesh.uv_layers.new(name="UVMap").uv.foreach_set("vector", uvs[triangles].astype(np.float32).ravel())
    mesh.materials.append(_material(name, image, journal))
    obj = bpy.data.objects.new(name, mesh)
    journal.callback(bpy.data.objects.remove, obj)
    context.collection.objects.link(obj)
    obj.location = context.scene.cursor.location
    for other in list(context.view_layer.objects.selected):
        other.select_set(False)
    obj.select_set(True)
    context.view_layer.objects.active = obj
    shading = getattr(context.space_data, "shading", None)
    if shading and shading.type == "SOLID" and shading.color_type == "MATERIAL":
        shading.color_type = "TEXTURE"  # Or the puppet would be plain grey.
    return obj


def _material(name: str, image: Image, journal: Journal) -> Material:
    """An emissive material, which shows the picture's own colours whatever the lights."""
    material = bpy.data.materials.new(name)
    journal.callback(bpy.data.materials.remove, material)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    tree = material.node_tree
    shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
    texture = tree.nodes.new("ShaderNodeTexImage")
    texture.image, texture.extension, texture.location = image, "EXTEND", (-400, 200)
    tree.nodes.active = texture
    for output, goal in (("Color", "Emission Color"), ("Alpha", "Alpha")):
        tree.links.new(socket(texture.outputs, output), socket(shader.inputs, goal))
    for field, value in (("Base Color", (0, 0, 0, 1)), ("Emission Strength", 1), ("Specular IOR Level", 0)):
        socket(shader.inputs, field).default_value = value
    return material
