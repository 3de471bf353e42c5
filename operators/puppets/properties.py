"""What each part of a puppet remembers of its artwork, so that it can be cut out again. This is a file format.

Places are in *canvas units*: from the artwork's centre, with y upward, and with its longer side 1 long.
"""

from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, IntProperty, PointerProperty, StringProperty
from bpy.types import Image, Object, PropertyGroup

from ..handles.rig import ownership

VERSION = 1
AUTOMATIC = -1
"""The `min_area` that goes by the figure's own area."""


class HessianPuppet(PropertyGroup):
    """`Object.hessian_puppet`. Every part has the whole recipe, so that any of them can be deleted."""

    version: IntProperty(description="Tell which layout this record is stored in")
    # The recipe
    paths: StringProperty(description="List the layered files, one on each line, or none for a single picture")
    picture: PointerProperty(description="Hold the single picture", type=Image)
    mask: PointerProperty(description="Hold any mask of the single picture", type=Image)
    remove_background: BoolProperty(description="Tell whether the figure was found on paper")
    threshold: FloatProperty(description="Hold the alpha up to which pixels are cut away")
    min_area: IntProperty(description="Hold the area of a speck in pixels, or -1 if that goes by the figure's")
    spacing: FloatProperty(description="Hold the length of an edge, in canvas units")
    known_keys: StringProperty(description="List the keys of all the artwork's parts, one on each line")
    # The part
    key: StringProperty(description="Identify the part in its artwork")
    parent_key: StringProperty(description="Identify the part whose group this one lies in")
    texture: PointerProperty(description="Hold the image that the part shows", type=Image)
    corner: FloatVectorProperty(description="Hold the texture's bottom left corner, in canvas units", size=2)
    extent: FloatVectorProperty(description="Hold the texture's width and height, in canvas units", size=2)
    depth: FloatProperty(description="Hold how far the part lies in front of the hindmost, in canvas units")
    speck_area: FloatProperty(description="Hold the area in pixels under which a piece was dropped")
    cuts: StringProperty(description="Hold the strokes of the knife in canvas units, as JSON", default="[]")
    digest: StringProperty(description="Identify the mask that the mesh was cut from")


def is_part(obj: Object | None) -> bool:
    """Whether the object was cut from artwork. Ask this first, since merely reading its record would create one."""
    return bool(obj and obj.type == "MESH" and obj.is_property_set("hessian_puppet") and obj.hessian_puppet.version)


def parts_of(obj: Object | None) -> list[Object]:
    """The parts of the puppet that a mesh or a handle belongs to, with its rig's owner first if that is one.

    Parts are one puppet by their rig. Once that is removed, they are by their parent.
    """
    owner = ownership.rig_owner(obj)
    if owner is None:
        return []
    meshes = ownership.listed_meshes(owner)
    if len(meshes) == 1 and is_part(owner) and owner.hessian_puppet.paths and not ownership.handles_of(owner):
        root = owner.parent if is_part(owner.parent) else owner
        meshes = [root, *(child for child in root.children if ownership.is_alive(child))]
    parts = [mesh for mesh in meshes if is_part(mesh)]
    return [part for part in parts if _origin(part) == _origin(parts[0])]


def _origin(part: Object) -> tuple[str, Image | None]:
    return part.hessian_puppet.paths, part.hessian_puppet.picture
