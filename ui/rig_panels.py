"""The sidebar's panels for handles."""

from typing import Any

from bpy.types import Context, UILayout, UIList

from ..operators.handles import viewport
from ..operators.handles.rig.ownership import DEPTH, active_rig, baked_keys, handles_of, is_alive, is_rigid, rig_owner
from .panels import ManualPanel, button, paragraph


class HESSIAN_UL_handles(UIList):
    def draw_item(
        self, context: Context, layout: UILayout, rig: Any, handle: Any, icon: int, owner: Any, name: str, index: int
    ) -> None:
        row = layout.row(align=True)
        if not is_alive(handle.object):
            row.label(text="Deleted", icon="ERROR")
            return
        row.prop(handle.object, "name", text="", emboss=False, icon="CUBE" if handle.kind == "REGION" else "PINNED")
        if rig.basis and handle.hold_rotation:
            row.label(icon="DRIVER_ROTATIONAL_DIFFERENCE")
        state = "RESTRICT_SELECT_OFF" if handle.object.select_get() else "RESTRICT_SELECT_ON"
        row.operator("object.hessian_handle_select", text="", icon=state, emboss=False).index = index


class HESSIAN_PT_handles(ManualPanel):
    bl_label = "Handles"
    page = "handles"
    bl_order = 1

    def draw(self, context: Context) -> None:
        from ..operators.handles.rig.watch import stale_reason

        layout, obj = self.layout, rig_owner(context.object)
        row = layout.row()
        row.scale_y = 1.3
        active = viewport.tool_is_active(context)
        row.operator("view3d.hessian_handle_tool", text="Add and Pose Handles", icon="PINNED", depress=active)
        if obj is None or not handles_of(obj):
            button(layout, "object.hessian_puppet_from_image", "Puppet from Image", "IMAGE_DATA")
        if obj is None:
            return
        row = layout.row(align=True)
        row.label(text="Selected to")
        button(row, "object.hessian_handles_from_selection", "Points", kind="POINTS")
        button(row, "object.hessian_handles_from_selection", "Regions", kind="REGIONS")
        if not handles_of(obj):
            layout.prop(obj.data, "use_mirror_x", text="X Symmetry")
            return
        rig = obj.hessian
        row = layout.row(align=True)
        for posing in ("RIGID", "LINEAR"):
            button(row, "object.hessian_bind", posing.title(), depress=rig.posing == posing, posing=posing)
        if reason := stale_reason(obj):
            box = layout.box()
            paragraph(box, context, f"The bind is stale. {reason}", "ERROR")
            button(box, "object.hessian_bind", "Bind Again", "FILE_REFRESH")
        if baked_keys(obj):
            box = layout.box()
            paragraph(box, context, "Baked shape keys stand in for the handles")
            button(box, "object.hessian_free_bake", "Free Bake", "X")
        row = layout.row()
        row.template_list("HESSIAN_UL_handles", "", rig, "handles", rig, "active_index", rows=3)
        column = row.column(align=True)
        button(column, "object.hessian_handle_add", "", "ADD")
        button(column, "object.hessian_handle_remove", "", "REMOVE")
        if is_rigid(obj):
            _draw_active_handle(layout, rig)
        layout.prop(rig, "show_influence")
        button(layout, "object.hessian_reset_pose", "Reset Pose", "LOOP_BACK")


def _draw_active_handle(layout: UILayout, rig: Any) -> None:
    index = min(rig.active_index, len(rig.handles) - 1)
    handle, row = rig.handles[index], layout.row(align=True)
    held = handle.hold_rotation
    icon = "CHECKBOX_HLT" if held else "CHECKBOX_DEHLT"
    button(row, "object.hessian_hold_rotation", "Hold Rotation", icon, depress=held, index=index, hold=not held)
    if rig.is_flat and handle.object and DEPTH in handle.object:
        layout.prop(handle.object, f'["{DEPTH}"]', text="Depth")


class RigPanel(ManualPanel):
    page = "handles"
    bl_parent_id = "HESSIAN_PT_handles"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        obj = rig_owner(context.object)
        return obj is not None and bool(handles_of(obj))


class HESSIAN_PT_handle_options(RigPanel):
    bl_label = "Options"

    def draw(self, context: Context) -> None:
        layout, obj = self.layout, active_rig(context)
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
        button(layout, "object.hessian_bind", "Bind", "FILE_REFRESH")


class HESSIAN_PT_handle_output(RigPanel):
    bl_label = "Finish"

    def draw(self, context: Context) -> None:
        column = self.layout.column(align=True)
        button(column, "object.hessian_apply", "Apply", "CHECKMARK")
        button(column, "object.hessian_pose_to_shape_key", "Save as Shape Key", "SHAPEKEY_DATA")
        button(column, "object.hessian_bake", "Bake to Shape Keys", "ACTION")
        button(column, "object.hessian_to_armature", "Convert to Armature", "ARMATURE_DATA")
        button(self.layout, "object.hessian_remove_rig", "Remove Rig", "TRASH")
