"""What the mouse and the keys do while the handle tool is active.

The operators in `viewport` pass their events here, and return the result to Blender. A gesture changes the rig by
calling another operator with `WITH_UNDO`, so that each change is an undo step of its own. What only a press or a key
needs is imported where it is used, so that merely moving the mouse does not load it.
"""

from typing import NamedTuple

import bpy
from bpy.types import Context, Event, Object, Scene
from mathutils import Matrix, Vector
from mathutils.geometry import intersect_line_plane

from ...common.runner import NAVIGATION
from .. import gathering
from ..rig.ownership import active_rig, flat_normal, handles_of, is_baked, is_rigid, listed_meshes, select_handle
from . import screen

LARGEST_AT_ONCE = 150_000
"""On a mesh with more vertices a new handle is bound with progress and Esc, so the same press cannot drag it."""
FLAT_THICKNESS = 1e-4
"""A mesh counts as flat if its bounding box is thinner than this share of its diagonal."""
EDGE_ON = 0.2
"""A plane is seen edge-on if the sine of its angle to the line of sight is no more than this: about 12°."""
WITH_UNDO = True
"""The second positional argument of a `bpy.ops` call, without which it makes no undo step."""
CANCEL_EVENTS = ("ESC", "RIGHTMOUSE")


def hover(context: Context, event: Event) -> set[str]:
    """Record which handle or contact is under the mouse, for the overlay to highlight, and redraw if that is new."""
    obj = active_rig(context)
    find = screen.contact_under_mouse if screen.edits_ties(obj) else screen.under_mouse
    index = find(context, event, obj)
    hovered = {context.region.as_pointer(): index}
    if screen.hovered != hovered:
        screen.hovered.clear()
        screen.hovered.update(hovered)
        context.area.tag_redraw()
    return {"PASS_THROUGH"}


def surface_under_mouse(context: Context, event: Event, objects: list[Object]) -> Vector | None:
    """The place in the world where the mouse is over one of the meshes, or None."""
    from ...scene.selection import Clipping
    from ..rig.picking import ray_hit

    ray = screen.mouse_ray(context, event)
    return ray_hit(objects, ray.origin, ray.direction, Clipping.of(context.region_data))


def gather(context: Context) -> str:
    """Put the chosen meshes under one rig. Returns what the user must be told of any armature that this put to rest."""
    posed = gathering.posed_armatures(gathering.chosen_meshes(context))
    bpy.ops.object.hessian_add_meshes("EXEC_DEFAULT", WITH_UNDO, interactive=True)
    rested = [armature for armature in posed if armature.data.pose_position == "REST"]
    return gathering.rest_notice(rested) if rested else ""


def press(context: Context, event: Event) -> set[str]:
    """Drag the handle under the mouse, or a new one on the surface. A press beside the meshes is passed on."""
    obj = active_rig(context)
    if screen.edits_ties(obj):
        bpy.ops.view3d.hessian_tie_gesture("INVOKE_DEFAULT")
        return {"FINISHED"}
    index = screen.under_mouse(context, event, obj)
    screen.hide_parent_lines(context.space_data)
    is_new = index == screen.NO_HANDLE
    if is_new:
        rig_meshes = listed_meshes(obj)
        location = surface_under_mouse(context, event, rig_meshes)
        if location is None:
            return {"PASS_THROUGH"}
        vertex_count = sum(len(mesh.data.vertices) for mesh in rig_meshes)
        how = "EXEC_DEFAULT" if vertex_count <= LARGEST_AT_ONCE else "INVOKE_DEFAULT"
        result = bpy.ops.object.hessian_handle_add(how, WITH_UNDO, location=location, select=True, interactive=True)
        if result != {"FINISHED"}:
            return {"FINISHED"}  # The bind has failed or is still running, so there is no handle to drag.
        index = active_rig(context).hessian.active_index
    extend = event.shift and not is_new
    bpy.ops.view3d.hessian_handle_drag("INVOKE_DEFAULT", WITH_UNDO, index=index, extend=extend, is_new=is_new)
    return {"FINISHED"}


def remove(context: Context, event: Event, or_active: bool) -> set[str]:
    """Remove the handle under the mouse. If there is none, `or_active` removes the active one."""
    obj = active_rig(context)
    if screen.edits_ties(obj):
        return {"FINISHED"}  # The handles are not drawn.
    index = screen.under_mouse(context, event, obj)
    screen.hovered.clear()
    if index != screen.NO_HANDLE or (or_active and handles_of(obj)):
        # To the operator, the -1 of `NO_HANDLE` means the active handle.
        bpy.ops.object.hessian_handle_remove("INVOKE_DEFAULT", WITH_UNDO, index=index)
    return {"FINISHED"}


