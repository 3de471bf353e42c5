"""What the panels other than those of rigs show, and the brush's settings."""

from bpy.types import Context, UILayout

from ...operators.brush.declarations import tool_is_active
from ...operators.common import actions
from ...operators.images.properties import ORIGINAL_FAULTS, original_of
from ...operators.pixels import stored
from ...operators.scene.active import active_attribute
from . import reasons
from .widgets import LARGE_BUTTON, Offer, button, buttons, notices, number_or_auto, paragraph

NO_MESH = "Select a mesh object"


def weights(layout: UILayout, context: Context) -> None:
    """The Weights panel. Automatic Weights is there even with no active mesh, since the armature is selected last."""
    if _is_mesh_active(context):
        _group_tools(layout, context)
    buttons(layout, context, [Offer(actions.AUTO_WEIGHTS, reasons.skinning(context))])


def _group_tools(layout: UILayout, context: Context) -> None:
    """The brush, the radius, and the buttons that smooth and fill in the active mesh's groups."""
    obj = context.object
    active = obj.vertex_groups.active
    group_reason = reasons.group(obj)
    if context.mode == "PAINT_WEIGHT":
        # The brush can take the active group or the bones, so it is disabled only if neither will do.
        _brush_button(layout, context, reasons.bones(obj) if group_reason else "")
    if active:
        layout.label(text=active.name, icon="GROUP_VERTEX", translate=False)
    number_or_auto(layout, context.scene.hessian, "weights_radius", "weights_auto")

    # With no group at all, one reason serves every button.
    bones_reason = reasons.bones(obj) if active else group_reason
    selection_reason = reasons.selection(context)
    offers = [
        Offer(actions.SMOOTH_GROUP, group_reason or selection_reason),
        Offer(actions.SMOOTH_BONES, bones_reason or selection_reason),
        *[Offer(action, group_reason or selection_reason) for action in actions.FILL_WEIGHTS],
        Offer(actions.FILL_UNASSIGNED, group_reason),
    ]
    buttons(layout, context, offers)


def attributes(layout: UILayout, context: Context) -> None:
    """The Attributes panel, which in Vertex Paint Mode speaks of colours and has the brush."""
    if not _is_mesh_active(context):
        paragraph(layout, context, NO_MESH)
        return
    obj = context.object
    attribute_reason = reasons.attribute(obj)
    if context.mode == "PAINT_VERTEX":
        _brush_button(layout, context, attribute_reason)
        listed = (actions.SMOOTH_COLOR, *actions.FILL_COLOR)
        icon = "GROUP_VCOL"
    else:
        listed = (actions.SMOOTH_ATTRIBUTE, *actions.FILL_ATTRIBUTE)
        icon = "SPREADSHEET"
    if name := active_attribute(obj, obj.mode):
        layout.label(text=name, icon=icon, translate=False)
    number_or_auto(layout, context.scene.hessian, "attribute_radius", "attribute_auto")
    reason = attribute_reason or reasons.selection(context)
    buttons(layout, context, [Offer(action, reason) for action in listed])


def shape(layout: UILayout, context: Context) -> None:
    """The Shape panel."""
    if not _is_mesh_active(context):
        paragraph(layout, context, NO_MESH)
        return
    number_or_auto(layout, context.scene.hessian, "shape_radius", "shape_auto")
    listed = (actions.SMOOTH_SHAPE, actions.CREASED_SHAPE, actions.FAIR)
    reason = reasons.selection(context)
    buttons(layout, context, [Offer(action, reason) for action in listed])


def scans(layout: UILayout, context: Context) -> None:
    """The Scans panel."""
    if not _is_mesh_active(context):
        paragraph(layout, context, NO_MESH)
        return
    listed = (actions.FILL_HOLES, actions.FILL_CREASED_HOLES, actions.DENOISE)
    reason = reasons.selection(context)
    buttons(layout, context, [Offer(action, reason) for action in listed])


def terrain(layout: UILayout, context: Context) -> None:
    """The Terrain panel."""
    buttons(layout, context, [Offer(actions.TERRAIN, reasons.terrain(context))])


def preview(layout: UILayout, context: Context) -> None:
    """The Preview panel. Its energy density is that of the field on show, or with none that of the shape."""
    if not _is_mesh_active(context):
        paragraph(layout, context, NO_MESH)
        return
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


def transfer(layout: UILayout, context: Context) -> None:
    """The Transfer to Clothes panel, which names the body if anything can be taken from it."""
    offers = [
        Offer(actions.TRANSFER_WEIGHTS, reasons.weight_transfer(context)),
        Offer(actions.TRANSFER_KEYS, reasons.key_transfer(context)),
    ]
    if any(not offer.reason for offer in offers):
        layout.label(text=f'From "{context.object.name}"', icon="OUTLINER_OB_MESH", translate=False)
    buttons(layout, context, offers)


def image(layout: UILayout, context: Context) -> None:
    """The Image Editor's panel, which warns if the image's stored original was last found to be unusable."""
    notices(layout, context)
    layout.prop(context.scene.hessian, "image_radius")
    for listed in (actions.SMOOTH_IMAGE, actions.FILL_IMAGE, [actions.RESTORE_IMAGE]):
        buttons(layout, context, [Offer(action) for action in listed])
    original = original_of(context.edit_image) if context.edit_image else None
    if not original:
        return
    fault = ORIGINAL_FAULTS.get(stored.last_state(original))
    if fault:
        paragraph(layout.box(), context, fault, "ERROR")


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


def _is_mesh_active(context: Context) -> bool:
    return context.object is not None and context.object.type == "MESH"


def _brush_button(layout: UILayout, context: Context, reason: str) -> None:
    """Draw the button that picks the brush, disabled if there is a `reason`. The buttons below it show that."""
    row = layout.row()
    row.scale_y = LARGE_BUTTON
    row.enabled = not reason
    button(row, actions.BRUSH, depress=tool_is_active(context))
    layout.separator(factor=0.5)
