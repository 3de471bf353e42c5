"""Which attribute and armatures the user means when they name none. Panels ask too, so this needs no numpy."""

from bpy.types import Object

SMOOTHABLE_TYPES = ("FLOAT", "FLOAT2", "FLOAT_VECTOR", "FLOAT_COLOR", "BYTE_COLOR")


def active_attribute(obj: Object, mode: str) -> str:
    """The active attribute, or the active colour where that is what the user sees, or an empty string."""
    attributes = obj.data.attributes
    color, active = attributes.active_color_name, attributes.active
    own = active.name if active and active.name != "position" and not active.name.startswith(".") else ""
    own = "" if own.startswith(("hessian_handle_", "hessian_region_", "hessian_basis", "sharp_")) else own
    return str((color or own) if mode in ("VERTEX_PAINT", "SCULPT") else (own or color))


def armatures_of(obj: Object) -> list[Object]:
    """Those of its modifiers, or else its parent if that is one."""
    rigs = dict.fromkeys(m.object for m in obj.modifiers if m.type == "ARMATURE" and m.object)
    return list(rigs) or [obj.parent] * bool(obj.parent and obj.parent.type == "ARMATURE")
