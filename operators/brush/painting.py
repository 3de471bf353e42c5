"""Turn the moves of a mouse or a pen into a stroke's dabs."""

import numpy as np
from bpy.types import Context, Event, Operator
from bpy_extras import view3d_utils
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...core.arrays import Array
from ..common import preferences, undo
from ..common.runner import describe_failure
from ..scene.journal import Journal
from ..scene.selection import Clipping
from .strokes import Stroke, Subject

SPACING = 0.3
"""The distance between dabs, in radii."""


class Painting:
    """One press, drag and release. Its methods return what the operator's should."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self._journal, self._painted = operator, Journal(), False
        self._stroke: Stroke | None = None

    def modal(self, context: Context, event: Event) -> set[str]:
        if event.type in ("ESC", "RIGHTMOUSE"):
            return self.cancel(context)
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            for warning in dict.fromkeys(self._stroke.target.warnings if self._stroke else ()):
                self._operator.report({"WARNING"}, warning)
            undo.note_step(context.object)
            return {"FINISHED" if self._painted else "CANCELLED"}
        try:
            place = np.array([event.mouse_region_x, event.mouse_region_y], dtype=float)
            if self._stroke is None:
                self._begin(context)
                self._dab(context, place, event.pressure)
            elif event.type in ("MOUSEMOVE", "INBETWEEN_MOUSEMOVE"):
                step = max(SPACING * _pixels(context, event.pressure), 1.0)
                while (left := np.linalg.norm(place - self._last)) >= step:
                    self._dab(context, self._last + (place - self._last) * step / left, event.pressure)
        except Exception as error:
            self._operator.report({"ERROR"}, describe_failure(error))
            return self.cancel(context)
        return {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> set[str]:
        self._journal.close()
        return {"CANCELLED"}

    def _begin(self, context: Context) -> None:
        obj, brush = context.object, context.scene.hessian
        preferences.configure_solver()
        undo.prepare(obj)
        subject: Subject = "COLOR" if obj.mode == "VERTEX_PAINT" else brush.brush_groups
        limit = brush.brush_limit if subject == "DEFORM" and not brush.brush_auto_limit else None
        self._clipping = Clipping.of(context.region_data)
        self._stroke = Stroke(obj, obj.mode, subject, limit, self._journal, self._clipping)
        self._tree = BVHTree.FromObject(obj, context.evaluated_depsgraph_get())

    def _dab(self, context: Context, place: Array, pressure: float) -> None:
        self._last, brush, view = place, context.scene.hessian, (context.region, context.region_data)
        if self._stroke is None or (hit := self._surface_at(context, self._stroke, place)) is None:
            return
        location, face = hit
        rim = view3d_utils.region_2d_to_location_3d(*view, (place[0] + _pixels(context, pressure), place[1]), location)
        strength = brush.brush_strength * (pressure if brush.brush_pressure_strength else 1)
        self._painted |= self._stroke.dab(np.array(location), (rim - location).length, strength, face)

    def _surface_at(self, context: Context, stroke: Stroke, place: Array) -> tuple[Vector, int] | None:
        """The world location and the index of the first visible face under a pixel."""
        view, world = (context.region, context.region_data, tuple(place)), context.object.matrix_world
        eye = view3d_utils.region_2d_to_origin_3d(*view)
        sight = view3d_utils.region_2d_to_vector_3d(*view)
        start = world.inverted() @ Vector(self._clipping.entry(np.array(eye), np.array(sight)))
        direction = (world.inverted().to_3x3() @ sight).normalized()
        for _ in range(100):
            point, _, face, _ = self._tree.ray_cast(start, direction)
            if point is None or not self._clipping.shows(np.array(world @ point)):
                break
            if not stroke.canvas.shown.hidden[face]:
                return world @ point, face
            start = point + direction * 1e-5 * max(point.length, 1e-3)
        return None


def _pixels(context: Context, pressure: float) -> float:
    """The brush's radius on the screen."""
    brush = context.scene.hessian
    return float(max(brush.brush_size * (pressure if brush.brush_pressure_size else 1), 1))
