"""Turn the moves of a mouse or a pen into a stroke's dabs. A pixel is a place (2,) in the viewport's region."""

from typing import NamedTuple

import numpy as np
from bpy.types import Context, Event, Operator
from bpy_extras import view3d_utils
from mathutils import Vector
from mathutils.bvhtree import BVHTree

from ...core.arrays import Floats
from ..common import preferences, undo
from ..common.runner import describe_failure
from ..scene.journal import Journal
from ..scene.selection import Clipping
from .strokes import Stroke, Subject

SPACING = 0.3
"""The distance between dabs, in radii."""
MAX_RAY_CASTS = 100
"""A ray is cast again behind each hidden face that it hits, and gives up after this many."""
STEP_PAST_FACE = 1e-5
"""How far behind a hidden face the next ray starts. Rounding grows with the coordinates, so it is a share of them."""
MIN_STEP_SCALE = 1e-3
"""The least size that coordinates count as for that step, so that it does not vanish at the object's origin."""


class Hit(NamedTuple):
    """Where a ray meets the shown mesh."""

    location: Vector
    """In the world."""
    face: int


class Painting:
    """The events of one press, drag and release. Its methods return what the modal operator's should."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        self._journal = Journal()
        self._drag: Drag | None = None

    def modal(self, context: Context, event: Event) -> set[str]:
        """Begin the stroke at the first event, and carry it on at each move. An error takes all of it back."""
        if event.type in ("ESC", "RIGHTMOUSE"):
            return self.cancel(context)
        if event.type == "LEFTMOUSE" and event.value == "RELEASE":
            return self._finish(context)
        try:
            pixel = np.array([event.mouse_region_x, event.mouse_region_y], dtype=float)
            if self._drag is None:
                self._drag = Drag(context, self._journal, pixel)
                self._drag.dab(context, event.pressure)
            elif event.type in ("MOUSEMOVE", "INBETWEEN_MOUSEMOVE"):
                self._drag.move_toward(context, pixel, event.pressure)
        except Exception as error:
            self._operator.report({"ERROR"}, describe_failure(error))
            return self.cancel(context)
        return {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> set[str]:
        """Take back every dab so far."""
        self._journal.close()
        return {"CANCELLED"}

    def _finish(self, context: Context) -> set[str]:
        """Report each warning once. A stroke that reached nothing counts as cancelled, so that it is no undo step."""
        has_painted = False
        if self._drag is not None:
            has_painted = self._drag.has_painted
            for warning in dict.fromkeys(self._drag.stroke.target.warnings):
                self._operator.report({"WARNING"}, warning)
        undo.note_step(context.object)
        return {"FINISHED"} if has_painted else {"CANCELLED"}


class Drag:
    """A stroke that follows the cursor from `pixel` on, with the settings of the scene's brush.

    The cursor meets the surface where it was when the stroke began, although new weights move a posed mesh.
    """

    def __init__(self, context: Context, journal: Journal, pixel: Floats) -> None:
        obj = context.object
        brush = context.scene.hessian
        preferences.configure_solver()
        undo.prepare(obj)
        subject: Subject = "COLOR" if obj.mode == "VERTEX_PAINT" else brush.brush_groups
        limit = brush.brush_limit if subject == "DEFORM" and not brush.brush_auto_limit else None
        self._clipping = Clipping.of(context.region_data)
        self.stroke = Stroke(obj, obj.mode, subject, limit, journal, self._clipping)
        self._tree = BVHTree.FromObject(obj, context.evaluated_depsgraph_get())
        self._pixel = pixel
        self.has_painted = False

    def move_toward(self, context: Context, goal: Floats, pressure: float) -> None:
        """Dab at even steps on the way to the pixel `goal`. Less than a step is left for the next move."""
        step = max(SPACING * _radius_in_pixels(context, pressure), 1.0)
        while (distance := np.linalg.norm(goal - self._pixel)) >= step:
            self._pixel = self._pixel + (goal - self._pixel) * step / distance
            self.dab(context, pressure)

    def dab(self, context: Context, pressure: float) -> None:
        """Smooth around the surface under the brush's pixel, if there is any."""
        hit = self._first_visible_hit(context)
        if hit is None:
            return
        # The brush's radius in the world is that of its circle on the screen, at the depth of the hit.
        x, y = self._pixel
        rim_pixel = (x + _radius_in_pixels(context, pressure), y)
        rim = view3d_utils.region_2d_to_location_3d(context.region, context.region_data, rim_pixel, hit.location)
        size = (rim - hit.location).length

        brush = context.scene.hessian
        strength = brush.brush_strength
        if brush.brush_pressure_strength:
            strength *= pressure
        self.has_painted |= self.stroke.dab(np.array(hit.location), size, strength, hit.face)

    def _first_visible_hit(self, context: Context) -> Hit | None:
        """The nearest face under the brush's pixel that is neither hidden nor clipped away."""
        pixel = tuple(self._pixel)
        eye = view3d_utils.region_2d_to_origin_3d(context.region, context.region_data, pixel)
        sight = view3d_utils.region_2d_to_vector_3d(context.region, context.region_data, pixel)
        entry = Vector(self._clipping.entry(np.array(eye), np.array(sight)))

        to_world = context.object.matrix_world
        to_local = to_world.inverted()
        start = to_local @ entry
        direction = (to_local.to_3x3() @ sight).normalized()
        for _ in range(MAX_RAY_CASTS):
            point, _, face, _ = self._tree.ray_cast(start, direction)
            if point is None:
                return None
            location = to_world @ point
            if not self._clipping.shows(np.array(location)):
                return None  # What is drawn is convex, so a ray that has left it never comes back.
            if not self.stroke.canvas.shown.hidden[face]:
                return Hit(location, face)
            start = point + direction * STEP_PAST_FACE * max(point.length, MIN_STEP_SCALE)
        return None


def _radius_in_pixels(context: Context, pressure: float) -> float:
    """The brush's radius on the screen, which is at least 1."""
    brush = context.scene.hessian
    radius = brush.brush_size
    if brush.brush_pressure_size:
        radius *= pressure
    return float(max(radius, 1))
