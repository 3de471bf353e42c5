"""The toolbar's smoothing brush: its keys, its settings and its cursor."""

from typing import Any

import bpy
from bpy.types import Context, UILayout, WorkSpaceTool

from ..operators.brush.declarations import TOOLS, tool_is_active


def _radial_key(setting: str, **modifiers: bool) -> tuple[Any, ...]:
    """The keymap entry by which F adjusts one of the brush's settings with the mouse, as for Blender's brushes."""
    event = {"type": "F", "value": "PRESS", **modifiers}
    path = ("data_path_primary", f"scene.hessian.{setting}")
    return "wm.radial_control", event, {"properties": [path]}


class Brush(WorkSpaceTool):
    """All of the tool but its mode and its id."""

    bl_space_type = "VIEW_3D"
    bl_label = "Hessian Smooth"
    bl_description = "Smooth without flattening borders, however dense the mesh is"
    bl_icon = "ops.mesh.vertices_smooth"
    bl_cursor = "PAINT_CROSS"
    bl_keymap = (
        ("paint.hessian_smooth", {"type": "LEFTMOUSE", "value": "PRESS"}, None),
        _radial_key("brush_size"),
        _radial_key("brush_strength", shift=True),
    )

    @staticmethod
    def draw_settings(context: Context, layout: UILayout, tool: Any) -> None:
        from .layouts.smoothing import brush_settings

        brush_settings(layout, context)

    @staticmethod
    def draw_cursor(context: Context, tool: Any, place: tuple[int, int]) -> None:
        """Draw a white circle inside a black one, which shows on any colour."""
        from gpu_extras.presets import draw_circle_2d

        size = context.scene.hessian.brush_size
        draw_circle_2d(place, (0, 0, 0, 1), size + 1, segments=64)
        draw_circle_2d(place, (1, 1, 1, 1), size, segments=64)


BRUSHES = [type("Brush", (Brush,), {"bl_context_mode": mode, "bl_idname": name}) for mode, name in TOOLS.items()]
"""A tool belongs to one mode, so each paint mode has a subclass."""


def register() -> None:
    for brush in BRUSHES:
        bpy.utils.register_tool(brush, separator=True)


def unregister() -> None:
    context = bpy.context
    # Blender goes on drawing a tool's cursor until another tool is picked.
    if getattr(context, "workspace", None) and context.mode in TOOLS and tool_is_active(context):
        builtin_brush = "builtin.brush" if bpy.app.version >= (4, 3) else "builtin_brush.Draw"
        bpy.ops.wm.tool_set_by_id(name=builtin_brush, space_type="VIEW_3D")
    for brush in BRUSHES:
        bpy.utils.unregister_tool(brush)
