"""The parts of making a puppet that need Blender: its image, triangulation, mesh, material and object."""

import bpy
import numpy as np
from bpy.types import Context, Image, Material, Mesh, Object
from mathutils.geometry import delaunay_2d_cdt

from ...core.arrays import Floats, Ints
from ...core.errors import HessianError
from ..scene.journal import Journal
from ..scene.node_trees import socket

WHOLE_HULL = 0
"""The output type of `delaunay_2d_cdt` that keeps every triangle of the convex hull."""
MERGE_DISTANCE = 1e-3
"""In pixels. The triangulation merges points that are nearer than this."""


def triangulate(points: Floats, segments: Ints) -> tuple[Floats, Ints, Ints]:
    """The points (n, 2), segments (s, 2) and triangles (t, 3) of Blender's constrained Delaunay triangulation.

    Points may be merged and segments split, so both are returned as the triangles have them.
    """
    result = delaunay_2d_cdt(points.tolist(), segments.tolist(), [], WHOLE_HULL, MERGE_DISTANCE)
    vertices, edges, triangles, _, segments_of_edge, _ = result
    on_segments = [edge for edge, sources in zip(edges, segments_of_edge, strict=True) if sources]
    return np.array(vertices, dtype=np.float64), np.array(on_segments), np.array(triangles)


def load_image(path: str, journal: Journal) -> Image:
    """A new image from a file. The journal removes it again if the job fails."""
    try:
        image = bpy.data.images.load(path)
    except RuntimeError as error:
        raise HessianError(f'Cannot read the image "{path}". Check the path') from error
    journal.callback(bpy.data.images.remove, image)
    return image


def create(context: Context, image: Image, points: Floats, triangles: Ints, uvs: Floats, journal: Journal) -> Object:
    """A new textured object at the 3D cursor, which is made active and alone selected.

    Its `points` (n, 2) lie in its own XY plane, and `uvs` (n, 2) are their places in the image.
    """
    name = bpy.path.display_name_from_filepath(image.name)
    mesh = _flat_mesh(name, points, triangles, uvs, journal)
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


def _flat_mesh(name: str, points: Floats, triangles: Ints, uvs: Floats, journal: Journal) -> Mesh:
    """A new mesh at z = 0, with a UV map."""
    mesh = bpy.data.meshes.new(name)
    journal.callback(bpy.data.meshes.remove, mesh)
    positions = np.pad(points, ((0, 0), (0, 1)))
    mesh.from_pydata(positions.tolist(), [], triangles.tolist(), shade_flat=False)
    corner_uvs = uvs[triangles].astype(np.float32)
    mesh.uv_layers.new(name="UVMap").uv.foreach_set("vector", corner_uvs.ravel())
    return mesh


def _material(name: str, image: Image, journal: Journal) -> Material:
    """A new emissive material, which shows the picture's own colours and alpha whatever the lights."""
    material = bpy.data.materials.new(name)
    journal.callback(bpy.data.materials.remove, material)
    if bpy.app.version < (5, 0):  # From Blender 5, every material has nodes.
        material.use_nodes = True
    tree = material.node_tree
    shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")

    texture = tree.nodes.new("ShaderNodeTexImage")
    texture.image = image
    texture.extension = "EXTEND"  # A repeating picture would show its far side along its border.
    texture.location = (-400, 200)
    tree.nodes.active = texture  # Solid shading shows the active image node.

    tree.links.new(socket(texture.outputs, "Color"), socket(shader.inputs, "Emission Color"))
    tree.links.new(socket(texture.outputs, "Alpha"), socket(shader.inputs, "Alpha"))
    socket(shader.inputs, "Base Color").default_value = (0, 0, 0, 1)
    socket(shader.inputs, "Emission Strength").default_value = 1
    socket(shader.inputs, "Specular IOR Level").default_value = 0
    return material
