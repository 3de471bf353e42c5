"""Declares the brush's operators: a stroke for scripts, a stroke by hand, and the button that picks the tool."""

from typing import TYPE_CHECKING

import bpy
from bpy.props import CollectionProperty, EnumProperty, FloatProperty, FloatVectorProperty
from bpy.types import Context, Event, PropertyGroup

from ..common import options
from ..common.base import MeshOperator

if TYPE_CHECKING:
    from ..common.jobs import Job

TOOLS = {"PAINT_WEIGHT": "hessian_tools.smooth_weights", "PAINT_VERTEX": "hessian_tools.smooth_color"}
"""The id of the brush's toolbar tool, in each mode that has one."""


class HessianDab(PropertyGroup):
    """Blender makes a script give every property of an element, so this must never gain one."""

    location: FloatVectorProperty(name="Location", description="Centre the dab here, in the world", subtype="XYZ")


class OBJECT_OT_hessian_smooth_stroke(MeshOperator):
    """Smooth weights or colors with a dab of the brush at each of a list of locations"""

    bl_idname = "object.hessian_smooth_stroke"
    bl_label = "Hessian Smooth Stroke"
    bl_options = {"INTERNAL", "UNDO"}

    stroke: CollectionProperty(type=HessianDab, options={"SKIP_SAVE"})
    size: FloatProperty(name="Size", description="Reach this far in the world", default=0.1, min=0, subtype="DISTANCE")
    strength: options.strength()
    groups: EnumProperty(
        name="Groups",
        description="Choose what to smooth. If not given, it is the color in Vertex Paint Mode",
        items=[*options.GROUPS, ("COLOR", "Active Color", "Change the active color attribute")],
    )
    limit: options.limit()

    @staticmethod
    def job() -> "Job":
        from .strokes import smooth_stroke

        return smooth_stroke


class PAINT_OT_hessian_smooth(bpy.types.Operator):
    """Smooth under the mouse, without flattening borders"""

    bl_idname = "paint.hessian_smooth"
    bl_label = "Hessian Smooth Stroke"
    bl_options = {"INTERNAL", "UNDO", "BLOCKING"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.mode in TOOLS and context.region_data is not None

    def invoke(self, context: Context, event: Event) -> set[str]:
        # The first stroke waits for scipy to load, which takes seconds just after installing.
        context.window.cursor_modal_set("WAIT")
        try:
            from .painting import Painting
        finally:
            context.window.cursor_modal_restore()

        self._painting = Painting(self)
        result = self._painting.modal(context, event)
        if result == {"RUNNING_MODAL"}:
            context.window_manager.modal_handler_add(self)
        return result

    def modal(self, context: Context, event: Event) -> set[str]:
        return self._painting.modal(context, event)

    def cancel(self, context: Context) -> None:
        self._painting.cancel(context)


class PAINT_OT_hessian_smooth_tool(bpy.types.Operator):
    """Pick the brush that smooths without flattening borders. For weights, this enters Weight Paint Mode"""

    bl_idname = "paint.hessian_smooth_tool"
    bl_label = "Smooth Brush"

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Select a mesh object in the 3D Viewport first")
        is_mesh = context.object is not None and context.object.type == "MESH"
        return is_mesh and context.area is not None and context.area.type == "VIEW_3D"

    def execute(self, context: Context) -> set[str]:
        if context.mode not in TOOLS:
            # True gives the change of mode an undo step, as if the user had made it.
            bpy.ops.object.mode_set("EXEC_DEFAULT", True, mode="WEIGHT_PAINT")
        return set(bpy.ops.wm.tool_set_by_id(name=TOOLS[context.mode]))


def tool_is_active(context: Context) -> bool:
    """Whether the brush is the 3D viewport's tool in the current mode."""
    tool = context.workspace.tools.from_space_view3d_mode(context.mode)
    return tool is not None and tool.idname in TOOLS.values()
