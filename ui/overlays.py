"""Decide what is drawn over the 3D viewport: a field with its legend, and the handles.

The code that draws them loads on first use.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
from bpy.types import Context, Object, SpaceView3D

from ..core.errors import HessianError
from ..operators.handles import viewport
from ..operators.handles.rig.ownership import handles_of, rig_owner

if TYPE_CHECKING:
    from .color_scale import ColorScale
    from .field_view import FieldView


class WantedField(NamedTuple):
    """A vertex group or an attribute to draw. `handle_name` is empty, unless it holds that handle's weights."""

    obj: Object
    source: str
    name: str
    handle_name: str = ""


class LastField:
    """What drawing a field leaves for its legend, and for the next redraw."""

    def __init__(self) -> None:
        self.view: FieldView | None = None
        # The field's scale, or the reason why it could not be drawn.
        self.legend: ColorScale | str | None = None

    def forget(self) -> None:
        self.view = None
        self.legend = None


_last_field = LastField()
_draw_handlers: list[Any] = []


def _wanted_field(context: Context) -> WantedField | None:
    """The preview's field if that is on, or else the active handle's weights if Show Influence is."""
    obj = rig_owner(context.object)
    if obj is None or not obj.visible_get() or not context.space_data.overlay.show_overlays:
        return None
    preview = context.window_manager.hessian_preview
    if preview.source != "NONE":
        name = preview.group if preview.source == "GROUP" else preview.attribute
        return WantedField(obj, preview.source, name)
    if handles_of(obj) and obj.hessian.show_influence:
        rig = obj.hessian
        handle = rig.handles[min(rig.active_index, len(rig.handles) - 1)]
        handle_name = handle.object.name if handle.object else "Deleted"
        return WantedField(obj, "ATTRIBUTE", handle.attribute, handle_name)
    return None


def _draw_in_scene() -> None:
    """Draw the field on its mesh."""
    context = bpy.context
    wanted = _wanted_field(context)
    if wanted is None:
        _last_field.forget()
        return
    from .field_view import FieldView

    try:
        view = _last_field.view or FieldView()
        _last_field.legend = view.draw(context, wanted.obj, wanted.source, wanted.name, wanted.handle_name)
        _last_field.view = view
    except HessianError as error:
        _last_field.legend = str(error)
        _last_field.view = None


def _draw_in_pixels() -> None:
    """Draw the handles while their tool is active, and the legend of the field that was just drawn."""
    context = bpy.context
    obj = rig_owner(context.object) if viewport.tool_is_active(context) else None
    shows_handles = obj is not None and bool(handles_of(obj))
    legend = _last_field.legend
    if not shows_handles and legend is None:
        return
    from . import markers

    ui_scale = context.preferences.system.ui_scale
    if shows_handles:
        markers.draw_handles(context, obj, ui_scale)
        markers.draw_selection_box(context)
    if legend is not None:
        markers.draw_legend(context, legend, ui_scale)
    markers.restore_blending()


def register() -> None:
    _draw_handlers.append(SpaceView3D.draw_handler_add(_draw_in_scene, (), "WINDOW", "POST_VIEW"))
    _draw_handlers.append(SpaceView3D.draw_handler_add(_draw_in_pixels, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    while _draw_handlers:
        SpaceView3D.draw_handler_remove(_draw_handlers.pop(), "WINDOW")
    _last_field.forget()
