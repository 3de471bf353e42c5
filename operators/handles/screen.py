"""Where handles and the mouse are in a viewport."""

from bpy.types import Context, Event, Object
from bpy_extras import view3d_utils
from mathutils import Vector

from .rig.ownership import handles_of, is_alive

HIT_RADIUS = 14
"""Pixels, before the interface's scale."""

hovered: dict[int, int] = {}
"""The index of the handle under the mouse, by the address of the region that the mouse is in."""
boxes: dict[int, tuple[Vector, Vector]] = {}
"""Two corners of the selection box that is being dragged, by its region's address."""


def on_screen(context: Context, obj: Object) -> dict[int, Vector]:
    """Where each visible handle is in this region."""
    places = {
        index: view3d_utils.location_3d_to_region_2d(
            context.region, context.region_data, h.object.matrix_world.translation
        )
        for index, h in enumerate(handles_of(obj))
        if is_alive(h.object) and h.object.visible_get()
    }
    return {index: place for index, place in places.items() if place is not None}


def mouse(event: Event) -> Vector:
    return Vector((event.mouse_region_x, event.mouse_region_y))


def under_mouse(context: Context, event: Event, obj: Object) -> int:
    """The index of the handle under the mouse, or -1."""
    gaps = [((place - mouse(event)).length, index) for index, place in on_screen(context, obj).items()]
    gap, index = min(gaps, default=(0, -1))
    return index if gap <= HIT_RADIUS * context.preferences.system.ui_scale else -1


def mouse_ray(context: Context, event: Event) -> tuple[Vector, Vector]:
    view = context.region, context.region_data, mouse(event)
    return view3d_utils.region_2d_to_origin_3d(*view), view3d_utils.region_2d_to_vector_3d(*view)
