"""Draw handles and a field's legend, in pixels."""

import math
from typing import Any

import blf
import gpu
from bpy.types import Context, Object
from gpu_extras.batch import batch_for_shader
from mathutils import Vector

from ..operators.handles import screen

RESTING, SELECTED, ACTIVE, RIM = (1.0, 0.82, 0.15, 1), (1.0, 0.45, 0.1, 1), (1.0, 1.0, 1.0, 1), (0, 0, 0, 0.85)
BOX = (0.35, 0.6, 1.0, 0.25)
PLATE = (0.1, 0.1, 0.1, 0.7)


def fill(points: list[Any], color: Any) -> None:
    """A convex polygon, in pixels."""
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    shader.uniform_float("color", color)
    fan = [(0, index, index + 1) for index in range(1, len(points) - 1)]
    batch_for_shader(shader, "TRIS", {"pos": points}, indices=fan).draw(shader)


def write(text: str, x: float, y: float, scale: float) -> None:
    """Draw text in white on a dark plate, which reads over any colour."""
    blf.size(0, 11 * scale)
    left, right, low, high = x - 3 * scale, x + blf.dimensions(0, text)[0] + 3 * scale, y - 4 * scale, y + 12 * scale
    gpu.state.blend_set("ALPHA")
    fill([(left, low), (right, low), (right, high), (left, high)], PLATE)
    blf.color(0, 1, 1, 1, 1)
    blf.position(0, x, y, 0)
    blf.draw(0, text)


def draw_handles(context: Context, obj: Object, scale: float) -> None:
    rig, hovered = obj.hessian, screen.hovered.get(context.region.as_pointer())
    for index, place in screen.on_screen(context, obj).items():
        handle = rig.handles[index]
        radius = scale * (9 if index == hovered else 6.5)
        color = ACTIVE if index == rig.active_index else SELECTED if handle.object.select_get() else RESTING
        sides = 4 if handle.kind == "REGION" else 24
        ring = [Vector((math.cos(math.tau * i / sides), math.sin(math.tau * i / sides))) for i in range(sides)]
        gpu.state.blend_set("ALPHA")
        if rig.basis and handle.hold_rotation:
            _draw_pointer(context, handle.object, place, scale, color)
        fill([place + (radius + 2 * scale) * spoke for spoke in ring], RIM)
        fill([place + radius * spoke for spoke in ring], color)
        if index == hovered:
            write(handle.object.name, place.x + 15 * scale, place.y + 8 * scale, scale)


def _draw_pointer(context: Context, empty: Object, place: Vector, scale: float, color: Any) -> None:
    """A spike that turns with a handle which holds its rotation."""
    axes = (context.region_data.view_matrix @ empty.matrix_world).to_3x3().col
    ahead = max(
        (axis.xy for axis in axes[:2]), key=lambda axis: round(axis.length / (axes[0].length or 1), 1)
    ).normalized()
    side = Vector((-ahead.y, ahead.x))
    for length, width, paint in ((24, 7, RIM), (19, 4.5, color)):
        fill([place + scale * corner for corner in (length * ahead, width * side, -width * side)], paint)


def draw_box(context: Context) -> None:
    if corners := screen.boxes.get(context.region.as_pointer()):
        (a, b), (c, d) = corners
        gpu.state.blend_set("ALPHA")
        fill([(a, b), (c, b), (c, d), (a, d)], BOX)


def draw_legend(context: Context, view: Any, scale: float) -> None:
    covered = [
        r.width for r in context.area.regions if r.type == "TOOLS" and context.preferences.system.use_region_overlap
    ]
    # Blender's own text is above this, and the redo panel below.
    height = 180 * scale
    x, y = sum(covered) + 16 * scale, max(context.region.height - 170 * scale - height, 20 * scale)
    if isinstance(view, str):
        write(view, x, y + height, scale)
        return
    colors = view.band_colors()
    for index, color in enumerate(colors):
        low, high = y + height * index / len(colors), y + height * (index + 1) / len(colors) - 1
        fill([(x, low), (x + 16 * scale, low), (x + 16 * scale, high), (x, high)], color)
    for share, value in view.ticks():
        write(f"{value:.3g}", x + 24 * scale, y + share * height - 4 * scale, scale)
    write(view.title, x, y + height + 16 * scale, scale)


def finish() -> None:
    gpu.state.blend_set("NONE")
