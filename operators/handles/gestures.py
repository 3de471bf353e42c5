"""What the mouse and the keys do while the handle tool is active. Each change is an undo step of its own."""

import bpy
from bpy.types import Context, Event, Object
from mathutils import Vector
from mathutils.geometry import intersect_line_plane

from ..common.runner import NAVIGATION
from . import screen
from .rig.ownership import active_rig, baked_keys, flat_normal, handles_of, is_rigid, select_handle

LARGEST_AT_ONCE = 150_000
"""On a mesh with more vertices a new handle is bound with progress and Esc, so the same press cannot drag it."""


def hover(context: Context, event: Event) -> set[str]:
    now = {context.region.as_pointer(): screen.under_mouse(context, event, active_rig(context))}
    if screen.hovered != now:
        screen.hovered.clear()
        screen.hovered.update(now)
        context.area.tag_redraw()
    return {"PASS_THROUGH"}


def press(context: Context, event: Event) -> set[str]:
    """Drag the handle under the mouse, or a new one on the surface. A press beside the mesh is passed on."""
    from ..scene.selection import Clipping
    from .rig.picking import ray_hit

    obj = active_rig(context)
    index = screen.under_mouse(context, event, obj)
    is_new = index < 0
    if is_new:
        location = ray_hit(obj, *screen.mouse_ray(context, event), Clipping.of(context.region_data))
        if location is None:
            return {"PASS_THROUGH"}
        how = "EXEC_DEFAULT" if len(obj.data.vertices) <= LARGEST_AT_ONCE else "INVOKE_DEFAULT"
        if bpy.ops.object.hessian_handle_add(how, True, location=location, select=True, interactive=True) != {
            "FINISHED"
        }:
            return {"FINISHED"}
        index = obj.hessian.active_index
    bpy.ops.view3d.hessian_handle_drag(
        "INVOKE_DEFAULT", True, index=index, extend=event.shift and not is_new, is_new=is_new
    )
    return {"FINISHED"}


def remove(context: Context, event: Event, or_active: bool) -> set[str]:
    obj = active_rig(context)
    index = screen.under_mouse(context, event, obj)
    screen.hovered.clear()
    if index >= 0 or (or_active and handles_of(obj)):
        bpy.ops.object.hessian_handle_remove("INVOKE_DEFAULT", True, index=index)
    return {"FINISHED"}


def before_transform(context: Context, turns: bool, scales: bool) -> set[str]:
    """Prepare the selected handles for Blender's own Move, Rotate or Scale, which then takes the key press."""
    obj = active_rig(context)
    selected = [handle for handle in handles_of(obj) if handle.object and handle.object.select_get()]
    empties = [handle.object for handle in selected]
    # Turning all the handles together turns the figure, and needs no holding.
    holds = scales or (turns and (len(selected) == 1 or len(selected) < len(handles_of(obj))))
    can_hold = is_rigid(obj) and obj.hessian.posing == "RIGID" and not (baked_keys(obj) or obj.override_library)
    if holds and can_hold and not all(handle.hold_rotation for handle in selected):
        bpy.ops.object.hessian_hold_rotation("EXEC_DEFAULT", True)
    _key_rest_first(context, obj, empties)
    return {"PASS_THROUGH"}


def _key_rest_first(context: Context, obj: Object, empties: list[Object]) -> None:
    from .rig.keying import key_rest_first

    for empty in empties:
        key_rest_first(obj, empty, context.scene)


