"""What the mouse and the keys do while the handle tool is active."""

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty
from bpy.types import Context, Event, Object
from mathutils import Vector
from mathutils.geometry import intersect_line_plane

from ..common.base import NAVIGATION
from .rig.ownership import active_rig, handles_of, is_alive, rig_owner, select_handle

TOOL = "hessian_tools.handles"
HIT_RADIUS = 14
"""Pixels, before the interface's scale."""

hovered: dict[int, int] = {}
"""The index of the handle under the mouse, by the address of the region that the mouse is in."""


def on_screen(context: Context, obj: Object) -> dict[int, Vector]:
    """Where each visible handle is in this region."""
    from bpy_extras import view3d_utils

    places = {
        index: view3d_utils.location_3d_to_region_2d(
            context.region, context.region_data, h.object.matrix_world.translation
        )
        for index, h in enumerate(handles_of(obj))
        if is_alive(h.object) and h.object.visible_get()
    }
    return {index: place for index, place in places.items() if place is not None}


def _mouse(event: Event) -> Vector:
    return Vector((event.mouse_region_x, event.mouse_region_y))


def _under_mouse(context: Context, event: Event, obj: Object) -> int:
    """The index of the handle under the mouse, or -1."""
    gaps = [((place - _mouse(event)).length, index) for index, place in on_screen(context, obj).items()]
    gap, index = min(gaps, default=(0, -1))
    return index if gap <= HIT_RADIUS * context.preferences.system.ui_scale else -1


def _ray(context: Context, event: Event) -> tuple[Vector, Vector]:
    from bpy_extras import view3d_utils

    view = context.region, context.region_data, _mouse(event)
    return view3d_utils.region_2d_to_origin_3d(*view), view3d_utils.region_2d_to_vector_3d(*view)


class ViewportOperator(bpy.types.Operator):
    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.mode == "OBJECT" and context.region_data is not None and rig_owner(context.object) is not None


class VIEW3D_OT_hessian_handle_input(ViewportOperator):
    """Add a handle on the surface, or drag the one under the mouse"""

    bl_idname = "view3d.hessian_handle_input"
    bl_label = "Add or Drag Handle"
    bl_options = {"INTERNAL"}

    action: EnumProperty(
        items=[(name, name.title(), "") for name in ("PRESS", "HOVER", "REMOVE", "DELETE")], options={"SKIP_SAVE"}
    )

    def invoke(self, context: Context, event: Event) -> set[str]:
        obj = active_rig(context)
        index = _under_mouse(context, event, obj)
        if self.action == "HOVER":
            if hovered != {context.region.as_pointer(): index}:
                hovered.clear()
                hovered[context.region.as_pointer()] = index
                context.area.tag_redraw()
            return {"PASS_THROUGH"}
        if self.action == "DELETE" and index < 0 and handles_of(obj):
            index = obj.hessian.active_index
        try:
            return self._act(context, event, obj, index)
        except RuntimeError as error:
            self.report({"ERROR"}, str(error).removeprefix("Error: ").strip())
            return {"CANCELLED"}

    def _act(self, context: Context, event: Event, obj: Object, index: int) -> set[str]:
        """Each of these is an undo step of its own."""
        if self.action != "PRESS":
            hovered.clear()
            if index >= 0:
                bpy.ops.object.hessian_handle_remove("INVOKE_DEFAULT", True, index=index)
        elif index >= 0:
            bpy.ops.view3d.hessian_handle_drag("INVOKE_DEFAULT", True, index=index, extend=event.shift)
        else:
            from .rig.picking import ray_hit

            location = ray_hit(obj, *_ray(context, event))
            if location is None:
                return {"PASS_THROUGH"}
            bpy.ops.object.hessian_handle_add("INVOKE_DEFAULT", True, location=location, select=True)
        return {"FINISHED"}


class VIEW3D_OT_hessian_handle_drag(ViewportOperator):
    """Move a handle with the mouse"""

    bl_idname = "view3d.hessian_handle_drag"
    bl_label = "Drag Handle"
    bl_options = {"INTERNAL", "UNDO", "BLOCKING"}

    index: IntProperty(min=0)
    extend: BoolProperty(options={"SKIP_SAVE"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        obj = active_rig(context)
        if not select_handle(obj, self.index, self.extend):
            return {"CANCELLED"}
        self._empty = obj.hessian.handles[self.index].object
        self._location, self._place = self._empty.location.copy(), self._empty.matrix_world.translation.copy()
        # The Empty's location lives in the space of whatever it is parented to.
        to_local = self._empty.matrix_basis @ self._empty.matrix_world.inverted_safe()
        self._to_local = to_local.to_3x3()
        self._normal = _drag_normal(obj, _ray(context, event)[1], context.region_data.view_rotation @ Vector((0, 0, 1)))
        self._grip, self._press, self._dragging = self._point(context, event), _mouse(event), False
        context.window_manager.modal_handler_add(self)
        context.workspace.status_text_set("Release: Confirm      Esc or Right Click: Cancel")
        return {"RUNNING_MODAL"}

    def _point(self, context: Context, event: Event) -> Vector:
        origin, direction = _ray(context, event)
        return intersect_line_plane(origin, origin + direction, self._place, self._normal) or self._place

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type in ("ESC", "RIGHTMOUSE"):
            self.cancel(context)
            return {"CANCELLED"}
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            context.workspace.status_text_set(None)
            if self._dragging and context.scene.tool_settings.use_keyframe_insert_auto:
                self._empty.keyframe_insert("location")
            return {"FINISHED"}
        if event.type == "MOUSEMOVE":
            self._dragging |= (_mouse(event) - self._press).length > context.preferences.inputs.drag_threshold_mouse
            if self._dragging:
                move = self._to_local @ (self._point(context, event) - self._grip)
                free = Vector([not locked for locked in self._empty.lock_location])
                self._empty.location = self._location + move * free
        return {"PASS_THROUGH"} if event.type in NAVIGATION else {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        self._empty.location = self._location
        context.workspace.status_text_set(None)


def _drag_normal(obj: Object, ray: Vector, view: Vector) -> Vector:
    """The normal of the plane to drag in: a flat cut-out's own unless it is seen edge-on, or else the view's."""
    size = Vector(obj.bound_box[6]) - Vector(obj.bound_box[0])
    axis = min(range(3), key=size.__getitem__)
    normal = obj.matrix_world.inverted_safe().row[axis].xyz.normalized()
    return normal if size[axis] < 1e-4 * size.length and abs(normal.dot(ray)) > 0.2 else view


class VIEW3D_OT_hessian_handle_tool(bpy.types.Operator):
    """Click the mesh to add handles, and drag them to pose it"""

    bl_idname = "view3d.hessian_handle_tool"
    bl_label = "Hessian Handle Tool"

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Select a mesh object in the 3D Viewport first")
        return context.area is not None and context.area.type == "VIEW_3D" and rig_owner(context.object) is not None

    def execute(self, context: Context) -> set[str]:
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        return set(bpy.ops.wm.tool_set_by_id(name=TOOL))


def tool_is_active(context: Context) -> bool:
    tool = context.workspace.tools.from_space_view3d_mode("OBJECT") if context.mode == "OBJECT" else None
    return tool is not None and tool.idname == TOOL
