"""What is drawn over the 3D viewport: handles, and a field with its legend."""

import math
from typing import Any

import blf
import bpy
import gpu
from bpy.types import Context, SpaceView3D
from gpu_extras.batch import batch_for_shader
from mathutils import Vector

from ..core.errors import HessianError
from ..operators import viewport
from ..operators.scene.ownership import rig_owner

_handlers: list[Any] = []
_legend: list[Any] = []
"""What the last field drawn has to say about itself: a `field_view.View`, or the reason for having none."""

RESTING, SELECTED, ACTIVE, RIM = (1.0, 0.82, 0.15, 1), (1.0, 0.45, 0.1, 1), (1.0, 1.0, 1.0, 1), (0, 0, 0, 0.85)
PLATE = (0.1, 0.1, 0.1, 0.7)


def _wanted_field(context: Context) -> tuple[Any, str, str, str] | None:
    """The object, the kind and name of its field, and a title if the field is a handle's influence."""
    obj, preview = rig_owner(context.object), context.window_manager.hessian_preview
    if obj is None or not obj.visible_get() or not context.space_data.overlay.show_overlays:
        return None
    if preview.source != "NONE":
        return obj, preview.source, getattr(preview, preview.source.lower()), ""
    rig = obj.hessian
    if rig.show_influence and rig.handles:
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


def fill(points: list[Any], color: Any) -> None:
    """A convex polygon, in pixels."""
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    shader.uniform_float("color", color)
    fan = [(0, index, index + 1) for index in range(1, len(points) - 1)]
    batch_for_shader(shader, "TRIS", {"pos": points}, indices=fan).draw(shader)


def write(text: str, x: float, y: float, scale: float) -> None:
    """White on a dark plate, which reads over any colour."""
    blf.size(0, 11 * scale)
    left, right, low, high = x - 3 * scale, x + blf.dimensions(0, text)[0] + 3 * scale, y - 4 * scale, y + 12 * scale
    gpu.state.blend_set("ALPHA")
    fill([(left, low), (right, low), (right, high), (left, high)], PLATE)
    blf.color(0, 1, 1, 1, 1)
    blf.position(0, x, y, 0)
    blf.draw(0, text)


def _draw_handles(context: Context, scale: float) -> None:
    obj = rig_owner(context.object)
    if obj is None or not viewport.tool_is_active(context):
        return
    rig, hovered = obj.hessian, viewport.hovered.get(context.region.as_pointer())
    for index, place in viewport.on_screen(context, obj).items():
        handle = rig.handles[index]
        radius = scale * (9 if index == hovered else 6.5)
        color = ACTIVE if index == rig.active_index else SELECTED if handle.object.select_get() else RESTING
        sides = 4 if handle.kind == "REGION" else 24
        ring = [Vector((math.cos(math.tau * i / sides), math.sin(math.tau * i / sides))) for i in range(sides)]
        gpu.state.blend_set("ALPHA")
        fill([place + (radius + 2 * scale) * spoke for spoke in ring], RIM)
        fill([place + radius * spoke for spoke in ring], color)
        if index == hovered:
            write(handle.object.name, place.x + 15 * scale, place.y + 8 * scale, scale)


def _draw_legend(context: Context, scale: float) -> None:
    covered = [
        r.width for r in context.area.regions if r.type == "TOOLS" and context.preferences.system.use_region_overlap
    ]
    # Blender's own text is above this, and the redo panel below.
    height = 180 * scale
    x, y = sum(covered) + 16 * scale, max(context.region.height - 170 * scale - height, 20 * scale)
    if isinstance(view := _legend[0], str):
        write(view, x, y + height, scale)
        return
    colors = view.band_colors()
    for index, color in enumerate(colors):
        low, high = y + height * index / len(colors), y + height * (index + 1) / len(colors) - 1
        fill([(x, low), (x + 16 * scale, low), (x + 16 * scale, high), (x, high)], color)
    for share, value in view.ticks():
        write(f"{value:.3g}", x + 24 * scale, y + share * height - 4 * scale, scale)
    write(view.title, x, y + height + 16 * scale, scale)


def _draw_flat() -> None:
    context = bpy.context
    scale = context.preferences.system.ui_scale
    _draw_handles(context, scale)
    if _legend:
        _draw_legend(context, scale)
    gpu.state.blend_set("NONE")


def register() -> None:
    for draw, stage in ((_draw_field, "POST_VIEW"), (_draw_flat, "POST_PIXEL")):
        _handlers.append(SpaceView3D.draw_handler_add(draw, (), "WINDOW", stage))


def unregister() -> None:
    while _handlers:
        SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    _legend.clear()
