"""Where handles, contacts and the mouse are in a viewport, and what the handle tool has there for the overlay to draw.

Positions on the screen are in pixels, from the lower left corner of the context's region.
"""

from bisect import bisect_right
from typing import NamedTuple

from bpy.types import Context, Event, Object, SpaceView3D
from bpy_extras import view3d_utils
from mathutils import Vector

from ..rig import ties
from ..rig.ownership import handles_of, is_alive

HIT_RADIUS = 14
"""How near the mouse must be to a handle to pick it. In pixels, before the interface's scale."""
NO_HANDLE = -1

hovered: dict[int, int] = {}
"""The index of the handle or the contact under the mouse, or `NO_HANDLE`, by the address of the mouse's region."""
boxes: dict[int, tuple[Vector, Vector]] = {}
"""Two opposite corners of the selection box that is being dragged, by its region's address."""
lines: dict[int, tuple[Vector, ...]] = {}
"""The points of the tie or the knife's stroke that is being dragged, likewise."""


class ContactMarker(NamedTuple):
    """A contact between two shells, on the screen."""

    first: Vector
    second: Vector
    is_tied: bool
    is_chosen: bool

    @property
    def middle(self) -> Vector:
        return (self.first + self.second) / 2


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


def edits_ties(obj: Object) -> bool:
    """Whether the tool shows and clicks the rig's ties, instead of its handles."""
    has_ties = ties.is_jointed(obj) or (handles_of(obj) and obj.hessian.hold_together)
    return bool(has_ties and obj.hessian.show_ties)


def hide_parent_lines(space: SpaceView3D) -> None:
    """Turn a viewport's Relationship Lines off. Each handle is a child of its mesh, so they would cross the picture."""
    space.overlay.show_relationship_lines = False


def contacts_on_screen(context: Context, obj: Object) -> dict[int, ContactMarker]:
    """Each contact of the last bind by its number, but for those on hidden meshes or behind the viewer."""
    bound = ties.meshes_by_first_vertex(obj)
    starts = [start for start, _ in bound]
    depsgraph = context.evaluated_depsgraph_get()
    shown = [mesh.evaluated_get(depsgraph) if mesh and mesh.visible_get() else None for _, mesh in bound]

    def position(vertex: int) -> Vector | None:
        index = bisect_right(starts, vertex) - 1
        mesh = shown[index]
        # Subdivision, Mirror, Solidify and most other modifiers put the vertices that they are given first.
        if mesh is None or vertex - starts[index] >= len(mesh.data.vertices):
            return None
        in_world = mesh.matrix_world @ mesh.data.vertices[vertex - starts[index]].co
        return view3d_utils.location_3d_to_region_2d(context.region, context.region_data, in_world)

    markers = {}
    for number, contact in enumerate(ties.load_contacts(obj)):
        first = position(contact.first)
        second = position(contact.second)
        if first is not None and second is not None:
            markers[number] = ContactMarker(first, second, contact.is_tied, contact.is_chosen)
    return markers


def is_in_box(position: Vector, corner: Vector, opposite_corner: Vector) -> bool:
    left, right = sorted((corner.x, opposite_corner.x))
    bottom, top = sorted((corner.y, opposite_corner.y))
    return bool(left <= position.x <= right and bottom <= position.y <= top)


def mouse(event: Event) -> Vector:
    """The position of the mouse."""
    return Vector((event.mouse_region_x, event.mouse_region_y))


def under_mouse(context: Context, event: Event, obj: Object) -> int:
    """The index of the handle nearest to the mouse, or `NO_HANDLE` if none is within `HIT_RADIUS`."""
    return _nearest_in_reach(context, event, on_screen(context, obj))


def contact_under_mouse(context: Context, event: Event, obj: Object) -> int:
    """Likewise, the number of the contact nearest to the mouse."""
    middles = {number: marker.middle for number, marker in contacts_on_screen(context, obj).items()}
    return _nearest_in_reach(context, event, middles)


def _nearest_in_reach(context: Context, event: Event, positions: dict[int, Vector]) -> int:
    pointer = mouse(event)
    distances = {index: (position - pointer).length for index, position in positions.items()}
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
