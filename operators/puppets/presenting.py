"""Show a new puppet in the viewport, ready to pose."""

import math

import bpy
from bpy.types import Context, Object
from mathutils import Euler, Vector

from ..handles.viewport import TOOL

AXIS_VIEWS = [Euler((tilt, 0, quarter * math.pi / 2)) for tilt in (math.pi / 2, 0, math.pi) for quarter in range(4)]


def present(context: Context, obj: Object, face_view: bool) -> None:
    """Frame the puppet head-on, show its texture, and make the handle tool the active one.

    With `face_view` it is first turned to the view: the camera's, or else the nearest along an axis.
    """
    viewports = [area for area in getattr(context.screen, "areas", ()) if area.type == "VIEW_3D"]
    if not viewports:
        return
    area = context.area if context.area in viewports else max(viewports, key=lambda area: area.width * area.height)
    space, view = area.spaces.active, area.spaces.active.region_3d
    through_camera = face_view and view.view_perspective == "CAMERA" and context.scene.camera
    if through_camera:
        obj.rotation_euler = context.scene.camera.matrix_world.to_euler()
    elif face_view:
        obj.rotation_euler = _nearest_axis_view(
            view.view_rotation @ Vector((0, 0, 1)), view.view_rotation @ Vector((0, 1, 0))
        )
    if not through_camera:
        view.view_perspective, view.view_rotation = "ORTHO", obj.rotation_euler.to_quaternion()
        # An orthographic view is 72 / lens times its distance across its longer side. Limbs need room to reach.
        height = max(Vector(corner).length for corner in (v.co for v in obj.data.vertices)) * 2.6
        view.view_location, view.view_distance = (
            obj.location,
            height * space.lens / 72 * max(area.width / area.height, area.height / area.width),
        )
    if space.shading.type in ("SOLID", "WIREFRAME"):
        space.shading.type, space.shading.color_type, space.shading.light = "SOLID", "TEXTURE", "FLAT"
    with context.temp_override(area=area):
        bpy.ops.wm.tool_set_by_id(name=TOOL)


def _nearest_axis_view(toward: Vector, up: Vector) -> Euler:
    """From an oblique view, as in a new file, it is the front view."""

    def agreement(view: Euler) -> float:
        axes = view.to_matrix().col
        return float(axes[2].dot(toward) + 0.5 * axes[1].dot(up))

    best = max(AXIS_VIEWS, key=agreement)
    return best if best.to_matrix().col[2].dot(toward) > 0.95 else AXIS_VIEWS[0]
