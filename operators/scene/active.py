"""Which attribute, armatures and contours the user means when naming none. Panels ask too, so this needs no numpy."""

from bpy.types import Context, Object

SMOOTHABLE_TYPES = ("FLOAT", "FLOAT2", "FLOAT_VECTOR", "FLOAT_COLOR", "BYTE_COLOR")
"""The types of attribute whose values can be averaged."""
INTERNAL_PREFIXES = (".", "sharp_", "hessian_handle_", "hessian_region_", "hessian_basis")
"""How the names of Blender's own attributes and of a rig's begin. One of these can be active by accident."""


def active_attribute(obj: Object, mode: str) -> str:
    """The name of the active attribute or of the active colour, or an empty string if there is neither.

    The colour comes first in the modes that show it.
    """
    attributes = obj.data.attributes
    color_name = attributes.active_color_name
    active = attributes.active
    active_name = ""
    if active and active.name != "position" and not active.name.startswith(INTERNAL_PREFIXES):
        active_name = active.name
    if mode in ("VERTEX_PAINT", "SCULPT"):
        return color_name or active_name
    return active_name or color_name


def armatures_of(obj: Object) -> list[Object]:
    """The armatures of the object's modifiers, each once and in order. Failing those, its parent if that is one."""
    armatures = [modifier.object for modifier in obj.modifiers if modifier.type == "ARMATURE" and modifier.object]
    if armatures:
        return list(dict.fromkeys(armatures))
    if obj.parent and obj.parent.type == "ARMATURE":
        return [obj.parent]
    return []


def height_sources(context: Context) -> list[Object]:
    """The selected objects from which heights can be read."""
    return [obj for obj in context.selected_objects if obj.type in ("MESH", "CURVE", "POINTCLOUD", "EMPTY")]
