"""The panels for weights, attributes, shapes, fields and images."""

from bpy.types import Context, UILayout

from ...operators.brush.declarations import tool_is_active
from ...operators.common import actions
from ...operators.images.properties import ORIGINAL_FAULTS, original_of
from ...operators.pixels import stored
from ...operators.scene.active import active_attribute
from . import reasons
from .widgets import button, buttons, notices, number_or_auto, paragraph


def _has_mesh(layout: UILayout, context: Context) -> bool:
    """Says so if it has none."""
    if context.object and context.object.type == "MESH":
        return True
    paragraph(layout, context, "Select a mesh object")
    return False


def _brush_button(layout: UILayout, context: Context, reason: str) -> None:
    row = layout.row()
    row.scale_y, row.enabled = 1.3, not reason
    button(row, actions.BRUSH, depress=tool_is_active(context))
    layout.separator(factor=0.5)


def weights(layout: UILayout, context: Context) -> None:
    if context.object and context.object.type == "MESH":
        _groups(layout, context)
    buttons(layout, context, (actions.AUTO_WEIGHTS, reasons.skinning(context)))


def _groups(layout: UILayout, context: Context) -> None:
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


def attributes(layout: UILayout, context: Context) -> None:
    if not _has_mesh(layout, context):
        return
    obj, listed = context.object, (actions.SMOOTH_ATTRIBUTE, *actions.FILL_ATTRIBUTE)
    if context.mode == "PAINT_VERTEX":
        _brush_button(layout, context, reasons.attribute(obj))
        listed = (actions.SMOOTH_COLOR, *actions.FILL_COLOR)
    if name := active_attribute(obj, obj.mode):
        layout.label(text=name, icon="GROUP_VCOL" if context.mode == "PAINT_VERTEX" else "SPREADSHEET", translate=False)
    number_or_auto(layout, context.scene.hessian, "attribute_radius", "attribute_auto")
    reason = reasons.attribute(obj) or reasons.selection(context)
    buttons(layout, context, *((action, reason) for action in listed))


def shape(layout: UILayout, context: Context) -> None:
    if not _has_mesh(layout, context):
        return
    number_or_auto(layout, context.scene.hessian, "shape_radius", "shape_auto")
    listed, reason = (actions.SMOOTH_SHAPE, actions.CREASED_SHAPE, actions.FAIR), reasons.selection(context)
    buttons(layout, context, *((action, reason) for action in listed))


def preview(layout: UILayout, context: Context) -> None:
    if not _has_mesh(layout, context):
        return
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


def transfer(layout: UILayout, context: Context) -> None:
    rows = reasons.transfers(context)
    if not all(reason for _, reason in rows):
        layout.label(text=f'From "{context.object.name}"', icon="OUTLINER_OB_MESH", translate=False)
    buttons(layout, context, *rows)


def image(layout: UILayout, context: Context) -> None:
    notices(layout, context)
    layout.prop(context.scene.hessian, "image_radius")
    for listed in (actions.SMOOTH_IMAGE, actions.FILL_IMAGE, [actions.RESTORE_IMAGE]):
        buttons(layout, context, *((action, "") for action in listed))
    original = original_of(context.edit_image) if context.edit_image else None
    if original and (fault := ORIGINAL_FAULTS.get(stored.last_state(original))):
        paragraph(layout.box(), context, fault, "ERROR")


def brush_settings(layout: UILayout, context: Context) -> None:
    brush = context.scene.hessian
    for name in ("size", "strength"):
        row = layout.row(align=True)
        row.prop(brush, f"brush_{name}", slider=True)
        row.prop(brush, f"brush_pressure_{name}", text="", icon="STYLUS_PRESSURE")
    if context.mode == "PAINT_WEIGHT":
        layout.prop(brush, "brush_groups", text="")
        if brush.brush_groups == "DEFORM":
            number_or_auto(layout, brush, "brush_limit", "brush_auto_limit")
