"""Draw the handles, the ties, the selection box and a field's legend, flat on the viewport.

Places are in the region's pixels, from its lower left. Sizes are in pixels before they are multiplied by `ui_scale`.
"""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import blf
import gpu
from bpy.types import Context, Object
from gpu_extras.batch import batch_for_shader
from mathutils import Vector

from ..operators.handles.rig.ownership import is_rigid
from ..operators.handles.tool import screen

if TYPE_CHECKING:  # It would load numpy and scipy, which drawing handles does not need.
    from .color_scale import ColorScale

Color = tuple[float, ...]
"""Red, green, blue and alpha."""

UNSELECTED_COLOR = (1.0, 0.82, 0.15, 1)
SELECTED_COLOR = (1.0, 0.45, 0.1, 1)
ACTIVE_COLOR = (1.0, 1.0, 1.0, 1)
OUTLINE_COLOR = (0, 0, 0, 0.85)
TIED_COLOR = (0.2, 0.75, 1.0, 1)
FREE_COLOR = (1.0, 0.25, 0.15, 1)
BOX_COLOR = (0.35, 0.6, 1.0, 0.25)
PLATE_COLOR = (0.1, 0.1, 0.1, 0.7)

HANDLE_RADIUS = 6.5
HOVERED_RADIUS = 9
OUTLINE_WIDTH = 2
DISC_SIDES = 24
TIED_RADIUS = 3
FREE_RADIUS = 5
"""A character can have hundreds of ties, and few free contacts. Those are larger, and lie on top."""
CONTACT_SIDES = 8
LINK_WIDTH = 1.5

FONT = 0
"""Blender's default font."""
FONT_SIZE = 11

LEGEND_HEIGHT = 180
LEGEND_WIDTH = 16
LEGEND_MARGIN = 16
"""The gap to the toolbar on its left, and to its title above."""
ROOM_ABOVE_LEGEND = 170
"""This keeps the legend below Blender's own text, and still above the redo panel."""
MIN_ROOM_BELOW_LEGEND = 20
TICK_INDENT = 24


def draw_handles(context: Context, obj: Object, ui_scale: float) -> None:
    """Draw a disc for each point handle and a diamond for each region. The hovered one is larger, and named."""
    rig = obj.hessian
    hovered = screen.hovered.get(context.region.as_pointer())
    for index, place in screen.on_screen(context, obj).items():
        handle = rig.handles[index]
        color = _handle_color(handle.object, is_active=index == rig.active_index)
        radius = ui_scale * (HOVERED_RADIUS if index == hovered else HANDLE_RADIUS)
        outline = _unit_polygon(4 if handle.kind == "REGION" else DISC_SIDES)
        gpu.state.blend_set("ALPHA")
        if handle.hold_rotation and is_rigid(obj):
            _draw_spike(place, _spike_direction(context, handle.object), ui_scale, color)
        _fill([place + (radius + OUTLINE_WIDTH * ui_scale) * corner for corner in outline], OUTLINE_COLOR)
        _fill([place + radius * corner for corner in outline], color)
        if index == hovered:
            _draw_label(handle.object.name, place.x + 15 * ui_scale, place.y + 8 * ui_scale, ui_scale)


def draw_ties(context: Context, obj: Object, ui_scale: float) -> None:
    """Draw a disc for each tied contact and a diamond for each free one, with a white rim if the user has chosen it.

    A line shows a tie that spans a gap.
    """
    markers = screen.contacts_on_screen(context, obj)
    hovered = markers.get(screen.hovered.get(context.region.as_pointer(), screen.NO_HANDLE))
    gpu.state.blend_set("ALPHA")
    links = [(marker.first, marker.second) for marker in markers.values() if marker.is_tied or marker is hovered]
    _fill_all([_strip(start, end, LINK_WIDTH * ui_scale) for start, end in links], TIED_COLOR)
    for is_tied in (True, False):
        for is_chosen in (False, True):
            middles = [
                each.middle for each in markers.values() if (each.is_tied, each.is_chosen) == (is_tied, is_chosen)
            ]
            _draw_contacts(middles, is_tied, is_chosen, ui_scale)
    if hovered:
        _draw_contacts([hovered.middle], hovered.is_tied, hovered.is_chosen, 1.6 * ui_scale)
        x, y = hovered.middle
        _draw_label(
            "Click to cut" if hovered.is_tied else "Click to tie", x + 15 * ui_scale, y + 8 * ui_scale, ui_scale
        )


def draw_joints(context: Context, obj: Object, ui_scale: float) -> None:
    """Draw a small disc on each joint, for while the tool works on handles."""
    gpu.state.blend_set("ALPHA")
    middles = [marker.middle for marker in screen.contacts_on_screen(context, obj).values() if marker.is_tied]
    _draw_contacts(middles, is_tied=True, is_chosen=False, scale=ui_scale)


def draw_dragged_line(context: Context, ui_scale: float) -> None:
    """Draw the tie or the knife's stroke that is being dragged in this region, if there is one."""
    points = screen.lines.get(context.region.as_pointer(), ())
    gpu.state.blend_set("ALPHA")
    _fill_all([_strip(start, end, LINK_WIDTH * ui_scale) for start, end in pairwise(points)], TIED_COLOR)


def _draw_contacts(places: list[Vector], is_tied: bool, is_chosen: bool, scale: float) -> None:
    """Draw contacts of one kind, in two batches."""
    outline = _unit_polygon(CONTACT_SIDES if is_tied else 4)
    radius = TIED_RADIUS if is_tied else FREE_RADIUS
    rim_radius = radius + (OUTLINE_WIDTH if is_chosen else 1)
    layers = (
        (rim_radius, ACTIVE_COLOR if is_chosen else OUTLINE_COLOR),
        (radius, TIED_COLOR if is_tied else FREE_COLOR),
    )
    for layer_radius, color in layers:
        _fill_all([[place + layer_radius * scale * corner for corner in outline] for place in places], color)


