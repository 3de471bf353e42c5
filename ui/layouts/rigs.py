"""The panels for handles."""

from typing import Any

from bpy.types import Context, UILayout

from ...operators.common import actions
from ...operators.handles import viewport
from ...operators.handles.rig.ownership import DEPTH, active_rig, baked_keys, handles_of, is_alive, is_rigid, rig_owner
from ...operators.handles.rig.watch import stale_reason
from .widgets import button, paragraph


def handles(layout: UILayout, context: Context) -> None:
    obj = rig_owner(context.object)
    row = layout.row()
    row.scale_y = 1.3
    button(row, actions.HANDLE_TOOL, depress=viewport.tool_is_active(context))
    if obj is None or not handles_of(obj):
        button(layout, actions.PUPPET)
    if obj is None:
        return
    row = layout.row(align=True)
    row.label(text="Selected to")
    for action in actions.FROM_SELECTION:
        button(row, action, action.label.split()[-1])
    if not handles_of(obj):
        layout.prop(obj.data, "use_mirror_x", text="X Symmetry")
        return
    rig = obj.hessian
    row = layout.row(align=True)
    for action in actions.POSINGS:
        button(row, action, depress=rig.posing == action.properties["posing"])
    if reason := stale_reason(obj):
        box = layout.box()
        paragraph(box, context, f"The bind is stale. {reason}", "ERROR")
        button(box, actions.BIND)
    if baked_keys(obj):
        box = layout.box()
        paragraph(box, context, "Baked shape keys stand in for the handles")
        button(box, actions.FREE_BAKE)
    row = layout.row()
    row.template_list("HESSIAN_UL_handles", "", rig, "handles", rig, "active_index", rows=3)
    column = row.column(align=True)
    button(column, actions.ADD_HANDLE, "")
    button(column, actions.REMOVE_HANDLE, "")
    if is_rigid(obj):
        _draw_active_handle(layout, rig)
    layout.prop(rig, "show_influence")
    button(layout, actions.RESET_POSE)


def _draw_active_handle(layout: UILayout, rig: Any) -> None:
    index = min(rig.active_index, len(rig.handles) - 1)
    handle, row = rig.handles[index], layout.row(align=True)
    held = handle.hold_rotation
    icon = "CHECKBOX_HLT" if held else "CHECKBOX_DEHLT"
    button(row, actions.HOLD_ROTATION, icon=icon, depress=held, index=index, hold=not held)
    if rig.is_flat and handle.object and DEPTH in handle.object:
        layout.prop(handle.object, f'["{DEPTH}"]', text="Depth")


def list_row(layout: UILayout, rig: Any, handle: Any, index: int) -> None:
    row = layout.row(align=True)
    if not is_alive(handle.object):
        row.label(text="Deleted", icon="ERROR")
        return
    row.prop(handle.object, "name", text="", emboss=False, icon="CUBE" if handle.kind == "REGION" else "PINNED")
    if rig.basis and handle.hold_rotation:
        row.label(icon="DRIVER_ROTATIONAL_DIFFERENCE")
    state = "RESTRICT_SELECT_OFF" if handle.object.select_get() else "RESTRICT_SELECT_ON"
    row.operator("object.hessian_handle_select", text="", icon=state, emboss=False).index = index


def options(layout: UILayout, context: Context) -> None:
    obj = active_rig(context)
    column = layout.column()
    column.prop(obj.data, "use_mirror_x", text="X Symmetry")
    rig = obj.hessian
    for name in ("loose_follow", "weld"):
        column.prop(rig, name)
    if rig.posing == "LINEAR":
        column.prop(rig, "bounded")
        column.prop(rig, "energy", text="")
    else:
        column.prop_search(rig, "stiffness_group", obj, "vertex_groups")
        if rig.is_flat:
            column.prop(rig, "overlap_gap")
    button(layout, actions.BIND)


def finish(layout: UILayout, context: Context) -> None:
    column = layout.column(align=True)
    for action in actions.FINISHES:
        button(column, action)
    button(layout, actions.REMOVE_RIG)
