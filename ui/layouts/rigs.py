"""What the panels for handles show. A `rig` is the owner's `Object.hessian`."""

from typing import Any

from bpy.types import Context, Object, UILayout

from ...operators.common import actions
from ...operators.handles import gathering
from ...operators.handles.rig import ties
from ...operators.handles.rig.ownership import (
    BEND,
    DEPTH,
    active_rig,
    handles_of,
    is_alive,
    is_baked,
    is_rigid,
    listed_meshes,
    member_entries,
    rig_owner,
)
from ...operators.handles.rig.watch import stale_reason
from ...operators.handles.tool import screen, viewport
from ...operators.puppets.properties import parts_of
from ...operators.scene.active import armatures_of
from .widgets import LARGE_BUTTON, button, paragraph


def handles(layout: UILayout, context: Context) -> None:
    """The Pose with Handles panel: the ways to add handles, and the rig once the mesh has some."""
    obj = rig_owner(context.object)
    row = layout.row()
    row.scale_y = LARGE_BUTTON
    button(row, actions.HANDLE_TOOL, depress=viewport.tool_is_active(context))
    if obj is None:
        return
    if context.mode == "EDIT_MESH":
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
    """The part of that panel for a mesh that has handles."""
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
    _leader(layout, rig)
    if is_rigid(obj):
        _active_rigid_handle(layout, rig)
    layout.prop(rig, "show_influence")
    button(layout, actions.RESET_POSE)


def _rig_warnings(layout: UILayout, context: Context, obj: Object) -> None:
    """A box for a stale bind, a bake and a posed armature, each with the button that ends that state."""
    if reason := stale_reason(obj):
        box = layout.box()
        paragraph(box, context, f"The bind is stale. {reason}", "ERROR")
        button(box, actions.BIND)
    if is_baked(obj):
        box = layout.box()
        paragraph(box, context, "Baked shape keys stand in for the handles")
        button(box, actions.FREE_BAKE)
    for armature in gathering.posed_armatures(listed_meshes(obj)):
        box = layout.box()
        paragraph(box, context, f'"{armature.name}" poses the mesh after the handles, so they may lie beside it')
        box.row().prop(armature.data, "pose_position", expand=True)


def _active_index(rig: Any) -> int:
    return int(min(rig.active_index, len(rig.handles) - 1))


def _leader(layout: UILayout, rig: Any) -> None:
    """The menu that names the handle which the active one follows."""
    empty = rig.handles[_active_index(rig)].object
    is_following = empty and any(handle.object == empty.parent for handle in rig.handles if handle.object)
    row = layout.split(factor=0.35)
    row.label(text="Follows")
    row.menu("HESSIAN_MT_leaders", text=empty.parent.name if is_following else "No Handle")


def leaders(layout: UILayout, context: Context) -> None:
    """That menu's entries."""
    obj = rig_owner(context.object)
    if obj is None or not handles_of(obj):
        return
    index = _active_index(obj.hessian)
    button(layout, actions.UNFOLLOW, text="No Handle", index=index)
    for leader, handle in enumerate(obj.hessian.handles):
        if leader != index and is_alive(handle.object):
            button(layout, actions.FOLLOW, text=handle.object.name, index=index, leader=leader)


def _active_rigid_handle(layout: UILayout, rig: Any) -> None:
    """The active handle's Hold Rotation, which is an operator drawn as a checkbox, its bend, and any depth."""
    index = _active_index(rig)
    handle = rig.handles[index]
    is_held = handle.hold_rotation
    icon = "CHECKBOX_HLT" if is_held else "CHECKBOX_DEHLT"
    row = layout.row(align=True)
    button(row, actions.HOLD_ROTATION, icon=icon, depress=is_held, index=index, hold=not is_held)
    if handle.object and BEND in handle.object:
        row = layout.row(align=True)
        row.prop(handle.object, f'["{BEND}"]', text="Bend")
        button(row, actions.FLIP_BEND, text="", index=index)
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
    if handle.hold_rotation and is_rigid(rig.id_data):
        row.label(icon="DRIVER_ROTATIONAL_DIFFERENCE")
    select_icon = "RESTRICT_SELECT_OFF" if handle.object.select_get() else "RESTRICT_SELECT_ON"
    arguments = row.operator("object.hessian_handle_select", text="", icon=select_icon, emboss=False)
    arguments.index = index


def meshes(layout: UILayout, context: Context) -> None:
    """The Meshes and Ties subpanel."""
    obj = active_rig(context)
    rig = obj.hessian
    mesh_row(layout, obj)
    if member_entries(obj):
        layout.template_list("HESSIAN_UL_meshes", "", rig, "meshes", rig, "active_mesh", rows=2, maxrows=3)
    row = layout.row(align=True)
    button(row, actions.ADD_MESHES, text="Add")
    button(row, actions.REMOVE_MESHES, text="Remove")
    for armature in dict.fromkeys(each for mesh in listed_meshes(obj) for each in armatures_of(mesh)):
        if armature.data.pose_position == "REST":
            paragraph(layout, context, f'"{armature.name}" is in Rest Position', "ARMATURE_DATA")
    if handles_of(obj) or ties.is_jointed(obj):
        layout.prop(rig, "hold_together")
        if rig.hold_together:
            layout.prop(rig, "jointed")
            _ties(layout, context, obj)


def puppet(layout: UILayout, context: Context) -> None:
    """The Puppets panel, with more buttons while a puppet is active."""
    button(layout, actions.PUPPET)
    if not parts_of(context.object):
        return
    obj = active_rig(context)
    column = layout.column(align=True)
    for action in actions.PUPPET_TOOLS:
        button(column, action)
    if ties.is_jointed(obj):
        layout.prop(obj.hessian, "show_ties", text="Edit Joints", toggle=True)
        if screen.edits_ties(obj):
            paragraph(layout, context, "Drag a dot to move it, or click to cut it. Drag between parts to join them")


def mesh_row(layout: UILayout, mesh: Object | None) -> None:
    """One row of the list of meshes."""
    if mesh and is_alive(mesh):
        layout.label(text=mesh.name, icon="OUTLINER_OB_MESH" if mesh.select_get() else "MESH_DATA")
    else:
        layout.label(text="Deleted", icon="ERROR")


def _ties(layout: UILayout, context: Context, obj: Object) -> None:
    """How many contacts are tied, and the ways to change that."""
    tied, free = ties.count_contacts(obj)
    layout.label(text=f"{tied} tied, {free} free")
    row = layout.row(align=True)
    row.prop(obj.hessian, "show_ties", toggle=True)
    reset = row.row(align=True)
    reset.enabled = bool(obj.hessian.ties)
    button(reset, actions.RESET_TIES, text="")
    if screen.edits_ties(obj):
        hint = "Click a dot to cut or tie it. Drag from one part to another to tie them"
        paragraph(
            layout, context, hint if viewport.tool_is_active(context) else "Press Add and Pose Handles to see them"
        )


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
        with_groups = context.object if context.object.type == "MESH" else obj
        column.prop_search(rig, "stiffness_group", with_groups, "vertex_groups")
        if rig.is_flat:
            column.prop(rig, "overlap_gap")
    button(layout, actions.BIND)


def finish(layout: UILayout, context: Context) -> None:
    """The Finish subpanel: the ways to turn the rig into Blender's own data, or to remove it."""
    if not is_baked(active_rig(context)):
        paragraph(layout, context, "Exporters see no animation until you bake or convert", "INFO")
    column = layout.column(align=True)
    for action in actions.FINISHES:
        button(column, action)
    button(layout, actions.REMOVE_RIG)
