"""Where handles and the mouse are in a viewport, and what the handle tool has there for the overlay to draw.

Positions on the screen are in pixels, from the lower left corner of the context's region.
"""

from typing import NamedTuple

from bpy.types import Context, Event, Object
from bpy_extras import view3d_utils
from mathutils import Vector

from .rig.ownership import handles_of, is_alive

HIT_RADIUS = 14
"""How near the mouse must be to a handle to pick it. In pixels, before the interface's scale."""
NO_HANDLE = -1

hovered: dict[int, int] = {}
"""The index of the handle under the mouse, or `NO_HANDLE`, by the address of the region that the mouse is in."""
boxes: dict[int, tuple[Vector, Vector]] = {}
"""Two opposite corners of the selection box that is being dragged, by its region's address."""


class Ray(NamedTuple):
    """A line of sight, in world space."""

    origin: Vector
    direction: Vector


def on_screen(context: Context, obj: Object) -> dict[int, Vector]:
    """The position of each handle by its index, but for those that are deleted, hidden or behind the viewer."""
    positions = {}
    for index, handle in enumerate(handles_of(obj)):
        empty = handle.object
        if is_alive(empty) and empty.visible_get():
            in_world = empty.matrix_world.translation
            position = view3d_utils.location_3d_to_region_2d(context.region, context.region_data, in_world)
            if position is not None:
                positions[index] = position
    return positions


def mouse(event: Event) -> Vector:
    """The position of the mouse."""
    return Vector((event.mouse_region_x, event.mouse_region_y))


def under_mouse(context: Context, event: Event, obj: Object) -> int:
    """The index of the handle nearest to the mouse, or `NO_HANDLE` if none is within `HIT_RADIUS`."""
    pointer = mouse(event)
    distances = {index: (position - pointer).length for index, position in on_screen(context, obj).items()}
    if not distances:
        return NO_HANDLE
    nearest = min(distances, key=lambda index: distances[index])
    reach = HIT_RADIUS * context.preferences.system.ui_scale
    return nearest if distances[nearest] <= reach else NO_HANDLE


def mouse_ray(context: Context, event: Event) -> Ray:
    """The line of sight through the mouse."""
    pointer = mouse(event)
    origin = view3d_utils.region_2d_to_origin_3d(context.region, context.region_data, pointer)
    direction = view3d_utils.region_2d_to_vector_3d(context.region, context.region_data, pointer)
    return Ray(origin, direction)