def before_transform(context: Context, turns: bool, scales: bool) -> set[str]:
    """Prepare the selected handles for Blender's own Move, Rotate or Scale, which then takes the key press.

    A rigid rig follows an Empty's rotation and scale only with Hold Rotation, so that is turned on where it is needed.
    """
    from ..rig.keying import key_opening_pose, opening_pose

    obj = active_rig(context)
    selected = [handle for handle in handles_of(obj) if handle.object and handle.object.select_get()]
    empties = [handle.object for handle in selected]  # A bind stores the handles afresh, but keeps their Empties.
    # Turning all the handles together turns the figure, and needs no holding.
    is_whole_figure = len(selected) > 1 and len(selected) == len(handles_of(obj))
    needs_hold = scales or (turns and not is_whole_figure)
    if needs_hold and _can_hold_rotation(obj) and not all(handle.hold_rotation for handle in selected):
        bpy.ops.object.hessian_hold_rotation("EXEC_DEFAULT", WITH_UNDO)
    for empty in empties:
        key_opening_pose(empty, opening_pose(empty, context.scene), context.scene)
    return {"PASS_THROUGH"}


def flip_bend(context: Context, event: Event) -> set[str]:
    """Flip the bend of the handle under the mouse, or else of the selected ones."""
    obj = active_rig(context)
    if not is_rigid(obj):
        return {"PASS_THROUGH"}
    bpy.ops.object.hessian_flip_bend("EXEC_DEFAULT", WITH_UNDO, index=screen.under_mouse(context, event, obj))
    return {"FINISHED"}


def _can_hold_rotation(obj: Object) -> bool:
    """Whether the rig is rigid and can be bound again, which a baked rig or a library override cannot."""
    return is_rigid(obj) and obj.hessian.posing == "RIGID" and not (is_baked(obj) or obj.override_library)


def reset_selected(context: Context) -> set[str]:
    """Put the selected handles at rest. Blender's own Clear Location would send them to the mesh's origin."""
    if not any(handle.object and handle.object.select_get() for handle in handles_of(active_rig(context))):
        return {"PASS_THROUGH"}
    bpy.ops.object.hessian_reset_pose("EXEC_DEFAULT", WITH_UNDO, only_selected=True)
    return {"FINISHED"}


def select_all(context: Context) -> set[str]:
    """Select the rig's handles and nothing else, so that the next key or move leaves the meshes alone."""
    obj = active_rig(context)
    if not handles_of(obj):
        return {"PASS_THROUGH"}
    active = obj.hessian.active_index
    for other in list(context.selected_objects):
        other.select_set(False)
    for index in sorted(range(len(handles_of(obj))), key=lambda index: index == active):  # The last becomes active.
        select_handle(obj, index, extend=True)
    bpy.ops.ed.undo_push(message="Select All Handles")
    return {"FINISHED"}


class DragStart(NamedTuple):
    """An Empty as it was when a drag began."""

    location: Vector
    opening: dict[str, tuple[float, ...]]
    """Its `keying.opening_pose`."""
    from_world: Matrix
    """(3, 3) from a move in the world to a change of `location`, which is in the space of the Empty's parent."""


