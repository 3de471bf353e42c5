"""Which attribute the user means when they name none. Panels ask too, so this needs no numpy."""

from bpy.types import Object


def active_attribute(obj: Object, mode: str) -> str:
    """The active attribute, or the active colour where that is what the user sees, or an empty string."""
    attributes = obj.data.attributes
    color, active = attributes.active_color_name, attributes.active
    own = active.name if active and active.name != "position" and not active.name.startswith(".") else ""
    own = "" if own.startswith(("hessian_handle_", "hessian_region_", "hessian_basis", "sharp_")) else own
    return str((color or own) if mode in ("VERTEX_PAINT", "SCULPT") else (own or color))
