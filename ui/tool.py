"""The toolbar's handle tool, and its keys in the status bar."""

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.types import Context, UILayout, WorkSpaceTool

from ..operators.handles.rig.ownership import handles_of, rig_owner
from ..operators.handles.rig.ties import is_jointed
from ..operators.handles.tool import screen, viewport

HANDLE_KEYS = (
    (["MOUSE_LMB"], "Add Handle"),
    (["MOUSE_LMB_DRAG"], "Move, Box Select"),
    (["EVENT_X"], "or Ctrl+Click: Remove"),
    (["EVENT_R", "EVENT_S"], "Rotate, Scale"),
    (["EVENT_F"], "Flip Bend"),
    (["EVENT_ALT", "EVENT_G"], "Reset"),
)
TIE_KEYS = (
    (["MOUSE_LMB"], "Cut or Tie"),
    (["MOUSE_LMB_DRAG"], "Tie Two Parts, Box Cut"),
    (["EVENT_SHIFT", "MOUSE_LMB_DRAG"], "Box Tie"),
)
JOINT_KEYS = ((["MOUSE_LMB"], "Cut or Join"), (["MOUSE_LMB_DRAG"], "Move a Joint, Join Two Parts"))
"""The icons and the text of each entry in the status bar."""


def _key(action: str, event_type: str, value: str = "PRESS", **modifiers: Any) -> tuple[Any, ...]:
    """The keymap entry that sends an event to the tool's input operator, as one of its actions."""
    event = {"type": event_type, "value": value, **modifiers}
    return "view3d.hessian_handle_input", event, {"properties": [("action", action)]}


class HandleTool(WorkSpaceTool):
    """The tool's icon, keys and settings. The operators behind the keys are in `handles/tool/viewport.py`."""

    bl_space_type = "VIEW_3D"
    bl_context_mode = "OBJECT"
    bl_idname = viewport.TOOL
    bl_label = "Hessian Handles"
    bl_description = "Click the mesh to add handles, and drag them to pose it"
    bl_icon = "ops.pose.relax"
    bl_keymap = (
        _key("PRESS", "LEFTMOUSE"),
        _key("PRESS", "LEFTMOUSE", shift=True),
        _key("REMOVE", "LEFTMOUSE", ctrl=True),
        _key("DELETE", "X"),
        _key("DELETE", "DEL"),
        _key("MOVE", "G"),
        _key("TURN", "R"),
        _key("SCALE", "S"),
        _key("FLIP", "F"),
        _key("RESET", "G", alt=True),
        _key("SELECT_ALL", "A"),
        ("view3d.hessian_handle_box", {"type": "LEFTMOUSE", "value": "CLICK_DRAG"}, None),
        ("view3d.hessian_handle_box", {"type": "LEFTMOUSE", "value": "CLICK_DRAG", "shift": True}, None),
        _key("HOVER", "MOUSEMOVE", "ANY", any=True),
    )

    @staticmethod
    def draw_settings(context: Context, layout: UILayout, tool: Any) -> None:
        obj = rig_owner(context.object)
        if obj is None:
            layout.label(text="Select a mesh to add handles to it")
            return
        layout.prop(obj.data, "use_mirror_x", text="X Symmetry")
        if handles_of(obj):
            layout.prop(obj.hessian, "show_influence")
        if is_jointed(obj):
            layout.prop(obj.hessian, "show_ties", text="Edit Joints", toggle=True)
        elif handles_of(obj) and obj.hessian.hold_together:
            layout.prop(obj.hessian, "show_ties", toggle=True)


def _draw_keys(header: Any, context: Context) -> None:
    """List the tool's keys in the status bar, unless a running operator needs that for its own."""
    if not viewport.tool_is_active(context) or context.window.modal_operators:
        return
    obj = rig_owner(context.object)
    row = header.layout.row(align=True)
    keys: Sequence[tuple[list[str], str]] = HANDLE_KEYS
    if obj and screen.edits_ties(obj):
        keys = JOINT_KEYS if is_jointed(obj) else TIE_KEYS
    for icons, text in keys:
        for icon in icons:
            row.label(icon=icon)
        row.label(text=text)
        row.separator(factor=2)


def register() -> None:
    bpy.utils.register_tool(HandleTool, separator=True)
    bpy.types.STATUSBAR_HT_header.prepend(_draw_keys)


def unregister() -> None:
    bpy.types.STATUSBAR_HT_header.remove(_draw_keys)
    # No workspace may be left with a tool that is gone.
    for workspace in getattr(bpy.data, "workspaces", ()):
        tool = workspace.tools.from_space_view3d_mode("OBJECT")
        if tool and tool.idname == viewport.TOOL:
            tool.idname = "builtin.select_box"
    bpy.utils.unregister_tool(HandleTool)
