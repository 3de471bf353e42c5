"""Show a new puppet in the viewport, ready to pose.

A puppet lies in its own XY plane, and a view looks down its own Z axis. So a puppet faces a view of the same rotation.
"""

import math

import bpy
from bpy.types import Area, Context, Object
from mathutils import Euler, Matrix, Quaternion, Vector

from ..handles.tool.screen import hide_parent_lines
from ..handles.tool.viewport import TOOL
from ..scene.journal import Journal, set_properties, transaction

AXIS_VIEWS = [Euler((tilt, 0, quarter * math.pi / 2)) for tilt in (math.pi / 2, 0, math.pi) for quarter in range(4)]
"""The rotations of the views along an axis: from the four sides, then from above and below in four turns each."""
FRONT_VIEW = AXIS_VIEWS[0]
NEARLY_ALONG_AXIS = 0.95
"""The cosine of the angle within which a view counts as looking along an axis: about 18°."""
VIEW_SPAN = 2.6
"""The view's shorter side, in radii of the puppet. 2 would just hold it, and its limbs need room to reach."""
SENSOR_WIDTH = 72
"""An orthographic viewport spans this, over its lens, times its distance, across its longer side."""


def present(context: Context, parts: list[Object], owner: Object, face_view: bool) -> list[str]:
    """Frame the puppet head-on, show its texture, and make the handle tool the active one. Returns notes to report.

    With `face_view` it is first turned to the view: the camera's, or else the nearest along an axis.
    """
    area = _viewport(context)
    if area is None:
        return []
    space = area.spaces.active
    view = space.region_3d
    if face_view and view.view_perspective == "CAMERA" and context.scene.camera:
        # The view is the user's shot, so it stays as it is.
        owner.rotation_euler = context.scene.camera.matrix_world.to_euler()
    else:
        if face_view:
            owner.rotation_euler = _nearest_axis_view(view.view_rotation)
        _frame_head_on(area, parts, owner)

    if space.shading.type in ("SOLID", "WIREFRAME"):
        space.shading.type = "SOLID"
        space.shading.color_type = "TEXTURE"
        space.shading.light = "FLAT"
    hide_parent_lines(space)
    with context.temp_override(area=area):
        bpy.ops.wm.tool_set_by_id(name=TOOL)
    with transaction() as journal:
        return hide_default_cube(context, journal)


def hide_default_cube(context: Context, journal: Journal) -> list[str]:
    """Hide the cube of Blender's startup file, in which a new puppet would lie, if it is untouched. Returns a note."""
    for obj in context.view_layer.objects:
        if _is_default_cube(obj) and not (obj.hide_get() and obj.hide_render):
            journal.callback(obj.hide_set, obj.hide_get())
            obj.hide_set(True)
            set_properties(obj, journal, hide_render=True)
            return [f'Hid the default "{obj.name}"']
    return []


def _is_default_cube(obj: Object) -> bool:
    is_named_so = obj.name in ("Cube", bpy.app.translations.pgettext_data("Cube"))
    if not is_named_so or obj.type != "MESH" or obj.library or obj.modifiers or obj.animation_data:
        return False
    vertices = obj.data.vertices
    has_its_corners = len(vertices) == 8 and all(abs(each) == 1 for vertex in vertices for each in vertex.co)
    return bool(has_its_corners and obj.matrix_world == Matrix.Identity(4))


def look_through_camera(context: Context) -> None:
    """Show the camera's view, with its frame filling the viewport."""
    area = _viewport(context)
    if area is None:
        return
    area.spaces.active.region_3d.view_perspective = "CAMERA"
    if bpy.app.background:  # With no window, a viewport has no size to fill.
        return
    # In Quad View the last region is the one that can look through a camera.
    *_, region = (each for each in area.regions if each.type == "WINDOW")
    with context.temp_override(area=area, region=region):
        if bpy.ops.view3d.view_center_camera.poll():  # It refuses a view that is locked.
            bpy.ops.view3d.view_center_camera()


def _viewport(context: Context) -> Area | None:
    """The 3D viewport that the operator was called in, or else the largest, or None if there is none."""
    viewports = [area for area in getattr(context.screen, "areas", ()) if area.type == "VIEW_3D"]
    if context.area in viewports:
        return context.area
    return max(viewports, key=lambda area: area.width * area.height, default=None)


def _frame_head_on(area: Area, parts: list[Object], owner: Object) -> None:
    """Make the view orthographic, turn it to face the puppet, and zoom it to hold the whole puppet."""
    space = area.spaces.active
    view = space.region_3d
    view.view_perspective = "ORTHO"
    view.view_rotation = owner.rotation_euler.to_quaternion()
    view.view_location = owner.location

    radius = max(vertex.co.length for part in parts for vertex in part.data.vertices)
    shorter_side = radius * VIEW_SPAN
    aspect = max(area.width / area.height, area.height / area.width)
    view.view_distance = shorter_side * space.lens / SENSOR_WIDTH * aspect


def _nearest_axis_view(view_rotation: Quaternion) -> Euler:
    """The one of `AXIS_VIEWS` that is nearest to a view. For an oblique view, as in a new file, it is the front."""
    toward_viewer = view_rotation @ Vector((0, 0, 1))
    up = view_rotation @ Vector((0, 1, 0))

    def agreement(candidate: Euler) -> float:
        """The direction counts most. Which way is up chooses among the four turns of a view from above or below."""
        axes = candidate.to_matrix().col
        return float(axes[2].dot(toward_viewer) + 0.5 * axes[1].dot(up))

    nearest = max(AXIS_VIEWS, key=agreement)
    cosine = nearest.to_matrix().col[2].dot(toward_viewer)
    return nearest if cosine > NEARLY_ALONG_AXIS else FRONT_VIEW
