"""Declares the handle tool's operators. What they do is in `gestures`, which loads on first use."""

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty
from bpy.types import Context, Event

from .. import gathering
from ..rig.ownership import active_rig, handles_of, listed_meshes, rig_owner
from . import screen

TOOL = "hessian_tools.handles"
"""The name by which Blender knows the handle tool."""
ACTIONS = ("PRESS", "HOVER", "REMOVE", "DELETE", "MOVE", "TURN", "SCALE", "FLIP", "RESET", "SELECT_ALL")
"""What the keymap in `ui/tool.py` can ask for. With no handle under the mouse, DELETE alone removes the active one."""


def _report_nested(operator: bpy.types.Operator, error: RuntimeError) -> set[str]:
    """An operator that another has called raises its error report. Show it as a report, and not as a traceback."""
    operator.report({"ERROR"}, str(error).removeprefix("Error: ").strip())
    return {"CANCELLED"}


class ViewportOperator(bpy.types.Operator):
    """Needs a 3D viewport in Object Mode, and a mesh or one of its handles as the active object."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.mode == "OBJECT" and context.region_data is not None and rig_owner(context.object) is not None


class VIEW3D_OT_hessian_handle_input(bpy.types.Operator):
    """Add a handle on the surface, or drag the one under the mouse"""

    bl_idname = "view3d.hessian_handle_input"
    bl_label = "Add or Drag Handle"
    bl_options = {"INTERNAL"}

    action: EnumProperty(items=[(name, name.title(), "") for name in ACTIONS], options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.mode == "OBJECT" and context.region_data is not None

    def invoke(self, context: Context, event: Event) -> set[str]:
        try:
            if self.action == "PRESS" and gathering.needs_gathering(context):
                return self._first_press(context, event)
            if rig_owner(context.object) is None:
                return {"PASS_THROUGH"}
            return self._act(context, event)
        except RuntimeError as error:
            return _report_nested(self, error)

    def _first_press(self, context: Context, event: Event) -> set[str]:
        """Gather the chosen meshes if the press is on one. The tool may have been picked in the toolbar."""
        from . import gestures

        if gestures.surface_under_mouse(context, event, gathering.chosen_meshes(context)) is None:
            return {"PASS_THROUGH"}
        if notice := gestures.gather(context):
            self.report({"INFO"}, notice)
            return {"FINISHED"}  # What was under the mouse has moved.
        return gestures.press(context, event)

    def _act(self, context: Context, event: Event) -> set[str]:
        from . import gestures

        if self.action == "HOVER":
            return gestures.hover(context, event)
        if self.action == "PRESS":
            return gestures.press(context, event)
        if self.action in ("REMOVE", "DELETE"):
            return gestures.remove(context, event, or_active=self.action == "DELETE")
        if self.action == "FLIP":
            return gestures.flip_bend(context, event)
        if self.action == "RESET":
            return gestures.reset_selected(context)
        if self.action == "SELECT_ALL":
            return gestures.select_all(context)
        return gestures.before_transform(context, turns=self.action == "TURN", scales=self.action == "SCALE")


class GestureOperator(ViewportOperator):
    """Passes events to the `_gesture` that a subclass's `invoke` makes, such as a `Drag`, until that ends."""

    bl_options = {"INTERNAL", "UNDO", "BLOCKING"}

    def modal(self, context: Context, event: Event) -> set[str]:
        try:
            return set(self._gesture.modal(context, event))
        except RuntimeError as error:
            return _report_nested(self, error)

    def cancel(self, context: Context) -> None:
        self._gesture.cancel(context)


class VIEW3D_OT_hessian_handle_drag(GestureOperator):
    """Move the selected handles with the mouse"""

    bl_idname = "view3d.hessian_handle_drag"
    bl_label = "Drag Handle"

    index: IntProperty(min=0)
    extend: BoolProperty(options={"SKIP_SAVE"})
    is_new: BoolProperty(options={"SKIP_SAVE"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        from .gestures import Drag

        handles = handles_of(active_rig(context))
        empty = handles[self.index].object if self.index < len(handles) else None
        if empty is None or not empty.visible_get():
            return {"CANCELLED"}
        self._gesture = Drag(context, event, self.index, self.extend, self.is_new)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}


class VIEW3D_OT_hessian_handle_box(GestureOperator):
    """Select the handles inside a rectangle"""

    bl_idname = "view3d.hessian_handle_box"
    bl_label = "Box Select Handles"

    def invoke(self, context: Context, event: Event) -> set[str]:
        from .gestures import Box

        if not handles_of(active_rig(context)):
            return {"PASS_THROUGH"}
        self._gesture = Box(context, event)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}


class VIEW3D_OT_hessian_tie_gesture(GestureOperator):
    """Click a contact to cut or tie it, or drag from one part to another to tie them"""

    bl_idname = "view3d.hessian_tie_gesture"
    bl_label = "Cut or Add Ties"
    bl_options = {"INTERNAL", "BLOCKING"}  # The operator that it calls makes the undo step.

    def invoke(self, context: Context, event: Event) -> set[str]:
        from .tie_gestures import TieGesture

        self._gesture = TieGesture(context, event)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}


class VIEW3D_OT_hessian_handle_tool(bpy.types.Operator):
    """Click the selected meshes to add handles, and drag them to pose the meshes as one"""

    bl_idname = "view3d.hessian_handle_tool"
    bl_label = "Hessian Handle Tool"

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Select a mesh object in the 3D Viewport first")
        if context.area is None or context.area.type != "VIEW_3D":
            return False
        return rig_owner(context.object) is not None or bool(gathering.chosen_meshes(context))

    def execute(self, context: Context) -> set[str]:
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        if gathering.needs_gathering(context):
            from .gestures import gather

            try:
                notice = gather(context)
            except RuntimeError as error:
                return _report_nested(self, error)
            count = len(listed_meshes(active_rig(context)))
            self.report({"INFO"}, notice or f"Handles will pose {count} mesh(es) as one")
        screen.hide_parent_lines(context.space_data)
        return set(bpy.ops.wm.tool_set_by_id(name=TOOL))


def tool_is_active(context: Context) -> bool:
    """Whether the handle tool is the workspace's active tool. It exists only in Object Mode."""
    if context.mode != "OBJECT":
        return False
    tool = context.workspace.tools.from_space_view3d_mode("OBJECT")
    return tool is not None and tool.idname == TOOL