def _strip(start: Vector, end: Vector, width: float) -> list[Vector]:
    """The corners of a line of some width."""
    aside = (end - start).orthogonal().normalized() * (width / 2)
    return [start - aside, end - aside, end + aside, start + aside]


def draw_selection_box(context: Context) -> None:
    """Draw the box that is being dragged in this region, if there is one."""
    corners = screen.boxes.get(context.region.as_pointer())
    if corners:
        start, end = corners
        gpu.state.blend_set("ALPHA")
        _fill_rectangle(start[0], start[1], end[0], end[1], BOX_COLOR)


def draw_legend(context: Context, legend: "ColorScale | str", ui_scale: float) -> None:
    """Draw a scale's bands, ticks and title at the viewport's left, or there the reason why no field is drawn."""
    height = LEGEND_HEIGHT * ui_scale
    left = _width_under_toolbar(context) + LEGEND_MARGIN * ui_scale
    bottom = max(context.region.height - ROOM_ABOVE_LEGEND * ui_scale - height, MIN_ROOM_BELOW_LEGEND * ui_scale)
    if isinstance(legend, str):
        _draw_label(legend, left, bottom + height, ui_scale)
        return

    right = left + LEGEND_WIDTH * ui_scale
    for index, color in enumerate(legend.band_colors()):
        band_bottom = bottom + height * index / legend.bands
        band_top = bottom + height * (index + 1) / legend.bands - 1  # A pixel's gap stands for the isoline.
        _fill_rectangle(left, band_bottom, right, band_top, color)
    for tick in legend.ticks():
        baseline = bottom + tick.height * height - 4 * ui_scale  # This centres the digits on their height.
        _draw_label(f"{tick.value:.3g}", left + TICK_INDENT * ui_scale, baseline, ui_scale)
    _draw_label(legend.title, left, bottom + height + LEGEND_MARGIN * ui_scale, ui_scale)


def restore_blending() -> None:
    """Turn alpha blending off again, once everything is drawn."""
    gpu.state.blend_set("NONE")


def _handle_color(empty: Object, is_active: bool) -> Color:
    if is_active:
        return ACTIVE_COLOR
    return SELECTED_COLOR if empty.select_get() else UNSELECTED_COLOR


def _unit_polygon(sides: int) -> list[Vector]:
    """The corners of a regular polygon on the unit circle."""
    angles = [math.tau * index / sides for index in range(sides)]
    return [Vector((math.cos(angle), math.sin(angle))) for angle in angles]


def _spike_direction(context: Context, empty: Object) -> Vector:
    """The unit direction on the screen of the Empty's X axis, or of its Y axis if that looks longer.

    Their lengths are compared in tenths of the X axis's, so that X wins a near tie and the spike does not flicker.
    """
    axes = (context.region_data.view_matrix @ empty.matrix_world).to_3x3().col
    full_length = axes[0].length or 1
    longer = max(axes[0].xy, axes[1].xy, key=lambda axis: round(axis.length / full_length, 1))
    return longer.normalized()


def _draw_spike(place: Vector, ahead: Vector, ui_scale: float, color: Color) -> None:
    """Draw the outlined spike that turns with a handle which holds its rotation."""
    aside = Vector((-ahead.y, ahead.x))

    def fill_triangle(length: float, half_width: float, paint: Color) -> None:
        corners = (length * ahead, half_width * aside, -half_width * aside)
        _fill([place + ui_scale * corner for corner in corners], paint)

    fill_triangle(length=24, half_width=7, paint=OUTLINE_COLOR)
    fill_triangle(length=19, half_width=4.5, paint=color)


def _width_under_toolbar(context: Context) -> int:
    """The pixels at the region's left that the toolbar covers. Without Region Overlap it lies beside the region."""
    if not context.preferences.system.use_region_overlap:
        return 0
    return sum(region.width for region in context.area.regions if region.type == "TOOLS")


def _draw_label(text: str, x: float, y: float, ui_scale: float) -> None:
    """Draw text in white on a dark plate, which reads over any colour. Its baseline starts at (x, y)."""
    blf.size(FONT, FONT_SIZE * ui_scale)
    width, _ = blf.dimensions(FONT, text)
    padding = 3 * ui_scale
    gpu.state.blend_set("ALPHA")
    _fill_rectangle(x - padding, y - 4 * ui_scale, x + width + padding, y + 12 * ui_scale, PLATE_COLOR)
    blf.color(FONT, 1, 1, 1, 1)
    blf.position(FONT, x, y, 0)
    blf.draw(FONT, text)


def _fill_rectangle(left: float, bottom: float, right: float, top: float, color: Color) -> None:
    _fill([(left, bottom), (right, bottom), (right, top), (left, top)], color)


def _fill(corners: list[Any], color: Color) -> None:
    """Fill a convex polygon."""
    _fill_all([corners], color)


def _fill_all(polygons: list[list[Any]], color: Color) -> None:
    """Fill convex polygons in one batch."""
    fans = [(each[0], each[index], each[index + 1]) for each in polygons for index in range(1, len(each) - 1)]
    if not fans:
        return
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    shader.uniform_float("color", color)
    batch_for_shader(shader, "TRIS", {"pos": [corner for fan in fans for corner in fan]}).draw(shader)
