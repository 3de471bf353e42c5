"""What the mouse does after Knife is pressed: one drag draws a stroke, and its release cuts."""

import bpy
from bpy.types import Context, Event
from bpy_extras import view3d_utils
from mathutils import Vector
from mathutils.geometry import intersect_line_plane

from ..common.runner import NAVIGATION
from ..handles.tool import screen
from ..handles.tool.gestures import CANCEL_EVENTS, WITH_UNDO, is_release
from . import placement
from .properties import parts_of

LEAST_STEP = 4
"""In pixels of the screen, between two points of a stroke."""


class KnifeGesture:
    def __init__(self, context: Context) -> None:
        # The button lies in the sidebar or a menu, so the context's own region is not the one that is drawn in.
        self._region = next(region for region in context.area.regions if region.type == "WINDOW")
        part = parts_of(context.object)[0]
        right, up, centre = map(Vector, placement.fitted(part)[0])
        linear = part.matrix_world.to_3x3()
        self._plane = (part.matrix_world @ centre, (linear @ right).cross(linear @ up))
        self._pointers: list[Vector] = []
        context.window.cursor_modal_set("KNIFE")
        context.workspace.status_text_set("Drag: Cut Along the Stroke      Esc or Right Click: Cancel")

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type in CANCEL_EVENTS:
            self.cancel(context)
            return {"CANCELLED"}
        pointer = Vector((event.mouse_x - self._region.x, event.mouse_y - self._region.y))
        if not self._pointers:
            if event.type == "LEFTMOUSE" and event.value == "PRESS":
                self._pointers.append(pointer)
            return {"PASS_THROUGH"} if event.type in NAVIGATION else {"RUNNING_MODAL"}

        if is_release(event) or (pointer - self._pointers[-1]).length >= LEAST_STEP:
            self._pointers.append(pointer)
            screen.lines[self._region.as_pointer()] = tuple(self._pointers)
            context.area.tag_redraw()
        if not is_release(event):
            return {"RUNNING_MODAL"}
        self.cancel(context)
        stroke = [{"name": "", "location": place} for place in map(self._on_plane, self._pointers) if place]
        bpy.ops.object.hessian_puppet_cut("EXEC_DEFAULT", WITH_UNDO, stroke=stroke)
        return {"FINISHED"}

    def cancel(self, context: Context) -> None:
        screen.lines.clear()
        context.window.cursor_modal_restore()
        context.workspace.status_text_set(None)
        context.area.tag_redraw()

    def _on_plane(self, pointer: Vector) -> Vector | None:
        origin = view3d_utils.region_2d_to_origin_3d(self._region, self._region.data, pointer)
        direction = view3d_utils.region_2d_to_vector_3d(self._region, self._region.data, pointer)
        return intersect_line_plane(origin, origin + direction, *self._plane)