class Drag:
    """Moves the selected handles with the mouse."""

    def __init__(self, context: Context, event: Event, index: int, extend: bool, is_new: bool) -> None:
        obj = self.obj = active_rig(context)
        self.index, self.extend, self.is_new = index, extend, is_new
        empty = obj.hessian.handles[index].object
        select_handle(obj, index, extend or empty.select_get())
        context.view_layer.update()  # A new Empty has no world matrix yet.
        selected = [h.object for h in obj.hessian.handles if h.object and h.object.select_get()]
        followers = {child for each in selected for child in each.children_recursive}
        # An Empty's location lives in the space of whatever it is parented to.
        self.starts = {
            each: (each.location.copy(), (each.matrix_basis @ each.matrix_world.inverted_safe()).to_3x3())
            for each in selected
            if each not in followers
        }
        self.place = empty.matrix_world.translation.copy()
        view = context.region_data.view_rotation @ Vector((0, 0, 1))
        self.normal = _drag_normal(obj, screen.mouse_ray(context, event)[1], view)
        self.grip, self.press, self.is_moving = self._point(context, event), screen.mouse(event), False
        context.workspace.status_text_set("Release: Confirm      Esc or Right Click: Cancel")

    def _point(self, context: Context, event: Event) -> Vector:
        origin, direction = screen.mouse_ray(context, event)
        return intersect_line_plane(origin, origin + direction, self.place, self.normal) or self.place

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type in ("ESC", "RIGHTMOUSE"):
            self.cancel(context)
            return {"CANCELLED"}
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            return self._finish(context)
        if event.type == "MOUSEMOVE":
            self.is_moving |= (
                screen.mouse(event) - self.press
            ).length > context.preferences.inputs.drag_threshold_mouse
            move = self._point(context, event) - self.grip
            for empty, (location, to_local) in self.starts.items() if self.is_moving else ():
                empty.location = location + (to_local @ move) * Vector([not locked for locked in empty.lock_location])
        return {"PASS_THROUGH"} if event.type in NAVIGATION else {"RUNNING_MODAL"}

    def _finish(self, context: Context) -> set[str]:
        from .rig.keying import key_channels

        context.workspace.status_text_set(None)
        if not self.is_moving:
            select_handle(self.obj, self.index, self.extend)
            return {"CANCELLED"} if self.is_new else {"FINISHED"}
        if context.scene.tool_settings.use_keyframe_insert_auto:
            _key_rest_first(context, self.obj, list(self.starts))
            for empty in self.starts:
                key_channels(empty, ("location",))
        return {"FINISHED"}

    def cancel(self, context: Context) -> None:
        for empty, (location, _) in self.starts.items():
            empty.location = location
        context.workspace.status_text_set(None)


def _drag_normal(obj: Object, ray: Vector, view: Vector) -> Vector:
    """The normal of the plane to drag in: a flat cut-out's own unless it is seen edge-on, or else the view's."""
    size = Vector(obj.bound_box[6]) - Vector(obj.bound_box[0])
    axis = min(range(3), key=size.__getitem__)
    local = flat_normal(obj) or Vector([float(k == axis and size[axis] < 1e-4 * size.length) for k in range(3)])
    normal = (local @ obj.matrix_world.inverted_safe().to_3x3()).normalized()
    return normal if abs(normal.dot(ray)) > 0.2 else view


class Box:
    """Selects the handles inside a dragged rectangle."""

    def __init__(self, context: Context, event: Event) -> None:
        self.corner = screen.mouse(event) + Vector(
            (event.mouse_prev_press_x - event.mouse_x, event.mouse_prev_press_y - event.mouse_y)
        )
        self.extend = event.shift

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type in ("ESC", "RIGHTMOUSE"):
            self.cancel(context)
            return {"CANCELLED"}
        other = screen.mouse(event)
        screen.boxes[context.region.as_pointer()] = self.corner, other
        context.area.tag_redraw()
        if event.type != "LEFTMOUSE" or event.value != "RELEASE":
            return {"RUNNING_MODAL"}
        self.cancel(context)
        obj = active_rig(context)
        for each in () if self.extend else list(context.selected_objects):
            each.select_set(False)
        for index, place in screen.on_screen(context, obj).items():
            if all(min(a, b) <= x <= max(a, b) for a, b, x in zip(self.corner, other, place, strict=True)):
                select_handle(obj, index, extend=True)
        return {"FINISHED"}

    def cancel(self, context: Context) -> None:
        screen.boxes.clear()
        context.area.tag_redraw()
