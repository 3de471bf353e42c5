"""What the panels for handles show. A `rig` is the mesh's `Object.hessian`."""

from typing import Any

from bpy.types import Context, Object, UILayout

from ...operators.common import actions
from ...operators.handles import viewport
from ...operators.handles.rig.ownership import DEPTH, active_rig, baked_keys, handles_of, is_alive, is_rigid, rig_owner
from ...operators.handles.rig.watch import stale_reason
from .widgets import LARGE_BUTTON, button, paragraph


def handles(layout: UILayout, context: Context) -> None:
    """The Handles panel: the ways to add handles, and the rig once the mesh has some."""
    obj = rig_owner(context.object)
    row = layout.row()
    row.scale_y = LARGE_BUTTON
    button(row, actions.HANDLE_TOOL, depress=viewport.tool_is_active(context))
    if obj is None or not handles_of(obj):
        button(layout, actions.PUPPET)
    if obj is None:
        return
    row = layout.row(align=True)
    row.label(text="Selected to")
    for action in actions.FROM_SELECTION:
        last_word = action.label.split()[-1]
        button(row, action, text=last_word)
    if handles_of(obj):
        _rig(layout, context, obj)
    else:
        layout.prop(obj.data, "use_mirror_x", text="X Symmetry")


def _rig(layout: UILayout, context: Context, obj: Object) -> None:
    """The part of the Handles panel for a mesh that has handles."""
    rig = obj.hessian
    row = layout.row(align=True)
    for action in actions.POSINGS:
        button(row, action, depress=rig.posing == action.properties["posing"])
    _rig_warnings(layout, context, obj)

    row = layout.row()
    row.template_list("HESSIAN_UL_handles", "", rig, "handles", rig, "active_index", rows=3)
    column = row.column(align=True)
    button(column, actions.ADD_HANDLE, text="")
    button(column, actions.REMOVE_HANDLE, text="")
    if is_rigid(obj):
        _active_rigid_handle(layout, rig)
    layout.prop(rig, "show_influence")
    button(layout, actions.RESET_POSE)


def _rig_warnings(layout: UILayout, context: Context, obj: Object) -> None:
    """A box for a stale bind and one for a bake, each with the button that ends that state."""
    if reason := stale_reason(obj):
        box = layout.box()
        paragraph(box, context, f"The bind is stale. {reason}", "ERROR")
        button(box, actions.BIND)
    if baked_keys(obj):
        box = layout.box()
        paragraph(box, context, "Baked shape keys stand in for the handles")
        button(box, actions.FREE_BAKE)


def _active_rigid_handle(layout: UILayout, rig: Any) -> None:
    """The active handle's Hold Rotation, which is an operator drawn as a checkbox, and on a flat rig its depth."""
    index = min(rig.active_index, len(rig.handles) - 1)
    handle = rig.handles[index]
    is_held = handle.hold_rotation
    icon = "CHECKBOX_HLT" if is_held else "CHECKBOX_DEHLT"
    row = layout.row(align=True)
    button(row, actions.HOLD_ROTATION, icon=icon, depress=is_held, index=index, hold=not is_held)
    if rig.is_flat and handle.object and DEPTH in handle.object:
        layout.prop(handle.object, f'["{DEPTH}"]', text="Depth")


def list_row(layout: UILayout, rig: Any, handle: Any, index: int) -> None:
    """One row of the list of handles: the name, a mark if it holds its rotation, and a button that selects it."""
    row = layout.row(align=True)
    if not is_alive(handle.object):
        row.label(text="Deleted", icon="ERROR")
        return
    kind_icon = "CUBE" if handle.kind == "REGION" else "PINNED"
    row.prop(handle.object, "name", text="", emboss=False, icon=kind_icon)
    if rig.basis and handle.hold_rotation:  # Only a rigid rig has a basis.
        row.label(icon="DRIVER_ROTATIONAL_DIFFERENCE")
    select_icon = "RESTRICT_SELECT_OFF" if handle.object.select_get() else "RESTRICT_SELECT_ON"
    arguments = row.operator("object.hessian_handle_select", text="", icon=select_icon, emboss=False)
    arguments.index = index


def options(layout: UILayout, context: Context) -> None:
    """The Options subpanel, with those that apply to the rig's way of posing."""
    obj = active_rig(context)
    column = layout.column()
    column.prop(obj.data, "use_mirror_x", text="X Symmetry")
    rig = obj.hessian
    column.prop(rig, "loose_follow")
    column.prop(rig, "weld")
    if rig.posing == "LINEAR":
        column.prop(rig, "bounded")
        column.prop(rig, "energy", text="")
    else:
        column.prop_search(rig, "stiffness_group", obj, "vertex_groups")
        if rig.is_flat:
            column.prop(rig, "overlap_gap")
    button(layout, actions.BIND)


def finish(layout: UILayout, context: Context) -> None:
    """The Finish subpanel: the ways to turn the rig into Blender's own data, or to remove it."""
    column = layout.column(align=True)
    for action in actions.FINISHES:
        button(column, action)
    button(layout, actions.REMOVE_RIG)
