"""The sidebar's panels for weights, attributes, shapes, fields and images."""

from typing import Any

from bpy.types import Context, Panel, UILayout

from ..operators.common import status
from ..operators.scene.active import active_attribute

BUTTON_DEFAULTS: dict[str, dict[str, Any]] = {
    "object.hessian_to_armature": {"limit": 4},  # glTF and most game engines keep four bones a vertex.
    "object.hessian_handle_add": {"interactive": True},
    "object.hessian_handles_from_selection": {"interactive": True},
}
"""Where buttons and menu entries differ from the defaults of scripts, which never change."""


def button(
    layout: UILayout,
    operator: str,
    text: str | None = None,
    icon: str = "NONE",
    depress: bool = False,
    **properties: Any,
) -> None:
    arguments = layout.operator(operator, icon=icon, depress=depress, **({} if text is None else {"text": text}))
    for name, value in (BUTTON_DEFAULTS.get(operator, {}) | properties).items():
        setattr(arguments, name, value)


def paragraph(layout: UILayout, context: Context, text: str, icon: str = "INFO") -> None:
    """Draw text as labels wrapped to the region's width."""
    import textwrap  # Its patterns take a tenth of the time allowed for enabling.

    width = max(int((context.region.width / context.preferences.system.ui_scale - 95) / 6), 12)
    column = layout.column(align=True)
    column.scale_y = 0.85
    for index, line in enumerate(textwrap.wrap(text, width)):
        column.label(text=line, icon="BLANK1" if index else icon)


def notices(layout: UILayout, context: Context) -> None:
    for notice in status.notices.values():
        paragraph(layout.box(), context, notice, "ERROR")


class Sidebar(Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Hessian"


class ManualPanel(Sidebar):
    """Has a button in its header that opens its `page` of the manual."""

    page = "index"

    def draw_header_preset(self, context: Context) -> None:
        self.layout.operator("wm.hessian_manual", text="", icon="QUESTION", emboss=False).page = self.page


class MeshPanel(ManualPanel):
    def draw(self, context: Context) -> None:
        if context.object and context.object.type == "MESH":
            self.draw_mesh(context, self.layout)
        else:
            paragraph(self.layout, context, "Select a mesh object")

    def draw_mesh(self, context: Context, layout: UILayout) -> None:
        raise NotImplementedError


class HESSIAN_PT_notices(Sidebar):
    bl_label = "Notices"
    bl_options = {"HIDE_HEADER"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(status.notices)

    def draw(self, context: Context) -> None:
        notices(self.layout, context)


def _fill_buttons(layout: UILayout, operator: str) -> None:
    button(layout, operator, "Fill Selected", known="UNSELECTED")
    button(layout, operator, "Extend from Selected", known="SELECTED")


class HESSIAN_PT_weights(MeshPanel):
    bl_label = "Weights"
    page = "smoothing"
    bl_order = 2

    def draw(self, context: Context) -> None:
        if context.object and context.object.type == "ARMATURE":
            paragraph(self.layout, context, "Select the meshes, then the armature last")
        else:
            super().draw(context)
        button(self.layout, "object.hessian_auto_weights", "Automatic Weights", "ARMATURE_DATA")

    def draw_mesh(self, context: Context, layout: UILayout) -> None:
        active = context.object.vertex_groups.active
        layout.label(text=active.name if active else "No vertex group", icon="GROUP_VERTEX", translate=False)
        column = layout.column(align=True)
        row = column.row(align=True)
        button(row, "object.hessian_smooth_weights", "Smooth", groups="ACTIVE")
        button(row, "object.hessian_smooth_weights", "Smooth Bones", groups="DEFORM")
        _fill_buttons(column, "object.hessian_interpolate_weights")
        button(column, "object.hessian_interpolate_weights", "Fill Unassigned", known="ASSIGNED")


class HESSIAN_PT_transfer(ManualPanel):
    bl_label = "Transfer to Clothes"
    page = "transfer"
    bl_order = 3

    def draw(self, context: Context) -> None:
        body = context.object if context.object and context.object.type == "MESH" else None
        count = sum(obj.type == "MESH" and obj != body for obj in context.selected_objects)
        ready = bool(body and count)
        paragraph(
            self.layout,
            context,
            f'From "{body.name}" to {count} mesh(es)' if body and count else "Select the clothes, then the body last",
        )
        column = self.layout.column(align=True)
        column.enabled = ready
        button(column, "object.hessian_transfer_weights", "Transfer Weights", "GROUP_VERTEX")
        button(column, "object.hessian_transfer_shape_keys", "Transfer Shape Keys", "SHAPEKEY_DATA")


class HESSIAN_PT_attributes(MeshPanel):
    bl_label = "Attributes"
    page = "smoothing"
    bl_order = 3
    bl_options = {"DEFAULT_CLOSED"}

    def draw_mesh(self, context: Context, layout: UILayout) -> None:
        name = active_attribute(context.object, context.object.mode)
        layout.label(text=name or "No active attribute", icon="SPREADSHEET", translate=False)
        column = layout.column(align=True)
        button(column, "object.hessian_smooth_attribute", "Smooth")
        _fill_buttons(column, "object.hessian_interpolate_attribute")


class HESSIAN_PT_shape(MeshPanel):
    bl_label = "Shape"
    page = "shapes-and-images"
    bl_order = 4

    def draw_mesh(self, context: Context, layout: UILayout) -> None:
        column = layout.column(align=True)
        button(column, "object.hessian_smooth_shape", "Smooth", norm="L2", steps=1)
        button(column, "object.hessian_smooth_shape", "Smooth, Preserve Creases", norm="L1", steps=4)
        button(column, "object.hessian_fair", "Fair Selected")


class HESSIAN_PT_fields(MeshPanel):
    bl_label = "Preview"
    page = "smoothing"
    bl_order = 5
    bl_options = {"DEFAULT_CLOSED"}

    def draw_mesh(self, context: Context, layout: UILayout) -> None:
        settings = context.window_manager.hessian_preview
        layout.row().prop(settings, "source", expand=True)
        if settings.source == "GROUP":
            layout.prop_search(settings, "group", context.object, "vertex_groups", text="")
        elif settings.source == "ATTRIBUTE":
            layout.prop(settings, "attribute", text="", icon="SPREADSHEET", placeholder="Active attribute")
            layout.prop(settings, "component", text="")
        if settings.source != "NONE":
            layout.prop(settings, "bands")
        column = layout.column(align=True)
        source = "SHAPE" if settings.source == "NONE" else settings.source
        name = getattr(settings, source.lower(), "")
        button(column, "object.hessian_energy_density", "Write Energy Density", source=source, name=name)
        button(column, "object.hessian_modes", "Write Modes")


class HESSIAN_PT_image(ManualPanel):
    bl_label = "Hessian Tools"
    page = "shapes-and-images"
    bl_space_type = "IMAGE_EDITOR"

    def draw(self, context: Context) -> None:
        notices(self.layout, context)
        column = self.layout.column(align=True)
        button(column, "image.hessian_smooth", "Smooth", norm="L2")
        button(column, "image.hessian_smooth", "Smooth, Preserve Creases", norm="L1")
        button(column, "image.hessian_fill", "Fill Transparent", bounded=False, make_opaque=True)
        button(column, "image.hessian_fill", "Pad Edges", bounded=True, make_opaque=False)
        button(self.layout, "image.hessian_restore", "Restore Original", "LOOP_BACK")
