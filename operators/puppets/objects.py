"""Make the Blender data of a puppet's part: its image, material, mesh and object. The journal removes each again."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Collection, Image, Material, Mesh, Object

from ...core.arrays import Floats
from ...core.errors import HessianError
from ..pixels.scratch import set_pixels
from ..scene.journal import Journal
from ..scene.node_trees import socket
from .outlining import FlatMesh
from .sheets import Sheet

LARGEST_SPRITE = 256
"""In pixels. A canvas that is no longer is shown as sharp squares, since smoothing would blur it at any usual size."""


def load_image(path: str, journal: Journal) -> Image:
    """A new image from a file."""
    try:
        image = bpy.data.images.load(path)
    except RuntimeError as error:
        raise HessianError(f'Cannot read the image "{path}". Check the path') from error
    journal.callback(bpy.data.images.remove, image)
    return image


def texture_of(sheet: Sheet, journal: Journal) -> Image:
    """The sheet's image, which is new and packed unless the sheet has one."""
    if isinstance(sheet.texture, Image):
        return sheet.texture
    height, width, _ = sheet.texture.shape
    image = bpy.data.images.new(sheet.name, width, height, alpha=True)
    journal.callback(bpy.data.images.remove, image)
    set_pixels(image, sheet.texture / np.float32(255))
    image.pack()
    return image


def new_part(
    name: str, mesh: Mesh, texture: Image, canvas_side: int, collections: Sequence[Collection], journal: Journal
) -> Object:
    mesh.materials.append(_material(name, texture, canvas_side <= LARGEST_SPRITE, journal))
    obj = bpy.data.objects.new(name, mesh)
    journal.callback(bpy.data.objects.remove, obj)
    for collection in collections:
        collection.objects.link(obj)
    return obj


def new_mesh(name: str, flat: FlatMesh, placement: Floats, journal: Journal) -> Mesh:
    """A new mesh with a UV map. `placement` (3, 3) has, in rows, where it puts the canvas's two axes and its centre."""
    mesh = bpy.data.meshes.new(name)
    journal.callback(bpy.data.meshes.remove, mesh)
    positions = flat.points @ placement[:2] + placement[2]
    mesh.from_pydata(positions.tolist(), [], flat.triangles.tolist(), shade_flat=False)
    corner_uvs = flat.uvs[flat.triangles].astype(np.float32)
    mesh.uv_layers.new(name="UVMap").uv.foreach_set("vector", corner_uvs.ravel())
    return mesh


def _material(name: str, image: Image, is_sprite: bool, journal: Journal) -> Material:
    """A new material that shows the picture's own colours and alpha, whatever the lights.

    These are the nodes that glTF exports as an unlit material, with the picture as its base colour.
    """
    material = bpy.data.materials.new(name)
    journal.callback(bpy.data.materials.remove, material)
    if bpy.app.version < (5, 0):  # From Blender 5, every material has nodes.
        material.use_nodes = True
    tree = material.node_tree
    tree.nodes.remove(next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED"))
    output = next(node for node in tree.nodes if node.type == "OUTPUT_MATERIAL")

    texture = tree.nodes.new("ShaderNodeTexImage")
    texture.image = image
    texture.extension = "EXTEND"  # A repeating picture would show its far side along its border.
    texture.interpolation = "Closest" if is_sprite else "Linear"
    texture.location = (-300, 300)
    clear = tree.nodes.new("ShaderNodeBsdfTransparent")
    clear.location = (-200, 420)
    mix = tree.nodes.new("ShaderNodeMixShader")
    mix.location = (80, 300)
    tree.nodes.active = texture  # Solid shading shows the active image node.

    share, without_paint, with_paint = mix.inputs
    tree.links.new(socket(texture.outputs, "Alpha"), share)
    tree.links.new(clear.outputs[0], without_paint)
    tree.links.new(socket(texture.outputs, "Color"), with_paint)
    tree.links.new(mix.outputs[0], socket(output.inputs, "Surface"))
    return material
