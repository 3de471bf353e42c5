"""The sidebar's panels for weights, attributes, shapes, fields and images.

A panel's place and its first state are fixed, so each subject has a second one that leads in its own modes.
"""

from bpy.types import Context, UILayout

from ..operators.common import actions, status
from ..operators.scene.active import active_attribute
from . import reasons
from .brush import is_active
from .widgets import ManualPanel, MeshPanel, Sidebar, button, buttons, notices, number_or_auto


class HESSIAN_PT_notices(Sidebar):
    bl_label = "Notices"
    bl_options = {"HIDE_HEADER"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(status.notices)

    def draw(self, context: Context) -> None:
        notices(self.layout, context)


def _brush_button(layout: UILayout, context: Context, reason: str) -> None:
    row = layout.row()
    row.scale_y, row.enabled = 1.3, not reason
    button(row, actions.BRUSH, depress=is_active(context))
    layout.separator(factor=0.5)


class SubjectPanel(MeshPanel):
    modes: tuple[str, ...]
    leads = False

    @classmethod
    def poll(cls, context: Context) -> bool:
        return (context.mode in cls.modes) == cls.leads


class Leading:
    bl_order = 1
    bl_options: set[str] = set()
    leads = True


class WeightsPanel(SubjectPanel):
    bl_label = "Weights"
    page = "smoothing"
    modes = ("PAINT_WEIGHT", "POSE")

    def draw(self, context: Context) -> None:
        if context.object and context.object.type == "MESH":
            self.draw_mesh(context, self.layout)
        buttons(self.layout, context, (actions.AUTO_WEIGHTS, reasons.skinning(context)))

    def draw_mesh(self, context: Context, layout: UILayout) -> None:
        obj, active = context.object, context.object.vertex_groups.active
        if context.mode == "PAINT_WEIGHT":
            _brush_button(layout, context, reasons.group(obj) and reasons.bones(obj))
        if active:
            layout.label(text=active.name, icon="GROUP_VERTEX", translate=False)
        number_or_auto(layout, context.scene.hessian, "weights_radius", "weights_auto")
        group, selection = reasons.group(obj), reasons.selection(context)
        buttons(
            layout,
            context,
            (actions.SMOOTH_GROUP, group or selection),
            (actions.SMOOTH_BONES, (reasons.bones(obj) if active else group) or selection),
            *((action, group or selection) for action in actions.FILL_WEIGHTS),
            (actions.FILL_UNASSIGNED, group),
        )


class AttributesPanel(SubjectPanel):
    bl_label = "Attributes"
    page = "smoothing"
    modes = ("PAINT_VERTEX",)

    def draw_mesh(self, context: Context, layout: UILayout) -> None:
        obj, listed = context.object, (actions.SMOOTH_ATTRIBUTE, *actions.FILL_ATTRIBUTE)
        if self.leads:
            _brush_button(layout, context, reasons.attribute(obj))
            listed = (actions.SMOOTH_COLOR, *actions.FILL_COLOR)
        if name := active_attribute(obj, obj.mode):
            layout.label(text=name, icon="GROUP_VCOL" if self.leads else "SPREADSHEET", translate=False)
        number_or_auto(layout, context.scene.hessian, "attribute_radius", "attribute_auto")
        reason = reasons.attribute(obj) or reasons.selection(context)
        buttons(layout, context, *((action, reason) for action in listed))


class ShapePanel(SubjectPanel):
    bl_label = "Shape"
    page = "shapes-and-images"
    modes = ("SCULPT", "EDIT_MESH")

    def draw_mesh(self, context: Context, layout: UILayout) -> None:
        number_or_auto(layout, context.scene.hessian, "shape_radius", "shape_auto")
        listed, reason = (actions.SMOOTH_SHAPE, actions.CREASED_SHAPE, actions.FAIR), reasons.selection(context)
        buttons(layout, context, *((action, reason) for action in listed))


class HESSIAN_PT_leading_weights(Leading, WeightsPanel):
    pass


class HESSIAN_PT_leading_colors(Leading, AttributesPanel):
    bl_label = "Colors"


class HESSIAN_PT_leading_shape(Leading, ShapePanel):
    pass


class HESSIAN_PT_weights(WeightsPanel):
    bl_order = 3


class HESSIAN_PT_transfer(ManualPanel):
    bl_label = "Transfer to Clothes"
    page = "transfer"
    bl_order = 4

    @classmethod
    def poll(cls, context: Context) -> bool:
        return context.mode in ("OBJECT", "PAINT_WEIGHT")

    def draw(self, context: Context) -> None:
        rows = reasons.transfers(context)
        if not all(reason for _, reason in rows):
            self.layout.label(text=f'From "{context.object.name}"', icon="OUTLINER_OB_MESH", translate=False)
        buttons(self.layout, context, *rows)


class HESSIAN_PT_attributes(AttributesPanel):
    bl_order = 5
    bl_options = {"DEFAULT_CLOSED"}


class HESSIAN_PT_shape(ShapePanel):
    bl_order = 6


class HESSIAN_PT_fields(MeshPanel):
    bl_label = "Preview"
    page = "smoothing"
    bl_order = 7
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
        button(column, actions.DENSITY, source=source, name=name)
        button(column, actions.MODES)


class HESSIAN_PT_image(ManualPanel):
    bl_label = "Hessian Tools"
    page = "shapes-and-images"
    bl_space_type = "IMAGE_EDITOR"

    def draw(self, context: Context) -> None:
        notices(self.layout, context)
        self.layout.prop(context.scene.hessian, "image_radius")
        for listed in (actions.SMOOTH_IMAGE, actions.FILL_IMAGE, [actions.RESTORE_IMAGE]):
            buttons(self.layout, context, *((action, "") for action in listed))
