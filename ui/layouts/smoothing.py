"""What the Smooth panel and its subpanels show, and the brush's settings."""

from collections.abc import Callable
from typing import NamedTuple

from bpy.types import Context, UILayout

from ...operators.brush.declarations import tool_is_active
from ...operators.common import actions
from ...operators.scene.active import active_attribute, armatures_of
from . import reasons
from .widgets import LARGE_BUTTON, Offer, button, buttons, number_or_auto, paragraph


class Subject(NamedTuple):
    """The two layouts for one kind of data. Both need an active mesh."""

    smoothing: Callable[[UILayout, Context], None]
    filling: Callable[[UILayout, Context], None]


def panel(layout: UILayout, context: Context, subject: str) -> None:
    """The Smooth panel itself, for one of the `SUBJECTS`."""
    if reason := reasons.mesh(context):
        paragraph(layout, context, reason)
    else:
        SUBJECTS[subject].smoothing(layout, context)


def _smooth_weights(layout: UILayout, context: Context) -> None:
    obj = context.object
    active = obj.vertex_groups.active
    group_reason = reasons.group(obj)
    if context.mode == "PAINT_WEIGHT":
        # The brush can take the active group or the bones, so it is disabled only if neither will do.
        _brush_button(layout, context, reasons.bones(obj) if group_reason else "")
    if active:
        layout.label(text=active.name, icon="GROUP_VERTEX", translate=False)
    number_or_auto(layout, context.scene.hessian, "weights_radius", "weights_auto")

    selection_reason = reasons.selection(context)
    offers = [Offer(actions.SMOOTH_GROUP, group_reason or selection_reason)]
    if active and armatures_of(obj):
        offers.append(Offer(actions.SMOOTH_BONES, reasons.bones(obj) or selection_reason))
    buttons(layout, context, offers)


def _fill_weights(layout: UILayout, context: Context) -> None:
    group_reason = reasons.group(context.object)
    offers = [Offer(action, group_reason or reasons.selection(context)) for action in actions.FILL_WEIGHTS]
    buttons(layout, context, [*offers, Offer(actions.FILL_UNASSIGNED, group_reason)])


def _smooth_attribute(layout: UILayout, context: Context) -> None:
    """In Vertex Paint Mode this speaks of colours, and has the brush."""
    obj = context.object
    attribute_reason = reasons.attribute(obj)
    if context.mode == "PAINT_VERTEX":
        _brush_button(layout, context, attribute_reason)
        action = actions.SMOOTH_COLOR
        icon = "GROUP_VCOL"
    else:
        action = actions.SMOOTH_ATTRIBUTE
        icon = "SPREADSHEET"
    if name := active_attribute(obj, obj.mode):
        layout.label(text=name, icon=icon, translate=False)
    number_or_auto(layout, context.scene.hessian, "attribute_radius", "attribute_auto")
    buttons(layout, context, [Offer(action, attribute_reason or reasons.selection(context))])


def _fill_attribute(layout: UILayout, context: Context) -> None:
    listed = actions.FILL_COLOR if context.mode == "PAINT_VERTEX" else actions.FILL_ATTRIBUTE
    reason = reasons.attribute(context.object) or reasons.selection(context)
    buttons(layout, context, [Offer(action, reason) for action in listed])


def _smooth_shape(layout: UILayout, context: Context) -> None:
    number_or_auto(layout, context.scene.hessian, "shape_radius", "shape_auto")
    reason = reasons.selection(context)
    buttons(layout, context, [Offer(actions.SMOOTH_SHAPE, reason), Offer(actions.CREASED_SHAPE, reason)])


def _fill_shape(layout: UILayout, context: Context) -> None:
    buttons(layout, context, [Offer(actions.FAIR, reasons.selection(context))])


SUBJECTS = {
    "weights": Subject(smoothing=_smooth_weights, filling=_fill_weights),
    "attributes": Subject(smoothing=_smooth_attribute, filling=_fill_attribute),
    "shape": Subject(smoothing=_smooth_shape, filling=_fill_shape),
}


def preview(layout: UILayout, context: Context) -> None:
    """The Preview subpanel. Its energy density is that of the field on show, or with none that of the shape."""
    settings = context.window_manager.hessian_preview
    layout.row().prop(settings, "source", expand=True)
    name = ""
    if settings.source == "GROUP":
        layout.prop_search(settings, "group", context.object, "vertex_groups", text="")
        name = settings.group
    elif settings.source == "ATTRIBUTE":
        layout.prop(settings, "attribute", text="", icon="SPREADSHEET", placeholder="Active attribute")
        layout.prop(settings, "component", text="")
        name = settings.attribute
    if settings.source != "NONE":
        layout.prop(settings, "bands")
    column = layout.column(align=True)
    source = "SHAPE" if settings.source == "NONE" else settings.source
    button(column, actions.DENSITY, source=source, name=name)
    button(column, actions.MODES)


def brush_settings(layout: UILayout, context: Context) -> None:
    """The tool settings of the brush."""
    brush = context.scene.hessian
    for name in ("size", "strength"):
        row = layout.row(align=True)
        row.prop(brush, f"brush_{name}", slider=True)
        row.prop(brush, f"brush_pressure_{name}", text="", icon="STYLUS_PRESSURE")
    if context.mode == "PAINT_WEIGHT":
        layout.prop(brush, "brush_groups", text="")
        if brush.brush_groups == "DEFORM":
            number_or_auto(layout, brush, "brush_limit", "brush_auto_limit")


def _brush_button(layout: UILayout, context: Context, reason: str) -> None:
    """Draw the button that picks the brush, disabled if there is a `reason`. The buttons below it show that."""
    row = layout.row()
    row.scale_y = LARGE_BUTTON
    row.enabled = not reason
    button(row, actions.BRUSH, depress=tool_is_active(context))
    layout.separator(factor=0.5)
