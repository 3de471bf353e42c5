"""Decide what is drawn over the 3D viewport: a field with its legend, and the handles.

The code that draws them loads on first use.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
from bpy.types import Context, Object, SpaceView3D

from ..core.errors import HessianError
from ..operators.handles.rig.ownership import handles_of, listed_meshes, name_on, rig_owner
from ..operators.handles.rig.ties import is_jointed
from ..operators.handles.tool import screen, viewport

if TYPE_CHECKING:
    from .color_scale import ColorScale
    from .field_view import FieldView


class WantedField(NamedTuple):
    """A vertex group or an attribute to draw. `handle_name` is empty, unless it holds that handle's weights."""

    obj: Object
    source: str
    name: str
    handle_name: str = ""


class LastFields:
    """What drawing the fields leaves for their legend, and for the next redraw."""

    def __init__(self) -> None:
        self.views: dict[int, FieldView] = {}
        """By the mesh's `session_uid`."""
        self.legend: ColorScale | str | None = None
        """The fields' scale, or the reason why they could not be drawn."""

    def forget(self) -> None:
        self.views = {}
        self.legend = None


_last_fields = LastFields()
_draw_handlers: list[Any] = []


def _wanted_fields(context: Context) -> list[WantedField]:
    """The preview's field if that is on, or else the active handle's weights on each mesh if Show Influence is."""
    obj = rig_owner(context.object)
    if obj is None or not context.space_data.overlay.show_overlays:
        return []
    preview = context.window_manager.hessian_preview
    wanted = []
    if preview.source != "NONE":
        name = preview.group if preview.source == "GROUP" else preview.attribute
        wanted = [WantedField(context.object if context.object.type == "MESH" else obj, preview.source, name)]
    elif handles_of(obj) and obj.hessian.show_influence:
        rig = obj.hessian
        handle = rig.handles[min(rig.active_index, len(rig.handles) - 1)]
        title = handle.object.name if handle.object else "Deleted"
        wanted = [
            WantedField(mesh, "ATTRIBUTE", name_on(mesh, obj, handle.attribute), title) for mesh in listed_meshes(obj)
        ]
    return [field for field in wanted if field.obj.visible_get()]


def _draw_in_scene() -> None:
    """Draw the fields on their meshes, all to one scale."""
    context = bpy.context
    wanted = _wanted_fields(context)
    if not wanted:
        _last_fields.forget()
        return
    from .field_view import FieldView, common_scale

    try:
        uids = [field.obj.session_uid for field in wanted]
        views = [_last_fields.views.get(uid) or FieldView() for uid in uids]
        fields = [
            view.read(context, each.obj, each.source, each.name) for view, each in zip(views, wanted, strict=True)
        ]
        scale = common_scale(context, fields, wanted[0].handle_name)
        for view, field in zip(views, wanted, strict=True):
            view.draw(context, field.obj, scale)
        _last_fields.views = dict(zip(uids, views, strict=True))
        _last_fields.legend = scale
    except HessianError as error:
        _last_fields.views = {}
        _last_fields.legend = str(error)


def _draw_in_pixels() -> None:
    """Draw the handles or the ties while their tool is active, and the legend of the field that was just drawn."""
    context = bpy.context
    obj = rig_owner(context.object) if viewport.tool_is_active(context) else None
    shows_rig = obj is not None and bool(handles_of(obj) or is_jointed(obj))
    legend = _last_fields.legend
    if not (shows_rig or screen.lines) and legend is None:
        return
    from . import markers

    ui_scale = context.preferences.system.ui_scale
    if shows_rig and screen.edits_ties(obj):
        markers.draw_ties(context, obj, ui_scale)
    elif shows_rig:
        if is_jointed(obj):
            markers.draw_joints(context, obj, ui_scale)
        markers.draw_handles(context, obj, ui_scale)
    markers.draw_selection_box(context)
    markers.draw_dragged_line(context, ui_scale)
    if legend is not None:
        markers.draw_legend(context, legend, ui_scale)
    markers.restore_blending()


def register() -> None:
    _draw_handlers.append(SpaceView3D.draw_handler_add(_draw_in_scene, (), "WINDOW", "POST_VIEW"))
    _draw_handlers.append(SpaceView3D.draw_handler_add(_draw_in_pixels, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    while _draw_handlers:
        SpaceView3D.draw_handler_remove(_draw_handlers.pop(), "WINDOW")
    _last_fields.forget()
