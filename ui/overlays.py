"""Decide what is drawn over the 3D viewport. The code that draws it loads on first use."""

from typing import Any

import bpy
from bpy.types import Context, SpaceView3D

from ..core.errors import HessianError
from ..operators.handles import viewport
from ..operators.handles.rig.ownership import handles_of, rig_owner

_handlers: list[Any] = []
_legend: list[Any] = []
"""What the last field drawn has to say about itself: a `field_view.View`, or the reason for having none."""


def _wanted_field(context: Context) -> tuple[Any, str, str, str] | None:
    """The object, the kind and name of its field, and a title if the field is a handle's influence."""
    obj, preview = rig_owner(context.object), context.window_manager.hessian_preview
    if obj is None or not obj.visible_get() or not context.space_data.overlay.show_overlays:
        return None
    if preview.source != "NONE":
        return obj, preview.source, getattr(preview, preview.source.lower()), ""
    if handles_of(obj) and obj.hessian.show_influence:
        rig = obj.hessian
        handle = rig.handles[min(rig.active_index, len(rig.handles) - 1)]
        return obj, "ATTRIBUTE", handle.attribute, handle.object.name if handle.object else "Deleted"
    return None


def _draw_field() -> None:
    context = bpy.context
    wanted = _wanted_field(context)
    if wanted is None:
        _legend.clear()
        return
    from .field_view import View

    try:
        view = _legend[0] if _legend and isinstance(_legend[0], View) else View()
        view.draw(context, *wanted)
        _legend[:] = [view]
    except HessianError as error:
        _legend[:] = [str(error)]


def _draw_flat() -> None:
    context = bpy.context
    posed = rig_owner(context.object) if viewport.tool_is_active(context) else None
    posed = posed if posed and handles_of(posed) else None
    if not (posed or _legend):
        return
    from . import markers

    scale = context.preferences.system.ui_scale
    if posed:
        markers.draw_handles(context, posed, scale)
        markers.draw_box(context)
    if _legend:
        markers.draw_legend(context, _legend[0], scale)
    markers.finish()


def register() -> None:
    for draw, stage in ((_draw_field, "POST_VIEW"), (_draw_flat, "POST_PIXEL")):
        _handlers.append(SpaceView3D.draw_handler_add(draw, (), "WINDOW", stage))


def unregister() -> None:
    while _handlers:
        SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    _legend.clear()