class Drag:
    """Moves the selected handles with the mouse, in a plane through the one that was pressed."""

    def __init__(self, context: Context, event: Event, index: int, extend: bool, is_new: bool) -> None:
        """Begin on the handle at `index`. `extend` keeps the selection, and `is_new` says that this press added it."""
        self._obj = active_rig(context)
        self._index = index
        self._extend = extend
        self._is_new = is_new

        pressed = self._obj.hessian.handles[index].object
        # A press on a selected handle keeps the selection, so that several can be dragged.
        select_handle(self._obj, index, extend or pressed.select_get())
        context.view_layer.update()  # A new Empty has no world matrix yet.
        self._starts = _drag_starts(self._obj, context.scene)

        self._plane_point = pressed.matrix_world.translation.copy()
        toward_viewer = context.region_data.view_rotation @ Vector((0, 0, 1))
        self._plane_normal = _drag_normal(self._obj, screen.mouse_ray(context, event).direction, toward_viewer)
        self._press_on_plane = self._mouse_on_plane(context, event)
        self._press_on_screen = screen.mouse(event)
        self._is_moving = False
        """Whether the mouse has gone far enough for this to be a drag, and not a click."""
        context.workspace.status_text_set("Release: Confirm      Esc or Right Click: Cancel")

    def modal(self, context: Context, event: Event) -> set[str]:
        """Handle one event. Those that move the view are passed on."""
        if event.type in CANCEL_EVENTS:
            self.cancel(context)
            return {"CANCELLED"}
        if is_release(event):
            return self._finish(context)
        if event.type == "MOUSEMOVE":
            self._follow_mouse(context, event)
        return {"PASS_THROUGH"} if event.type in NAVIGATION else {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        """Put the Empties back where they were."""
        for empty, start in self._starts.items():
            empty.location = start.location
        context.workspace.status_text_set(None)

    def _mouse_on_plane(self, context: Context, event: Event) -> Vector:
        """Where the mouse's ray meets the plane of the drag, or the handle's first position if they are parallel."""
        ray = screen.mouse_ray(context, event)
        hit = intersect_line_plane(ray.origin, ray.origin + ray.direction, self._plane_point, self._plane_normal)
        return self._plane_point if hit is None else hit

    def _follow_mouse(self, context: Context, event: Event) -> None:
        """Move the Empties as far as the mouse has moved on the plane, but not along their locked axes."""
        pixels_moved = (screen.mouse(event) - self._press_on_screen).length
        if pixels_moved > context.preferences.inputs.drag_threshold_mouse:
            self._is_moving = True
        if not self._is_moving:
            return
        move = self._mouse_on_plane(context, event) - self._press_on_plane
        for empty, start in self._starts.items():
            free_axes = Vector([not is_locked for is_locked in empty.lock_location])
            empty.location = start.location + (start.from_world @ move) * free_axes

    def _finish(self, context: Context) -> set[str]:
        """End a click by selecting the handle, or a drag by keying what has moved if auto keying is on."""
        from ..rig.keying import key_channels, key_opening_pose

        context.workspace.status_text_set(None)
        if not self._is_moving:
            select_handle(self._obj, self._index, self._extend)
            # Adding the handle has made an undo step already, and finishing would make a second, empty one.
            return {"CANCELLED"} if self._is_new else {"FINISHED"}
        if context.scene.tool_settings.use_keyframe_insert_auto:
            for empty, start in self._starts.items():
                key_opening_pose(empty, start.opening, context.scene)
                key_channels(empty, ("location",))
        return {"FINISHED"}


def _drag_starts(obj: Object, scene: Scene) -> dict[Object, DragStart]:
    """The Empties that a drag moves: the selected ones, but for those that a selected parent carries along."""
    from ..rig.keying import opening_pose

    selected = [handle.object for handle in obj.hessian.handles if handle.object and handle.object.select_get()]
    carried = {child for empty in selected for child in empty.children_recursive}
    starts = {}
    for empty in selected:
        if empty not in carried:
            from_world = empty.matrix_basis @ empty.matrix_world.inverted_safe()
            starts[empty] = DragStart(empty.location.copy(), opening_pose(empty, scene), from_world.to_3x3())
    return starts


def _drag_normal(obj: Object, line_of_sight: Vector, toward_viewer: Vector) -> Vector:
    """The world normal of the plane to drag in: a flat mesh's own, or else the view's.

    In a plane that is seen edge-on, a small move of the mouse would throw the handle far, so the view's is used then.
    """
    local_normal = flat_normal(obj)
    if local_normal is None:
        local_normal = _flat_axis(obj)
    if local_normal is None:
        return toward_viewer
    # A normal maps by the inverse transpose, which is the inverse applied from the right.
    normal = (local_normal @ obj.matrix_world.inverted_safe().to_3x3()).normalized()
    return normal if abs(normal.dot(line_of_sight)) > EDGE_ON else toward_viewer


def _flat_axis(obj: Object) -> Vector | None:
    """The mesh's own axis along which it has no thickness, if any. It stands in where no bind has stored a normal."""
    diagonal = Vector(obj.bound_box[6]) - Vector(obj.bound_box[0])
    thinnest = min(range(3), key=lambda axis: diagonal[axis])
    if diagonal[thinnest] < FLAT_THICKNESS * diagonal.length:
        return Vector([float(axis == thinnest) for axis in range(3)])
    return None


class Box:
    """Selects the handles inside a dragged rectangle. With Shift, they are added to the selection."""

    def __init__(self, context: Context, event: Event) -> None:
        # Blender reports a drag once the mouse has left the press, whose position it keeps in the window's pixels.
        back_to_press = Vector((event.mouse_prev_press_x - event.mouse_x, event.mouse_prev_press_y - event.mouse_y))
        self._first_corner = screen.mouse(event) + back_to_press
        self._extend = event.shift

    def modal(self, context: Context, event: Event) -> set[str]:
        """Handle one event: stretch the box to the mouse, and select on release."""
        if event.type in CANCEL_EVENTS:
            self.cancel(context)
            return {"CANCELLED"}
        second_corner = screen.mouse(event)
        screen.boxes[context.region.as_pointer()] = (self._first_corner, second_corner)
        context.area.tag_redraw()
        if not is_release(event):
            return {"RUNNING_MODAL"}
        self.cancel(context)
        self._select(context, second_corner)
        return {"FINISHED"}

    def cancel(self, context: Context) -> None:
        """Stop drawing the box."""
        screen.boxes.clear()
        context.area.tag_redraw()

    def _select(self, context: Context, second_corner: Vector) -> None:
        obj = active_rig(context)
        if not self._extend:
            for other in list(context.selected_objects):
                other.select_set(False)
        for index, position in screen.on_screen(context, obj).items():
            if screen.is_in_box(position, self._first_corner, second_corner):
                select_handle(obj, index, extend=True)


def is_release(event: Event) -> bool:
    """Whether the left mouse button has come up."""
    return event.type == "LEFTMOUSE" and event.value == "RELEASE"
